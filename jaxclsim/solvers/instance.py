"""A problem made ready to solve, and the functions of the weights that it limits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot, namespace, rebuild
from jaxclsim.model.checks import fewest_assets
from jaxclsim.model.factors import FactorModel, factor_risk
from jaxclsim.model.grey import distance
from jaxclsim.model.problem import RiskProblem
from jaxclsim.model.risk import DEVIATIONS, LIMITS, ceiling_of, risk_size
from jaxclsim.solvers.reduction import History, Profiles, Reduced

# Rounding may overstate CLSIM by this much, which is half of what the manual allows.
CLSIM_ROUNDING = 5e-6
# The risks that are lengths of vectors.
QUADRATIC = ("concentration", *DEVIATIONS)


class Instance(NamedTuple):
    """A reduced problem, with what follows from it."""

    problem: RiskProblem
    history: History
    target: Profiles
    reach: Float[Array, " convex"]
    """Values of `convex_limits` that no asset, and so no portfolio, exceeds in size."""
    least: Float[Array, " convex"]
    """Values that none falls below."""
    required: Int[Array, ""]
    """How many assets with a positive lower bound must be held."""
    allowed: Int[Array, ""]
    """How many assets may be held."""
    objective: Callable[..., Any] | None = None
    constraint: Callable[..., Any] | None = None

    @property
    def is_curved(self) -> bool:
        return is_curved(self.problem)

    @property
    def quadratic_limits(self) -> dict[str, int]:
        """The places of the quadratic risks among the convex limits, by name."""
        places = enumerate(self.history.risks, start=2)
        return {name: at for at, name in places if name in QUADRATIC}

    @property
    def perspective_limits(self) -> dict[str, int]:
        """Those of them with specific variances, which a limit on the holdings raises."""
        places = self.quadratic_limits.items()
        return {name: at for name, at in places if name not in self.history.products}

    @property
    def is_linear(self) -> bool:
        """Whether, for a given set of assets, the optimum is a vertex of a small program."""
        return not self.is_curved and self.objective is None and self.constraint is None

    @property
    def margin(self) -> Float[Array, ""]:
        """How far above the threshold to aim, so that rounding leaves CLSIM above it."""
        weight, level = self.problem.closeness_weight, self.problem.min_clsim
        # A degree changes with its distance by its own square, and w ρ² is at most θ² / w.
        near, alike = jnp.minimum(weight, level), jnp.minimum(1 - weight, level)
        return resolution(self.reach) * (8 + 3 * (near * self.reach[0] + alike * self.reach[1]))

    @property
    def accepted(self) -> Float[Array, ""]:
        """The least CLSIM, as computed here, that counts as meeting the threshold."""
        allowance = 8 * resolution(self.reach)
        above = jnp.maximum(self.margin / 8 - CLSIM_ROUNDING, resolution(self.reach))
        return jnp.minimum(self.problem.min_clsim + above, 1 - 2 * allowance)

    @property
    def ceilings(self) -> Float[Array, " risks"]:
        """The most that each risk may be, kept finite."""
        limits = [ceiling_of(n, getattr(self.problem, LIMITS[n])) for n in self.history.risks]
        xp = namespace(self.reach, limits)
        return xp.minimum(xp.array(limits, self.reach.dtype), 1.5 * self.reach[2:])

    @property
    def is_hopeless(self) -> Bool[Array, ""] | bool:
        """Whether more assets must count than may be held, which branching would be slow to see."""
        wanted = self.problem.min_effective_assets
        return wanted is not None and wanted > self.allowed.astype(self.reach.dtype) * (1 + 1e-5)

    @property
    def minimised(self) -> Float[Array, " risks"]:
        """1 for a risk that takes the place of the objective, and 0 for the others."""
        places = [list(LIMITS).index(name) for name in self.history.risks]
        xp, dtype = namespace(self.problem.minimised), self.reach.dtype
        return (xp.array(places, dtype) == self.problem.minimised).astype(dtype)

    def at_threshold(self, threshold: Float[Array, ""]) -> "Instance":
        return self._replace(problem=rebuild(self.problem, min_clsim=threshold))


def is_curved(problem: RiskProblem) -> bool:
    """Whether some convex limit takes more than a few cuts to describe."""
    limited = any(getattr(problem, field) is not None for field in LIMITS.values())
    return problem.measure != "area" or limited


def prepare(reduced: Reduced) -> Instance:
    (problem, history, target, (fewest, most)), xp = reduced, namespace(reduced)
    upper = problem.max_weight
    lower = xp.where(upper > 0, problem.min_weight, 0)
    wished, assets = both_terms(target, history), both_terms(history.assets, history)
    if problem.measure == "area":
        alone = distance(wished[None] - assets, "area")
    else:
        # The triangle inequality spares each run a pass over the history.
        alone = distance(wished[None], problem.measure) + distance(-assets, problem.measure)
    weightless = xp.sum((lower == 0) & (upper > 0), dtype="int32")
    required = xp.maximum(xp.maximum(fewest_assets(upper), fewest) - weightless, 0)
    risks = list(history.extremes.values())
    floors = xp.concatenate([0 * alone, *(each[:, :1] for each in risks)], axis=1)
    alone = xp.concatenate([alone, *(each[:, 1:] for each in risks)], axis=1)
    reach = xp.max(xp.where(upper[:, None] > 0, xp.maximum(alone, -floors), 0), axis=0)
    least = xp.min(xp.where(upper[:, None] > 0, xp.minimum(floors, 0), 0), axis=0)
    problem = rebuild(problem, min_weight=lower)
    return Instance(problem, history, target, reach, least, required, most)


def both_terms(profiles: Profiles, history: History) -> Float[Any, "*rows 2 terms"]:
    """The terms of closeness and those of similitude."""
    terms, anchors = profiles
    xp = namespace(profiles, history)
    shape = terms - xp.asarray(anchors)[..., None] * xp.broadcast_to(history.ramp, terms.shape)
    return xp.stack([terms, shape], axis=-2)


def gaps_of(instance: Instance, weights: Float[Array, " assets"]) -> list[Float[Array, " terms"]]:
    """The terms of both distances, for the ideal minus the portfolio."""
    (terms, anchors), ramp = instance.history[:2]
    gap = instance.target.terms - dot(weights, terms)
    return [gap, gap - (instance.target.anchors - dot(weights, anchors)) * ramp]


def convex_limits(instance: Instance, weights: Float[Any, " assets"]) -> Float[Any, " convex"]:
    """The convex functions that the problem limits: CLSIM's two distances, then the risks."""
    readings = [distance(gap, instance.problem.measure) for gap in gaps_of(instance, weights)]
    readings += [risk_of(instance, weights, name) for name in instance.history.risks]
    return namespace(readings).stack(readings)


