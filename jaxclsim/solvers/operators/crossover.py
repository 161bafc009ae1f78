"""Bounded simulated binary crossover (section 4.2)."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxclsim.solvers.operators.noise import uniform


def sbx(
    key: PRNGKeyArray,
    parents: Float[Array, "size genes"],
    lower: Float[ArrayLike, "*#genes"] = 0.0,
    upper: Float[ArrayLike, "*#genes"] = 1.0,
    *,
    rate: Float[ArrayLike, ""] = 1.0,
    spread_index: Float[ArrayLike, ""] = 2.0,
) -> Float[Array, "size genes"]:
    """Cross the first half of the population with the second; an odd last row passes through.

    Each pair is crossed with the chance `rate`. A gene's spread ζ has the density (m + 1) ζ^m / 2
    up to 1 and (m + 1) / (2 ζ^(m+2)) beyond, cut off where a child would leave the bounds. Each
    child stays on its own parent's side.
    """
    parents = jnp.asarray(parents)
    pairs, genes = len(parents) // 2, parents.shape[1]
    couples = parents[: 2 * pairs].reshape(2, pairs, genes)
    least, most = (jnp.broadcast_to(bound, couples.shape) for bound in (lower, upper))
    draws = uniform(key, (1, pairs, genes + 1), parents.dtype)
    middle = (couples[:1] + couples[1:]) / 2
    offset = couples - middle
    room = jnp.where(offset > 0, most - middle, middle - least)
    # Twice the chance of a spread that stays in bounds, and twice a level drawn below that chance.
    allowed = 2 - _power(jnp.abs(offset) / jnp.maximum(room, 1e-30), spread_index + 1)
    level = draws[..., 1:] * allowed
    spread = _power(jnp.where(level <= 1, level, 1 / (2 - level)), 1 / (spread_index + 1))
    children = jnp.where(
        draws[..., :1] < rate, jnp.clip(middle + spread * offset, least, most), couples
    )
    return jnp.concatenate([children.reshape(2 * pairs, genes), parents[2 * pairs :]])


def _power(base: Float[Array, "..."], exponent: ArrayLike) -> Float[Array, "..."]:
    # XLA vectorises exp and log on a CPU, but not pow.
    return jnp.exp(exponent * jnp.log(jnp.maximum(base, 1e-30)))
