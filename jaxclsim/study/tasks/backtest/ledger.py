"""What some accounts of a backtest did, gathered block by block as columns of numbers."""

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxclsim.model.solution import Status
from jaxclsim.study.solving import tables
from jaxclsim.study.solving.batch import Batch, take
from jaxclsim.study.solving.choice import TOLERANCE
from jaxclsim.study.solving.tables import Columns
from jaxclsim.study.tasks.backtest.accounts import turnover, wealth_after
from jaxclsim.study.tasks.backtest.decisions import Cap
from jaxclsim.study.tasks.backtest.stepping import Outcome
from jaxclsim.study.tasks.backtest.timeline import Block, Events
from jaxclsim.study.windows import Windows


class Ledger:
    """A run is numbered account × dates + date, with the dates counted from 0."""

    def __init__(
        self,
        accounts: Int[np.ndarray, " accounts"],
        watched: Bool[np.ndarray, " accounts"],
        dates: int,
        lagged_cap: float | None,
    ) -> None:
        """Only the `watched` accounts keep their whole path of wealth, which bounds the memory.

        `lagged_cap` is the cap on turnover, if they obey one and trade later than they decide.
        """
        self.accounts, self._watched, self._dates, self._cap = accounts, watched, dates, lagged_cap
        self.watched = accounts[watched]
        self.decisions: list[Columns] = []
        self.trades: list[Columns] = []
        self.holdings: list[Columns] = []
        self.heavy: list[Columns] = []  # holdings left above their max_weight
        self.missed: list[Columns] = []  # assets that a halt kept from being traded, by date
        self.delisted: list[Columns] = []
        self.wealth, self.drawdown = np.ones(len(accounts)), np.zeros(len(accounts))
        self.paths = [np.ones((1, watched.sum()))]
        self._peak = np.ones(len(accounts))

    def record(
        self, outcome: Outcome, block: Block, posed: Batch | None
    ) -> Float[np.ndarray, "accounts events"]:
        """Returns the historical means of the portfolios that were chosen for the runs `posed`."""
        events, windows, paths = block
        self._record_trades(outcome, events)
        for number, growth in enumerate(paths):
            if len(growth):
                self._follow(wealth_after(take(outcome.after, np.s_[:, number]), growth))
        risks = _risks(outcome.decision.weights[..., : len(windows.assets)], windows, posed)
        own = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), outcome.decision)
        # A share of volatility becomes a limit only on the way.
        limits = (tables.limits_of(posed) if posed else {}) | {"max_volatility": own.max_volatility}
        found = tables.figures(own.solution, own.min_clsim, limits, own.relaxed, risks)
        # Limits that cannot hold on one date are no fault in the input.
        found["status"][own.solution.status == Status.INVALID] = Status.INFEASIBLE.name.lower()
        found["run"] = self._runs(events.decides)
        due = np.tile(events.decides >= 0, len(self.accounts))
        self.decisions.append({key: values[due] for key, values in found.items()})
        return risks["mean"].reshape(len(self.accounts), -1)

    def _record_trades(self, outcome: Outcome, events: Events) -> None:
        due = events.trades >= 0
        order, before, accounts = take(outcome[1:], np.s_[:, due])
        dates, after, cap = events.trades[due], accounts.weights, order.cap
        runs, traded = self._runs(dates), turnover(before, after)
        if self._cap is not None:
            # The cap counts neither forced sales nor the investing of cash.
            free = 1 - before.sum(axis=2) + 2 * (before * (order.max_weight == 0)).sum(axis=2)
            passed = (traded - free > self._cap + TOLERANCE) & (cap == Cap.NOTHING)
            cap = np.where(passed, Cap.PASSED_IN_LAG, cap)
        columns = {"turnover": traded, "cap": cap, "is_invested": after.any(axis=2)}
        self.trades.append({"run": runs} | {key: each.ravel() for key, each in columns.items()})
        heavy = (after > order.max_weight + TOLERANCE) & (order.max_weight > 0)
        for parts, weights in ((self.holdings, after), (self.heavy, heavy)):
            parts.append(tables.holdings(runs, weights.reshape(len(runs), after.shape[2])))
        wanted = (after + np.nan_to_num(order.weights) > 0).any(axis=0)
        self.missed.append(tables.holdings(dates, events.halted[due] & wanted))
        self.delisted.append(tables.holdings(dates, events.delisted[due] & before.any(axis=0)))

    def _follow(self, path: np.ndarray) -> None:
        # An account that has lost everything returns nothing more.
        path = path * np.minimum.accumulate(path > 0) * (self.wealth > 0)
        peaks = np.maximum(np.maximum.accumulate(path), self._peak)
        self.drawdown = np.maximum(self.drawdown, (1 - path / peaks).max(axis=0))
        self.wealth, self._peak = path[-1].copy(), peaks[-1].copy()
        self.paths.append(path[:, self._watched])

    def _runs(self, dates: Int[np.ndarray, " events"]) -> Int[np.ndarray, " runs"]:
        return (self.accounts[:, None] * self._dates + dates).ravel()


def _risks(
    weights: Float[np.ndarray, "accounts events assets"], windows: Windows, posed: Batch | None
) -> Columns:
    """The figures of each portfolio in its own window."""
    each = []
    for event in range(weights.shape[1]):
        if posed and posed.factors:
            posed = posed._replace(history=take(windows.history(posed.kind), event))
        each.append(tables.risks_in(windows, posed, weights[:, event], event))
    return {key: np.column_stack([own[key] for own in each]).ravel() for key in each[0]}
