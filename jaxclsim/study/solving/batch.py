"""Runs that share a compiled program, as one pytree of NumPy or JAX arrays."""

from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxclsim.model.arrays import namespace, rebuild
from jaxclsim.model.checks import asset_counts
from jaxclsim.model.factors import FactorModel, factor_risk
from jaxclsim.model.grey import degree, distance
from jaxclsim.model.problem import RiskProblem, unchecked_problem
from jaxclsim.model.risk import LIMITS, risk_size, unlimited
from jaxclsim.model.solution import HISTORY_ROWS, Solution, Status
from jaxclsim.solvers.reduction import History, Profiles, Reduced, profiles
from jaxclsim.study.investors.arrays import Investors, Kind
from jaxclsim.study.investors.ideals import seeded_levels, sequences
from jaxclsim.study.investors.mandates import Mandates
from jaxclsim.study.investors.risks import SHARE
from jaxclsim.study.windows import Windows

T = TypeVar("T")
PerRun = Float[Any, " runs"]
Mask = Bool[Any, " runs"]
Weights = Float[Any, "runs assets"]


class Batch(NamedTuple):
    """Every array has the runs as its first axis, except those of a history that all runs share.

    The last three fields are None where no investor of the study uses them.
    """

    problem: RiskProblem  # as in `Reduced`
    history: History
    target: Profiles
    counts: Int[Any, "runs 2"]
    seeds: Int[Any, " runs"]
    wanted: Mask  # the others are not solved
    clsim_share: PerRun | None  # NaN where the threshold is given outright
    volatility_share: PerRun | None
    relax: Mask | None

    @property
    def size(self) -> int:
        return len(self.seeds)

    @property
    def shares_history(self) -> bool:
        return self.history.ramp.ndim == 1

    @property
    def reduced(self) -> Reduced:
        return Reduced(self.problem, self.history, self.target, self.counts)

    @property
    def is_firm(self) -> Mask:
        """Whether the threshold is one that never gives way."""
        xp = namespace(self.seeds)
        firm = xp.ones(self.size, bool) if self.relax is None else ~self.relax
        return firm if self.clsim_share is None else firm & xp.isnan(self.clsim_share)

    @property
    def factors(self) -> int | None:
        """How many model the standard deviations. None stands for the sample covariance."""
        models = (each for each in self.history.risks.values() if isinstance(each, FactorModel))
        return next((model.loadings.shape[-1] for model in models), None)

    @property
    def kind(self) -> Kind:
        """But for the groups, which a history does not depend on."""
        return Kind(self.problem.measure, 0, tuple(self.history.risks), self.factors)

    def take(self, rows: Any) -> "Batch":
        if not self.shares_history:
            return take(self, rows)
        return take(self._replace(history=None), rows)._replace(history=self.history)  # type: ignore

    def only(self, runs: Mask) -> "Batch":
        return self._replace(wanted=self.wanted & runs)

    def changed(self, **fields: Any) -> "Batch":
        """With other values in fields of the problem. One number stands for all runs."""
        xp = namespace(self.seeds)
        for name, value in fields.items():
            old = getattr(self.problem, name)
            shape = np.shape(value) if np.ndim(value) else np.shape(old) or (self.size,)
            fields[name] = xp.broadcast_to(xp.asarray(value, float), shape)
        return self._replace(problem=rebuild(self.problem, **fields))

    def at(self, min_clsim: PerRun | float) -> "Batch":
        return self.changed(min_clsim=min_clsim)

    def with_group(self, members: Float[Any, "*#runs assets"], least: PerRun) -> "Batch":
        """With a floor under one more weighted sum of the weights."""
        problem, xp = self.problem, namespace(self.seeds)
        added = {
            "groups": xp.broadcast_to(members, problem.max_weight.shape)[:, None],
            "group_min": least[:, None],
            "group_max": xp.ones((self.size, 1)),
        }
        if problem.groups is not None:
            added = {key: xp.hstack([getattr(problem, key), new]) for key, new in added.items()}
        return self.changed(**added)

    def clsim(self, weights: Weights) -> PerRun:
        (terms, anchors), ramp = self.history[:2]
        gap = self.target.terms - mixed(weights, terms)
        anchor = self.target.anchors - (weights * anchors).sum(axis=1)
        gaps = namespace(weights).stack([gap, gap - anchor[:, None] * ramp], axis=1)
        return degree(distance(gaps, self.problem.measure), self.problem.closeness_weight)

    def risk(self, weights: Weights, name: str) -> PerRun:
        terms, periods = self.history.risks[name], self.history.periods.ravel()[0]  # type: ignore
        if isinstance(terms, FactorModel):
            return factor_risk(terms, weights)
        return risk_size(weights if terms is None else mixed(weights, terms), name, periods)

    def group_totals(self, weights: Weights) -> Float[Any, "runs groups"]:
        return (self.problem.groups * weights[:, None]).sum(axis=2)

    def unsolved(self) -> Solution:
        return unsolved(self.problem.max_weight)


