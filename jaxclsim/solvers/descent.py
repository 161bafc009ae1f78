"""Setting weights by gradient, for the measures and objectives that no small program captures.

An augmented Lagrangian takes the constraints, and accelerated projected steps minimise it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxclsim.model.grey import degree, distance
from jaxclsim.solvers import loops
from jaxclsim.solvers.edge import edge_of
from jaxclsim.solvers.instance import (
    Instance,
    choose,
    gap_of,
    linear_slack,
    objective_of,
    own_slack,
    rank,
)

# The objective and each constraint are scaled so that their gradients span 1; these assume it.
SOFTEST, STIFFEST = 30.0, 3e4
MARGIN = 1e-5
ROUGHNESS = 2e-6
HIGHEST_WISH_PRICE = 300.0
STEPS_PER_UPDATE = 8
SECTIONS = 16
SMALLEST_TRADE = 5e-4
BLUR = 0.03  # the width over which a distance's kinks are rounded off, in mean terms


class Descent(NamedTuple):
    weights: Float[Array, " assets"]
    prices: Float[Array, " constraints"]
    stiffness: Float[Array, " constraints"]
    step_size: Float[Array, ""]
    position: Float[Array, ""]
    """Where on the region's edge to aim, under `area`."""
    appeal: Float[Array, " assets"]
    """What a little more of each asset would add."""


class _Point(NamedTuple):
    """The gap is linear in the weights, so it is carried along instead of computed anew."""

    weights: Float[Array, " assets"]
    gap: Float[Array, "2 terms"]


class _Walk(NamedTuple):
    state: Descent
    here: _Point
    ahead: _Point
    momentum: Float[Array, ""]
    slack: Float[Array, " constraints"]
    bias: Float[Array, " constraints"]
    """The slack at the last update, and what rounding off the kinks took from it."""
    best: tuple[Float[Array, " assets"], Float[Array, ""]]


class Scales(NamedTuple):
    objective: Float[Array, ""]
    constraints: Float[Array, " constraints"]


def scales_at(instance: Instance, weights: Float[Array, " assets"]) -> Scales:
    """How much the objective and each constraint move when the budget goes from asset to asset."""
    gain = jnp.ptp(jax.grad(objective_of, 1)(instance, weights))
    slack = jnp.ptp(jax.jacrev(lambda x: _slack(instance, _point(instance, x), 0.5))(weights), 1)
    return Scales(jnp.where(gain > 0, gain, 1), jnp.where(slack > 0, slack, 1))


def begin(scales: Scales, weights: Float[Array, " assets"], position: Float[Array, ""]) -> Descent:
    prices, step_size = 0 * scales.constraints, jnp.ones_like(position) / 100
    return Descent(weights, prices, prices + SOFTEST, step_size, position, 0 * weights)


