"""A smoothed choice of portfolio, for training a model through it."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxclsim.errors import InputError, check_count
from jaxclsim.model.arrays import is_traced, rebuild
from jaxclsim.model.problem import Problem
from jaxclsim.solvers.arguments import as_keys
from jaxclsim.solvers.settings import GA, PaperGA
from jaxclsim.solvers.solve import DEFAULT_SOLVER, solve


def smooth_weights(
    key: PRNGKeyArray,
    problem: Problem,
    solver: GA | PaperGA = DEFAULT_SOLVER,
    *,
    noise: Float[ArrayLike, ""],
    samples: int = 16,
) -> Float[Array, " assets"]:
    """The mean optimal weights when normal noise of this size is added to the expected returns.

    The optimal weights are piecewise constant in the expected returns; this mean is smooth in
    them, and its gradient is estimated from the same samples. It is a blend of portfolios, so it
    may hold an asset below its lower bound: train with it, and invest with `solve`.
    """
    if not is_traced(noise) and not 0 < np.asarray(noise) < np.inf:
        raise InputError(f"noise must be above 0, not {noise}. Try the expected returns' spread.")
    noise_key, solve_key = jax.random.split(as_keys("key", key, 0))

    def weights(expected_returns: Float[Array, " assets"]) -> Float[Array, " assets"]:
        return solve(solve_key, rebuild(problem, expected_returns=expected_returns), solver).weights

    smoothed = optax.perturbations.make_perturbed_fun(
        weights, check_count("samples", samples, 2), noise, optax.perturbations.Normal()
    )
    return smoothed(noise_key, jnp.asarray(problem.expected_returns))
