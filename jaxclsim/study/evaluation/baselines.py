"""The optimised portfolios to compare with: least risk, at a target mean (section 5.2) or not."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.model.arrays import namespace
from jaxclsim.model.risk import LIMITS, risk
from jaxclsim.model.solution import Solution, Status
from jaxclsim.solvers.settings import GA
from jaxclsim.study.investors.arrays import Investors, Kind
from jaxclsim.study.investors.mandates import Mandates
from jaxclsim.study.solving import extremes
from jaxclsim.study.solving.batch import Batch, PerRun, pose_on, select, take, unsolved
from jaxclsim.study.solving.choice import Choice, plain_choice
from jaxclsim.study.solving.search import Search
from jaxclsim.study.solving.tables import STATUS_NAMES, series_of
from jaxclsim.study.windows import Windows

EQUAL, INDEX, VARIANCE, MASD = "equal weights", "index", "mean-variance", "mean-MASD"
LEAST = "least variance"
# The risk that each minimises.
OPTIMIZED = {VARIANCE: "volatility", MASD: "semideviation", LEAST: "volatility"}
NAMES = (EQUAL, INDEX, *OPTIMIZED)
# Both risks are in every problem, so that the three share a compilation.
RISKS = tuple(sorted(set(OPTIMIZED.values())))
# Without evolution, which would take longer to compile than all the rest takes to run.
SOLVER = GA(generations=0)
# How far float32 can put a portfolio's mean below its target, as a share of the assets' range.
_ROUNDING = 1e-5


class Goals(NamedTuple):
    """What a baseline's run needs beside its limits on holdings."""

    means: Float[Any, "runs assets"]  # the assets', from 0 for the lowest to 1 for the highest
    target: PerRun  # on that scale
    known: Solution  # feasible where an investor's choice has solved this very problem


def factors_of(investors: Investors) -> int | None:
    """The baselines take the middle investor's model of risk, on every date."""
    return int(investors.factors[len(investors) // 2]) or None


def pose_baselines(
    investors: Investors, windows: Windows, mandates: Mandates, targets: PerRun, known: Solution
) -> tuple[Batch, Goals]:
    """Each of `OPTIMIZED` in turn, within the limits on holdings of each of these mandates.

    `targets` are the historical means to reach, or NaN. `known` is `Choice.least_variance`.
    """
    count = len(mandates.places)
    rows, names = np.tile(np.arange(count), len(OPTIMIZED)), np.repeat(list(OPTIMIZED), count)
    kind = Kind("area", max(each.rows for each in investors.groups), RISKS, factors_of(investors))
    batch = pose_on(windows, investors, mandates.take(rows), 0 * rows, kind)
    batch = batch._replace(clsim_share=None, volatility_share=None, relax=None)
    minimised = [list(LIMITS).index(OPTIMIZED[name]) for name in names]
    batch = extremes.lifted(batch, *RISKS).changed(min_clsim=0, minimised=minimised)

    means = windows.means[mandates.dates]
    lowest, span = means.min(axis=1), np.maximum(np.ptp(means, axis=1), 1e-12)
    levels = np.fmax((targets - lowest) / span, 0)[rows] * (names != LEAST)
    is_same = (names == LEAST) & (investors.factors[mandates.places[rows]] == (kind.factors or 0))
    known = select(is_same, take(known, rows), unsolved(known.weights[rows]))
    return batch, Goals(((means - lowest[:, None]) / span[:, None])[rows], levels, known)


def least_risk(search: Search, batch: Batch, goals: Goals) -> Choice:
    """The objective of each run is its risk, and the bound is a floor under that."""
    xp, (means, target, known) = namespace(batch.seeds), goals
    reachable = target <= 1 + _ROUNDING
    due = batch.only(reachable & ~known.feasible)
    found = search.solve(due.with_group(means, xp.minimum(target, 1)))
    # Where only one portfolio reaches the target, rounding can put that one just below it.
    again = due.only(~found.feasible).with_group(means, xp.clip(target - _ROUNDING, 0, 1))
    found = select(known.feasible, known, select(found.feasible, found, search.solve(again)))
    status = xp.where(reachable, found.status, int(Status.INFEASIBLE))
    floor = xp.where(found.feasible, xp.maximum(-found.bound, 0), np.inf)
    return plain_choice(
        batch, found._replace(objective=-found.objective, bound=floor, status=status)
    )


def proofs(choice: Choice, windows: Windows) -> pd.DataFrame:
    """A row for each baseline with a portfolio: its status, risk a period, bound and gap.

    Under factors a volatility is the model's, and sample_risk has the sample's.
    """
    found = choice.solution
    columns = {"risk": found.objective, "bound": found.bound, "gap": found.gap}
    if choice.batch.factors:
        series = zip(series_of(choice.weights, windows.fitted()), OPTIMIZED.values(), strict=True)
        columns["sample_risk"] = [float(risk(own, name)) for own, name in series]
    table = pd.DataFrame({"status": STATUS_NAMES[found.status], **columns}, list(OPTIMIZED))
    return table[found.feasible]


def yardstick(
    means: Float[np.ndarray, "dates investors"],
    possible: Bool[np.ndarray, "dates investors"],
    target: float | None,
) -> tuple[Int[np.ndarray, " dates"], Float[np.ndarray, " dates"]]:
    """Whose limits the baselines take, and the mean they must reach unless `target` states one.

    That is the middle investor, or the nearest with a portfolio. `means` is NaN for the others.
    """
    count = means.shape[1]
    distances = np.broadcast_to(np.abs(np.arange(count) - count // 2), means.shape)
    places = np.lexsort((distances, ~possible, np.isnan(means)))[:, 0]
    own = means[np.arange(len(means)), places]
    return places, own if target is None else np.full(len(own), target)
