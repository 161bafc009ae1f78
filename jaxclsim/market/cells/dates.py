"""A column of parsed cells to dates, under one order of day, month and year."""

import datetime
from collections.abc import Callable, Sequence

import numpy as np

from jaxclsim.errors import InputError
from jaxclsim.market.cells.date_parts import ParsedDate
from jaxclsim.market.formatting import day
from jaxclsim.market.options import DATE_ORDERS

# Where the year, the month and the day stand under each order.
_POSITIONS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_FIRST = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_KIND_NOTES = {
    "month": "Dates without a day were placed at the end of their month.",
    "year": "Years were placed on 31 December.",
    "serial": "The dates were read as spreadsheet serial numbers.",
    "unix": "The dates were read as Unix times, and are days in UTC.",
}
_MONTHS_A_YEAR = 12
# Years outside these are mistakes. Placeholder dates lie beyond them.
_FIRST_YEAR, _END_YEAR = 1600, 2200
# A holiday makes a step up to this many usual ones long; swapping day and month makes longer ones.
_MAX_REGULAR_STEP = 6
# Steps above the first many days are yearly, and a step above the second skips a year.
_YEARLY_STEP, _SKIPPED_YEAR = 360, 400
_DAY = np.timedelta64(1, "D")


def resolve_dates(
    parsed: Sequence[ParsedDate],
    order: str | None,
    describe: Callable[[int], str],
    notes: list[str],
) -> np.ndarray:
    """The date of each distinct cell. `describe(i)` gives the place and the text of cell i."""
    parts = np.array([cell.parts for cell in parsed], dtype=np.int64)
    kinds = np.array([cell.kind for cell in parsed])
    ambiguous = kinds == "ambiguous"
    notes += [note for kind, note in _KIND_NOTES.items() if kind in kinds]

    candidates = [order] if order else DATE_ORDERS if ambiguous.any() else ["ymd"]
    readings = {
        name: _dates(np.where(ambiguous[:, None], parts[:, _POSITIONS[name]], parts), kinds)
        for name in candidates
    }
    valid = {name: dates for name, dates in readings.items() if not np.isnat(dates).any()}
    if not valid:
        name = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        bad = int(np.isnat(readings[name]).argmax())
        if ((kinds == "month") & (parts[:, 1] > _MONTHS_A_YEAR)).mean() > 0.5:
            raise InputError(
                f"{describe(bad)} seems to number a week, and vendors count weeks differently. "
                "Export each week's last date too or, if they are ISO weeks, write them as "
                "2024-W13."
            )
        how = f" when read {_FIRST[name]}" if ambiguous[bad] else ""
        why = ", as data.date_order says" if order else ", as the other rows are"
        raise InputError(f"{describe(bad)} is not a date{how}{why if how else ''}. Correct it.")

    name, *alternatives = _plausible_orders(valid)
    if alternatives:
        differs = int((valid[name] != valid[alternatives[0]]).argmax())
        choices = " or ".join(f"{day(valid[o][differs])} ({o})" for o in (name, *alternatives))
        raise InputError(
            f"{describe(differs)} could be {choices}, and no other row settles it. "
            f"Say which with data.date_order={name} or data.date_order={alternatives[0]}."
        )
    _check_years_are_not_days(valid[name], (kinds == "month") & (parts[:, 0] < 100), describe)
    if ambiguous.any():
        _check_half_converted(valid[name], ambiguous, describe)
        notes.append(f"The dates were read {_FIRST[name]}.")
    return valid[name]


def _dates(parts: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """NaT where (year, month, day) is not on the calendar."""
    year, month, day_of_month = parts.T
    latest = datetime.date.today().year + 1
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    end = (start + np.timedelta64(1, "M")).astype("datetime64[D]") - _DAY
    dayless = np.isin(kinds, ("month", "year"))
    dates = np.where(dayless, end, start.astype("datetime64[D]") + (day_of_month - 1) * _DAY)
    real = (month >= 1) & (month <= 12) & (dayless | (day_of_month >= 1)) & (dates <= end)
    return np.where(
        real & (year >= _FIRST_YEAR) & (year < _END_YEAR), dates, np.datetime64("NaT", "D")
    )


def _plausible_orders(readings: dict[str, np.ndarray]) -> list[str]:
    """The orders that give a calendar which a market could have kept."""
    names: list[str] = []
    for name, dates in readings.items():
        if not any(np.array_equal(dates, readings[other]) for other in names):
            names.append(name)
    # Up to twelve dates can be the days of one month as well as the months of one year.
    if len(names) == 1 or (
        len(np.unique(readings[names[0]])) <= _MONTHS_A_YEAR and "mdy" in names[1:]
    ):
        return names
    regularity = {name: _regularity(readings[name]) for name in names}
    names = [name for name in names if regularity[name] >= max(regularity.values()) / 2]
    steps = {name: np.sign(np.diff(readings[name]).astype(int)) for name in names}
    return [name for name in names if len(set(steps[name]) - {0}) == 1] or names


def _regularity(dates: np.ndarray) -> float:
    """The share of the whole span that passes in steps of the usual size."""
    steps = np.diff(np.unique(dates)).astype(float)
    if len(steps) == 0:
        return 1.0
    usual = np.median(steps)
    # Days taken for years give years with the weekends missing.
    if usual > _YEARLY_STEP and steps.max() > _SKIPPED_YEAR:
        return 0.0
    return float(steps[steps <= _MAX_REGULAR_STEP * usual].sum() / steps.sum())


def _check_years_are_not_days(
    dates: np.ndarray, short: np.ndarray, describe: Callable[[int], str]
) -> None:
    """Jan-05 is a month, but a spreadsheet also writes the fifth of January so."""
    steps = np.abs(np.diff(dates[short]).astype(int))
    if len(steps) and np.median(steps) > _YEARLY_STEP and steps.max() > 366:
        raise InputError(
            f"{describe(int(short.argmax()))} has a day and a month but no year. "
            "Save the dates in full, as 2024-01-31."
        )


def _check_half_converted(
    dates: np.ndarray, ambiguous: np.ndarray, describe: Callable[[int], str]
) -> None:
    """A spreadsheet in another locale swaps day and month where it can and leaves the rest text."""
    converted = dates[~ambiguous]
    days = (converted - converted.astype("datetime64[M]")).astype(int) + 1
    steps = set(np.sign(np.diff(dates).astype(int)))
    if len(converted) and days.max() <= _MONTHS_A_YEAR and {-1, 1} <= steps:
        raise InputError(
            f"{describe(int(ambiguous.argmax()))} is text while other dates are not, and the rows "
            "are out of order: a spreadsheet has probably swapped day and month in some of them. "
            "Use the original file."
        )
