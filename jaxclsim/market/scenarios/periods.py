"""What a row of a table of scenarios spans, from its dates or from the name of its counter."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxclsim.errors import InputError
from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.frequency import day_numbers, period_name
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.cells.date_parts import parse_date, parse_numeric_dates
from jaxclsim.market.cells.dates import resolve_dates
from jaxclsim.market.formatting import quoted

# Whole numbers below this count periods. From here on they are dates, as 45366 and 202403 are.
_MIN_NUMERIC_DATE = 20_000
# With fewer rows, one closure of the market can make days look like weeks.
_MIN_ROWS = 4


def is_step(label: object) -> bool:
    """Whether a column dates or counts the rows. In capitals, DAY, WEEK and YEAR are tickers."""
    text = str(label).strip()
    named = text.lower() in undated.PERIODS and not text.isupper()
    return named or text.lower() in ("date", "period", "step", "")


def as_dates(cells: pd.Index, order: str | None, notes: list[str]) -> pd.DatetimeIndex | None:
    """None where the cells only count or name the rows."""
    if isinstance(cells, pd.PeriodIndex | pd.DatetimeIndex) and not cells.hasnans:
        return cells.to_timestamp() if isinstance(cells, pd.PeriodIndex) else cells
    places, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [str(cell).strip().removesuffix(".0") for cell in distinct]
    if all(text.isdecimal() and int(text) >= _MIN_NUMERIC_DATE for text in texts):
        found = parse_numeric_dates(texts)
    else:
        found = [parse_date(text) for text in texts]
    parsed = [each for each in found if each is not None]
    if not parsed:
        return None

    def describe(place: int) -> str:
        row = (places == place).argmax() + 1
        return f"The scenarios, row {row} below the header: {quoted(texts[place])}"

    if len(parsed) < len(found):
        raise InputError(f"{describe(found.index(None))} is not a date. Correct it.")
    return pd.DatetimeIndex(resolve_dates(parsed, order, describe, notes)[places])


def scenario_period(
    steps: list[pd.Index], rows: list[Int[np.ndarray, " periods"]], notes: list[str]
) -> Period | None:
    """From the columns that date or count each scenario's rows. None if they do not tell."""
    rows = [own for own in rows if len(own) > 1]
    used = [cells[np.concatenate(rows)] for cells in steps if rows]
    dates = next((d for cells in used if (d := as_dates(cells, None, notes)) is not None), None)
    if dates is None:
        labels = [str(cells.name).strip().lower() for cells in steps]
        name = next((name for name in undated.PERIODS if name in labels), None)
        return Period.of(undated.placeholder_dates(range(1, 20), name)) if name else None
    days = np.split(day_numbers(dates), np.cumsum([*map(len, rows)])[:-1])
    distinct = {own.tobytes(): own for own in days}.values()
    if not all((np.diff(own) > 0).all() or (np.diff(own) < 0).all() for own in distinct):
        notes.append(
            "The scenarios' dates repeat or are out of order, as in a resample, so they do not "
            "tell what a row spans. Each row is taken as one period of the prices."
        )
        return None
    calendars = sorted(map(np.sort, distinct), key=lambda own: (-len(own), own[0]))
    long_enough = [own for own in calendars if len(own) >= min(_MIN_ROWS, len(calendars[0]))]
    if len(names := sorted({period_name(each) for each in long_enough})) > 1:
        raise InputError(
            f"Some scenarios have a row a {names[0]}, and others one a {names[1]}. Give them all "
            "the same period, or leave out the dates if each row is one period of the prices."
        )
    return Period.of(calendars[0])
