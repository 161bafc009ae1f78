"""The investors' portfolios held beyond the fit, beside the baselines."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxclsim.model.solution import Solution
from jaxclsim.solvers.batch.devices import workers
from jaxclsim.solvers.compiling import in_haste
from jaxclsim.solvers.traces import give_way
from jaxclsim.study.evaluation import baselines
from jaxclsim.study.evaluation.comparison import evaluate
from jaxclsim.study.evaluation.wealth import buy_and_hold, gap_notes
from jaxclsim.study.records import Evaluation, Runs
from jaxclsim.study.settings import Baselines
from jaxclsim.study.setup import Study
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving.batch import take, unsolved
from jaxclsim.study.solving.choice import Choice
from jaxclsim.study.solving.search import Search

# With up to so many returns, one window's baselines take far longer to compile than to solve.
_FEW_RETURNS = 2**18


@contextmanager
def compiling_baselines(fit: SingleFit, wanted: bool) -> Iterator[None]:
    """Compile their program on another core, while the caller solves the investors."""

    def rehearse() -> None:
        give_way()
        # At a target of the highest mean, each search ends at once.
        place = int(fit.overview.possible.argmax())
        _solve(Search(baselines.SOLVER), fit, place, fit.windows.means.max(), None, rehearsal=True)

    with workers(1) as start:
        rehearsal = start(rehearse) if wanted and fit.overview.possible.any() else None
        yield
        if rehearsal:
            rehearsal.result()


def compare(
    study: Study,
    comparison: Baselines,
    fit: SingleFit,
    runs: Runs,
    shown: np.ndarray,
    first: list[Choice],
    index: pd.Series | None,
) -> tuple[Evaluation, list[str]]:
    """`shown` has each investor's run, and `first` the choices behind the first few of those."""
    assert fit.later is not None
    assets, possible, notes, proofs = fit.windows.assets, fit.overview.possible, [], None
    weights = {baselines.EQUAL: np.full(len(assets), 1 / len(assets))}
    if comparison.optimized and possible.any():
        means = runs.table["mean"].to_numpy()[shown]
        (place,), (target,) = baselines.yardstick(means[None], possible[None], comparison.target)
        aim = f", the first two at a historical mean of at least {target:.4%} a period"
        notes.append(
            "Mean-variance, mean-MASD and least variance minimise risk within the limits on "
            f"holdings of {fit.investors.names[place]}{'' if np.isnan(target) else aim}."
        )
        known = take(first[place].least_variance, None) if place < len(first) else None
        search = Search(baselines.SOLVER, checkpoint=study.search.checkpoint)
        choice = _solve(search, fit, place, target, known)
        proofs = baselines.proofs(choice, fit.windows)
        for name, held in zip(baselines.OPTIMIZED, choice.weights, strict=True):
            if name in proofs.index:
                weights[name] = held
            elif name == baselines.LEAST:
                notes.append("No least-variance portfolio was found within those limits.")
            else:
                notes.append(f"No {name} portfolio reached that mean. Lower baselines.target.")
    own, others = runs.portfolios(shown), pd.DataFrame(weights, assets).T
    wealth = pd.concat([buy_and_hold(own, fit.later), buy_and_hold(others, fit.later)], axis=1)
    if index is not None:
        wealth[baselines.INDEX] = index
    targets, per_year = fit.overview.profiles.table["target"], fit.windows.period().per_year
    evaluation = evaluate(wealth, others, targets, study, per_year)
    evaluation = replace(evaluation, later=fit.later[own.columns].fillna(0), proofs=proofs)
    return evaluation, notes + gap_notes(fit.later)


def _solve(
    search: Search,
    fit: SingleFit,
    place: int,
    target: float,
    known: Solution | None,
    rehearsal: bool = False,
) -> Choice:
    mandate = fit.mandates(np.array([place]))
    known = known or unsolved(mandate.scores)
    batch, goals = baselines.pose_baselines(
        fit.investors, fit.windows, mandate, np.array([target]), known
    )
    with in_haste(fit.returns.size <= _FEW_RETURNS):
        return baselines.least_risk(search, batch.only((goals.target > 0) | (not rehearsal)), goals)
