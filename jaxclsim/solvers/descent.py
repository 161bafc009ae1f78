"""Setting weights by gradient, for the measures and objectives that no small program captures.

An augmented Lagrangian takes the constraints, and accelerated projected steps minimise it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxclsim.model.grey import degree, distance
from jaxclsim.solvers.edge import edge_of
from jaxclsim.solvers.instance import Instance, choose, gap_of, linear_slack, objective_of, rank

# The objective and each constraint are scaled so that their gradients span 1; these assume it.
STIFFNESS = 30.0
MARGIN = 1e-5
ROUGHNESS = 2e-6
HIGHEST_WISH_PRICE = 300.0
STEPS_PER_UPDATE = 8
SMALLEST_TRADE = 5e-4


class Descent(NamedTuple):
    weights: Float[Array, " assets"]
    prices: Float[Array, " constraints"]
    step_size: Float[Array, ""]
    position: Float[Array, ""]
    """Where on the region's edge to aim, under `area`."""
    appeal: Float[Array, " assets"]
    """What a little more of each asset would add."""


class Scales(NamedTuple):
    objective: Float[Array, ""]
    constraints: Float[Array, " constraints"]


def scales_at(instance: Instance, weights: Float[Array, " assets"]) -> Scales:
    """How much the objective and each constraint move when the budget goes from asset to asset."""
    gain = jnp.ptp(jax.grad(objective_of, 1)(instance, weights))
    slack = jnp.ptp(jax.jacrev(_slack, 1)(instance, weights, 0.5, jnp.abs), axis=1)
    return Scales(jnp.where(gain > 0, gain, 1), jnp.where(slack > 0, slack, 1))


def begin(scales: Scales, weights: Float[Array, " assets"], position: Float[Array, ""]) -> Descent:
    return Descent(
        weights, 0 * scales.constraints, jnp.ones_like(position) / 100, position, 0 * weights
    )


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

    def loss(weights: Array, state: Descent) -> tuple[Array, tuple[Array, Array]]:
        smooth, slack = (
            _slack(instance, weights, state.position, size) / scales.constraints
            for size in (_rounded_size, jnp.abs)
        )
        pressure = jnp.maximum(state.prices - STIFFNESS * (smooth - MARGIN), 0)
        penalty = jnp.sum((pressure - state.prices) * (pressure + state.prices)) / (2 * STIFFNESS)
        gain = objective_of(instance, weights, _rounded_size) / scales.objective
        unmet = jnp.sum(jnp.maximum(-slack, 0) * jnp.where(is_wish, 1, 1e3).astype(slack.dtype))
        return penalty - gain, (slack, rank(objective_of(instance, weights), unmet))

    def step(count: Int[Array, ""], carry: tuple) -> tuple:
        state, ahead, momentum, slack, best, best_fitness = carry
        (height, _), slope = jax.value_and_grad(loss, has_aux=True)(ahead, state)
        slope -= slope.mean()
        trial = _project(ahead - state.step_size * slope, lower, upper)
        reached, (trial_slack, fitness) = loss(trial, state)
        move, progress = trial - ahead, trial - state.weights
        # The allowance keeps the steps from dying at the kinks of a sum of absolute values.
        model = jnp.sum(move * (slope + move / (2 * state.step_size)))
        accepted = reached - height <= model + ROUGHNESS * (1 + jnp.abs(height) / 10)
        carried = jnp.where(jnp.sum(move * progress) < 0, 0, momentum + 1)
        weights, ahead, momentum, slack = choose(
            accepted,
            (trial, trial + carried / (carried + 3) * progress, carried, trial_slack),
            (state.weights, ahead, momentum, slack),
        )
        best, best_fitness = choose(fitness > best_fitness, (trial, fitness), (best, best_fitness))
        prices = jnp.maximum(state.prices - STIFFNESS * (slack - MARGIN), 0)
        prices = jnp.where(is_wish, jnp.minimum(prices, HIGHEST_WISH_PRICE), prices)
        state = state._replace(
            weights=weights,
            prices=jnp.where((count + 1) % STEPS_PER_UPDATE == 0, prices, state.prices),
            step_size=jnp.clip(state.step_size * jnp.where(accepted, 1.1, 0.5), 1e-7, 1e3),
            appeal=-slope,
        )
        return state, ahead, momentum, slack, best, best_fitness

    weights = _project(state.weights, lower, upper)
    zero = 0 * state.step_size
    carry = (
        state._replace(weights=weights),
        weights,
        zero,
        0 * state.prices,
        weights,
        zero - jnp.inf,
    )
    state, _, _, _, best, _ = lax.fori_loop(0, updates * STEPS_PER_UPDATE, step, carry)
    return state, best


def _slack(
    instance: Instance,
    weights: Float[Array, " assets"],
    position: Array,
    size: Callable[..., Array],
) -> Float[Array, " constraints"]:
    """The room left under every constraint but the bounds and the budget, the wish first."""
    problem, gap = instance.problem, gap_of(instance, weights)
    if problem.measure == "area":
        # The region has cusps, where gradients mislead. A box inside it has none.
        edge = edge_of(instance.aim, problem.closeness_weight, instance.reach)
        limits = jnp.stack(edge.limits(position))
        wish = jnp.concatenate([limits - gap[:, 0], limits + gap[:, 0]])
    else:
        wish = degree(distance(gap, problem.measure), problem.closeness_weight)[None] - instance.aim
    own = (
        []
        if instance.constraint is None
        else [jnp.ravel(jnp.asarray(instance.constraint(weights), weights.dtype))]
    )
    return jnp.concatenate([wish, linear_slack(problem, weights, size), *own])


def _rounded_size(trades: Float[Array, " assets"]) -> Float[Array, " assets"]:
    """The absolute value with its kink rounded off, as most assets are not traded at all."""
    small = jnp.minimum(jnp.abs(trades), SMALLEST_TRADE)
    return jnp.abs(trades) - small + small**2 / (2 * SMALLEST_TRADE)


def _project(
    point: Float[Array, " assets"], lower: Float[Array, " assets"], upper: Float[Array, " assets"]
) -> Float[Array, " assets"]:
    """The nearest weights within the bounds that add up to 1, by bisection on a common shift."""

    def shifted(shift: Array) -> Array:
        return jnp.clip(point - shift, lower, upper)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        return choose(shifted(middle).sum() > 1, (middle, bracket[1]), (bracket[0], middle))

    least, most = lax.fori_loop(0, 18, halve, ((point - upper).min(), (point - lower).max()))
    over, under = shifted(least), shifted(most)
    share = (1 - under.sum()) / jnp.maximum((over - under).sum(), 1e-12)
    return jnp.clip(under + jnp.clip(share, 0, 1) * (over - under), lower, upper)
