"""Every investor solved in every scenario, and their real portfolio tried in it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.model.arrays import rebuild
from jaxclsim.model.fuzzy import FuzzyNumber, expected_value, quantile
from jaxclsim.model.grey import clsim
from jaxclsim.model.problem import Problem
from jaxclsim.model.solution import Solution, Status
from jaxclsim.study.investors.mandates import Mandates
from jaxclsim.study.investors.roster import Outlook
from jaxclsim.study.records import Runs
from jaxclsim.study.solving import tables
from jaxclsim.study.solving.batches import Batch, PerRun, alike, fields_of
from jaxclsim.study.solving.search import Search
from jaxclsim.study.solving.thresholds import solve_wishes
from jaxclsim.study.tasks.scenarios.markets import Block, Blocks, Rows

Views = Float[np.ndarray, "outlooks 3 assets"]  # as experts state them, per period of a scenario
Sequences = Float[np.ndarray, "runs periods"]

# A batch holds about this many numbers, and at most this many runs.
_BATCH_VALUES, _BATCH_RUNS = 2**23, 2048
_NEED_EVERY_PERIOD = ("max_volatility", "max_cvar", "max_drawdown")


class AsScenario(Search):
    """Hands every run the real history as its own, so that it shares the scenarios' compilation."""

    def solve(self, batch: Batch) -> Solution:
        returns = batch.problem.returns
        own = np.broadcast_to(returns, (len(batch), *returns.shape))
        return super().solve(batch.with_fields(returns=own))


def try_all(
    search: Search,
    mandates: Mandates,
    outlooks: list[Outlook],
    views: Views,
    blocks: Blocks,
    count: int,
    fitted: Float[np.ndarray, "investors assets"],
) -> Runs:
    """A run for each investor and scenario. `fitted` is 0 for one without a real portfolio."""
    profiles, refused = mandates.profiles, np.flatnonzero(np.repeat(~mandates.possible, count))
    parts = [tables.unsolved(refused, Status.INVALID)]
    held = [tables.holdings(refused, np.zeros((0, 0)), profiles.assets)]
    possible = np.flatnonzero(mandates.possible)
    kinds = [(possible[rows], problem) for rows, problem in alike(mandates, possible)]
    for numbers, block in blocks:
        trial = _Trial(mandates, outlooks, views, block)
        for investors, problem in kinds:
            for owners, rows in trial.pieces(investors, len(numbers), problem):
                batch, ideals = trial.batch(problem, owners, rows)
                solved = solve_wishes(search, replace(batch, runs=owners * count + numbers[rows]))
                weights = tables.portfolios(solved)
                table = tables.figures(solved, weights, block.series(rows, weights).T)
                own = fitted[owners]
                tried = _tried(batch, ideals, own, block.series(rows, own))
                tried["shift"] = np.where(
                    table["feasible"], np.abs(weights - own).sum(1) / 2, np.nan
                )
                tried[~own.any(axis=1)] = np.nan
                parts.append(table.drop(columns="seed").join(tried.set_axis(table.index)))
                held.append(tables.holdings(solved.batch.runs, weights, profiles.assets))
    runs = tables.collect(parts, held)
    runs.table.insert(0, "investor", mandates.names.repeat(count))
    runs.table.insert(1, "scenario", np.tile(np.arange(count), len(mandates)))
    return runs


class _Trial:
    """The problems of one block. Wishes and limits stay as the real history settled them."""

    def __init__(
        self, mandates: Mandates, outlooks: list[Outlook], views: Views, block: Block
    ) -> None:
        self.mandates, self.outlooks, self.views, self.block = mandates, outlooks, views, block
        self.length = block.draws.levels.shape[1]
        self._fits: dict[tuple[float, ...], np.ndarray] = {}

    def pieces(
        self, investors: np.ndarray, scenarios: int, problem: Problem
    ) -> Iterator[tuple[PerRun, Rows]]:
        """Each investor with each of the block's scenarios, as many at once as fit in memory."""
        assets, total = len(self.mandates.profiles.assets), len(investors) * scenarios
        values = self.length * assets if _needs_history(problem) else self.length + assets
        size = int(np.clip(_BATCH_VALUES // values, 1, _BATCH_RUNS))
        for first in range(0, total, size):
            places, rows = np.divmod(np.arange(first, min(first + size, total)), scenarios)
            yield investors[places], rows

    def batch(self, problem: Problem, owners: PerRun, rows: Rows) -> tuple[Batch, Sequences]:
        """The runs, and their ideal sequences."""
        block, terms = self.block, self.mandates.terms
        levels = block.draws.levels[rows].astype(float)
        ideals = np.asarray(quantile(self.mandates.profiles.wishes(owners), levels))
        own = fields_of(self.mandates, owners, problem)
        own["expected_returns"] = self._scores(owners, rows)
        if _needs_history(problem):
            own |= {"returns": block.returns(rows), "ideal": ideals}
        else:
            own["returns"] = self._condensed(*block.ends[:, rows])
            own["ideal"] = self._condensed(ideals[:, 0], ideals[:, -1], ideals.sum(axis=1))
        first = {key: own[key][0] for key in ("returns", "ideal")}
        problem = rebuild(problem, periods=float(len(first["ideal"])), **first)
        shares, relax = (terms[key].to_numpy()[owners] for key in ("share", "relax"))
        return Batch(problem, rows, block.draws.seeds[rows], shares, relax, own), ideals

    def _condensed(self, first: np.ndarray, last: np.ndarray, total: np.ndarray) -> np.ndarray:
        """Two periods that `area` cannot tell from the whole sequence.

        It sees only the trapezoid sum, and the first return times one less than the length.
        """
        start = (self.length - 1) * first
        return np.stack([start, 2 * total - first - last - start], axis=1)

    def _scores(self, owners: PerRun, rows: Rows) -> Float[np.ndarray, "runs assets"]:
        """From each scenario's own percentiles, except where an expert has stated the returns."""
        profiles = self.mandates.profiles
        chosen = profiles.table["fuzzy_table"].to_numpy()[owners]
        points = np.empty((3, len(rows), len(profiles.assets)))
        for place in np.unique(chosen):
            levels, own = self.outlooks[place].percentiles, chosen == place
            if levels not in self._fits:
                self._fits[levels] = np.sort(self.block.percentiles(levels), axis=0)
            stated = self.views[place][:, None]
            points[:, own] = np.where(np.isnan(stated), self._fits[levels][:, rows[own]], stated)
        low, mode, high = points
        number = FuzzyNumber(low, mode, high, profiles.by_asset("attitude", owners))
        return np.asarray(expected_value(number))


def _needs_history(problem: Problem) -> bool:
    limited = any(getattr(problem, key, None) is not None for key in _NEED_EVERY_PERIOD)
    return limited or problem.measure != "area"


def _tried(batch: Batch, ideals: Sequences, weights: np.ndarray, series: Sequences) -> pd.DataFrame:
    """How portfolios that keep these weights do in their scenarios."""
    wealth = np.cumprod(1 + series, axis=1)
    peaks = np.maximum(np.maximum.accumulate(wealth, axis=1), 1)
    fields, measure = batch.fields, batch.problem.measure
    columns = {
        "expected_return": (weights * fields["expected_returns"]).sum(axis=1),
        "clsim": clsim(ideals, series, fields["closeness_weight"], measure),
        "mean": series.mean(axis=1),
        "volatility": series.std(axis=1, ddof=1),
        "max_drawdown": (1 - wealth / peaks).max(axis=1),
    }
    return pd.DataFrame(columns).add_prefix("fitted_")
