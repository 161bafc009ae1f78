"""One portfolio for all scenarios: their mean weights, brought within the investor's limits."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.model.checks import ROUNDING
from jaxclsim.study.investors.limits import ByAsset
from jaxclsim.study.investors.risks import FACTORS, TRACKING_ERROR
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving import extremes, tables
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, select
from jaxclsim.study.solving.choice import TOLERANCE, plain_choice
from jaxclsim.study.solving.search import Search

_FIGURES = ["expected_return", "clsim", "mean", "volatility"]


def consensus(
    search: Search, fit: SingleFit, seed: int, means: ByAsset, max_volatility: PerRun
) -> tuple[ByAsset, pd.DataFrame]:
    """Each investor's weights, which are 0 without any, and their figures on the real history.

    `max_volatility` is each one's limit as the real history settled it, or NaN.
    """
    keys = _FIGURES + [TRACKING_ERROR.column] * (TRACKING_ERROR in fit.investors.risks)
    keys += [each.modelled for each in fit.investors.deviations if fit.investors.uses(FACTORS)]
    agreed, figures = np.zeros(means.shape), np.full((len(means), len(keys)), np.nan)
    places = np.flatnonzero(means.any(axis=1))
    for rows, batch in fit.batches(places, np.full(len(places), seed)):
        own, problem = places[rows], batch.problem
        if problem.max_volatility is not None:
            batch = batch.changed(max_volatility=np.fmin(max_volatility[own], np.inf))
        weights = trimmed(means[own], problem.min_weight, problem.max_weight, batch.counts)
        outside = batch.only(~_meets_limits(search, batch, weights))
        agreed[own] = weights = select(outside.wanted, _nearest(search, outside, weights), weights)
        known = tables.risks_in(fit.windows, batch, weights) | {"clsim": batch.clsim(weights)}
        known["expected_return"] = (weights * problem.expected_returns).sum(axis=1)
        found = pd.DataFrame(known).reindex(columns=keys)
        figures[own] = np.where(weights.any(axis=1, keepdims=True), found, np.nan)
    return agreed, pd.DataFrame(figures, fit.investors.names, keys)


def trimmed(
    means: ByAsset, lower: ByAsset, upper: ByAsset, counts: Float[np.ndarray, "investors 2"]
) -> ByAsset:
    """The largest of the mean weights, scaled to add up to 1 within their bounds.

    An asset stays if its mean reaches its least weight, as far as the counts and the budget allow.
    """
    order = np.argsort(-means, axis=1, kind="stable")
    least, most = (np.take_along_axis(end, order, axis=1).cumsum(axis=1) for end in (lower, upper))
    fewest = np.maximum(counts[:, 0], 1 + (most < 1 - ROUNDING).sum(axis=1))
    room = np.minimum(counts[:, 1], (least <= 1 + ROUNDING).sum(axis=1))
    size = np.clip(((means >= lower) & (means > 0)).sum(axis=1), fewest, room)
    kept = (order.argsort(axis=1) < size[:, None]) & (means > 0)

    def scaled(exponent: Float[np.ndarray, "investors 1"]) -> ByAsset:
        return np.clip(means * 2**exponent, lower, upper) * kept

    exponent = np.zeros((len(means), 1))
    for step in 2.0 ** np.arange(5, -52, -1):
        exponent += step * np.sign(1 - scaled(exponent).sum(axis=1, keepdims=True))
    return scaled(exponent)


def _nearest(search: Search, batch: Batch, wanted: ByAsset) -> ByAsset:
    """The portfolios within every limit but CLSIM that take the least turnover from `wanted`."""
    wanted = wanted / np.maximum(wanted.sum(axis=1, keepdims=True), 1)
    # Many portfolios are equally near. Of those, the one is taken that leans to the large weights.
    batch = batch.at(0).changed(
        expected_returns=wanted / 10, previous_weights=wanted, trading_cost=np.ones(wanted.shape)
    )
    return plain_choice(batch, search.without_objective().solve(batch)).weights


def _meets_limits(search: Search, batch: Batch, weights: ByAsset) -> Mask:
    """Whether each portfolio meets every limit other than CLSIM, the user's own included."""
    problem, held, (fewest, most) = batch.problem, weights > 0, batch.counts.T
    lower, upper = problem.min_weight, problem.max_weight
    inside = (weights >= lower - TOLERANCE) & (weights <= upper + TOLERANCE)
    meets = (inside | ~held).all(axis=1) & (np.abs(weights.sum(axis=1) - 1) <= TOLERANCE)
    meets &= (held | ((lower == 0) & (upper > 0))).sum(axis=1) >= fewest
    meets &= held.sum(axis=1) <= most
    if problem.groups is not None:
        totals = batch.group_totals(weights)
        excess = np.maximum(problem.group_min - totals, totals - problem.group_max)
        meets &= (excess <= TOLERANCE).all(axis=1)
    return meets & extremes.within_risks(batch, weights) & search.admits(weights)
