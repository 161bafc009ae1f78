"""The non-dominated front of expected return against CLSIM or a risk, by ε-constraints."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from jaxclsim.errors import InputError
from jaxclsim.model.risk import LIMITS
from jaxclsim.study.investors.overview import few
from jaxclsim.study.investors.risks import LIMIT_OF, RISKS, SHARE, YEARLY
from jaxclsim.study.records import Frontier
from jaxclsim.study.settings import Front
from jaxclsim.study.setup import Study, refuse_too_many
from jaxclsim.study.single_fit import fit_once
from jaxclsim.study.solving import extremes, tables
from jaxclsim.study.solving.batch import Batch, take
from jaxclsim.study.solving.choice import TOLERANCE, Choice, between, choose, plain_choice, rescue
from jaxclsim.study.solving.search import Search
from jaxclsim.study.tasks.optimize.guidance import NO_PORTFOLIO

_RISING = ("clsim", "effective_assets")


def trace(study: Study, front: Front) -> Frontier:
    seeds, points, along = study.seeds, front.points, front.along
    total = len(study.investors) * len(seeds) * points
    refuse_too_many(total, "Investors × seeds × points")
    # A front has no one value of its limit, so none is to be adapted or remarked on.
    lifted, risks = {"min_clsim": 0.0, "clsim_share": np.nan}, []
    if along != "clsim":
        keys = [LIMIT_OF[along], *[YEARLY, SHARE] * (along == "volatility")]
        lifted, risks = dict.fromkeys(keys, np.nan), [RISKS[keys[0]][0]]
    fit = fit_once(replace(study, investors=study.investors.assign(**lifted)), held=False)
    names, (profiles, faults, _), possible = (
        fit.investors.names,
        fit.overview,
        fit.overview.possible,
    )
    if not possible.any():
        raise InputError(f"No investor's limits can hold together. {faults.iloc[0]}")

    parts, held = [], []
    with study.searching(total) as search:
        for fronts, batch in fit.batches(*fit.every_pair(seeds), *risks, copies=points):
            choice = (_along_risk if risks else _along_clsim)(search, batch, points, *risks)
            weights = choice.weights
            found = tables.figures_of(
                choice, weights, tables.series_of(weights, fit.windows.fitted())
            )
            rising = found[along] if along in _RISING else -found[along]
            order = np.lexsort((found["expected_return"], rising, np.arange(len(rising)) // points))
            pair = (
                values[order].reshape(-1, points) for values in (found["expected_return"], rising)
            )
            kept = np.flatnonzero(non_dominated(*pair))
            rows, runs = order[kept], fronts[kept // points] * points + kept % points
            whose = {"investor": names.to_numpy()[runs // (points * len(seeds))]}
            parts.append({"run": runs, **whose, "seed": choice.batch.seeds[rows]})
            parts[-1] |= {key: values[rows] for key, values in found.items()}
            held.append(tables.holdings(runs, weights[rows]))
    every = tables.collect(tables.joined(parts), held, fit.windows.assets)
    every.table.insert(2, "point", every.table.groupby(["investor", "seed"]).cumcount())

    missing = ~names.isin(every.table["investor"]) & possible
    notes = fit.notes + tables.relaxation_notes(
        every.table, names, fit.investors.settings["min_clsim"]
    )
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
    return plain_choice(
        wide, rescue(search, wide, search.counted().solve(wide), best_score, best_clsim)
    )


def _along_risk(search: Search, batch: Batch, points: int, name: str) -> Choice:
    """Each run at `points` limits from its best-scoring portfolio's risk to the least risk."""
    rows, key = np.repeat(np.arange(batch.size), points), LIMITS[name]
    batch, best_score, relaxed, _ = choose(search.unwatched(), batch)
    best_score, least_risk = take(
        (best_score, extremes.scored(batch, extremes.least(search, batch, name))), rows
    )
    wide, sign = batch.take(rows), 1 if key.startswith("max") else -1
    loose, tight = (extremes.reading(wide, end.weights, name) for end in (best_score, least_risk))
    limits = loose + np.tile(np.linspace(0, 1, points), batch.size) * np.nan_to_num(tight - loose)
    limits = np.maximum(limits * (1 + sign * extremes.ROOM), 0)
    wide = wide.changed(**{key: np.where(best_score.feasible, limits, getattr(wide.problem, key))})
    solution = rescue(search, wide, search.counted().solve(wide), best_score, least_risk)
    return plain_choice(wide, solution)._replace(relaxed=relaxed[rows])
