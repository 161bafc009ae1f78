"""The non-dominated front of expected return against CLSIM or a risk, by ε-constraints."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from jaxclsim.errors import InputError
from jaxclsim.study.factor_notes import factor_notes
from jaxclsim.study.investors.overview import few
from jaxclsim.study.investors.risks import BY_COLUMN, Risk, settings_of
from jaxclsim.study.records import Frontier
from jaxclsim.study.settings import Front
from jaxclsim.study.setup import Study, refuse_too_many
from jaxclsim.study.single_fit import fit_once
from jaxclsim.study.solving import extremes, tables
from jaxclsim.study.solving.batch import Batch, take
from jaxclsim.study.solving.choice import TOLERANCE, Choice, between, choose, plain_choice, rescue
from jaxclsim.study.solving.search import Search
from jaxclsim.study.tasks.optimize.guidance import NO_PORTFOLIO


def trace(study: Study, front: Front) -> Frontier:
    seeds, points, risk = study.seeds, front.points, BY_COLUMN.get(front.along)
    total = len(study.investors) * len(seeds) * points
    refuse_too_many(total, "Investors × seeds × points")
    # A front has no one value of its limit, so none is to be adapted or remarked on.
    lifted = {"min_clsim": 0.0, "clsim_share": np.nan}
    if risk:
        lifted = dict.fromkeys(settings_of(risk), np.nan)
    roster = replace(study.investors.assign(**lifted), along=risk)
    fit = fit_once(replace(study, investors=roster), held=False)
    (profiles, faults, _), names, possible = fit.overview, roster.names, fit.overview.possible
    if not possible.any():
        raise InputError(f"No investor's limits can hold together. {faults.iloc[0]}")

    parts, held = [], []
    with study.searching(total) as search:
        for fronts, batch in fit.batches(*fit.every_pair(seeds), copies=points):
            if risk:
                choice = _along_risk(search, batch, points, risk)
            else:
                choice = _along_clsim(search, batch, points)
            weights = choice.weights
            found = tables.figures_of(choice, tables.risks_in(fit.windows, choice.batch, weights))
            rising = found["clsim"]
            if risk:
                rising = -risk.sign * found.get(risk.modelled, found[risk.column])
            order = np.lexsort((found["expected_return"], rising, np.arange(len(rising)) // points))
            grid = order.reshape(-1, points)
            kept = np.flatnonzero(non_dominated(found["expected_return"][grid], rising[grid]))
            rows, runs = order[kept], fronts[kept // points] * points + kept % points
            whose = {"investor": names.to_numpy()[runs // (points * len(seeds))]}
            parts.append({"run": runs, **whose, "seed": choice.batch.seeds[rows]})
            parts[-1] |= {key: values[rows] for key, values in found.items()}
            held.append(tables.holdings(runs, weights[rows]))
    every = tables.collect(tables.joined(parts), held, fit.windows.assets)
    every.table.insert(2, "point", every.table.groupby(["investor", "seed"]).cumcount())

    missing = ~names.isin(every.table["investor"]) & possible
    notes = fit.notes + tables.relaxation_notes(every.table, fit.investors)
    notes += factor_notes(fit.investors, fit.windows, has_baselines=False)
    notes += few(
        f"No portfolio was found within the limits of {name}. task=optimize says what to change."
        for name in names[missing]
    )
    if study.investors.from_table:
        profiles = profiles.assign(remedy=faults.mask(missing, NO_PORTFOLIO))
    context = study.context(fit.windows.period(), notes, task="frontier", frontier=front)
    return Frontier(context, fit.returns, profiles, every)


def non_dominated(
    returns: Float[np.ndarray, "fronts points"], clsim: Float[np.ndarray, "fronts points"]
) -> Bool[np.ndarray, "fronts points"]:
    """The points that no other beats (definition 5), each once. CLSIM must rise along a row."""
    returns = np.nan_to_num(returns, nan=-np.inf)
    keep = np.zeros(returns.shape, bool)
    best, last = np.full(len(returns), -np.inf), np.full(len(returns), np.inf)
    for point in reversed(range(returns.shape[1])):
        kept = (returns[:, point] > best) & (clsim[:, point] < last - TOLERANCE / 10)
        best, last = np.where(kept, returns[:, point], best), np.where(kept, clsim[:, point], last)
        keep[:, point] = kept
    return keep


def _along_clsim(search: Search, batch: Batch, points: int) -> Choice:
    """Each run at `points` thresholds between its two extremes."""
    batch, *_ = extremes.limit_volatility(search, batch)
    rows = np.repeat(np.arange(batch.size), points)
    best_score, best_clsim = take(extremes.best_score_and_clsim(search, batch), rows)
    shares = np.tile(np.linspace(0, 1, points), batch.size)
    wide = batch.take(rows).at(between(best_score, best_clsim, shares))
    solution = rescue(search, wide, search.counted().solve(wide), best_score, best_clsim)
    return plain_choice(wide, solution)


def _along_risk(search: Search, batch: Batch, points: int, risk: Risk) -> Choice:
    """Each run at `points` limits from its best-scoring portfolio's risk to the least risk."""
    rows, name, key = np.repeat(np.arange(batch.size), points), risk.name, risk.field
    batch, best_score, relaxed, _ = choose(search.unwatched(), batch)
    best_score, least_risk = take(
        (best_score, extremes.scored(batch, extremes.least(search, batch, name))), rows
    )
    wide = batch.take(rows)
    loose, tight = (extremes.reading(wide, end.weights, name) for end in (best_score, least_risk))
    limits = loose + np.tile(np.linspace(0, 1, points), batch.size) * np.nan_to_num(tight - loose)
    limits = np.maximum(limits * (1 + risk.sign * extremes.ROOM), 0)
    wide = wide.changed(**{key: np.where(best_score.feasible, limits, getattr(wide.problem, key))})
    solution = rescue(search, wide, search.counted().solve(wide), best_score, least_risk)
    return plain_choice(wide, solution)._replace(relaxed=relaxed[rows])
