"""The one judge of portfolios that every solver uses."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.checks import ROUNDING
from jaxclsim.model.grey import degree
from jaxclsim.model.solution import HISTORY_ROWS, relative_gap
from jaxclsim.solvers.instance import (
    Instance,
    convex_limits,
    linear_slack,
    objective_of,
    own_slack,
    risk_slack,
)
from jaxclsim.solvers.reductions import reduce_together

T = TypeVar("T")

# A shortfall in CLSIM is below 1, so these rank a broken constraint below any missed wish.
BROKEN_CONSTRAINT = 1.0
BROKEN_LIMIT = 4.0
UNKNOWN = 1e6


class Candidate(NamedTuple):
    """A judged portfolio. It is feasible when its violation is 0."""

    weights: Float[Array, " assets"]
    objective: Float[Array, ""]
    clsim: Float[Array, ""]
    violation: Float[Array, ""]

    @property
    def value(self) -> Float[Array, ""]:
        return jnp.where(self.violation == 0, self.objective, -jnp.inf)

    @property
    def fitness(self) -> Float[Array, ""]:
        """One number that puts feasible before infeasible, without rounding either away."""
        return jnp.where(self.violation == 0, self.objective, -1e30 * self.violation)


class Tally(NamedTuple):
    """The sums over a portfolio's assets that its limits on holdings are checked by."""

    outside: Float[Array, ""]
    """How far its weights lie outside their bounds."""
    invested: Float[Array, ""]
    counted: Int[Array, ""]
    """Its holdings that have a positive lower bound."""
    held: Int[Array, ""]


class Result(NamedTuple):
    """What a search ends with; see `Solution`."""

    incumbent: Candidate
    bound: Float[Array, ""]
    generations: Int[Array, ""]
    history: Float[Array, "16 3"]
    tangents: Float[Array, "convex assets"]
    """For each convex limit, the blend of its tangents that holds the incumbent in place, or 0s."""


def nothing(instance: Instance) -> Candidate:
    """What any portfolio is better than."""
    weights = jnp.zeros_like(instance.problem.max_weight)
    return Candidate(weights, weights[0], weights[0], weights[0] + UNKNOWN)


def no_result(instance: Instance) -> Result:
    """Where every search starts."""
    best = nothing(instance)
    row = best.objective + jnp.array([0, -jnp.inf, jnp.inf], best.weights.dtype)
    tangents = jnp.tile(best.weights[None], (instance.reach.size, 1))
    return Result(best, row[2], jnp.int32(0), jnp.tile(row[None], (HISTORY_ROWS, 1)), tangents)


def judge(
    instance: Instance,
    weights: Float[Array, " assets"],
    readings: Float[Array, " convex"] | None = None,
    tally: Tally | None = None,
) -> Candidate:
    """Check a portfolio against every constraint, trusting nothing about where it came from.

    `readings` are those of its convex limits. They and its `tally` may be known already.
    """
    readings = convex_limits(instance, weights) if readings is None else readings
    score = degree(readings, instance.problem.closeness_weight)
    broken = excess(instance, weights, readings, tally)
    violation = jnp.maximum(instance.accepted - score, 0)
    violation += jnp.where(broken > 0, BROKEN_LIMIT + broken, 0)
    if instance.constraint is not None:
        unmet = jnp.maximum(-own_slack(instance, weights), 0).sum()
        violation += jnp.where(unmet == 0, 0, BROKEN_CONSTRAINT + unmet / (1 + unmet))
    value = objective_of(instance, weights, readings)
    unknown = jnp.isnan(violation) | ~jnp.isfinite(value)
    return Candidate(weights, value, score, jnp.where(unknown, UNKNOWN, violation))


def excess(
    instance: Instance,
    weights: Float[Array, " assets"],
    readings: Float[Array, " convex"],
    tally: Tally | None = None,
) -> Float[Array, ""]:
    """By how much the limits on holdings, on trading and on risk are broken."""
    problem = instance.problem
    outside, invested, counted, count = tally or _tally(instance, weights)
    miscount = jnp.maximum(instance.required - counted, count - instance.allowed)
    return (
        outside
        + jnp.maximum(jnp.abs(invested - 1) - 2 * ROUNDING, 0)
        + jnp.maximum(-linear_slack(problem, weights) - 2 * ROUNDING, 0).sum()
        + jnp.maximum(-risk_slack(instance, readings) - 2 * ROUNDING, 0).sum()
        + jnp.maximum(miscount, 0).astype(weights.dtype)
    )


def proved_gap(
    instance: Instance, incumbent: Candidate, bound: Float[Array, ""]
) -> Float[Array, ""]:
    """It is infinite with no bound or no feasible portfolio."""
    known = (incumbent.violation == 0) & jnp.isfinite(bound)
    found, bound = (jnp.where(known, each, 0) for each in (incumbent.objective, bound))
    return jnp.where(known, relative_gap(found, bound, instance.problem.expected_returns), jnp.inf)


def _tally(instance: Instance, weights: Float[Array, " assets"]) -> Tally:
    problem, held = instance.problem, weights != 0
    beyond = jnp.maximum(
        jnp.where(held, problem.min_weight - weights, 0), weights - problem.max_weight
    )
    sums = [jnp.maximum(beyond, 0), weights, held & (problem.min_weight > 0), held]
    return Tally(*reduce_together(sums=sums))


def better(first: Candidate, second: Candidate) -> Candidate:
    return choose(second.fitness > first.fitness, second, first)


def choose(condition: Bool[Array, ""], chosen: T, otherwise: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
