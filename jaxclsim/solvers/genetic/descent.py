"""Local search: projected gradient steps on an augmented Lagrangian, within a box of weights.

It only proposes portfolios. Whether one is feasible is for the judge to say.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxclsim.model.grey import degree
from jaxclsim.solvers import loops
from jaxclsim.solvers.clsim_boundary import boundary_of
from jaxclsim.solvers.instance import (
    Instance,
    convex_limits,
    gaps_of,
    linear_slack,
    objective_of,
    own_slack,
)
from jaxclsim.solvers.judge import choose
from jaxclsim.solvers.reductions import reduce_together

# A child has few steps, since more children find more than longer descents do.
STEPS = 8
# Those of a projection. One that has not met the budget by then is refused.
NEWTON_STEPS, BUDGET_TOLERANCE = 5, 2e-6
# The objective and each constraint are scaled so that their slopes span about 1. These assume it.
HIGHEST_DUAL = 1e3
HUGE = 1e6
SHORTEST_STEP, LONGEST_STEP = 1e-7, 10
# One step's curvature is a poor guess at the next. So a length at most grows by the first after a
# gain, shrinks at least by the second after a loss, and falls at most by the third.
STEP_GROWTH, STEP_SHRINKAGE, STEP_FALL = 4.0, 0.5, 100


class Scales(NamedTuple):
    """How much the objective and the user's constraints move when the budget changes asset."""

    objective: Float[Array, ""]
    own: Float[Array, " limits"]
    curvature: Float[Array, " assets"]
    """How fast the user's objective, so scaled, curves away from its slope towards each asset."""


class Goal(NamedTuple):
    """What a descent minimises."""

    greed: Float[Array, ""]
    """1 to pursue the objective, and 0 only to meet the constraints."""
    level: Float[Array, ""]
    """The CLSIM to reach."""
    position: Float[Array, ""]
    """Where on the boundary of the allowed region to aim, under `area`."""
    duals: Float[Array, " constraints"]
    stiffness: Float[Array, ""]
    margin: Float[Array, ""]


class Box(NamedTuple):
    lower: Float[Array, " assets"]
    upper: Float[Array, " assets"]
    nudge: Float[Array, " assets"]
    """A hair's breadth into the box, so that the slope of a trade of 0 is that of its inside."""


class Point(NamedTuple):
    weights: Float[Array, " assets"]
    loss: Float[Array, ""]
    slope: Float[Array, " assets"]
    slack: Float[Array, " constraints"]


def scales_of(instance: Instance, weights: Float[Array, " assets"]) -> Scales:
    """The scales near some weights, which should be uneven and above 0."""
    problem = instance.problem

    def span(slopes: Float[Array, "... assets"]) -> Float[Array, "..."]:
        width = jnp.ptp(slopes, axis=-1)
        return jnp.where(jnp.isfinite(width) & (width > 0), width, 1)

    own = instance.objective
    gain = span(problem.expected_returns if own is None else jax.grad(own)(weights))
    if instance.history.risks:
        risk = jnp.sum(instance.minimised * instance.reach[2:]) / 4
        gain = jnp.where(risk > 0, risk, gain)
    curvature = jnp.zeros_like(weights)
    if own is not None:
        curvature = jnp.maximum(_tame(_curvature(own, weights) / gain), 0)
    return Scales(gain, span(jax.jacrev(own_slack, 1)(instance, weights)), curvature)


def _curvature(
    objective: Callable[..., Array], weights: Float[Array, " assets"]
) -> Float[Array, " assets"]:
    """Minus half the second derivative towards each asset, by differences, an asset at a time."""
    places, shares = jnp.arange(weights.size), jnp.array([[0], [0.1], [0.2]], weights.dtype)

    def towards(place: Array) -> Float[Array, ""]:
        points = (1 - shares) * weights[None] + jnp.where(places[None] == place, shares, 0)
        here, near, far = jax.vmap(objective)(points)
        return (2 * near - here - far) / 0.02

    return lax.map(towards, places)


def terms_of(
    instance: Instance,
    scales: Scales,
    weights: Float[Array, " assets"],
    level: Float[Array, ""],
    position: Float[Array, ""],
) -> tuple[Float[Array, ""], Float[Array, " constraints"]]:
    """The objective, and the room under every constraint but the bounds and the budget."""
    problem, reach = instance.problem, instance.reach + 1e-12
    readings, weight = convex_limits(instance, weights), problem.closeness_weight
    if problem.measure == "area":
        # The region has cusps, where slopes mislead. A box inside it has none.
        limits = jnp.stack(boundary_of(level, weight, reach).limits(position))
        areas = jnp.concatenate(gaps_of(instance, weights))
        wish = [(limits - areas) / reach[:2], (limits + areas) / reach[:2]]
    else:
        unit = (weight * reach[0] + (1 - weight) * reach[1]) * jnp.maximum(level, 1e-3) ** 2
        wish = [(degree(readings, weight) - level)[None] / (unit / 2)]
    slack = [
        *wish,
        (instance.ceilings - readings[2:]) / (reach[2:] / 2),
        linear_slack(problem, weights) / 2,
        own_slack(instance, weights) / scales.own,
    ]
    return objective_of(instance, weights, readings) / scales.objective, jnp.concatenate(slack)


