"""A file or table of positions as rows of one form, before their names meet the market's."""

import unicodedata
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.currencies import currency_in, currency_name
from jaxclsim.market.cells.numbers import is_missing, is_number, parse_numbers
from jaxclsim.market.files.formats import NoTableError, read_sheets
from jaxclsim.market.files.frames import as_pandas, frame_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import read_files
from jaxclsim.market.formatting import listing
from jaxclsim.market.holdings.sections import Section, position_sections
from jaxclsim.market.options import Options

# A ticker, a code and a description: any of them may be the name that the prices use.
NAMES = ["asset", "alias", "description"]
_FIGURES = ("shares", "price", "value")


class Statement(NamedTuple):
    """`rows` has the `NAMES`, investor, currency, where (its line), shares, price and value.

    Text that is missing is empty. `unread` is a cell of shares that is no number.
    """

    rows: pd.DataFrame
    notes: list[str]


def read_statement(source: Any, **options: str | None) -> Statement:
    """From files, a table, a series or mapping of shares, or rows as a result's settings hold."""
    chosen, source = Options(**options), as_pandas(source)
    if isinstance(source, Statement):
        return source
    if isinstance(source, dict | pd.Series):
        source = pd.Series(source).to_frame("shares")
    elif isinstance(source, list) and all(isinstance(row, dict) for row in source):
        source = pd.DataFrame(source)
    notes: list[str] = []
    if isinstance(source, pd.DataFrame):
        return Statement(_from_frame(source, chosen, notes), notes)
    tables: list[pd.DataFrame] = []
    for file in read_files(source, notes):
        own: list[str] = []
        read = partial(_rows, options=chosen, notes=own)
        sheets = read_sheets(file, chosen, own, read, is_dated=False)
        if len(sheets) > 1:
            raise InputError(
                f"{file.name} has positions on the sheets {listing(sheets)}, and one may repeat "
                "another. Save those that make up the account as files, and name their folder."
            )
        tables += sheets.values()
        notes += [f"{file.name}: {note}" for note in own]
    return Statement(pd.concat(tables, ignore_index=True), notes)


