"""A backtest's timetable as arrays, with a row for each close at which it decides or trades."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxclsim.market.calendar.market import Assets, Market
from jaxclsim.market.calendar.schedule import TIMES_A_YEAR, Timetable
from jaxclsim.solvers.batch.padding import asset_room
from jaxclsim.study.benchmark import Benchmark
from jaxclsim.study.settings import Schedule
from jaxclsim.study.windows import Windows, observe

NONE = -1
# A block is one call of the device, and what progress, Ctrl-C and resuming wait for. It has so
# many events, or fewer where their windows would hold more than so many numbers.
_BLOCK_EVENTS, _BLOCK_VALUES = 16, 2**23


class Events(NamedTuple):
    """At an event the accounts decide, then trade, then hold until the next event."""

    decides: Int[Any, "*events"]  # the number of a rebalancing date, or NONE
    trades: Int[Any, "*events"]
    members: Bool[Any, "*events assets"]
    eligible: Bool[Any, "*events assets"]
    halted: Bool[Any, "*events assets"]
    delisted: Bool[Any, "*events assets"]
    growth: Float[Any, "*events assets"]  # until the next event
    cost: Float[Any, "*events"]  # of a unit of turnover
    holding: Float[Any, "*events"]  # the usual number of periods between two trades
    max_turnover: Float[Any, "*events"] | None

    @property
    def unpriced(self) -> Bool[Any, "*events assets"]:
        return self.halted | self.delisted


class Block(NamedTuple):
    events: Events
    windows: Windows
    paths: list[Float[np.ndarray, "dates assets"]]  # by event, the growth to each date held


class Timeline:
    """All blocks have one shape, so that they share a compilation: the last has idle events.

    With `pads`, assets are added too, so that tomorrow's file meets today's compilation.
    """

    def __init__(
        self,
        market: Market,
        timetable: Timetable,
        schedule: Schedule,
        assets: Assets,
        benchmark: Benchmark | None,
        pads: bool,
    ) -> None:
        self.market, self.timetable, self.schedule = market, timetable, schedule
        self.assets, self.benchmark = assets, benchmark
        count, self.length, self.pads = int(assets.sum()), timetable.longest, pads
        self.width = asset_room(count) if pads else count
        self.size = int(
            np.clip(_BLOCK_VALUES // (count * max(count, self.length)), 1, _BLOCK_EVENTS)
        )
        events = _events(timetable)
        events += [[timetable.rows[-1], NONE, NONE]] * (-len(events) % self.size)
        self._rows, self._decides, self._trades = np.array(events).T
        decided, traded = self._decides >= 0, self._trades >= 0
        # The most decisions that ever wait for their trade at once.
        self.outstanding = int((decided.cumsum() - traded.cumsum() + traded).max())

    def blocks(self) -> Iterator[Block]:
        market, valued, cap = self.market, self.timetable.rows, self.schedule.max_turnover
        growth = self.widened(1 + market.returns(valued, self.assets).to_numpy(), 1)
        starts = np.maximum(valued.searchsorted(self._rows, side="right") - 1, 0)
        holdings = np.split(growth, starts[1:])
        for first in range(0, len(self._rows), self.size):
            span = slice(first, first + self.size)
            rows, windows = self._rows[span], self.windows(self._decides[span])
            members = np.array([market.members_on(row) for row in rows])[:, self.assets]
            silence = market.days_since_price[rows][:, self.assets]
            gone = (silence > self.timetable.delisted_after) | ~members
            paths = [part.cumprod(axis=0) for part in holdings[span]]
            events = Events(
                decides=self._decides[span],
                trades=self._trades[span],
                members=self.widened(members),
                eligible=self.widened(windows.eligible),
                halted=self.widened((silence > 0) & ~gone),
                delisted=self.widened((silence > 0) & gone),
                growth=np.array([path[-1] if len(path) else np.ones(self.width) for path in paths]),
                cost=np.full(self.size, self.schedule.cost, float),
                holding=np.maximum(windows.per_year / TIMES_A_YEAR[self.schedule.every], 1),
                max_turnover=None if cap is None else np.full(self.size, cap, float),
            )
            yield Block(events, windows, paths)

    def windows(self, dates: Int[np.ndarray, " dates"]) -> Windows:
        fits = [None if date == NONE else self.timetable.steps[date].fit for date in dates]
        return observe(self.market, fits, self.assets, self.length, self.benchmark)

    def widened(self, values: Float[np.ndarray, "rows assets"], fill: float = 0) -> np.ndarray:
        return np.pad(values, ((0, 0), (0, self.width - values.shape[1])), constant_values=fill)


def _events(timetable: Timetable) -> list[list[int]]:
    """Each one's row of the market, and the dates that are decided and traded there.

    With a lag, a close can see an earlier decision's trade, and then a new decision.
    """
    events = []
    for number, step in enumerate(timetable.steps):
        if step.traded == step.decided:
            events.append([step.decided, number, number])
        else:
            events += [[step.decided, number, NONE], [step.traded, NONE, number]]
    return sorted(events, key=lambda event: (event[0], max(event[1:])))
