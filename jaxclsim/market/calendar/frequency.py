"""How long a period is, judged from the dates."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import counted, day, listing

Days = Int[np.ndarray, " dates"]

LONGEST_CLOSURE = 14  # days, as for the lunar new year
_LONG_WEEKEND = 4  # days from Friday to Tuesday
# Name, shortest and longest usual step in days, periods a year.
_PERIODS = (
    ("day", 0, _LONG_WEEKEND, 252),
    ("week", 5, 9, 52),
    ("fortnight", 13, 16, 26),
    ("month", 26, 35, 12),
    ("quarter", 85, 97, 4),
    ("half-year", 175, 190, 2),
    ("year", 355, 375, 1),
)
_TRADING_DAYS = {6: 302, 7: 365}  # a year, by the days a week that a market is open
_MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
_DAYS_A_YEAR = 365.25
# A last step shorter than this share of the usual one is a part of a period.
_PARTIAL_SHARE = 0.8
# Exchanges open on 240 to 261 days a year, which all pass for 252.
_COUNT_TOLERANCE = 0.05
# So many steps of another length in a row are a change of spacing, and not a holiday.
_MIN_RUN = 4
# A step of more than so many usual ones is nearer to two periods than to one.
_HOLE_FACTOR = 1.5
# Holes are at most this share of the steps. A market open three days a week has a third long ones.
_MAX_HOLE_SHARE = 0.3

# pandas' names for the periods that have a place on the calendar.
SPANS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def day_numbers(dates: Any) -> Days:
    """Days since 1970. Every function here takes these in place of dates, and is faster then."""
    if isinstance(dates, np.ndarray) and dates.dtype.kind == "i":
        return dates
    if not isinstance(dates, pd.DatetimeIndex) or dates.tz is not None:
        dates = pd.DatetimeIndex(dates).tz_localize(None)
    return dates.values.astype("datetime64[D]").view(np.int64)


def weekdays(days: Days) -> Days:
    """0 for Monday. 1970 began on a Thursday."""
    return (days + 3) % 7


def _steps(dates: Any) -> Days:
    days = day_numbers(dates)
    return days[1:] - days[:-1]


def usual_step(dates: Any) -> float:
    """The median number of days from one date to the next."""
    steps = _steps(dates)
    if len(steps) and steps.min() <= 0:
        steps = _steps(np.unique(day_numbers(dates)))
    if not len(steps):
        raise InputError("The length of a period cannot be told from fewer than two dates.")
    # Downloads of weeks or months often end with a row for today.
    steps = np.sort(steps[:-1] if len(steps) > 1 else steps)
    return (int(steps[(len(steps) - 1) // 2]) + int(steps[len(steps) // 2])) / 2


def period_name(dates: Any) -> str:
    """'day', 'week', 'fortnight', 'month', 'quarter', 'half-year', 'year', or else 'period'."""
    return _name(usual_step(dates))


def _name(step: float) -> str:
    return next((name for name, low, high, _ in _PERIODS if low <= step <= high), "period")


def periods_per_year(dates: Any) -> float:
    """252 for trading days (302 or 365 for six or seven a week), 52 for weeks, 12 for months."""
    days = day_numbers(dates)
    return _usual_count(days, usual_step(days))


def _usual_count(days: Days, step: float) -> float:
    name = _name(step)
    if name == "period":
        return _DAYS_A_YEAR / step
    if name == "day":
        counts = np.bincount(weekdays(days)).tolist()
        return float(_TRADING_DAYS.get(sum(2 * count >= max(counts) for count in counts), 252))
    return float(next(count for period, _, _, count in _PERIODS if period == name))


def periods_in_a_year(dates: Any) -> float:
    """`periods_per_year`, unless the dates come at another rate even where they have no hole."""
    days = day_numbers(dates)
    steps, step = _steps(days), usual_step(days)
    usual, lengths = _usual_count(days, step), _lengths(steps, step)[~_holes(steps, step)]
    years = float(lengths.sum())
    slack = _COUNT_TOLERANCE * years + max(7 / _DAYS_A_YEAR, 1 / usual)
    return usual if abs(len(lengths) / usual - years) <= slack else len(lengths) / years


def _holes(steps: Days, usual: float) -> Bool[np.ndarray, " periods"]:
    """The steps that skip periods. Long steps that are common, or come in a run, are a spacing."""
    long = steps > (_LONG_WEEKEND if usual <= _LONG_WEEKEND else _HOLE_FACTOR * usual)
    count = np.count_nonzero(long)
    if count > max(_MAX_HOLE_SHARE * len(steps), 1):
        return np.zeros_like(long)
    if count >= _MIN_RUN:
        run = np.ones(_MIN_RUN)
        long &= np.convolve(np.convolve(long, run, "valid") == _MIN_RUN, run) == 0
    return long


def long_holes(dates: Any) -> Bool[np.ndarray, " periods"]:
    """The steps that skip periods, and are longer than any holiday."""
    steps, usual = _steps(dates), usual_step(dates)
    return _holes(steps, usual) & (steps > LONGEST_CLOSURE)


def period_lengths(dates: Any, close_holes: bool = False) -> Float[np.ndarray, " periods"]:
    """The years from each date to the next. With `close_holes`, a hole is one usual period.

    Trading days share their time equally, since a weekend moves prices about as much as one night.
    In monthly data a whole month is a twelfth of a year whatever its days, and so for weeks.
    """
    lengths = _lengths(_steps(dates), usual_step(dates))
    if close_holes and (holes := long_holes(dates)).any():
        lengths[holes] = np.median(lengths[~holes])
    return lengths


def _lengths(steps: Days, usual: float) -> Float[np.ndarray, " periods"]:
    lengths, daily = steps / _DAYS_A_YEAR, steps <= _LONG_WEEKEND
    if count := np.count_nonzero(daily):
        lengths[daily] = lengths[daily].sum() / count
    for _, low, high, per_year in _PERIODS[1:]:
        if low <= usual <= high:
            whole = (low <= steps) & (steps <= high)
            whole[-1] &= not _ends_in_partial_period(steps, usual)
            lengths[whole] = 1 / per_year
    return lengths


def ends_in_partial_period(dates: Any) -> bool:
    """Whether the last step is only a part of a week, a month or a longer period."""
    return len(dates) > 2 and _ends_in_partial_period(_steps(dates), usual_step(dates))


def _ends_in_partial_period(steps: Days, usual: float) -> bool:
    return len(steps) > 1 and usual > _LONG_WEEKEND and bool(steps[-1] < _PARTIAL_SHARE * usual)


def spacing_notes(dates: pd.DatetimeIndex, where: str, remedy: str = "") -> list[str]:
    """What is uneven about these dates. `where` names them, as in "the fit"."""
    steps, runs, row = _steps(dates), list[tuple[str, int]](), 0
    for name, alike in groupby(map(_name, steps)):
        length = len(list(alike))
        if length >= _MIN_RUN and name != "period" and (not runs or runs[-1][0] != name):
            runs.append((name, row))
        row += length
    notes = [
        f"In {where} the spacing changes from {before}s to {after}s on {day(dates[row])}. {remedy}"
        for (before, _), (after, row) in pairwise(runs[:4])
    ]
    if not notes and ends_in_partial_period(dates):
        notes.append(
            f"The last period of {where}, to {day(dates[-1])}, is only a part of a "
            f"{period_name(dates)}: {counted(int(steps[-1]), 'day')}. "
            f"data.end={day(dates[-2])} leaves it out."
        )
    return [note.strip() for note in notes]


def hole_notes(dates: pd.DatetimeIndex, where: str, outcome: str) -> list[str]:
    """The long holes in these dates, and the `outcome` of each. `where` names the dates."""
    holes = [
        f"{day(dates[row])} to {day(dates[row + 1])}" for row in np.flatnonzero(long_holes(dates))
    ]
    return [f"The dates of {where} skip from {listing(holes, 3)}. {outcome}"] if holes else []


def period_before(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The date one period before the first."""
    name, first = period_name(dates), dates[0]
    if name in _MONTHS:
        earlier = first - pd.DateOffset(months=_MONTHS[name])
        return earlier + pd.offsets.MonthEnd(0) if dates[:-1].is_month_end.all() else earlier
    if name == "day" and periods_per_year(dates) == 252:
        return first - pd.offsets.BDay()
    return first - pd.Timedelta(days=round(usual_step(dates)))
