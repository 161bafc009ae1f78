"""The one calendar step: prices become returns, on dates that every other series is matched to."""

import datetime
import re
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.errors import InputError
from jaxclsim.market.calendar import side_series, undated
from jaxclsim.market.calendar.frequency import Days, day_numbers, period_lengths
from jaxclsim.market.formatting import day
from jaxclsim.market.universe.members import Members

Assets = Bool[np.ndarray, " assets"]
Rows = Int[np.ndarray, " rows"]

NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Market:
    """Every date up to `data.end` on which any asset has a price. A row depends on no later one.

    A task picks rows and assets (`window`, `schedule`), and asks for everything else by those.
    """

    prices: pd.DataFrame  # for amounts of money only: orders and traded value
    growth: Float[np.ndarray, "dates assets"]  # since the asset's last price; 1 without a new one
    quoted: Bool[np.ndarray, "dates assets"]
    days_since_price: Int[np.ndarray, "dates assets"]  # NEVER if unlisted or worthless
    start: pd.Timestamp | None
    split: pd.Timestamp | None
    end: pd.Timestamp | None
    benchmark: pd.Series | None
    risk_free: float | pd.Series
    volumes: pd.DataFrame | None
    members: Members | None

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.prices.index

    @property
    def assets(self) -> pd.Index:
        return self.prices.columns

    @cached_property
    def days(self) -> Days:
        """The dates as numbers, which are far cheaper to slice."""
        return day_numbers(self.dates)

    @cached_property
    def last_quotes(self) -> Int[np.ndarray, " assets"]:
        """Each asset's last row with a price, or -1."""
        last = len(self.quoted) - 1 - self.quoted[::-1].argmax(axis=0)
        return np.where(self.quoted.any(axis=0), last, -1)

    @cached_property
    def first_row(self) -> int:
        """The first from `data.start` on."""
        return 0 if self.start is None else int(self.dates.searchsorted(self.start))

    @property
    def is_compounded(self) -> bool:
        """Whether the prices were made from returns, as those that all start at 1 are."""
        return bool((self.prices.iloc[0].dropna() == 1).all())

    def years(self, dates: pd.DatetimeIndex) -> Float[np.ndarray, " periods"]:
        """The time that each return between these dates spans.

        Prices move on through a hole in the dates, whereas a table of returns leaves that time out.
        """
        return period_lengths(dates, close_holes=self.is_compounded)

    def returns(self, rows: Rows, assets: Assets) -> pd.DataFrame:
        """Simple returns from each row to the next. A skipped row's move counts in the next one."""
        growth = self.growth[rows[0] + 1 : rows[-1] + 1, assets]
        if len(growth) >= len(rows):
            growth = np.multiply.reduceat(growth, rows[:-1] - rows[0])
        return pd.DataFrame(growth - 1, self.dates[rows[1:]], self.assets[assets], copy=False)

    def members_on(self, row: int) -> Assets:
        if self.members is None:
            return np.ones(len(self.assets), bool)
        return self.members.on(self.dates[row])

    def traded_value(self, rows: Rows, assets: Assets) -> pd.DataFrame | None:
        """Money traded from each row to the next, in the periods that the volumes cover."""
        if self.volumes is None:
            return None
        shares = side_series.volumes_by_period(self.volumes.loc[:, assets], self.dates[rows])
        return shares * self.prices.iloc[rows, assets].ffill().bfill().loc[shares.index]


def build_market(
    prices: pd.DataFrame,
    start: Any = None,
    split: Any = None,
    end: Any = None,
    *,
    benchmark: pd.Series | None = None,
    risk_free: float | pd.Series = 0.0,
    volumes: pd.DataFrame | None = None,
    members: Members | None = None,
) -> Market:
    """The market of checked tables. `volumes` and `members` are in the order of the assets."""
    prices = undated.with_placeholder_dates(prices)
    period = undated.period_of(prices.index[0])
    side = {"benchmark": benchmark, "risk_free": risk_free, "volumes": volumes}
    undated.check_side_series(prices.index, side, has_members=members is not None)
    parse = partial(undated.parse_number, period=period) if period else parse_day
    start, split = parse(start, "data.start"), parse(split, "data.split")
    end = parse(end, "data.end", last=True)
    _check_order(prices.index, start, split, end)
    prices = prices.loc[:end].dropna(how="all")
    prices.attrs = {}
    quoted, carried = prices.notna().to_numpy(), prices.ffill().to_numpy(float)
    growth = np.ones(carried.shape)
    np.divide(carried[1:], carried[:-1], out=growth[1:], where=carried[:-1] > 0)
    days = (prices.index - prices.index[0]).days.to_numpy(np.int32)[:, None]
    days_since_price = np.where(carried > 0, days - np.maximum.accumulate(days * quoted), NEVER)
    dates, series = (start, split, end), (benchmark, risk_free, volumes, members)
    return Market(prices, growth, quoted, days_since_price, *dates, *series)


def parse_day(value: Any, key: str, last: bool = False) -> pd.Timestamp | None:
    """A setting's date. A year or a month stands for its first day, or with `last` its last."""
    if value is None:
        return None
    if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
        return pd.Timestamp(value).tz_localize(None).normalize()
    if re.fullmatch(r"\d{4}([-/]\d\d?){0,2}|\d{8}", text := str(value).strip()):
        try:
            period = pd.Period(text)
            return pd.Timestamp((period.end_time if last else period.start_time).date())
        except ValueError:
            pass
    raise InputError(f"{key} is {value!r}, which is not a date. Write it as 2020-01-31.")


def _check_order(dates: pd.Index, start: Any, split: Any, end: Any) -> None:
    named = {"data.start": start, "data.split": split, "data.end": end}
    given = [(key, date) for key, date in named.items() if date is not None]
    for (key, date), (next_key, next_date) in pairwise(given):
        if date > next_date:
            raise InputError(f"{key} ({day(date)}) must come before {next_key} ({day(next_date)}).")
    for key, date in given:
        if date < dates[0] if key == "data.end" else date > dates[-1]:
            raise InputError(
                f"{key} is {day(date)}, but the prices run from {day(dates[0])} to "
                f"{day(dates[-1])}. Choose a date between those."
            )
