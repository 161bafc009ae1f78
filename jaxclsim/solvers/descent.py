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
from jaxclsim.solvers.instance import Instance, choose, gap_of, linear_slack, objective_of, rank

# The objective and each constraint are scaled so that their gradients span 1; these assume it.
SOFTEST, STIFFEST = 30.0, 3e4
MARGIN = 1e-5
ROUGHNESS = 2e-6
HIGHEST_WISH_PRICE = 300.0
STEPS_PER_UPDATE = 8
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


class _Walk(NamedTuple):
    state: Descent
    ahead: Float[Array, " assets"]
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
    slack = jnp.ptp(jax.jacrev(_slack, 1)(instance, weights, 0.5), axis=1)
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

    blur = BLUR * jnp.abs(gap_of(instance, state.weights)).mean(axis=1, keepdims=True) + 1e-20

    def slacks(weights: Array) -> tuple[Array, Array]:
        """With the kinks rounded off, and as they are."""
        rounded, exact = (_slack(instance, weights, state.position, each) for each in (blur, None))
        return rounded / scales.constraints, exact / scales.constraints

    def loss(weights: Array, state: Descent, bias: Array) -> tuple[Array, Array]:
        smooth, slack = slacks(weights)
        pressure = jnp.maximum(state.prices - state.stiffness * (smooth + bias - MARGIN), 0)
        penalty = (pressure - state.prices) * (pressure + state.prices) / (2 * state.stiffness)
        gain = objective_of(instance, weights, _trade_size) / scales.objective
        unmet = jnp.sum(jnp.maximum(-slack, 0) * jnp.where(is_wish, 1, 1e3).astype(slack.dtype))
        return penalty.sum() - gain, rank(objective_of(instance, weights), unmet)

    def step(_: int, walk: _Walk) -> _Walk:
        state, ahead, momentum = walk.state, walk.ahead, walk.momentum
        (height, _), slope = jax.value_and_grad(loss, has_aux=True)(ahead, state, walk.bias)
        slope -= slope.mean()
        trial = _project(ahead - state.step_size * slope, lower, upper)
        reached, fitness = loss(trial, state, walk.bias)
        move, progress = trial - ahead, trial - state.weights
        # The allowance keeps the steps from dying of rounding.
        model = jnp.sum(move * (slope + move / (2 * state.step_size)))
        accepted = reached - height <= model + ROUGHNESS * (1 + jnp.abs(height) / 10)
        carried = jnp.where(jnp.sum(move * progress) < 0, 0, momentum + 1)
        weights, ahead, momentum = choose(
            accepted,
            (trial, trial + carried / (carried + 3) * progress, carried),
            (state.weights, ahead, momentum),
        )
        size = jnp.clip(state.step_size * jnp.where(accepted, 1.1, 0.5), 1e-8, 1e3)
        return walk._replace(
            state=state._replace(weights=weights, step_size=size, appeal=-slope),
            ahead=ahead,
            momentum=momentum,
            best=choose(fitness > walk.best[1], (trial, fitness), walk.best),
        )

    def update(_: int, walk: _Walk) -> _Walk:
        walk = loops.fori_loop(0, STEPS_PER_UPDATE, step, walk)
        state, (smooth, slack) = walk.state, slacks(walk.state.weights)
        prices = jnp.maximum(state.prices - state.stiffness * (slack - MARGIN), 0)
        prices = jnp.where(is_wish, jnp.minimum(prices, HIGHEST_WISH_PRICE), prices)
        # Near the edge of feasibility prices are high, and a fixed stiffness would never get there.
        lagging = (walk.slack < 0) & (slack < walk.slack / 2)
        stiffness = jnp.clip(state.stiffness * jnp.where(lagging, 2, 0.9), SOFTEST, STIFFEST)
        state = state._replace(prices=prices, stiffness=stiffness)
        return walk._replace(state=state, slack=slack, bias=slack - smooth)

    weights, zero = _project(state.weights, lower, upper), 0 * state.step_size
    state, none = state._replace(weights=weights), 0 * state.prices
    walk = _Walk(state, weights, zero, none, none, (weights, zero - jnp.inf))
    walk = loops.fori_loop(0, updates, update, walk)
    return walk.state, walk.best[0]


def _slack(
    instance: Instance,
    weights: Float[Array, " assets"],
    position: Array,
    blur: Float[Array, "2 1"] | None = None,
) -> Float[Array, " constraints"]:
    """The room left under every constraint but the bounds and the budget, the wish first."""
    problem, gap = instance.problem, gap_of(instance, weights)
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
    own = (
        []
        if instance.constraint is None
        else [jnp.ravel(jnp.asarray(instance.constraint(weights), weights.dtype))]
    )
    size = jnp.abs if blur is None else _trade_size
    return jnp.concatenate([wish, linear_slack(problem, weights, size), *own])


def _trade_size(trades: Float[Array, " assets"]) -> Float[Array, " assets"]:
    """The absolute value with its kink rounded off, as most assets are not traded at all."""
    return jnp.abs(trades) + _filling(trades, SMALLEST_TRADE) - SMALLEST_TRADE / 2


def _filling(values: Float[Array, "..."], width: Any) -> Float[Array, "..."]:
    """What turns the kink of the absolute value into a parabola, within `width` of 0."""
    return jnp.maximum(width - jnp.abs(values), 0) ** 2 / (2 * width)


def _project(
    point: Float[Array, " assets"], lower: Float[Array, " assets"], upper: Float[Array, " assets"]
) -> Float[Array, " assets"]:
    """The nearest weights within the bounds that add up to 1, by bisection on a common shift."""

    def shifted(shift: Array) -> Array:
        return jnp.clip(point - shift, lower, upper)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        return choose(shifted(middle).sum() > 1, (middle, bracket[1]), (bracket[0], middle))

    least, most = loops.fori_loop(0, 18, halve, ((point - upper).min(), (point - lower).max()))
    over, under = shifted(least), shifted(most)
    share = (1 - under.sum()) / jnp.maximum((over - under).sum(), 1e-12)
    return jnp.clip(under + jnp.clip(share, 0, 1) * (over - under), lower, upper)
