"""Choosing the parents of the next generation."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxclsim.solvers.genetic.operators.noise import uniform

Population = TypeVar("Population")

# Up to this size, comparing every pair is quicker than a sort or a binary search.
FEW_TO_COMPARE = 256


def roulette(
    key: PRNGKeyArray, population: Population, fitness: Float[Array, " size"]
) -> Population:
    """A shuffled mating pool with each individual's expected copies, rounded (section 4.2).

    Equal fitness gives one copy each. Where the rounded copies do not add up to the population,
    the pool is thinned or stretched evenly, from a random offset.
    """
    size = len(fitness)
    shifted = fitness - jnp.min(fitness)
    mean = jnp.mean(shifted)
    copies = jnp.where(mean > 0, jnp.round(shifted / jnp.where(mean > 0, mean, 1)), 1)
    ends = jnp.cumsum(copies.astype(jnp.int32))
    dtype = shifted.dtype
    total, place = ends[-1].astype(dtype), _permutation(key, size).astype(dtype)
    offset = jnp.floor(uniform(key, (), dtype) * total)
    # The same as (place · total + offset) // size, without overflowing in a large population.
    picks = (place + jnp.floor((place * (total - size) + offset) / size)).astype(jnp.int32)
    method = "compare_all" if size <= FEW_TO_COMPARE else "scan"
    chosen = jnp.searchsorted(ends, jnp.minimum(picks, ends[-1] - 1), side="right", method=method)
    return jax.tree.map(lambda genes: jnp.asarray(genes)[chosen], population)


def tournament(
    key: PRNGKeyArray, population: Population, fitness: Float[Array, " size"]
) -> Population:
    """A mating pool of the winners of random pairs. Only the order of the fitness matters."""
    size, fitness = len(fitness), jnp.asarray(fitness)
    first, second = (uniform(key, (2, size), jnp.float32) * size).astype(jnp.int32)
    chosen = jnp.where(fitness[first] >= fitness[second], first, second)
    return jax.tree.map(lambda genes: jnp.asarray(genes)[chosen], population)


def _permutation(key: PRNGKeyArray, size: int) -> Int[Array, " size"]:
    draws = uniform(key, (size,), jnp.float32, block=1)
    if size > FEW_TO_COMPARE:
        return jnp.argsort(draws)
    # A root keeps the order, and is dear enough that XLA does not draw anew for every pair.
    levels = (jnp.sqrt(draws) * 2**22).astype(jnp.int32)
    # The rank of each, with its place in its last digits to break ties.
    tags = levels * FEW_TO_COMPARE + jnp.arange(size, dtype=jnp.int32)
    return jnp.sum(tags[:, None] > tags[None], axis=1, dtype=jnp.int32)