def descend(
    instance: Instance,
    scales: Scales,
    goal: Goal,
    box: Box,
    weights: Float[Array, " assets"],
    length: Float[Array, ""],
) -> tuple[Point, Float[Array, ""]]:
    """The lowest point after a fixed number of steps, and the length of the next one.

    Lengths are Barzilai and Borwein's: one over the curvature along the step before.
    """

    def loss(weights: Float[Array, " assets"]) -> tuple[Array, Array]:
        value, slack = terms_of(instance, scales, weights, goal.level, goal.position)
        excess = jnp.maximum(_pressure(goal, slack), 0)
        return jnp.sum(excess**2) / (2 * goal.stiffness) - goal.greed * value, slack

    def step(turn: Array, carry: tuple[Point, Array]) -> tuple[Point, Array]:
        here, length = carry
        trial = _project(here.weights, -length * here.slope, box)
        (height, slack), slope = jax.value_and_grad(loss, has_aux=True)(trial + box.nudge)
        slope, slack = _tame(slope), _tame(slack)
        move = trial - here.weights
        total, square, bend = reduce_together(sums=[trial, move**2, move * (slope - here.slope)])
        lower = (turn == 0) | ((height <= here.loss) & (jnp.abs(total - 1) < BUDGET_TOLERANCE))
        longest = length * jnp.where(lower, STEP_GROWTH, STEP_SHRINKAGE).astype(length.dtype)
        natural = square / jnp.maximum(bend, 1e-30)
        length = jnp.where(square > 1e-14, jnp.clip(natural, length / STEP_FALL, longest), length)
        there = Point(trial, jnp.where(jnp.isnan(height), jnp.inf, height), slope, slack)
        return choose(lower, there, here), jnp.clip(length, SHORTEST_STEP, LONGEST_STEP)

    start = Point(weights, length, jnp.zeros_like(weights), goal.duals)
    return loops.fori_loop(0, STEPS, step, (start, length))


def duals_at(goal: Goal, slack: Float[Array, " constraints"]) -> Float[Array, " constraints"]:
    return jnp.clip(_pressure(goal, slack), 0, HIGHEST_DUAL)


def _pressure(goal: Goal, slack: Float[Array, " constraints"]) -> Float[Array, " constraints"]:
    """What each dual should be at this slack, where it is above 0."""
    return goal.duals - goal.stiffness * (slack - goal.margin)


def _tame(values: Float[Array, " size"]) -> Float[Array, " size"]:
    """A user's function may have no slope where a weight is 0."""
    return jnp.clip(jnp.where(jnp.isnan(values), 0, values), -HUGE, HUGE)


def _project(
    weights: Float[Array, " assets"], move: Float[Array, " assets"], box: Box
) -> Float[Array, " assets"]:
    """The point of the box nearest to weights + move whose sum is 1, as that of the weights is.

    Newton's method seeks the shift common to all weights, within a bracket.
    """
    lower, upper = box[:2]
    room, movable = (weights - lower) * (upper - weights) + 1e-12 * (upper - lower), upper > lower
    drift, mass, most, least = reduce_together(
        sums=[room * move, room],
        maxima=[jnp.where(movable, move, -HUGE), jnp.where(movable, -move, -HUGE)],
    )

    def narrow(_: Array, bracket: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, shift, high = bracket
        point = weights + (move - shift)
        total, free = reduce_together(
            sums=[jnp.clip(point, lower, upper), (point > lower) & (point < upper)]
        )
        low, high = jnp.where(total > 1, shift, low), jnp.where(total > 1, high, shift)
        guess = shift + (total - 1) / jnp.maximum(free, 1).astype(total.dtype)
        trusted = ((guess > low) & (guess < high) & (free > 0)) | (jnp.abs(total - 1) < 1e-6)
        return low, jnp.where(trusted, guess, (low + high) / 2), high

    start = -least, drift / jnp.maximum(mass, 1e-30), most
    shift = loops.fori_loop(0, NEWTON_STEPS, narrow, start)[1]
    return jnp.clip(weights + (move - shift), lower, upper)
