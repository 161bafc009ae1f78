"""The command: a typed config, and a thin layer over `jaxclsim.api`."""

# Exit statuses.
DONE, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 2, 3, 130
