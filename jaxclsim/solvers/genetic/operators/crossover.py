"""Bounded simulated binary crossover (section 4.2)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxclsim.solvers.genetic.operators.noise import uniform_at
from jaxclsim.solvers.genetic.operators.power import power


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
    size, genes = parents.shape
    rows = np.arange(size)
    partner = np.where(rows < size // 2 * 2, (rows + size // 2) % (size // 2 * 2 or 1), rows)
    least, most = (jnp.broadcast_to(bound, parents.shape) for bound in (lower, upper))
    # Partners draw at the same places. Keeping one shape throughout lets XLA vectorise it all.
    first = jnp.asarray(np.minimum(rows, partner) * (genes + 1), jnp.uint32)[:, None]
    chance = uniform_at(key, first, parents.dtype)
    draws = uniform_at(key, first + jnp.arange(1, genes + 1, dtype=jnp.uint32)[None], parents.dtype)
    middle = (parents + parents[partner]) / 2
    offset = parents - middle
    room = jnp.where(offset > 0, most - middle, middle - least)
    # Twice the chance of a spread that stays in bounds, and twice a level drawn below that chance.
    allowed = 2 - power(jnp.abs(offset) / jnp.maximum(room, 1e-30), spread_index + 1)
    level = draws * allowed
    root, contracts = 1 / (spread_index + 1), level <= 1
    spread = power(jnp.where(contracts, level, 2 - level), jnp.where(contracts, root, -root))
    return jnp.where(chance < rate, jnp.clip(middle + spread * offset, least, most), parents)
