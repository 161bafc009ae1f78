"""From an investor's wish to a portfolio: the one function that every task maps.

It takes NumPy arrays on the host and JAX arrays inside a compiled backtest. So it never branches
on a value: each step is asked for the runs that need it, and `select` keeps what applies.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxclsim.model.arrays import namespace
from jaxclsim.model.solution import Solution
from jaxclsim.study.solving import extremes
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, Weights, select
from jaxclsim.study.solving.search import Search, judged

# The solvers' tolerance on CLSIM and on the limits.
TOLERANCE = 1e-5
# A relaxed threshold has so many decimals, so that it can be typed in again.
_RELAXED_DECIMALS = 4
# A few units in the last place of a float32 weight.
_NEAR_BOUND = 1e-7


class Choice(NamedTuple):
    batch: Batch  # with the thresholds and the limits on volatility that applied
    solution: Solution
    relaxed: Mask
    least_variance: Solution
    """Under the limits on holdings alone, where that was solved on the way."""

    @property
    def weights(self) -> Weights:
        """In float64, meeting the budget and the bounds exactly; zeros where not feasible."""
        problem, xp = self.batch.problem, namespace(self.solution)
        weights = xp.where(self.solution.feasible[:, None], self.solution.weights, 0)
        lower, upper = (
            xp.where(weights > 0, end, 0) for end in (problem.min_weight, problem.max_weight)
        )
        weights = xp.where(weights < lower + _NEAR_BOUND, lower, weights)
        weights = xp.where(weights > upper - _NEAR_BOUND, upper, weights)
        # Weights at a bound stay there unless the others lack the room.
        for movable in ((weights > lower) & (weights < upper), weights > 0):
            missing = 1 - weights.sum(axis=1, keepdims=True)
            room = xp.where(missing > 0, upper - weights, weights - lower) * movable
            total = xp.maximum(room.sum(axis=1, keepdims=True), 1e-300)
            weights += xp.clip(missing, -total, total) * (room / total) * (abs(missing) > 1e-14)
        return xp.clip(weights, lower, upper)


def plain_choice(batch: Batch, solution: Solution) -> Choice:
    """Of runs that were solved just as they are posed."""
    return Choice(batch, solution, namespace(solution).zeros(batch.size, bool), batch.unsolved())


def choose(search: Search, batch: Batch) -> Choice:
    """Solve each run at its threshold, be that stated, a share, or lowered to come within reach."""
    xp, spares = namespace(batch.seeds), []
    batch, least_risk, least_variance = extremes.limit_volatility(search, batch)
    if batch.clsim_share is not None:
        has_share = ~xp.isnan(batch.clsim_share)
        best_score, best_clsim = extremes.best_score_and_clsim(search, batch.only(has_share))
        threshold = between(best_score, best_clsim, batch.clsim_share)
        batch = batch.at(xp.where(has_share, threshold, batch.problem.min_clsim))
        spares.append(best_clsim)
    solution = rescue(search, batch, search.counted().solve(batch), *spares)
    if least_risk is not None:
        solution = rescue(search, batch, solution, least_risk)
        # Where the search met not even the limits, the threshold can still be lowered to this one.
        lost = ~solution.weights.any(axis=1) & extremes.within_risks(batch, least_risk.weights)
        nearest = solution._replace(weights=least_risk.weights, clsim=least_risk.clsim)
        solution = select(lost, nearest, solution)
    if batch.relax is None:
        return plain_choice(batch, solution)._replace(least_variance=least_variance)

    relaxed = batch.relax & ~solution.feasible & within_limits(search, solution)
    stated, reached = batch.problem.min_clsim, just_below(solution.clsim, _RELAXED_DECIMALS)
    batch = batch.at(xp.where(relaxed, xp.minimum(reached, stated), stated))
    # So near the highest CLSIM, a gap that is left is slack in the bound. Evolution closes none.
    again = search.without_evolution(batch).solve(batch.only(relaxed))
    again = rescue(search, batch, again, solution)
    return Choice(batch, select(relaxed, again, solution), relaxed, least_variance)


def between(best_score: Solution, best_clsim: Solution, share: PerRun) -> PerRun:
    """The threshold a share of the way from one solution's CLSIM to the other's."""
    xp, lowest = namespace(best_score), best_score.clsim
    return xp.clip(lowest + share * xp.maximum(best_clsim.clsim - lowest, 0) - TOLERANCE, 0, 1)


def just_below(clsim: Any, decimals: int | np.ndarray) -> Any:
    """A round threshold that a portfolio of this CLSIM safely meets."""
    xp = namespace(clsim)
    return xp.maximum(xp.floor((clsim - TOLERANCE) * 10**decimals), 0) / 10**decimals


def within_limits(search: Search, solution: Solution) -> Mask:
    """Whether the portfolio that a solver gave meets every limit of its run but CLSIM."""
    return solution.weights.any(axis=1) & search.admits(solution.weights)


def rescue(search: Search, batch: Batch, solution: Solution, *spares: Solution) -> Solution:
    """Where the search missed a narrow feasible region, use a portfolio known to lie in it.

    The spares were solved under the same limits on holdings.
    """
    for spare in spares:
        missed = ~solution.feasible & (spare.clsim >= batch.problem.min_clsim)
        missed &= within_limits(search, spare) & extremes.within_risks(batch, spare.weights)
        bound = namespace(missed).where(solution.bound >= spare.objective, solution.bound, np.inf)
        solution = select(missed, judged(batch, spare, missed, bound), solution)
    return solution
