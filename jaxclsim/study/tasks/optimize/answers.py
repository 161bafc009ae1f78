"""What is said about the run shown for each of the first investors, beyond its weights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxclsim.solvers.reduction import in_precision
from jaxclsim.solvers.threshold_price import threshold_price
from jaxclsim.study.investors.ideals import seeded_levels, sequences
from jaxclsim.study.investors.mandates import settle
from jaxclsim.study.records import Answer
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving.choice import Choice, choose
from jaxclsim.study.solving.search import Search, working_precision


def details(search: Search, fit: SingleFit, shown: list[Choice]) -> dict[str, Answer]:
    """`shown` has a single run for each of the first investors."""
    seeds = np.array([each.batch.seeds for each in shown])
    ideals = sequences(
        fit.mandates(np.arange(len(shown))).ideal, seeded_levels(seeds, len(fit.returns))
    )
    shifts, answers = _day_shifts(search, fit, shown, seeds), {}
    for place, (batch, solution, *_) in enumerate(shown):
        name, price = fit.investors.names[place], None
        if solution.feasible:
            run = in_precision(batch.reduced, working_precision())
            price = float(threshold_price(run, solution.weights))
        history = solution.history if batch.wanted else solution.history[:1]
        ideal = pd.Series(ideals[place], fit.returns.index, name=name)
        answers[name] = Answer(ideal, history, price, shifts.get(place))
    return answers


def _day_shifts(
    search: Search, fit: SingleFit, shown: list[Choice], seeds: np.ndarray
) -> dict[int, float]:
    """Under `area`, the share of each portfolio that moves when the fit loses its first period."""
    is_due = [each.solution.feasible and each.batch.problem.measure == "area" for each in shown]
    places, shifts = np.flatnonzero(is_due), dict[int, float]()
    if len(fit.returns) < 3:
        return shifts
    # The first period stays as padding, since another length could need another compilation.
    shorter = replace(fit.windows, periods=fit.windows.periods - 1)
    for kind, rows in fit.investors.kinds(places).items():
        own = places[rows]
        mandates = fit.mandates(own)._replace(scores=settle(fit.investors, shorter, own).scores)
        batch = replace(fit, windows=shorter).batch(mandates, seeds[own], kind)
        found = choose(search, batch).solution
        for place, weights in zip(own[found.feasible], found.weights[found.feasible], strict=True):
            shifts[place] = float(np.abs(weights - shown[place].solution.weights).sum() / 2)
    return shifts
