"""When a backtest decides and trades, and the fit that each decision sees."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxclsim.errors import InputError
from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.closures import majority_dates, weekday_counts, weekend_days
from jaxclsim.market.calendar.frequency import SPANS, periods_per_year, weekdays
from jaxclsim.market.calendar.market import NEVER, Assets, Market, Rows
from jaxclsim.market.calendar.sessions import Sessions
from jaxclsim.market.calendar.window import (
    MAX_MISSING_SHARE,
    MIN_RETURNS,
    OPENING_HOLIDAY,
    Fit,
    first_price_rows,
    gap_limit,
    have_stopped,
    members_before,
    shared_rows,
    usual_rows,
)
from jaxclsim.market.formatting import day

Spans = Int[np.ndarray, " dates"]  # numbers the week, month, quarter or year of each row

TIMES_A_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}
DEFAULT_YEARS = 2  # of history in a window, if none is set
# The longest closures of whole exchanges, Athens in 2015 and Cairo in 2011, were shorter.
DELISTED_DAYS = 60


@dataclass(frozen=True)
class Step:
    """One rebalancing, in rows of the market."""

    decided: int  # the close up to which the fit sees prices
    traded: int  # the close at which the orders are filled
    fit: Fit | None  # None if fewer than two assets could be chosen


@dataclass(frozen=True)
class Timetable:
    """The rebalancings of a backtest, and the dates on which it is valued."""

    steps: list[Step]
    rows: Rows  # wealth is valued on these, from the first trade on
    window: int  # the periods of history that an asset needs
    delisted_after: float  # days without a price

    @property
    def fits(self) -> list[Fit]:
        return [step.fit for step in self.steps if step.fit]

    @property
    def longest(self) -> int:
        """The most periods that any fit has."""
        return max(self.window, *(len(fit.rows) - 1 for fit in self.fits))

    @property
    def admitted(self) -> Assets:
        """The assets of any fit."""
        return np.any([fit.assets for fit in self.fits], axis=0)


def plan(market: Market, every: str, window: int | None, growing: bool, lag: int) -> Timetable:
    """Each date follows the calendar of the assets that could be chosen on the date before."""
    first, window = _first_decision_and_window(market, window)
    steps: list[Step] = []
    calendars: list[Sessions] = []
    spans = pd.factorize(undated.spans(market.dates, SPANS[every]))[0]
    for row, fit, calendar in _decisions(_RollingFits(market, window, growing), first, spans):
        traded = _trade_row(calendar, row, lag)
        if (
            traded is not None
            and traded < calendar.last
            and (not steps or traded > steps[-1].traded)
        ):
            steps.append(Step(row, traded, fit))
            calendars.append(calendar)
    if not steps or steps[0].fit is None:
        remedy = f"Lower backtest.lag from {lag}, or move" if lag else "Move"
        raise InputError(
            f"No period follows the first trade, which is decided on {day(market.dates[first])} at "
            f"the earliest. {remedy} data.split or data.end."
        )
    _, holiday = gap_limit(market.days[steps[0].fit.rows])
    trades = pairwise([*(step.traded for step in steps), len(market.dates)])
    valued = [
        np.append(traded, calendar.open_rows(traded + 1, until))
        for calendar, (traded, until) in zip(calendars, trades, strict=True)
    ]
    return Timetable(steps, np.concatenate(valued), window, max(DELISTED_DAYS, holiday))


def too_few_assets(market: Market, row: int, window: int) -> str:
    who, remedy = ("members", ", or check data.members") if market.members else ("assets", "")
    return (
        f"On {day(market.dates[row])} fewer than two {who} have a price and {window} periods of "
        f"history. Shorten backtest.window, or move data.start or data.split{remedy}."
    )


class _RollingFits:
    """The fits of a walk forward, asked for in the order of time. Each looks only at its window."""

    def __init__(self, market: Market, window: int, growing: bool) -> None:
        self.market, self.window, self.growing = market, window, growing
        quoted = market.quoted[market.first_row :]
        self._first_quotes = market.first_row + quoted.argmax(axis=0)
        # Each asset's prices by the day of the week, in the rows before `_counted`.
        self._counts, self._counted = np.zeros((7, quoted.shape[1]), int), market.first_row

    def on(self, row: int) -> Fit | None:
        """The fit of the assets that may be chosen at this close. No later row is looked at."""
        market, min_share = self.market, 1 - MAX_MISSING_SHARE
        new, self._counted = slice(self._counted, row + 1), row + 1
        self._counts += weekday_counts(market.days[new], market.quoted[new])
        has_history = self._counts.sum(axis=0) > min_share * self.window
        candidates = calendar_assets = (
            has_history & market.members_on(row) & (market.days_since_price[row] < NEVER)
        )
        # The window is counted on the calendar of the assets that turn out to fill it.
        while calendar_assets.sum() >= 2:
            rows = self._latest_rows(calendar_assets, row)[-self.window - 1 :]
            filled = (market.days_since_price[rows[0]] < NEVER) & (
                market.quoted[rows].mean(axis=0) >= min_share
            )
            assets = candidates & filled & ~have_stopped(market, rows)
            if (calendar_assets & ~assets).any():
                calendar_assets = calendar_assets & assets
            elif len(rows) <= self.window:
                break
            else:
                # Nothing is back-filled, so a growing window starts with its youngest asset.
                first = first_price_rows(market, row)[assets].max() if self.growing else rows[0]
                fit = Fit(shared_rows(market, assets, first, row), assets)
                return fit if len(fit.rows) > MIN_RETURNS else None
        return None

    def _latest_rows(self, assets: Assets, row: int) -> Rows:
        """The end of the assets' `usual_rows` up to this one: a window of them, or all."""
        market, length = self.market, self.window + 1
        while True:
            first = max(row + 1 - length, market.first_row)
            rows, quoted = np.arange(first, row + 1), market.quoted[first : row + 1, assets]
            if not quoted.all():
                has_started = rows[:, None] >= self._first_quotes[assets]
                is_majority_date = majority_dates(quoted, has_started)
                partial = market.days[rows[is_majority_date & (has_started & ~quoted).any(axis=1)]]
                if weekend_days(self._counts[:, assets])[weekdays(partial)].any():
                    # Weekends are skipped only in daily data, which the whole history must show.
                    return usual_rows(market, assets, market.first_row, row)
                rows = rows[is_majority_date]
            if len(rows) > self.window or first == market.first_row:
                return rows
            length *= 2

    def first_of(self, rows: Rows) -> tuple[int, Fit] | None:
        """The first of these rows on which two assets can be chosen and bought."""
        market = self.market
        for row in rows.tolist():
            priced = market.quoted[row] & market.members_on(row)
            fit = self.on(row) if priced.sum() >= 2 else None
            if fit and (priced & fit.assets).sum() >= 2:
                return row, fit
        return None


