"""Derivatives of a solution, from the constraints that bind it rather than from the search."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxclsim.model.grey import degree
from jaxclsim.solvers import compiling, traces
from jaxclsim.solvers.batch.padding import padded
from jaxclsim.solvers.instance import (
    Instance,
    convex_limits,
    dot,
    gaps_of,
    linear_slack,
    objective_of,
    own_slack,
    prepare,
    risk_slack,
)
from jaxclsim.solvers.judge import no_result
from jaxclsim.solvers.reduction import Reduced

# A constraint binds if moving this much weight would reach it.
NEAR = {True: 2e-5, False: 1e-3}  # by whether the problem is linear, and so solved to a vertex


@jax.custom_jvp
def pinned(
    instance: Instance,
    weights: Float[Array, " assets"],
    blends: Float[Array, "convex assets"],
    feasible: Bool[Array, ""],
) -> Float[Array, " assets"]:
    """The weights themselves, but moving with the problem so that what binds keeps binding.

    At a kink a limit has many tangents. `blends` has the one that holds the optimum, where the
    search knows it, and else 0s.
    """
    return weights


@pinned.defjvp
def _pinned_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    instance, weights, blends, feasible = primals
    problem, near = instance.problem, NEAR[instance.is_linear]
    previous = problem.previous_weights
    at_lower = (weights > 0) & (weights - problem.min_weight < near)
    at_upper = (weights > 0) & (problem.max_weight - weights < near)
    untraded = (weights > 0) & (False if previous is None else jnp.abs(weights - previous) < near)
    free = (weights > 0) & ~(at_lower | at_upper | untraded)

    def carried(instance: Instance) -> Float[Array, " assets"]:
        """The weights that sit on a limit of their own, as functions of it."""
        problem = instance.problem
        rest = 0 if previous is None else jnp.where(untraded, problem.previous_weights, 0)
        return jnp.where(
            at_upper, problem.max_weight, jnp.where(at_lower, problem.min_weight, rest)
        )

    known = (blends != 0).any(axis=1)
    bend = jnp.where(known[:, None], blends - jax.jacrev(convex_limits, 1)(instance, weights), 0)

    def room(instance: Instance, moved: Float[Array, " assets"]) -> Float[Array, " constraints"]:
        return _slack(instance, moved, convex_limits(instance, moved) + dot(bend, moved - weights))

    move = jax.jvp(carried, (instance,), tangents[:1])[1]
    slack, drift = jax.jvp(room, (instance, weights), (tangents[0], move))
    slopes = jax.jacrev(room, 1)(instance, weights)
    size = jnp.maximum(jnp.abs(slopes).max(axis=1), 1e-20)
    binds = jnp.abs(slack) < near * size + jnp.zeros_like(slack).at[1].set(2 * instance.margin)
    # A distance of 0 is a cusp of the region, while the wish binds and that distance counts.
    weight = problem.closeness_weight
    cusps = jnp.stack([weight > 0, weight < 1]) & binds[1] & (problem.measure == "area")
    binds = binds.at[2:4].set(binds[2:4] & cusps).at[0].set(True) & feasible
    system = jnp.where(binds[:, None] & free[None], slopes, 0)
    norms = jnp.sqrt(jnp.sum(system**2, axis=1))
    norms = jnp.where(norms > 0, norms, 1)
    inverse = jnp.linalg.pinv(system / norms[:, None], rtol=1e-5)
    move -= jnp.sum(inverse * jnp.where(binds, drift / norms, 0)[None], axis=1)
    return weights, jnp.where(feasible & (weights > 0), move, 0)


def _slack(
    instance: Instance, weights: Float[Array, " assets"], readings: Float[Array, " convex"]
) -> Float[Array, " constraints"]:
    """The budget, the wish, the two signed areas, and every other constraint; 0 where one binds."""
    problem = instance.problem
    wish = degree(readings, problem.closeness_weight) - problem.min_clsim
    return jnp.concatenate(
        [
            jnp.stack([weights.sum() - 1, wish]),
            jnp.stack(gaps_of(instance, weights)).sum(axis=1),
            risk_slack(instance, readings),
            linear_slack(problem, weights),
            own_slack(instance, weights),
        ]
    )


def threshold_price(run: Reduced, weights: Float[np.ndarray, " assets"]) -> Float[Array, ""]:
    """The derivative of a feasible run's objective by `min_clsim`, as `jax.grad` gives it."""
    reduced = padded(run)
    wide = np.zeros_like(reduced.problem.max_weight)
    wide[: len(weights)] = weights
    return traces.compiled(_threshold_price, (reduced, wide), "", compiling.options())()[0]


def _threshold_price(reduced: Reduced, weights: Float[Array, " assets"]) -> Float[Array, ""]:
    def objective(threshold: Float[Array, ""]) -> Float[Array, ""]:
        instance = prepare(reduced).at_threshold(threshold)
        moved = pinned(instance, weights, no_result(instance).tangents, jnp.bool_(True))
        return objective_of(instance, moved, convex_limits(instance, moved))

    return jax.grad(objective)(reduced.problem.min_clsim)
