"""The main task: each investor's best portfolio and, with a split, how it then fared."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxclsim.study.evaluation.comparison import index_wealth
from jaxclsim.study.evaluation.wealth import outcomes
from jaxclsim.study.factor_notes import factor_notes
from jaxclsim.study.investors.profiles import POINTS, Profiles
from jaxclsim.study.investors.risks import SHARE
from jaxclsim.study.records import MOST_DETAILED, Answers, Optimization, Runs
from jaxclsim.study.settings import Baselines
from jaxclsim.study.setup import Study
from jaxclsim.study.single_fit import SingleFit, fit_once
from jaxclsim.study.solving import tables
from jaxclsim.study.solving.choice import Choice, choose
from jaxclsim.study.solving.search import Search
from jaxclsim.study.tasks.optimize.answers import details
from jaxclsim.study.tasks.optimize.comparing import compare, compiling_baselines
from jaxclsim.study.tasks.optimize.guidance import advise


def optimize(study: Study, comparison: Baselines, fit: SingleFit | None = None) -> Optimization:
    fit, seeds, evaluation = fit or fit_once(study), study.seeds, None
    names, profiles, is_held = fit.investors.names, fit.overview.profiles, fit.later is not None
    index, index_notes = (
        (None, []) if fit.later is None else index_wealth(study.market, fit.later.index)
    )
    with (
        study.searching(len(names) * len(seeds)) as search,
        compiling_baselines(fit, is_held and comparison.optimized),
    ):
        runs, first = _solve(search, fit, seeds)
        feasible = runs.table["feasible"].to_numpy().reshape(len(names), -1)
        shown = np.arange(len(names)) * len(seeds) + feasible.argmax(axis=1)
        answers = Answers(shown, details(study.search, fit, first), advise(study, fit, runs.table))
    notes = fit.notes + tables.relaxation_notes(runs.table, fit.investors)
    notes += _sameness_notes(profiles, runs, shown)
    notes += factor_notes(fit.investors, fit.windows, is_held and comparison.optimized)
    if is_held:
        evaluation, said = compare(study, comparison, fit, runs, shown, first, index)
        notes += said + index_notes
    if fit.investors.uses(SHARE):
        # A share becomes the investor's limit. A limit that had to be widened does not.
        stated, applied = profiles.table["max_volatility"], runs.table["max_volatility"][shown]
        profiles = profiles.assign(max_volatility=np.fmin(stated, applied.to_numpy()))
    if study.investors.from_table:
        texts = {name: " ".join(one.text for one in each) for name, each in answers.advice.items()}
        profiles = profiles.assign(remedy=[texts.get(name, "") for name in names])
    context = study.context(fit.windows.period(), notes, task="optimize", baselines=comparison)
    return Optimization(context, fit.returns, profiles, runs, answers, evaluation)


def _solve(search: Search, fit: SingleFit, seeds: np.ndarray) -> tuple[Runs, list[Choice]]:
    """Every run, and the run shown for each of the investors who get details."""
    assets, shown, parts, held = fit.windows.assets, dict[int, Choice](), [], []
    for runs, batch in fit.batches(*fit.every_pair(seeds)):
        choice = choose(search, batch)
        weights, feasible, places = choice.weights, choice.solution.feasible, runs // len(seeds)
        found = tables.figures_of(choice, tables.risks_in(fit.windows, batch, weights))
        if fit.later is not None:
            later = outcomes(pd.DataFrame(weights, columns=assets), fit.later)
            found |= {key: np.where(feasible, own, np.nan) for key, own in later.items()}
        parts.append({"run": runs, "seed": batch.seeds, **found})
        held.append(tables.holdings(runs, weights))
        for place in np.unique(places[places < MOST_DETAILED]):
            rows = np.flatnonzero(places == place)
            row = rows[feasible[rows].argmax()]
            if place not in shown or (feasible[row] and not shown[place].solution.feasible):
                # A copy, so that the rest of the batch can be freed.
                own = jax.tree.map(lambda leaf, row=row: np.copy(leaf[row]), choice[1:])
                shown[place] = Choice(choice.batch.take([row]).take(0), *own)
    every = tables.collect(tables.joined(parts), held, assets)
    every.table.insert(0, "investor", fit.investors.names.repeat(len(seeds)))
    return every, [shown[place] for place in sorted(shown)]


def _sameness_notes(
    profiles: Profiles, runs: Runs, shown: Int[np.ndarray, " investors"]
) -> list[str]:
    """Tell why different ideals led to one portfolio, as is common on a short history."""
    rows = runs.table.iloc[shown]
    if not (rows["feasible"] & (rows["clsim"] > rows["min_clsim"] + 1e-3)).all():
        return []
    weights, ideals = runs.portfolios(shown).to_numpy(), profiles.table[POINTS]
    if not np.allclose(weights, weights[0]) or len(ideals.drop_duplicates()) < 2:
        return []
    return [
        "Every investor gets the same portfolio, because the best-scoring one already meets each "
        "CLSIM threshold. To let the ideals count, raise model.min_clsim or set "
        "model.clsim_share=0.9 in its place."
    ]
