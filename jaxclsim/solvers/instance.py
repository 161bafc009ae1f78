"""A problem made ready to solve, and the one judge of portfolios that every solver uses."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import namespace, rebuild
from jaxclsim.model.checks import ROUNDING, fewest_assets
from jaxclsim.model.grey import degree, distance
from jaxclsim.model.problem import Problem
from jaxclsim.solvers.reduction import Reduced

T = TypeVar("T")

# A shortfall in CLSIM is below 1, so these rank a broken constraint below any missed wish.
BROKEN_CONSTRAINT = 1.0
BROKEN_LIMIT = 4.0


class Instance(NamedTuple):
    """A reduced problem, with what follows from it."""

    problem: Problem
    history: Float[Array, "assets 2 terms"]
    target: Float[Array, "2 terms"]
    reach: Float[Array, " 2"]
    """Distances that no asset, and so no portfolio, exceeds."""
    required: Int[Array, ""]
    """How many assets with a positive lower bound must be held."""
    allowed: Int[Array, ""]
    """How many assets may be held."""
    objective: Callable[..., Any] | None = None
    constraint: Callable[..., Any] | None = None

    @property
    def is_linear(self) -> bool:
        """Whether the relaxation sees the whole problem, but for which assets are held."""
        return self.problem.measure == "area" and self.objective is None and self.constraint is None

    @property
    def margin(self) -> Float[Array, ""]:
        """How far above the threshold to aim, so that rounding leaves CLSIM above it."""
        weight = self.problem.closeness_weight
        size = weight * self.reach[0] + (1 - weight) * self.reach[1]
        return resolution(self.reach) * (8 + 3 * size)

    @property
    def aim(self) -> Float[Array, ""]:
        return jnp.minimum(self.problem.min_clsim + self.margin, 1)

    @property
    def accepted(self) -> Float[Array, ""]:
        """The least CLSIM, as computed here, that counts as meeting the threshold."""
        allowance = 8 * resolution(self.reach)
        return jnp.minimum(self.problem.min_clsim + self.margin / 2, 1 - allowance) - allowance

    def at_threshold(self, threshold: Float[Array, ""]) -> "Instance":
        return self._replace(problem=rebuild(self.problem, min_clsim=threshold))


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
        return rank(self.objective, self.violation)


class Result(NamedTuple):
    """What a search ends with; see `Solution`."""

    best: Candidate
    bound: Float[Array, ""]
    generations: Int[Array, ""]
    history: Float[Array, "16 3"]


def prepare(reduced: Reduced) -> Instance:
    (problem, history, target, (fewest, most)), xp = reduced, namespace(reduced)
    upper = problem.max_weight
    lower = xp.where(upper > 0, problem.min_weight, 0)
    if problem.measure == "area":
        alone = distance(target[None] - history, "area")
    else:
        # The triangle inequality spares each run a pass over the history.
        alone = distance(target[None], problem.measure) + distance(-history, problem.measure)
    weightless = xp.sum((lower == 0) & (upper > 0), dtype="int32")
    required = xp.maximum(xp.maximum(fewest_assets(upper), fewest) - weightless, 0)
    reach = xp.max(xp.where(upper[:, None] > 0, alone, 0), axis=0)
    return Instance(rebuild(problem, min_weight=lower), history, target, reach, required, most)


def judge(instance: Instance, weights: Float[Array, " assets"]) -> Candidate:
    """Check a portfolio against every constraint, trusting nothing about where it came from."""
    problem, broken = instance.problem, limit_excess(instance, weights)
    score = degree(distance(gap_of(instance, weights), problem.measure), problem.closeness_weight)
    violation = violation_of(instance, score, broken)
    if instance.constraint is not None:
        unmet = jnp.maximum(-own_slack(instance, weights), 0).sum()
        violation += jnp.where(unmet == 0, 0, BROKEN_CONSTRAINT + unmet / (1 + unmet))
    value = objective_of(instance, weights)
    unknown = jnp.isnan(violation) | ~jnp.isfinite(value)
    return Candidate(weights, value, score, jnp.where(unknown, 1e6, violation))


def limit_excess(instance: Instance, weights: Float[Array, " assets"]) -> Float[Array, ""]:
    """By how much the budget, the bounds, the count, the groups and the turnover are broken."""
    problem, held = instance.problem, weights != 0
    outside = jnp.maximum(
        jnp.where(held, problem.min_weight - weights, 0), weights - problem.max_weight
    )
    slack = jnp.append(linear_slack(problem, weights), -jnp.abs(weights.sum() - 1))
    miscount = instance.required - jnp.sum(held & (problem.min_weight > 0), dtype=jnp.int32)
    miscount = jnp.maximum(miscount, held.sum(dtype=jnp.int32) - instance.allowed)
    parts = outside, -slack - 2 * ROUNDING, miscount.astype(weights.dtype)
    return jnp.stack([jnp.maximum(part, 0).sum() for part in parts]).sum()


def violation_of(
    instance: Instance, score: Float[Array, "..."], broken: Float[Array, "..."]
) -> Float[Array, "..."]:
    """From a CLSIM and the amount by which the limits on holdings are broken."""
    return jnp.maximum(instance.accepted - score, 0) + jnp.where(
        broken > 0, BROKEN_LIMIT + broken, 0
    )


def rank(objective: Float[Array, "..."], violation: Float[Array, "..."]) -> Float[Array, "..."]:
    """One number that puts feasible before infeasible, without rounding either away."""
    return jnp.where(violation == 0, objective, -1e30 * violation)


def gap_of(instance: Instance, weights: Float[Array, " assets"]) -> Float[Array, "2 terms"]:
    """The profile of the ideal minus the portfolio."""
    return instance.target - jnp.tensordot(weights, instance.history, 1, precision="highest")


def objective_of(
    instance: Instance, weights: Float[Array, " assets"], size: Callable[..., Any] = jnp.abs
) -> Float[Array, ""]:
    problem = instance.problem
    if instance.objective is None:
        value = jnp.sum(problem.expected_returns * weights)
    else:
        value = jnp.asarray(instance.objective(weights), weights.dtype)
    if problem.previous_weights is None:
        return value
    return value - jnp.sum(problem.trading_cost * size(weights - problem.previous_weights))


def linear_slack(
    problem: Problem, weights: Float[Array, " assets"], size: Callable[..., Any] = jnp.abs
) -> Float[Array, " limits"]:
    """The room left under each group limit and under the cap on turnover."""
    slack = [jnp.zeros(0, weights.dtype)]
    if problem.groups is not None:
        totals = jnp.sum(problem.groups * weights[None], axis=1)
        slack += [totals - problem.group_min, problem.group_max - totals]
    if problem.max_turnover is not None:
        traded = size(weights - problem.previous_weights).sum(keepdims=True)
        slack.append(problem.max_turnover - traded)
    return jnp.concatenate(slack)


def own_slack(instance: Instance, weights: Float[Array, " assets"]) -> Float[Array, " limits"]:
    """The room left under each element of the user's constraint, if there is one."""
    if instance.constraint is None:
        return jnp.zeros(0, weights.dtype)
    return jnp.ravel(jnp.asarray(instance.constraint(weights), weights.dtype))


def better(first: Candidate, second: Candidate) -> Candidate:
    return choose(second.fitness > first.fitness, second, first)


def choose(condition: Bool[Array, ""], chosen: T, otherwise: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def resolution(array: Array) -> float:
    """The rounding error to allow for in the array's precision."""
    return max(float(jnp.finfo(array.dtype).eps), 1e-10)