def descend(
    instance: Instance,
    scales: Scales,
    state: Descent,
    lower: Float[Array, " assets"],
    upper: Float[Array, " assets"],
    updates: Int[Array, ""],
) -> tuple[Descent, Float[Array, " assets"]]:
    """The state after so many updates of the prices, and the fittest weights seen on the way."""
    wishes = 4 if instance.problem.measure == "area" else 1
    is_wish = jnp.arange(state.prices.size) < wishes

    start = _point(instance, _project(state.weights, lower, upper))
    blur = BLUR * jnp.abs(start.gap).mean(axis=1, keepdims=True) + 1e-20
    # Left to differentiation, the history would be transposed anew in every step.
    by_term = instance.history.reshape(len(lower), -1).T

    def slack_at(point: _Point, blur: Array | None = None) -> Float[Array, " constraints"]:
        return _slack(instance, point, state.position, blur) / scales.constraints

    def loss(point: _Point, walk: _Walk) -> Float[Array, ""]:
        prices, stiffness = walk.state.prices, walk.state.stiffness
        pressure = jnp.maximum(prices - stiffness * (slack_at(point, blur) + walk.bias - MARGIN), 0)
        penalty = jnp.sum((pressure - prices) * (pressure + prices) / (2 * stiffness))
        return penalty - objective_of(instance, point.weights, _trade_size) / scales.objective

    def step(_: int, walk: _Walk) -> _Walk:
        here, ahead, size = walk.here, walk.ahead, walk.state.step_size
        height, slopes = jax.value_and_grad(loss)(ahead, walk)
        slope = slopes.weights - jnp.dot(slopes.gap.ravel(), by_term, precision="highest")
        slope -= slope.mean()
        trial = _point(instance, _project(ahead.weights - size * slope, lower, upper))
        move = trial.weights - ahead.weights
        model = jnp.sum(move * (slope + move / (2 * size)))
        # The allowance keeps the steps from dying of rounding.
        accepted = loss(trial, walk) - height <= model + ROUGHNESS * (1 + jnp.abs(height) / 10)
        speed = jnp.where(jnp.sum(move * (trial.weights - here.weights)) < 0, 0, walk.momentum + 1)
        further = jax.tree.map(
            lambda new, old: new + speed / (speed + 3) * (new - old), trial, here
        )
        here, ahead, speed = choose(accepted, (trial, further, speed), (here, ahead, walk.momentum))
        size = jnp.clip(size * jnp.where(accepted, 1.1, 0.5), 1e-8, 1e3)
        state = walk.state._replace(weights=here.weights, step_size=size, appeal=-slope)
        return walk._replace(state=state, here=here, ahead=ahead, momentum=speed)

    def update(_: int, walk: _Walk) -> _Walk:
        walk = loops.fori_loop(0, STEPS_PER_UPDATE, step, walk)
        state, slack = walk.state, slack_at(walk.here)
        prices = jnp.maximum(state.prices - state.stiffness * (slack - MARGIN), 0)
        prices = jnp.where(is_wish, jnp.minimum(prices, HIGHEST_WISH_PRICE), prices)
        # Near the edge of feasibility prices are high, and a fixed stiffness would never get there.
        lagging = (walk.slack < 0) & (slack < walk.slack / 2)
        stiffness = jnp.clip(state.stiffness * jnp.where(lagging, 2, 0.9), SOFTEST, STIFFEST)
        unmet = jnp.sum(jnp.maximum(-slack, 0) * jnp.where(is_wish, 1, 1e3).astype(slack.dtype))
        fitness = rank(objective_of(instance, state.weights), unmet)
        return walk._replace(
            state=state._replace(prices=prices, stiffness=stiffness),
            slack=slack,
            bias=slack - slack_at(walk.here, blur),
            best=choose(fitness > walk.best[1], (state.weights, fitness), walk.best),
        )

    zero, none = 0 * state.step_size, 0 * state.prices
    walk = _Walk(state, start, start, zero, none, none, (start.weights, zero - jnp.inf))
    walk = loops.fori_loop(0, updates, update, walk)
    return walk.state, walk.best[0]


def _point(instance: Instance, weights: Float[Array, " assets"]) -> _Point:
    return _Point(weights, gap_of(instance, weights))


def _slack(
    instance: Instance,
    point: _Point,
    position: Any,
    blur: Float[Array, "2 1"] | None = None,
) -> Float[Array, " constraints"]:
    """The room left under every constraint but the bounds and the budget, the wish first."""
    problem, (weights, gap) = instance.problem, point
    if problem.measure == "area":
        # The region has cusps, where gradients mislead. A box inside it has none.
        edge = edge_of(instance.aim, problem.closeness_weight, instance.reach)
        limits = jnp.stack(edge.limits(position))
        wish = jnp.concatenate([limits - gap[:, 0], limits + gap[:, 0]])
    else:
        distances = distance(gap, problem.measure)
        if blur is not None:
            sides = 1 if problem.measure == "downside" else 2
            distances += sides / 2 * _filling(gap, blur).sum(axis=1)
        wish = degree(distances, problem.closeness_weight)[None] - instance.aim
    size = jnp.abs if blur is None else _trade_size
    return jnp.concatenate(
        [wish, linear_slack(problem, weights, size), own_slack(instance, weights)]
    )


def _trade_size(trades: Float[Array, " assets"]) -> Float[Array, " assets"]:
    """The absolute value with its kink rounded off, as most assets are not traded at all."""
    return jnp.abs(trades) + _filling(trades, SMALLEST_TRADE) - SMALLEST_TRADE / 2


def _filling(values: Float[Array, "..."], width: Any) -> Float[Array, "..."]:
    """What turns the kink of the absolute value into a parabola, within `width` of 0."""
    return jnp.maximum(width - jnp.abs(values), 0) ** 2 / (2 * width)


def _project(
    point: Float[Array, " assets"], lower: Float[Array, " assets"], upper: Float[Array, " assets"]
) -> Float[Array, " assets"]:
    """The nearest weights within the bounds that add up to 1, by narrowing down a common shift."""

    def shifted(shifts: Float[Array, " shifts"]) -> Float[Array, "shifts assets"]:
        return jnp.clip(point[None] - shifts[:, None], lower[None], upper[None])

    least = (point - upper).min()
    width, marks = (point - lower).max() - least, jnp.arange(1, SECTIONS, dtype=point.dtype)
    for _ in range(4):
        width /= SECTIONS
        least += width * jnp.sum(shifted(least + width * marks).sum(axis=1) > 1, dtype=width.dtype)
    over, under = shifted(jnp.stack([least, least + width]))
    share = (1 - under.sum()) / jnp.maximum((over - under).sum(), 1e-12)
    return jnp.clip(under + jnp.clip(share, 0, 1) * (over - under), lower, upper)
