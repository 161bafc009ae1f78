"""How a child's genes grow into a portfolio: five descents, each with a purpose of its own."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers import loops
from jaxclsim.solvers.genetic.descent import Box, Goal, Point, Scales, descend, duals_at
from jaxclsim.solvers.genetic.holdings import holdings
from jaxclsim.solvers.genetic.operators import repair
from jaxclsim.solvers.instance import Instance

# EXPLORE weighs the assets that the child admits, and COMPARE the best of them with a few guests,
# both free of least weights and counts. CHOOSE keeps the best of those, and REFINE goes on with
# them. COMPLY forgets the objective, to get inside every constraint.
EXPLORE, COMPARE, CHOOSE, REFINE, COMPLY = range(5)
# How far inside each scaled constraint to aim, so that rounding leaves it met.
MARGIN = 3e-6
# Merits lie in bands that do not overlap: holdings from the first up, newcomers just below the
# second, and the shunned lower by the third.
HELD_MERIT, NEWCOMER_MERIT, SHUNNED_DEMERIT = 0.5, 0.4, 0.3


class Child(NamedTuple):
    """Genes, and the way that they grow. See `Goal` for the fields that it shares."""

    weights: Float[Array, " assets"]
    duals: Float[Array, " constraints"]
    position: Float[Array, ""]
    stiffness: Float[Array, ""]
    level: Float[Array, ""]
    greed: Float[Array, ""]
    admitted: Bool[Array, " assets"]
    shunned: Bool[Array, " assets"]
    """The holdings that it has given up."""
    size: Int[Array, ""]
    """How many assets to hold, if the limits allow."""
    guests: Int[Array, ""]
    stake: Float[Array, ""]
    """The weight at which it judges a newcomer."""
    luck: Float[Array, " assets"]
    """From 0 to 1. It blurs the choice of assets, and says which way an untraded one may move."""
    blur: Float[Array, ""]
    settled: Bool[Array, ""]
    """Whether it keeps the assets that it has, and only refines their weights."""


def grow(
    instance: Instance, scales: Scales, child: Child
) -> tuple[Float[Array, " assets"], Float[Array, " constraints"]]:
    """The child's weights, and the duals of the constraints there."""
    problem, dtype, usual = instance.problem, child.weights.dtype, 1 / child.stiffness

    def stage(number: Int[Array, ""], carry: tuple) -> tuple:
        weights, merit, held, duals, slack, length = carry
        chosen = holdings(
            instance, merit, child.size, jnp.where(number == COMPARE, child.guests, 0)
        )
        held = jnp.where(((number == COMPARE) | (number == CHOOSE)) & ~child.settled, chosen, held)
        lower = jnp.where(held & ((number >= CHOOSE) | child.settled), problem.min_weight, 0)
        upper = jnp.where(held, problem.max_weight, 0)
        inside = jnp.clip(weights, lower, upper)
        weights = jnp.where(jnp.abs(inside.sum() - 1) < 1e-6, inside, repair(weights, lower, upper))
        toss = (child.luck * 256 * (number + 1).astype(dtype)) % 1 < 0.5
        box = _one_way(instance, weights, lower, upper, toss)

        last = number == COMPLY
        # A penalty only nears its constraint, so aim past it by a share of what is missing.
        margin = MARGIN + jnp.where(last, jnp.maximum(-slack, 0).max() / 10, 0)
        greed = jnp.where(last, 0, child.greed)
        goal = Goal(greed, child.level, child.position, greed * duals, child.stiffness, margin)
        length = jnp.where(last, jnp.minimum(length, usual), jnp.maximum(length, usual / 10))
        point, length = descend(instance, scales, goal, box, weights, length)
        duals = jnp.where(last, duals, duals_at(goal, point.slack))
        return point.weights, _merit(child, scales, point), held, duals, point.slack, length

    start = child.weights, child.weights, child.admitted, child.duals, child.duals, usual
    weights, _, _, duals, _, _ = loops.fori_loop(EXPLORE, COMPLY + 1, stage, start)
    return weights, duals


def _merit(child: Child, scales: Scales, point: Point) -> Float[Array, " assets"]:
    """From 0 to 1: the held by the cost of dropping them, then the rest by what they promise."""
    weights, curvature = point.weights, scales.curvature
    worth = weights * jnp.sqrt((curvature + 1e-6) / (curvature.max() + 1e-6))
    worth *= jnp.exp(child.blur * (child.luck - 1))
    cost = point.slope + curvature * child.stake
    behind = cost - cost.min()
    behind = behind / (behind.mean() + 1e-12) + child.blur * child.luck / 4
    waiting = (
        NEWCOMER_MERIT
        - SHUNNED_DEMERIT * child.shunned.astype(weights.dtype)
        - jnp.tanh(behind / 4) / 11
    )
    return jnp.where(weights > 0, HELD_MERIT + jnp.sqrt(worth) / 2, waiting + 1e-3 * child.luck)


def _one_way(
    instance: Instance,
    weights: Float[Array, " assets"],
    lower: Float[Array, " assets"],
    upper: Float[Array, " assets"],
    tie: Bool[Array, " assets"],
) -> Box:
    """The part of the bounds in which no purchase becomes a sale, so that trading has no kink."""
    previous = instance.problem.previous_weights
    if previous is None:
        return Box(lower, upper, jnp.zeros_like(weights))
    buys = jnp.where(
        jnp.abs(weights - previous) < 1e-7, tie | (previous <= lower), weights > previous
    )
    kink = jnp.clip(previous, lower, upper)
    nudge = jnp.where(previous > 0, jnp.where(buys, 2e-7, -2e-7), 1e-12).astype(weights.dtype)
    return Box(jnp.where(buys, kink, lower), jnp.where(buys, upper, kink), nudge)
