"""The portfolios chosen on one date of a backtest."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxclsim.model.arrays import rebuild
from jaxclsim.study import baselines, tables
from jaxclsim.study.batches import Batch, batches
from jaxclsim.study.mandate import Mandate
from jaxclsim.study.rebalancing import Calendar
from jaxclsim.study.search import Search
from jaxclsim.study.settings import Schedule
from jaxclsim.study.tables import Weights
from jaxclsim.study.thresholds import solve_wishes

_UNSOLVED = {
    "status": "infeasible",
    "feasible": False,
    "expected_return": np.nan,
    "bound": np.inf,
    "gap": np.inf,
    "clsim": np.nan,
    "min_clsim": np.nan,
    "relaxed": False,
    "generations": 0,
    "mean": np.nan,
    "volatility": np.nan,
}


class Decisions(NamedTuple):
    """A row for each account. One with no feasible portfolio keeps what it may still hold."""

    table: pd.DataFrame
    weights: Weights


@dataclass(frozen=True)
class Desk:
    """What stays the same from date to date."""

    search: Search
    calendar: Calendar
    schedule: Schedule
    seeds: np.ndarray

    def for_investors(self, mandates: list[Mandate | None], drifted: Weights) -> Decisions:
        """Every investor and seed. An investor whose limits clash on this date has no mandate."""
        count = len(self.seeds)
        places = np.flatnonzero([mandate is not None for mandate in mandates])
        table, weights = unsolved(drifted)
        for batch in batches([self._widened(each) for each in mandates if each], self.seeds):
            rows = places[batch.runs // count] * count + batch.runs % count
            solved = solve_wishes(self.search, self._trading(batch, drifted[rows]))
            chosen = tables.portfolios(solved)
            table.loc[rows] = tables.figures(solved, chosen)[table.columns].set_axis(rows)
            kept = solved.batch.fields["previous_weights"]
            weights[rows] = np.where(solved.solution.feasible[:, None], chosen, kept)
        return Decisions(table, weights)

    def for_baseline(
        self, name: str, mandate: Mandate | None, target: float | None, drifted: Weights
    ) -> Decisions:
        if mandate is None:
            return unsolved(drifted)
        run = self._trading(next(batches([self._widened(mandate)], self.seeds[:1])), drifted)
        solved = baselines.least_risk(name, self.search, run, target)
        chosen = tables.portfolios(solved)
        table = tables.figures(solved, chosen)[list(_UNSOLVED)]
        weights = chosen if solved.solution.feasible[0] else run.fields["previous_weights"]
        return Decisions(table.assign(clsim=np.nan, min_clsim=np.nan), weights)

    def _widened(self, mandate: Mandate) -> Mandate:
        """The mandate on every asset and the longest window, so that all dates share one shape."""
        problem, assets = mandate.problem, self.calendar.prices.columns
        columns = assets.get_indexer(mandate.profile.assets.index)

        def spread(values: Float[np.ndarray, "... eligible"], rest: float) -> np.ndarray:
            wide = np.full((*values.shape[:-1], len(assets)), rest)
            wide[..., columns] = values
            return wide

        padding = self.calendar.longest - len(problem.returns)
        wide = rebuild(
            problem,
            returns=np.pad(spread(problem.returns, 0.0), ((padding, 0), (0, 0))),
            ideal=np.zeros(self.calendar.longest),
            expected_returns=spread(problem.expected_returns, problem.expected_returns.min()),
            min_weight=spread(problem.min_weight, problem.min_weight.min()),
            max_weight=spread(problem.max_weight, 0.0),
            groups=None if problem.groups is None else spread(problem.groups, 0.0),
        )
        return replace(mandate, problem=wide)

    def _trading(self, batch: Batch, drifted: Weights) -> Batch:
        previous = drifted * (batch.problem.max_weight > 0)
        # The objective is a return per period, and a trade is paid for once per holding.
        cost = np.full(len(batch), self.schedule.cost / self.calendar.holding)
        batch = batch.with_fields(previous_weights=previous, trading_cost=cost)
        if self.schedule.max_turnover is None:
            return batch
        cash = np.maximum(1 - previous.sum(axis=1), 0)
        return batch.with_fields(max_turnover=self.schedule.max_turnover + cash)


def equally(eligible: Bool[np.ndarray, " assets"], drifted: Weights) -> Decisions:
    table, weights = unsolved(drifted)
    if not eligible.any():
        return Decisions(table, weights)
    return Decisions(
        table.assign(status="feasible", feasible=True), eligible[None] / eligible.sum()
    )


def unsolved(drifted: Weights) -> Decisions:
    return Decisions(pd.DataFrame(_UNSOLVED, index=range(len(drifted))), drifted.copy())