def _from_frame(table: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    if table.empty:
        table = pd.DataFrame({"asset": ["Cash"], "shares": [0]})
    elif table.index.names == [None] and table.index.dtype.kind == "i" and table.shape[1] > 1:
        table = table.reset_index(drop=True)
    elif table.index.names == [None]:
        table = table.rename_axis("asset")
    elif table.index.names == [None, None]:
        table = table.rename_axis(["investor", "asset"])
    return _rows(frame_grid(table, "allocate.holdings"), "", options, notes)


def _rows(grid: Grid, _: str, options: Options, notes: list[str]) -> pd.DataFrame:
    height, width = grid.slots.shape
    text = grid.text(np.arange(height), np.arange(width))
    numeric, missing = (test(text).reshape(height, width) for test in (is_number, is_missing))
    cells = np.array(text.to_pylist(), object).reshape(height, width)
    sections = position_sections(grid, numeric)
    if not sections:
        raise NoTableError(
            f"{grid.name} has no table of positions. It needs a header such as asset,shares or "
            "Symbol,Quantity,Price and below it a row a holding. Transactions are not added up."
        )
    # Only numbers are parsed, so that a word among them spoils no more than its own row.
    figures = grid.blanked(*np.nonzero(~numeric))
    tables = [_section(figures, cells, numeric, missing, each, options) for each in sections]
    inside = np.concatenate([[each.header, *each.rows] for each in sections])
    outside = np.setdiff1d(np.flatnonzero(grid.filled.any(axis=1)), inside)
    if len(outside):
        lines = listing(grid.lines[outside], 4)
        notes.append(f"Passed over, as no part of a table of positions: {grid.unit} {lines}.")
    balances = _balances(figures, cells, numeric, outside, options)
    table = pd.concat([*tables, *balances], ignore_index=True)
    blank = dict.fromkeys([*NAMES, "investor", "unread"], "")
    return table.astype(dict.fromkeys(blank, object)).fillna(blank)


def _section(
    grid: Grid,
    cells: np.ndarray,
    numeric: np.ndarray,
    missing: np.ndarray,
    section: Section,
    options: Options,
) -> pd.DataFrame:
    header, rows, columns = section
    for column in columns.get("detail", []):
        is_lot = np.array([vocabulary.has_convention(cell, "lot") for cell in cells[rows, column]])
        rows = rows if is_lot.all() else rows[~is_lot]
    at = {kind: columns[kind][0] for kind in _FIGURES if kind in columns}
    # The currency of the price is the nearest to its right, where each figure has one.
    stated = sorted(columns.get("currency", []), key=lambda column: column < at.get("price", 0))
    if "value" in at and currency_name(cells[rows[0], at["value"]]):
        stated.append(at["value"])
        at["value"] = min(at["value"] + 1, cells.shape[1] - 1)

    def describe(row: int, column: int) -> str:
        return f"{grid.where(rows[row])}: {cells[header, list(at.values())[column]]}"

    values, _ = parse_numbers(grid, rows, list(at.values()), options.decimal_mark, describe)
    table = pd.DataFrame(values, columns=list(at)).reindex(columns=_FIGURES)
    named = dict(zip(NAMES, columns["names"], strict=False))
    named |= dict(zip(["investor"], columns.get("investor", []), strict=False))
    for key, column in named.items():
        table[key] = _map_distinct(_name, cells[rows, column])
    money = [at[kind] for kind in ("price", "value") if kind in at]
    signs = [_map_distinct(currency_name, cells[rows, column]) for column in stated[:1]]
    signs += [_map_distinct(currency_in, cells[rows, column]) for column in money]
    signs += [np.full(len(rows), _currency_of(cells[header, column]), object) for column in money]
    currency = np.full(len(rows), "", object)
    for sign in signs:
        currency = np.where(currency == "", sign, currency)
    unread = ~(numeric | missing)[rows, at["shares"]]
    return table.reindex(columns=[*NAMES, "investor", *_FIGURES]).assign(
        currency=currency,
        unread=np.where(unread, cells[rows, at["shares"]], ""),
        where=[grid.where(row) for row in rows],
    )


def _balances(
    grid: Grid, cells: np.ndarray, numeric: np.ndarray, rows: np.ndarray, options: Options
) -> list[pd.DataFrame]:
    """Cash that another section states. A row without a currency repeats those that have one."""
    found = []
    for row in rows[numeric[rows].any(axis=1)]:
        if any(vocabulary.has_convention(cell, "balance") for cell in cells[row]):
            column, where = int(numeric[row].argmax()), grid.where(row)
            mark = options.decimal_mark
            value = parse_numbers(grid, np.array([row]), [column], mark, lambda *_, at=where: at)
            currency = next(filter(None, map(currency_name, cells[row])), "")
            entry = {"asset": "Cash", "value": value.values[0], "currency": currency}
            found.append(pd.DataFrame(entry | {"where": where}))
    return [each for each in found if each["currency"].item()] or found


def _name(cell: str) -> str:
    """NA is a ticker, but -- is none."""
    return (
        unicodedata.normalize("NFC", vocabulary.strip_text_guard(cell)) if cell.strip("-") else ""
    )


def _currency_of(label: str) -> str:
    """As in "Price (EUR)" and "Last Price $"."""
    last = label.replace("(", " ").replace("[", " ").rstrip(")]").split()[1:][-1:]
    return "".join(currency_name(word) or "" for word in last)


def _map_distinct(function: Any, cells: np.ndarray) -> np.ndarray:
    """The function's text for each cell, worked out once for those that are alike."""
    codes, distinct = pd.factorize(cells)
    return np.array([function(cell) or "" for cell in distinct], object)[codes]
