"""The solvers: the paper's GA, the tuned GA and the exact one."""
