"""A table of memberships, from a file or a DataFrame: each asset's start and end in an index."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.cells.date_parts import ParsedDate, parse_date, parse_numeric_dates
from jaxclsim.market.cells.dates import resolve_dates
from jaxclsim.market.cells.numbers import is_missing
from jaxclsim.market.files.frames import frame_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source
from jaxclsim.market.formatting import day, quoted
from jaxclsim.market.options import Options
from jaxclsim.market.side_tables.reader import SideTable, Synonyms, find_header, read_side_table

_LABELS = {
    "start": "start startdate from fromdate begin added dateadded joined mbrstartdt",
    "end": "end enddate ending to todate thru until removed dateremoved left mbrenddt",
}
_COLUMNS = Synonyms({kind: labels.split() for kind, labels in _LABELS.items()})
_NEEDS = (
    "the columns asset, start and end, and a row for each period as a member. Leave the end empty "
    "for an asset that is still in"
)
_OPEN_ENDED = re.compile(r"present|current|today|.*\b9999\b.*|9999\d{4}", re.IGNORECASE)


def read_members(source: Source, **options: str | None) -> pd.DataFrame:
    """A row for each membership, indexed by asset: `start` and `end`, with NaT where there is none.

    The options are the keywords of `read_prices`.
    """
    return read_side_table(source, "members", _parse, Options(**options))


def check_members(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's DataFrame through the same steps as a file."""
    notes = list(frame.attrs.get("notes", []))
    members = _parse(frame_grid(frame, "data.members"), Options(), notes)
    members.attrs["notes"] = notes
    return members


def _parse(grid: Grid, options: Options, notes: list[str]) -> pd.DataFrame:
    table = find_header(grid, lambda labels: [len(_COLUMNS.columns(labels)) == 2], _NEEDS)
    date_columns = [_COLUMNS.columns(table.labels)[kind][0] for kind in _LABELS]
    filled = np.flatnonzero(grid.filled[table.rows].any(axis=0)).tolist()
    name_column = table.asset_column([column for column in filled if column not in date_columns])
    # Total is a company, and no row of members is a sum.
    table = table.without_units_and_footer(name_column, "asset", notes, summaries=())
    assets = table.required_names(name_column, "asset")
    dates = _start_and_end_dates(table, date_columns, options.date_order)
    for position in np.flatnonzero(dates[:, 0] > dates[:, 1]).tolist():
        start, end = dates[position]
        raise InputError(
            f"{table.where(position)}: {assets[position]} starts on {day(start)}, after its end on "
            f"{day(end)}. Swap or correct them."
        )
    return pd.DataFrame(dates, pd.Index(assets, name="asset"), list(_LABELS))


def _start_and_end_dates(table: SideTable, columns: list[int], order: str | None) -> np.ndarray:
    """(rows, 2) dates. The cells are handled row by row, so a start has an even index."""
    text = table.grid.text(table.rows, columns)
    cells = text.to_pylist()
    filled = np.flatnonzero(~is_missing(text)).tolist()
    given = [i for i in filled if not _OPEN_ENDED.fullmatch(cells[i])]

    def describe(position: int) -> str:
        return f"{table.where(given[position] // 2)}: {quoted(cells[given[position]])}"

    parsed = []
    for position, index in enumerate(given):
        cell = cells[index]
        date = parse_date(cell) or parse_numeric_dates([cell], table.grid.from_1904)[0]
        if date is None:
            raise InputError(f"{describe(position)} is not a date. Write it as 2020-01-31.")
        parsed.append(_first_day(date) if index % 2 == 0 else date)
    dates = np.full(len(cells), np.datetime64("NaT", "us"))
    if parsed:
        dates[given] = (
            resolve_dates(parsed, order, describe, [])
            if order
            else _resolve_without_order(parsed, describe)
        )
    return dates.reshape(-1, 2)


def _first_day(date: ParsedDate) -> ParsedDate:
    """A membership that starts in a month or a year starts on its first day."""
    if date.kind not in ("month", "year"):
        return date
    year, month, _ = date.parts
    return ParsedDate("day", (year, 1 if date.kind == "year" else month, 1))


def _resolve_without_order(parsed: list[ParsedDate], describe: Callable[[int], str]) -> np.ndarray:
    """Memberships are not evenly spaced, so only an impossible date tells day from month."""
    readings, errors = [], []
    for order in ("dmy", "mdy"):
        try:
            readings.append(resolve_dates(parsed, order, describe, []))
        except InputError as error:
            errors.append(str(error).replace(", as data.date_order says", ""))
    if not readings:
        raise InputError(errors[0])
    for position in np.flatnonzero(readings[0] != readings[-1]).tolist():
        raise InputError(
            f"{describe(position)} could have the day or the month first, and no other row "
            "settles it. Write the dates as 2020-01-31, or set data.date_order to dmy or mdy."
        )
    return readings[0]
