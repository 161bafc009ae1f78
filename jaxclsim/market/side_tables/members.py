"""A table of spells, from a file or a DataFrame: which asset was a member from when to when."""

import re
from functools import partial

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.date_parts import parse_date, parse_numeric_dates
from jaxclsim.market.cells.dates import resolve_dates
from jaxclsim.market.cells.numbers import is_missing
from jaxclsim.market.files.formats import NoTableError, ambiguous_sheet_error, read_sheets
from jaxclsim.market.files.frames import frame_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source, read_files
from jaxclsim.market.formatting import day, listing, quoted
from jaxclsim.market.options import Options

_SIDES = {
    "start": "start startdate from fromdate begin added dateadded joined mbrstartdt",
    "end": "end enddate ending to todate thru until removed dateremoved left mbrenddt",
}
_STILL_IN = re.compile(r"present|current|today|.*\b9999\b.*|9999\d{4}", re.IGNORECASE)
_HEADER_ROWS = 50


def read_members(source: Source, **options: str | None) -> pd.DataFrame:
    """A row a spell, indexed by asset: `start` and `end`, with NaT for an open side.

    The options are the keywords of `read_prices`.
    """
    settings, notes = Options(**options), list[str]()
    files = list(read_files(source, notes))
    if len(files) > 1:
        raise InputError(f"data.members takes one table, not {listing(f.name for f in files)}.")
    sheets = read_sheets(files[0], settings, notes, partial(_spells, order=settings.date_order))
    if len(sheets) > 1:
        raise ambiguous_sheet_error(files[0], list(sheets))
    (table,) = sheets.values()
    table.attrs["notes"] = notes
    return table


def check_members(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's DataFrame through the same steps as a file."""
    table = _spells(frame_grid(frame, "data.members"), "", None)
    table.attrs["notes"] = list(frame.attrs.get("notes", []))
    return table


def _spells(grid: Grid, _: str, order: str | None) -> pd.DataFrame:
    used = np.flatnonzero(grid.filled.any(axis=1))
    header = next((row for row in used[:_HEADER_ROWS] if len(_sides(grid.row(row))) == 2), None)
    if header is None or header == used[-1]:
        raise NoTableError(
            f"{grid.name} needs the columns asset, start and end, and a row for each spell as a "
            "member. Leave the end empty for an asset that is still in."
        )
    labels, rows = grid.row(header), used[used > header]
    sides = _sides(labels)
    free = [at for at in np.flatnonzero(grid.filled[rows].any(axis=0)) if at not in sides.values()]
    named = [
        at for role in vocabulary.NAME_ROLES for at in free if vocabulary.role(labels[at]) == role
    ]
    if not free:
        raise NoTableError(f"{grid.name} does not name its assets. Add a column called asset.")
    names = [
        vocabulary.strip_text_guard(n)
        for n in grid.text(rows, [int([*named, *free][0])]).to_pylist()
    ]
    if "" in names:
        raise InputError(f"{grid.where(rows[names.index('')])} names no asset. Fill in its name.")
    dates = _dates(grid, rows, [sides["start"], sides["end"]], order)
    for at in np.flatnonzero(dates[:, 0] > dates[:, 1]):
        raise InputError(
            f"{grid.where(rows[at])}: {names[at]} starts on {day(dates[at, 0])}, after its end on "
            f"{day(dates[at, 1])}. Swap or correct them."
        )
    return pd.DataFrame(dates, pd.Index(names, name="asset"), list(_SIDES))


def _sides(labels: list[str]) -> dict[str, int]:
    keys = list(enumerate(map(vocabulary.key, labels)))[::-1]
    return {side: at for side, words in _SIDES.items() for at, key in keys if key in words.split()}


def _dates(grid: Grid, rows: np.ndarray, columns: list[int], order: str | None) -> np.ndarray:
    text = grid.text(rows, columns)
    cells = text.to_pylist()
    given = [at for at in np.flatnonzero(~is_missing(text)) if not _STILL_IN.fullmatch(cells[at])]
    dates = np.full(len(cells), np.datetime64("NaT", "us"))

    def describe(position: int) -> str:
        return f"{grid.where(rows[given[position] // 2])}: {quoted(cells[given[position]])}"

    shapes = []
    for position, at in enumerate(given):
        if (found := parse_date(cells[at]) or parse_numeric_dates([cells[at]])[0]) is None:
            raise InputError(f"{describe(position)} is not a date. Write it as 2020-01-31.")
        if found.kind in ("month", "year") and at % 2 == 0:
            # A spell that starts in a month or a year starts on its first day.
            year, month, _ = found.parts
            found = found._replace(
                kind="day", parts=(year, 1 if found.kind == "year" else month, 1)
            )
        shapes.append(found)
    readings, errors = {}, []
    # Spells form no regular calendar that could tell the day from the month.
    for name in [order] if order else ["dmy", "mdy"] if shapes else []:
        try:
            readings[name] = resolve_dates(shapes, name, describe, [])
        except InputError as error:
            errors.append(error)
    if errors and not readings:
        raise (
            errors[0]
            if order
            else InputError(str(errors[0]).replace(", as data.date_order says", ""))
        )
    if len(readings) > 1 and (differs := readings["dmy"] != readings["mdy"]).any():
        raise InputError(
            f"{describe(int(differs.argmax()))} could have the day or the month first, and no "
            "other row settles it. Write the dates as 2020-01-31, or set data.date_order to dmy or "
            "mdy."
        )
    for reading in readings.values():
        dates[given] = reading
    return dates.reshape(-1, 2)
