"""The command: a typed config, and a thin layer over `jaxclsim.api`."""
