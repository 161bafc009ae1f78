"""The relaxation's point as a portfolio, or else the asset that keeps it from being one."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.branch_and_cut.node import Node
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.genetic.operators import repair
from jaxclsim.solvers.instance import convex_limits
from jaxclsim.solvers.judge import Candidate, choose, judge
from jaxclsim.solvers.reductions import place_of, reduce_together, score_of, tagged

# A weight this near to 0 or to its lower bound is there, but for rounding.
INTEGER_TOLERANCE = 3e-6
# The first pass branches on large holdings first, which settles most problems soonest. It is the
# wrong order for many of those that it leaves open, so the second goes by the fraction alone.
SIZE_PRIORITY, DEEP_SIZE_PRIORITY = 0.3, 0.0
# An asset with this share of a place is tried in first. Beyond the second it has the whole.
LIKELY_SHARE, WHOLE_SHARE = 0.3, 0.997


class Rounding(NamedTuple):
    portfolio: Candidate
    """Cleared of rounding errors, unless the point is fractional."""
    improves: Bool[Array, ""]
    """Whether it beats the incumbent."""
    readings: Float[Array, " convex"]
    pullback: Callable[..., tuple[Float[Array, " assets"]]]
    """From a blend of the convex limits to its gradient at the portfolio."""
    is_fractional: Bool[Array, ""]
    """Whether an asset is held below its least weight, or too many are held."""
    can_branch: Bool[Array, ""]
    """Whether an asset that is not fixed has any weight."""
    asset: Int[Array, ""]
    """The one to branch on."""
    choices: Int[Array, " assets"]
    """For each asset, 1 to try it in first, -1 to try it out."""


def round_weights(task: Task, state: State, node: Node) -> Rounding:
    instance, fixed, point = task.instance, state.tree.fixed, node.weights
    lower, upper = instance.problem.min_weight, instance.problem.max_weight
    tolerance = jnp.where(lower > 0, jnp.minimum(INTEGER_TOLERANCE, lower / 100), INTEGER_TOLERANCE)
    fraction = jnp.where(fixed == 0, jnp.minimum(point, lower - point), 0)
    priority = jnp.where(task.is_deep, DEEP_SIZE_PRIORITY, SIZE_PRIORITY).astype(point.dtype)
    held = (fixed > 0) | (point > jnp.maximum(lower / 2, tolerance))
    count, most_fractional, largest = reduce_together(
        sums=[held],
        maxima=[
            tagged(jnp.where(fraction > tolerance, fraction + priority * point, 0)),
            tagged(jnp.where(fixed == 0, point, 0)),
        ],
    )
    too_many = count > instance.allowed
    has_fraction = score_of(most_fractional, point.size) > 0
    is_fractional = too_many | has_fraction
    asset = place_of(jnp.where(has_fraction & ~too_many, most_fractional, largest), point.size)
    choices = jnp.where(too_many | (point > lower / 2), 1, -1).astype(jnp.int32)
    if node.perspectives:
        asset, choices = choose(too_many, _by_shares(node, asset), (asset, choices))

    clean = repair(point, jnp.where(held, lower, 0), jnp.where(held, upper, 0))
    weights = jnp.where(is_fractional, point, clean)
    readings, pullback = jax.vjp(partial(convex_limits, instance), weights)
    portfolio = judge(instance, weights, readings)
    return Rounding(
        portfolio=portfolio,
        improves=portfolio.fitness > state.incumbent.fitness,
        readings=readings,
        pullback=pullback,
        is_fractional=is_fractional,
        can_branch=score_of(largest, point.size) > 0,
        asset=asset,
        choices=choices,
    )


def _by_shares(
    node: Node, otherwise: Int[Array, ""]
) -> tuple[Int[Array, ""], Int[Array, " assets"]]:
    """The asset whose share of a place leaves most weight in doubt, and the sides to try first.

    In the perspective form, fixing one that has a whole place already would change nothing.
    """
    shares = reduce(jnp.minimum, [form.shares for form in node.perspectives.values()])
    doubts = jnp.where(shares < WHOLE_SHARE, shares * (1 - shares) * node.weights, 0)
    (tag,) = reduce_together(maxima=[tagged(doubts)])
    is_found = score_of(tag, doubts.size) > 0
    asset = jnp.where(is_found, place_of(tag, doubts.size), otherwise)
    return asset, jnp.where(is_found & (shares < LIKELY_SHARE), -1, 1).astype(jnp.int32)