def risk_of(instance: Instance, weights: Float[Any, " assets"], name: str) -> Float[Any, ""]:
    terms = instance.history.risks[name]
    if isinstance(terms, FactorModel):
        return factor_risk(terms, weights)
    return risk_size(
        weights if terms is None else dot(weights, terms), name, instance.history.periods
    )


def objective_of(
    instance: Instance, weights: Float[Any, " assets"], readings: Float[Any, " convex"]
) -> Float[Any, ""]:
    """What is maximised, for a portfolio whose convex limits have these readings."""
    problem = instance.problem
    if instance.objective is None:
        value = dot(weights, problem.expected_returns)
    else:
        value = jnp.asarray(instance.objective(weights), weights.dtype)
    if problem.previous_weights is not None:
        value -= dot(abs(weights - problem.previous_weights), problem.trading_cost)
    if not instance.history.risks:
        return value
    risk = (instance.minimised * readings[2:]).sum()
    return namespace(value).where(problem.minimised < 0, value, -risk)


def risk_slack(instance: Instance, readings: Float[Array, " convex"]) -> Float[Array, " risks"]:
    """The room left under each limit on risk, as a share of it."""
    ceilings, xp = instance.ceilings, namespace(readings)
    return (ceilings - readings[2:]) / xp.maximum(ceilings, instance.reach[2:] / 100 + 1e-12)


def linear_slack(problem: RiskProblem, weights: Float[Array, " assets"]) -> Float[Array, " limits"]:
    """The room left under each group limit and under the cap on turnover."""
    slack = [jnp.zeros(0, weights.dtype)]
    if problem.groups is not None:
        totals = dot(problem.groups, weights)
        slack += [totals - problem.group_min, problem.group_max - totals]
    if problem.max_turnover is not None:
        traded = jnp.abs(weights - problem.previous_weights).sum(keepdims=True)
        slack.append(problem.max_turnover - traded)
    return jnp.concatenate(slack)


def own_slack(instance: Instance, weights: Float[Array, " assets"]) -> Float[Array, " limits"]:
    """The room left under each element of the user's constraint, if there is one."""
    if instance.constraint is None:
        return jnp.zeros(0, weights.dtype)
    return jnp.ravel(jnp.asarray(instance.constraint(weights), weights.dtype))


def resolution(array: Array) -> float:
    """The rounding error to allow for in the array's precision."""
    return max(float(jnp.finfo(array.dtype).eps), 1e-10)
