"""How far inside the convex limits the relaxation aims.

Tangents only ever approach a curved limit from outside, and rounding blurs even a linear one. So a
point that meets the cuts exactly would break the limit. Aiming inside gives a feasible portfolio,
and costs some of the objective.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.model.solution import OPTIMAL_GAP
from jaxclsim.solvers.instance import Instance

# The margin should cost this share of the gap that may be left. Within the band it is left alone,
# since each change moves the node's solution.
TARGET_COST, COST_BAND = 0.3, (0.15, 0.5)
# Under `area` it covers rounding alone, and the usual share is the most. On a curved limit it goes
# from a third of the gap to at most three gaps. A node that gives no portfolio may go beyond.
USUAL, FIRST_GAPS, MOST_GAPS = OPTIMAL_GAP / 3, 1 / 3, 3
# The most that it grows in a step, and the least fall that counts as a change.
GROWTH, NOTABLE_FALL = 4, 1.2
# Less than this is lost in float32.
SMALLEST = 1e-7
# For a node that gives no portfolio it doubles, from the first. A larger leap could empty the node.
# Beyond the second it is not what keeps the point from being feasible.
RAISED_FROM, RAISED_TO = 1e-6, 1e-3


class SafetyMargin(NamedTuple):
    share: Float[Array, ""]
    """Of each limit."""
    was_raised: Bool[Array, ""]
    """Whether the current node needed more to give a portfolio at all."""


def first(instance: Instance, gap: Float[Array, ""]) -> SafetyMargin:
    share = FIRST_GAPS * gap if instance.is_curved else jnp.full_like(gap, USUAL)
    return SafetyMargin(share, jnp.bool_(False))


def on_clsim(
    instance: Instance, margin: SafetyMargin, threshold: Float[Array, ""]
) -> Float[Array, ""]:
    """How far above a threshold to aim. Shrinking both distances by a share s adds s θ (1 − θ)."""
    unit = instance.margin / 4 / USUAL
    if instance.is_curved:
        unit = jnp.maximum(unit, threshold * (1 - threshold))
    return jnp.maximum(instance.accepted - instance.problem.min_clsim, 0) + margin.share * unit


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
    share = jnp.maximum(
        jnp.minimum(share, MOST_GAPS * gap if instance.is_curved else USUAL), SMALLEST
    )
    is_off = (cost < COST_BAND[0]) | (cost > COST_BAND[1])
    share = jnp.where(is_known & is_off & ~margin.was_raised, share, margin.share)
    raises = has_failed & (margin.share < RAISED_TO)
    share = jnp.where(raises, 2 * jnp.maximum(margin.share, RAISED_FROM), share)
    changed = raises | (share < margin.share / NOTABLE_FALL)
    return SafetyMargin(share, margin.was_raised | raises), changed
