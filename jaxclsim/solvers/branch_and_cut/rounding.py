"""The program's point as a portfolio, or else the asset that keeps it from being one."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.genetic.operators import repair
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.reductions import place_of, reduce_together, score_of, tagged

DUST = 3e-6


class Rounding(NamedTuple):
    weights: Float[Array, " assets"]
    """Cleared of rounding errors, unless the point is fractional."""
    fractional: Bool[Array, ""]
    """Whether an asset is held below its least weight, or too many are held."""
    asset: Int[Array, ""]
    choice: Int[Array, ""]
    """1 to try the asset in first, -1 to try it out."""


def rounded(
    instance: Instance, fixed: Int[Array, " assets"], point: Float[Array, " assets"]
) -> Rounding:
    lower, upper = instance.problem.min_weight, instance.problem.max_weight
    dust = jnp.where(lower > 0, jnp.minimum(DUST, lower / 100), DUST)
    doubt = jnp.where(fixed == 0, jnp.minimum(point, lower - point), 0)
    # Large holdings are settled first, though less so where a round gauge spreads the weights.
    pull = 0.3 if instance.quadratic_limits else 1
    held = (fixed > 0) | (point > jnp.maximum(lower / 2, dust))
    count, doubtful, largest = reduce_together(
        sums=[held],
        maxima=[
            tagged(jnp.where(doubt > dust, doubt + pull * point, 0)),
            tagged(jnp.where(held & (fixed == 0), point, 0)),
        ],
    )
    crowded = count > instance.allowed
    fractional = crowded | (score_of(doubtful, point.size) > 0)
    asset = place_of(jnp.where(crowded, largest, doubtful), point.size)
    clean = repair(point, jnp.where(held, lower, 0), jnp.where(held, upper, 0))
    choice = jnp.where(crowded | (point > lower / 2)[asset], 1, -1).astype(jnp.int32)
    return Rounding(jnp.where(fractional, point, clean), fractional, asset, choice)
