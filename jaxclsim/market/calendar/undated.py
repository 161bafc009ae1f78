"""Placeholder dates for the periods of a table without dates, so that one calendar serves all data.

Each length of period has its own centuries, which no real date is read into. A placeholder
therefore gives its period's number, which replaces it before a user sees it.
"""

from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError

Labelled = TypeVar("Labelled", pd.DataFrame, pd.Series)

# The first year, the year after the last, and the periods in a year.
_YEAR_RANGES = {
    "day": (2300, 3000, 252),
    "week": (3000, 4000, 52),
    "month": (4000, 6000, 12),
    "quarter": (6000, 7500, 4),
    "year": (7500, 9999, 1),
}
PERIODS = tuple(_YEAR_RANGES)
# Period 1 opens the third year, which leaves room for a table that counts from 0.
_LEAD_YEARS = 2


@cache
def _calendar(period: str) -> np.ndarray:
    first, stop, count = _YEAR_RANGES[period]
    years = np.arange(str(first), str(stop), dtype="datetime64[Y]")
    days = years.astype("datetime64[D]")
    if period == "day":
        return np.busday_offset(days[:, None], np.arange(count) * 260 // count, "forward").ravel()
    if period == "week":
        friday = np.busday_offset(days[0], 0, "forward", "Fri")
        return np.arange(friday, days[-1], np.timedelta64(7, "D"))
    steps = np.arange(1, count + 1) * np.timedelta64(12 // count, "M")
    months = years.astype("datetime64[M]")[:, None] + steps
    return months.ravel().astype("datetime64[D]") - np.timedelta64(1, "D")


def placeholder_dates(numbers: Any, period: str) -> np.ndarray:
    """The days that stand for the periods with these numbers."""
    calendar, lead = _calendar(period), _LEAD_YEARS * _YEAR_RANGES[period][2] - 1
    numbers = np.asarray(numbers, np.int64)
    if (outside := (numbers < -1) | (numbers + lead >= len(calendar))).any():
        raise InputError(
            f"Without dates, {period}s are numbered from 0 to {len(calendar) - lead - 1:,}, so "
            f"{numbers[outside].flat[0]} is none. Number them from 1, or check data.period."
        )
    return calendar[numbers + lead]


def period_of(date: Any) -> str | None:
    """The length of period that a placeholder belongs to; None for a real date."""
    year = pd.Timestamp(date).year
    return next(
        (name for name, (first, stop, _) in _YEAR_RANGES.items() if first <= year < stop), None
    )


def numbered(dates: Any) -> Any:
    """Placeholder dates as an index of their periods' numbers. All else is left as it is."""
    if getattr(dates, "dtype", np.dtype(object)).kind != "M" or len(dates) == 0:
        return dates
    days = pd.DatetimeIndex(dates)
    if (period := period_of(days[0])) is None:
        return dates
    places = _calendar(period).searchsorted(days.to_numpy().astype("datetime64[D]"), "right")
    return pd.Index(places - _LEAD_YEARS * _YEAR_RANGES[period][2], name="period")


def number(date: Any) -> int | None:
    """The number of the period that a placeholder stands for; None for a real date."""
    return int(numbered(pd.DatetimeIndex([date]))[0]) if period_of(date) else None


def with_numbers(table: Labelled) -> Labelled:
    """The table as users see it: by period number, with the length in `.attrs["period"]`."""
    if period := period_of(table.index[0]):
        table = table.set_axis(numbered(table.index))
        table.attrs["period"] = period
    return table


def stated_period(table: Labelled) -> str | None:
    """The length of period that `with_numbers` left on a table, while it is still by number."""
    return table.attrs.get("period") if table.index.dtype.kind in "iu" else None


def with_placeholder_dates(table: Labelled) -> Labelled:
    """The inverse of `with_numbers`."""
    if (period := stated_period(table)) is None:
        return table
    dates = pd.DatetimeIndex(placeholder_dates(table.index, period), name="date")
    return table.set_axis(dates.as_unit("us"))


def spans(dates: pd.DatetimeIndex, span: str) -> pd.Index:
    """The week (W), month (M), quarter (Q) or year (Y) of each date.

    Without dates these are even runs of periods: 13 weeks or 63 days to a quarter.
    """
    if len(dates) == 0 or (period := period_of(dates[0])) is None:
        return dates.to_period(span)
    in_a_year = {name[0].upper(): count for name, (_, _, count) in _YEAR_RANGES.items()}
    return (numbered(dates) - 1) // max(1, round(_YEAR_RANGES[period][2] / in_a_year[span]))


def parse_number(value: Any, key: str, last: bool = False, *, period: str) -> pd.Timestamp | None:
    """The placeholder for a setting that names a period by its number."""
    if value is None:
        return None
    if not str(value).strip().isdecimal() or len(str(value)) > 7:
        raise InputError(
            f"{key} is {value!r}, but the prices have no dates. Give the number of a {period}, as "
            f"in {key}=100."
        )
    return pd.Timestamp(placeholder_dates([int(value)], period)[0])


def check_side_series(dates: pd.Index, series: dict[str, Any], has_members: bool) -> None:
    """Refuse the series, by their keys in `data`, whose rows cannot be matched to the prices'."""
    period = period_of(dates[0])
    if period and has_members:
        raise InputError("data.members goes by dates, and the prices have none. Remove it.")
    for key, table in series.items():
        if not isinstance(table, pd.DataFrame | pd.Series):
            continue
        if period_of(table.index[0]) != period:
            raise InputError(
                f"{'The prices have' if period else f'data.{key} has'} no dates, so they cannot be "
                f"matched to {f'data.{key}' if period else 'the prices'}. Give both dates, or "
                "neither."
            )
        if period and table.index[-1] != dates[-1]:
            raise InputError(
                f"data.{key} ends with period {number(table.index[-1])}, and the prices with "
                f"{number(dates[-1])}. Without dates, give both the same rows."
            )