def _first_decision_and_window(market: Market, window: int | None) -> tuple[int, int]:
    """The first row that could see a decision, and the window."""
    dates, start = market.dates, market.first_row
    if len(dates) - start < 2 * MIN_RETURNS + 1:
        raise InputError(
            f"A backtest needs at least {2 * MIN_RETURNS + 1} dates, and there are "
            f"{len(dates) - start}. Give a longer history, or move data.start or data.end."
        )
    stop = len(dates) if market.split is None else int(dates.searchsorted(market.split))
    rows = _oldest_rows(market, stop) if stop > start else np.zeros(0, int)
    if market.split is None:
        usual = DEFAULT_YEARS * periods_per_year(dates[rows]) if len(rows) > 1 else 0
        first = window = window or int(min(usual, len(rows) // 2))
        total = len(rows) - 1
    else:
        first = len(rows) - 1
        window, total = window or first, first + len(dates) - stop
    if not MIN_RETURNS <= window <= first < total:
        raise InputError(
            f"The backtest needs a window of at least {MIN_RETURNS} periods before its first trade "
            f"and a period after it. The window is {max(window, 0)}, the first trade comes after "
            f"{max(first, 0)}, and there are {total} from {day(dates[start])} to "
            f"{day(dates[-1])}. Change backtest.window or data.split."
        )
    return int(rows[first]), window


def _oldest_rows(market: Market, stop: int) -> Rows:
    """The usual rows before `stop` of the assets with the longest history."""
    start, last = market.first_row, stop - 1
    candidates = np.asarray(market.quoted[start:stop].any(axis=0))
    if market.split is not None:
        candidates &= members_before(market, stop)
    elif market.members:
        candidates &= market.members.ever
    if candidates.sum() < 2:
        raise InputError(too_few_assets(market, last, MIN_RETURNS))
    still_trading = candidates & ~have_stopped(market, usual_rows(market, candidates, start, last))
    if market.split is not None and still_trading.sum() >= 2:
        candidates = still_trading
    listed = first_price_rows(market, last)
    second_listing = market.dates[np.sort(listed[candidates])[1]]
    oldest = candidates & (market.dates[listed] <= second_listing + OPENING_HOLIDAY)
    rows = usual_rows(market, oldest, listed[oldest].max(), last)
    complete = oldest & (market.quoted[rows].mean(axis=0) >= 1 - MAX_MISSING_SHARE)
    oldest = complete if complete.sum() >= 2 else oldest
    calendar_assets = oldest if (oldest & still_trading).any() else candidates
    return usual_rows(market, calendar_assets, listed[oldest].max(), last)


def _decisions(
    fits: _RollingFits, row: int, spans: Spans
) -> Iterator[tuple[int, Fit | None, Sessions]]:
    """Each decision's row and fit, and the calendar of the latest fit that there is."""
    market = fits.market
    all_rows = np.arange(len(market.dates))
    found = fits.first_of(all_rows[row:]) if market.split is None else (row, fits.on(row))
    if found is None or found[1] is None:
        raise InputError(too_few_assets(market, row, fits.window))
    row, calendar = found[0], Sessions(market, *found[1])
    # If a market is closed on the last date of the fit, the first purchase comes before it.
    yield int(calendar.fitted[-1]), found[1], calendar
    while True:
        if (close := _next_period_end(calendar, row, spans)) is not None:
            row, fit = close, fits.on(close)
        elif next_fit := fits.first_of(
            _period_ends(all_rows[max(row, calendar.last) + 1 :], spans)
        ):
            row, fit = next_fit
        else:
            return
        calendar = Sessions(market, *fit) if fit else calendar
        yield row, fit, calendar


def _next_period_end(calendar: Sessions, row: int, spans: Spans) -> int | None:
    """The first tradable row from the next close of a week, month, quarter or year on."""
    for rows, tradable in calendar.ahead(row):
        if len(closes := _period_ends(rows, spans)) and len(
            later := tradable[tradable >= closes[0]]
        ):
            return int(later[0])
    return None


def _trade_row(calendar: Sessions, row: int, lag: int) -> int | None:
    """The row that is `lag` tradable ones after this."""
    if not lag:
        return row
    return next((int(rows[lag - 1]) for _, rows in calendar.ahead(row) if len(rows) >= lag), None)


def _period_ends(rows: Rows, spans: Spans) -> Rows:
    """The last of these rows in each span that has ended."""
    return rows[:-1][spans[rows[:-1]] != spans[rows[1:]]]
