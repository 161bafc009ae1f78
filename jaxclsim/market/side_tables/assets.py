"""Tables with a row an asset: fuzzy numbers, bounds, groups or holdings."""

import re
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.currencies import currency_in
from jaxclsim.market.cells.numbers import is_missing, is_number, parse_numbers
from jaxclsim.market.files.formats import NoTableError, ambiguous_sheet_error, read_sheets
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source, read_files
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.options import Options

VIEW = ["low", "mode", "high"]
YEARLY_VIEW = [f"yearly_{corner}" for corner in VIEW]
SETTINGS = [*VIEW, *YEARLY_VIEW, "attitude", "min_weight", "max_weight"]
_NUMERIC = (*SETTINGS, "shares", "price", "lot")
_TEXT = ("group",)
_KNOWN = {vocabulary.key(name): name for name in _NUMERIC + _TEXT}
_SUMMARIES = ("total", "totals", "sum", "grandtotal", "average")
_HEADER_ROWS = 50


def read_asset_table(source: Source, **options: str | None) -> pd.DataFrame:
    """A table indexed by asset name as typed, with notes in `.attrs["notes"]`.

    Column names are in lower case with underscores. Columns of numbers are floats, in which 5% is
    0.05; the others are text. The options are the keywords of `read_prices`.
    """
    settings = Options(**options)
    notes: list[str] = []
    files = list(read_files(source, notes))
    if len(files) > 1:
        raise InputError(f"Expected one table of assets, not {listing(f.name for f in files)}.")
    own: list[str] = []
    sheets = read_sheets(files[0], settings, own, partial(_table, options=settings, notes=own))
    fitting = {title: t for title, t in sheets.items() if set(t) & set(_KNOWN.values())} or sheets
    if len(fitting) > 1:
        raise ambiguous_sheet_error(files[0], list(fitting))
    (table,) = fitting.values()
    table.attrs["notes"] = notes + [f"{files[0].name}: {note}" for note in own]
    return table


def _table(grid: Grid, _: str, options: Options, notes: list[str]) -> pd.DataFrame:
    used = np.flatnonzero(grid.filled.any(axis=1))
    header = max(used[:_HEADER_ROWS], key=lambda row: _header_merit(grid.row(row)))
    labels, rows = grid.row(header), used[used > header]
    columns = np.flatnonzero(grid.filled[np.append(rows, header)].any(axis=0)).tolist()
    if len(rows) == 0 or len(columns) < 2 or is_number(grid.text([header], columns)).any():
        raise NoTableError(
            f"{grid.name} needs a header such as asset,low,mode,high and below it a row an asset."
        )
    names_at = _name_column(grid, rows, columns, labels)
    rows = _asset_rows(grid, rows, names_at, notes)
    assets = [vocabulary.strip_text_guard(name) for name in grid.text(rows, [names_at]).to_pylist()]

    named = {c: _column_name(labels[c]) for c in columns if c != names_at and labels[c]}
    for column in columns:
        if column > names_at and column not in named:
            row = rows[grid.filled[rows, column].argmax()]
            raise InputError(
                f"{grid.where(row)} has a value in column {column + 1}, which has no name. Name "
                "it, and put quotes around a value that holds the separator."
            )
    if repeated := [name for name, count in Counter(named.values()).items() if count > 1]:
        raise InputError(f"{grid.name} has more than one column {listing(repeated)}. Keep one.")

    table = pd.DataFrame(index=pd.Index(assets, name="asset"))
    for column, name in named.items():
        cells = grid.text(rows, [column])
        if name in _TEXT or not (name in _NUMERIC or (is_number(cells) | is_missing(cells)).all()):
            table[name] = [cell or None for cell in cells.to_pylist()]
        else:
            table[name] = _numbers(grid, rows, column, labels[column], assets, options)
        if name == "price":
            signs = zip(assets, map(currency_in, cells.to_pylist()), strict=True)
            table.attrs["currency"] = {asset: sign for asset, sign in signs if sign}
    return table


def _header_merit(cells: list[str]) -> tuple[int, int]:
    """The first of the rows with the most known labels, or else with the most cells."""
    labels = [cell for cell in cells if cell]
    known = sum(vocabulary.key(label) in _KNOWN for label in labels)
    lead = any(vocabulary.role(label) in vocabulary.NAME_ROLES for label in labels)
    return (2 * known + lead) * (len(cells) > 1), len(labels) + (not cells[0])


def _column_name(label: str) -> str:
    return _KNOWN.get(vocabulary.key(label)) or re.sub(r"[\s-]+", "_", label.lower())


def _name_column(grid: Grid, rows: np.ndarray, columns: list[int], labels: list[str]) -> int:
    for wanted in vocabulary.NAME_ROLES:
        for column in columns:
            if vocabulary.role(labels[column]) == wanted:
                return column
    free = [column for column in columns if vocabulary.key(labels[column]) not in _KNOWN]
    if not free:
        raise NoTableError(f"{grid.name} does not name its assets. Add a column called asset.")
    return min(free, key=lambda column: is_number(grid.text(rows, [column])).all())


def _asset_rows(grid: Grid, rows: np.ndarray, names_at: int, notes: list[str]) -> np.ndarray:
    """Without a row of units, totals or footnotes. TOTAL in capitals is taken for a ticker."""
    names = grid.text(rows, [names_at]).to_pylist()
    width = np.arange(grid.slots.shape[1])
    units = not names[0] and not is_number(grid.text(rows[:1], width)).any()
    alone = grid.filled[rows].sum(axis=1) == 1
    stop = len(rows)
    while stop > 1 and (
        (alone[stop - 1] and re.search(r"\s|:", names[stop - 1] or " "))
        or (vocabulary.key(names[stop - 1]) in _SUMMARIES and not names[stop - 1].isupper())
    ):
        stop -= 1
    start = int(units and stop > 1)
    if skipped := [*rows[:start], *rows[stop:]]:
        lines = listing(f"{grid.unit} {grid.lines[row]}" for row in skipped)
        notes.append(f"Left out for naming no asset: {lines}.")

    seen: dict[str, int] = {}
    for row, name in zip(rows[start:stop], names[start:stop], strict=True):
        if not name:
            raise InputError(f"{grid.where(row)} names no asset. Fill in its name or delete it.")
        if name in seen:
            raise InputError(
                f"{grid.where(row)}: {name} is already in {grid.unit} {seen[name]}. Keep one."
            )
        seen[name] = grid.lines[row]
    return rows[start:stop]


def _numbers(
    grid: Grid, rows: np.ndarray, column: int, label: str, assets: list[str], options: Options
) -> np.ndarray:
    def describe(i: int, _: int) -> str:
        return f"{grid.where(rows[i])}: the {quoted(label)} of {assets[i]}"

    values, percent = parse_numbers(grid, rows, [column], options.decimal_mark, describe)
    if np.isinf(values).any():
        raise InputError(f"{describe(int(np.isinf(values).argmax()), 0)} is infinite. Correct it.")
    return np.where(percent | ("%" not in label), values, values / 100)[:, 0]
