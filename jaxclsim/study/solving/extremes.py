"""The ends of what is within reach: the best score, the highest CLSIM and the least of a risk.

Investors who differ only in their wishes have the same ends, and each is solved once.
"""

from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from jaxclsim.model.arrays import namespace
from jaxclsim.model.risk import LIMITS, ceiling_of, unlimited
from jaxclsim.model.solution import Solution
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, Weights, select, take
from jaxclsim.study.solving.search import Search

# A limit this far above the least risk, as a share of it, is met in spite of rounding.
ROOM = 2e-4
# By this share a float32 portfolio may seem to pass a limit that it meets.
_ROUNDING = 2e-5
# No trade turns over more: it sells everything, and buys as much.
ANY_TURNOVER = 2.0


def best_score_and_clsim(search: Search, batch: Batch) -> tuple[Solution, Solution]:
    """The two single-objective solutions of section 4.1.2: highest return, and highest CLSIM."""
    return _solve_once(search, batch.at(0)), _solve_once(search, batch.at(1))


def least(search: Search, batch: Batch, name: str) -> Solution:
    """The portfolio with the least of a risk under all the other limits. That is its objective."""
    posed = lifted(batch, name).changed(minimised=list(LIMITS).index(name))
    if batch.problem.max_turnover is None:
        posed = _without_holdings(posed)
    return _solve_once(search.engine().without_objective(), posed)


def scored(batch: Batch, found: Solution) -> Solution:
    """A portfolio of least risk as a run of the batch itself would score it."""
    problem, objective = batch.problem, found.expected_return
    if problem.previous_weights is not None:
        traded = abs(found.weights - problem.previous_weights)
        objective = objective - (traded * problem.trading_cost).sum(axis=1)
    blank = batch.unsolved()
    return found._replace(objective=objective, generations=blank.generations, history=blank.history)


def lifted(batch: Batch, *names: str) -> Batch:
    """Without the limits on these risks, and with the same compilation."""
    return batch.changed(**{LIMITS[name]: unlimited(name) for name in names})


def firm(batch: Batch) -> Batch:
    """Without the thresholds that may give way."""
    return batch.at(namespace(batch.seeds).where(batch.is_firm, batch.problem.min_clsim, 0))


def reading(batch: Batch, weights: Weights, name: str) -> PerRun:
    """Each portfolio's risk, in the units of its limit. NaN without a portfolio."""
    size = np.where(weights.any(axis=1), batch.risk(weights, name), np.nan)
    return size**-2 if name == "concentration" else size


def within_risks(batch: Batch, weights: Weights) -> Mask:
    meets = batch.wanted
    for name in batch.history.risks:
        ceiling = ceiling_of(name, getattr(batch.problem, LIMITS[name]))
        meets = meets & (batch.risk(weights, name) <= ceiling * (1 + _ROUNDING))
    return meets


def limit_volatility(search: Search, batch: Batch) -> tuple[Batch, Solution | None, Solution]:
    """The runs with each `volatility_share` made a limit, and two portfolios of least variance.

    The first is within the limit. The second is `Choice.least_variance`. A CLSIM threshold that
    may give way is not among the limits here, so the risk comes first.
    """
    share, stated, xp = batch.volatility_share, batch.problem.max_volatility, namespace(batch.seeds)
    if share is None:
        return batch, None, batch.unsolved()
    held = firm(batch).only(~xp.isnan(share))
    # What is held must not move the ends, or each date's limit would feed on the last one's.
    free = _without_holdings(held)
    least_risk = least_risk_free = least(search, held, "volatility")
    if batch.problem.max_turnover is not None:
        least_risk_free = least(search, free, "volatility")
    best_score = _solve_once(search, free)
    floor, lowest, highest = (
        batch.risk(end.weights, "volatility") for end in (least_risk, least_risk_free, best_score)
    )
    known = best_score.weights.any(axis=1) & least_risk_free.weights.any(axis=1)
    limit = xp.maximum(xp.where(known, lowest + share * (highest - lowest), 0), floor * (1 + ROOM))
    limited = batch.changed(
        max_volatility=xp.where(least_risk.feasible, xp.minimum(limit, stated), stated)
    )

    alone = (held.problem.min_clsim == 0) & (not search.has_constraint)
    for name in set(batch.history.risks) - {"volatility"}:
        alone = alone & (getattr(batch.problem, LIMITS[name]) == unlimited(name))
    least_variance = select(alone, least_risk, batch.unsolved())
    return limited._replace(volatility_share=None), scored(batch, least_risk), least_variance


def _without_holdings(batch: Batch) -> Batch:
    free = {"previous_weights": 0, "trading_cost": 0, "max_turnover": ANY_TURNOVER}
    return batch.changed(**{k: v for k, v in free.items() if getattr(batch.problem, k) is not None})


def _solve_once(search: Search, batch: Batch) -> Solution:
    """With runs that are the same problem solved as one. At a threshold of 0 no wish counts."""
    xp, wishes = namespace(batch.seeds), batch.problem.min_clsim > 0
    own = batch.target, batch.seeds, batch.problem.closeness_weight
    target, seeds, weight = select(wishes, own, jax.tree.map(xp.zeros_like, own))
    posed = batch._replace(target=target, seeds=seeds).changed(closeness_weight=weight)
    history = None if batch.shares_history else batch.history
    firsts = _first_alike((posed.problem, history, target, posed.counts, seeds), batch.wanted)
    found = search.unproved().solve(posed.only(firsts == xp.arange(batch.size)))
    found = take(found, firsts)
    clsim = xp.where(wishes | ~found.weights.any(axis=1), found.clsim, batch.clsim(found.weights))
    return found._replace(clsim=clsim)


def _first_alike(values: Any, wanted: Mask) -> Int[Any, " runs"]:
    """For each wanted run, the first wanted one with the very same values."""
    xp, size = namespace(wanted), len(wanted)
    rows = xp.hstack([leaf.reshape(size, -1) for leaf in jax.tree.leaves(values)], dtype=float)
    # Rows are paired by a checksum, and then compared in full.
    sums = (xp.minimum(rows, 1e6) * np.sin(np.arange(1, rows.shape[1] + 1))).sum(axis=1)
    firsts = ((sums[:, None] == sums[None]) & wanted[None]).argmax(axis=1)
    return xp.where(wanted & (rows == rows[firsts]).all(axis=1), firsts, xp.arange(size))
