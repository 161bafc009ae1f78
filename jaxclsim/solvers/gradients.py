"""Derivatives of a solution, from the constraints that bind it rather than from the search."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.model.arrays import dot
from jaxclsim.model.grey import degree
from jaxclsim.solvers.instance import (
    Instance,
    convex_limits,
    gaps_of,
    linear_slack,
    own_slack,
    risk_slack,
)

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
    at_lower, at_upper, untraded, free = places_of(instance, weights)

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


def places_of(
    instance: Instance, weights: Float[Array, " assets"]
) -> tuple[Bool[Array, " assets"], ...]:
    """The holdings at their lower bound, at their upper, at their previous weight, and the rest."""
    problem, near = instance.problem, NEAR[instance.is_linear]
    held, previous = weights > 0, problem.previous_weights
    at_lower = held & (weights - problem.min_weight < near)
    at_upper = held & (problem.max_weight - weights < near)
    untraded = held & (False if previous is None else jnp.abs(weights - previous) < near)
    return at_lower, at_upper, untraded, held & ~(at_lower | at_upper | untraded)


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