def pose(
    investors: Investors,
    mandates: Mandates,
    seeds: Int[np.ndarray, " runs"],
    kind: Kind,
    history: History,
    target: Profiles,
) -> Batch:
    """A run for each of the mandates. Those with fewer groups than the kind get empty ones."""
    limits, size = mandates.limits, len(seeds)
    own = investors.settings_at(mandates.places)
    fields = {key: own[key] for key in ("min_clsim", "closeness_weight")}
    for name in kind.risks:
        limit = mandates.risk_limits.get(LIMITS[name], np.full(size, np.nan))
        fields[LIMITS[name]] = np.where(np.isnan(limit), unlimited(name), limit)
    if kind.groups:
        members = np.zeros((size, kind.groups, limits.upper.shape[1]))
        least, most = np.zeros((size, kind.groups)), np.ones((size, kind.groups))
        for row, place in enumerate(mandates.places):
            stated = investors.groups[place]
            at = row, slice(len(stated.names))
            members[at], least[at], most[at] = stated.members, stated.least, stated.most
            # The solvers force no holding, so a required asset is a group of one with a floor.
            for group, asset in enumerate(np.flatnonzero(limits.required[row]), len(stated.names)):
                members[row, group, asset], least[row, group] = 1, limits.lower[row, asset]
        fields |= {"groups": members, "group_min": least, "group_max": most}
    problem = unchecked_problem(
        measure=kind.measure,
        expected_returns=mandates.scores,
        min_weight=limits.lower,
        max_weight=limits.upper,
        minimised=np.full(size, -1.0),
        **fields,
    )
    most = np.nan_to_num(limits.max_assets, nan=np.inf)
    counts = asset_counts(limits.min_assets, most, limits.upper.shape[1])
    shares = (own[key] if investors.uses(key) else None for key in ("clsim_share", SHARE))
    relax = own["relax"] if investors.settings["relax"].any() else None
    return Batch._make((problem, history, target, counts, seeds, mandates.possible, *shares, relax))


def pose_on(
    windows: Windows, investors: Investors, mandates: Mandates, seeds: np.ndarray, kind: Kind
) -> Batch:
    """`pose` with each seed's ideal sequence, and the history of the first date."""
    length, periods = windows.returns.shape[1], windows.periods[mandates.dates]
    terms, anchors = np.zeros((len(seeds), 1 if kind.measure == "area" else length)), seeds * 0.0
    for count in np.unique(periods):
        rows = periods == count
        ideals = sequences(mandates.ideal[rows], seeded_levels(seeds[rows], count))
        padded = np.pad(ideals, ((0, 0), (length - count, 0)))
        terms[rows], anchors[rows] = profiles(padded, kind.measure, count, float)
    history = take(windows.history(kind), 0)
    return pose(investors, mandates, seeds, kind, history, Profiles(terms, anchors))


def unsolved(like: Weights) -> Solution:
    """The solutions of runs that never reached a solver."""
    xp, size = namespace(like), len(like)
    zeros, unknown = xp.zeros(size), xp.full(size, xp.inf, float)
    history = xp.broadcast_to(xp.array([0, -xp.inf, xp.inf], float), (size, HISTORY_ROWS, 3))
    counts = xp.zeros(size, "int32"), xp.full(size, int(Status.INVALID), "int32")
    return Solution._make((xp.zeros(like.shape), *[zeros] * 3, unknown, unknown, *counts, history))


def mixed(weights: Weights, terms: Float[Any, "*#runs assets terms"]) -> Float[Any, "runs terms"]:
    """Each portfolio's terms. Not through BLAS, whose threads would spin on beside the solver's."""
    return namespace(weights).einsum(
        "ra,at->rt" if terms.ndim == 2 else "ra,rat->rt", weights, terms
    )


def take(values: T, rows: Any) -> T:
    return jax.tree.map(lambda leaf: leaf[rows], values)


def select(runs: Mask, chosen: T, otherwise: T) -> T:
    """Run by run, one of two pytrees."""
    xp = namespace(runs, chosen)
    return jax.tree.map(lambda a, b: xp.where(runs, a.T, b.T).T, chosen, otherwise)
