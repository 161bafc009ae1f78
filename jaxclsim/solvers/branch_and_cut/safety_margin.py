"""How far inside the convex limits the relaxation aims.

Tangents only ever approach a curved limit from outside, so a point that meets the cuts exactly
would break the limit. Aiming inside gives a feasible portfolio, and costs some of the objective.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.solvers.instance import Instance

# The margin should cost this share of the gap that may be left. Within the band it is left alone,
# since each change moves the node's solution.
TARGET_COST, COST_BAND = 0.3, (0.15, 0.5)
# It is at most so many gaps, unless the node gives no portfolio without more.
MOST_GAPS = 3
# The most that it grows in a step, and the least fall that counts as a change.
GROWTH, NOTABLE_FALL = 4, 1.2
# Less than the first is lost in float32. A margin raised for a failed point starts from the second,
# and beyond the third it is not what keeps the point from being feasible.
SMALLEST, SMALLEST_RAISED, LARGEST_RAISED = 1e-7, 1e-5, 1e-3


class SafetyMargin(NamedTuple):
    share: Float[Array, ""]
    """Of each limit."""
    was_raised: Bool[Array, ""]
    """Whether the current node needed more to give a portfolio at all."""


def first(instance: Instance, gap: Float[Array, ""]) -> SafetyMargin:
    return SafetyMargin(gap / MOST_GAPS * float(instance.is_curved), jnp.bool_(False))


def adapt(
    instance: Instance,
    margin: SafetyMargin,
    gap: Float[Array, ""],
    cost: Float[Array, ""],
    is_known: Bool[Array, ""],
    has_failed: Bool[Array, ""],
) -> tuple[SafetyMargin, Bool[Array, ""]]:
    """The next margin, and whether it differs enough to solve the node again.

    `cost` is what the margin takes from the objective, as a share of the gap that may be left.
    """
    share = margin.share * jnp.minimum(TARGET_COST / jnp.maximum(cost, 1e-9), GROWTH)
    share = jnp.maximum(jnp.minimum(share, MOST_GAPS * gap * float(instance.is_curved)), SMALLEST)
    is_off = (cost < COST_BAND[0]) | (cost > COST_BAND[1])
    share = jnp.where(is_known & is_off & ~margin.was_raised, share, margin.share)
    raises = has_failed & (margin.share < LARGEST_RAISED)
    share = jnp.where(raises, GROWTH * jnp.maximum(margin.share, SMALLEST_RAISED), share)
    changed = raises | (share < margin.share / NOTABLE_FALL)
    return SafetyMargin(share, margin.was_raised | raises), changed
