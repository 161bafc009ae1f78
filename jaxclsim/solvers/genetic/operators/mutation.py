"""Non-uniform mutation (section 4.2)."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxclsim.solvers.genetic.operators.noise import uniform
from jaxclsim.solvers.genetic.operators.power import power


def mutate(
    key: PRNGKeyArray,
    population: Float[Array, "size genes"],
    progress: Float[ArrayLike, ""],
    lower: Float[ArrayLike, "*#genes"] = 0.0,
    upper: Float[ArrayLike, "*#genes"] = 1.0,
    *,
    rate: Float[ArrayLike, ""] = 1.0,
    decay: Float[ArrayLike, ""] = 2.0,
) -> Float[Array, "size genes"]:
    """Move each gene, with the chance `rate`, a random share of the way to one of its bounds.

    The share is 1 − b^((1 − progress)^decay) for a uniform b, so steps shrink to nothing as
    `progress`, the generation over the number of generations, goes from 0 to 1.
    """
    population = jnp.asarray(population)
    least, most = (jnp.broadcast_to(bound, population.shape) for bound in (lower, upper))
    chance, size = (uniform(key, population.shape, population.dtype, block) for block in (0, 1))
    share = 1 - power(size, (1 - progress) ** decay)
    bound = jnp.where(chance < rate / 2, most, least)
    moved = jnp.clip(population + share * (bound - population), least, most)
    return jnp.where(chance < rate, moved, population)
