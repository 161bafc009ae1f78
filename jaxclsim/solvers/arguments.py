"""Checks of the keys and the problem that a solver is given."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxclsim.errors import InputError
from jaxclsim.model.problem import Problem


def check_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jaxclsim.Problem, not {type(problem).__name__}.")
    if np.ndim(problem.returns) != 2 or np.ndim(problem.ideal) != 1:
        raise InputError("problem has a batch axis. Use solve_many, or solve under jax.vmap.")


def as_keys(name: str, keys: Any, axes: int) -> PRNGKeyArray:
    """Typed keys with so many batch axes, from typed or raw ones."""
    dtype = getattr(keys, "dtype", None)
    if dtype == np.uint32 and keys.shape[-1:] == (2,):
        keys = jax.random.wrap_key_data(keys)
    elif dtype is None or not jnp.issubdtype(dtype, jax.dtypes.prng_key):
        raise InputError(
            f"{name} must come from jax.random.key or jax.random.split, not {keys!r:.60}."
        )
    if keys.ndim != axes:
        wanted = "one key; use solve_many for several" if axes == 0 else "one key for each run"
        raise InputError(f"{name} has shape {keys.shape}, and must be {wanted}.")
    return keys
