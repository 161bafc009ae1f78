"""A file or table of positions as rows of one form, before their names meet the market's."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.currencies import currency_in, currency_name
from jaxclsim.market.cells.numbers import is_number, parse_numbers
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.files.frames import as_pandas, frame_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import read_files
from jaxclsim.market.formatting import listing
from jaxclsim.market.holdings.sections import Section, position_sections
from jaxclsim.market.options import Options
from jaxclsim.market.side_tables.reader import SideTable, read_file

# A ticker, a code and a description: any of them may be the name that the prices use.
NAMES = ["asset", "alias", "description"]
_FIGURES = ("shares", "price", "value")


class Statement(NamedTuple):
    """`rows` has the `NAMES`, investor, currency, where (its line), shares, price and value.

    Text that is missing is empty. `invalid_shares` is a cell of shares that is no number.
    """

    rows: pd.DataFrame
    notes: list[str]


def read_statement(source: Any, **options: str | None) -> Statement:
    """From files, a table, a series or mapping of shares, or rows as a result's settings hold."""
    reading, source = Options(**options), as_pandas(source)
    if isinstance(source, Statement):
        return source
    if isinstance(source, dict | pd.Series):
        source = pd.Series(source).to_frame("shares")
    elif isinstance(source, list) and all(isinstance(row, dict) for row in source):
        source = pd.DataFrame(source)
    notes: list[str] = []
    if isinstance(source, pd.DataFrame):
        return Statement(_from_frame(source, reading, notes), notes)
    tables = [
        read_file(file, "positions", _parse, reading, notes, has_sections=True)
        for file in read_files(source, notes)
    ]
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
    return _parse(frame_grid(table, "allocate.holdings"), options, notes)


def _parse(grid: Grid, options: Options, notes: list[str]) -> pd.DataFrame:
    height, width = grid.slots.shape
    numeric = is_number(grid.text(np.arange(height), np.arange(width))).reshape(height, width)
    sections = position_sections(grid, numeric)
    if not sections:
        raise NoTableError(
            f"{grid.name} has no table of positions. It needs a header such as asset,shares or "
            "Symbol,Quantity,Price and below it a row for each holding. Transactions are not "
            "added up."
        )
    inside = np.concatenate([[table.header, *table.rows] for table, _ in sections])
    outside = np.setdiff1d(grid.filled_rows, inside)
    if len(outside):
        lines = listing(grid.lines[outside], 4)
        notes.append(f"Passed over, as no part of a table of positions: {grid.unit} {lines}.")
    positions = [_section_rows(section, options) for section in sections]
    balances = _cash_balances(grid, numeric, outside, options)
    rows = pd.concat([*positions, *balances], ignore_index=True)
    blank = dict.fromkeys([*NAMES, "investor", "invalid_shares"], "")
    rows = rows.astype(dict.fromkeys(blank, object)).fillna(blank)
    if rows["shares"].fillna(0).ne(0).any() and rows[NAMES].eq("").all(axis=None):
        raise InputError(f"{grid.name} has numbers of shares but names no asset. Fill them in.")
    return rows


def _section_rows(section: Section, options: Options) -> pd.DataFrame:
    table, columns = section
    for column in columns.get("detail", []):
        is_lot = np.array([vocabulary.has_convention(cell, "lot") for cell in table.text(column)])
        table = table if is_lot.all() else replace(table, rows=table.rows[~is_lot])
    figures = {kind: columns[kind][0] for kind in _FIGURES if kind in columns}
    # Where each figure has its own currency, that of the price is the nearest to its right.
    currency_columns = sorted(
        columns.get("currency", []), key=lambda column: column < figures.get("price", 0)
    )
    # DEGIRO puts the currency under the label of the value, and the value in the next column.
    if "value" in figures and currency_name(table.grid.cell(table.rows[0], figures["value"])):
        currency_columns.append(figures["value"])
        figures["value"] = min(figures["value"] + 1, table.grid.width - 1)

    # A word among the numbers spoils no more than its own row.
    values = table.numbers(list(figures.values()), options, skip_words=True)
    rows = pd.DataFrame(values, columns=list(figures))
    name_columns = dict(zip(NAMES, columns["names"], strict=False))
    name_columns |= dict(zip(["investor"], columns.get("investor", []), strict=False))
    for key, column in name_columns.items():
        rows[key] = table.names(column)
    money_columns = [figures[kind] for kind in ("price", "value") if kind in figures]
    shares = figures["shares"]
    return rows.reindex(columns=[*NAMES, "investor", *_FIGURES]).assign(
        currency=_currencies(table, currency_columns[:1], money_columns),
        invalid_shares=np.where(table.is_word(shares), np.array(table.text(shares), object), ""),
        where=[table.grid.where(row) for row in table.rows],
    )


def _currencies(
    table: SideTable, currency_columns: list[int], money_columns: list[int]
) -> np.ndarray:
    """Each row's currency: from its column, or else from beside an amount, or from a label."""
    sources: list[np.ndarray | str] = [
        *(table.map_text(column, currency_name) for column in currency_columns),
        *(table.map_text(column, currency_in) for column in money_columns),
        *(_currency_in_label(table.labels[column]) for column in money_columns),
    ]
    currencies = np.full(len(table.rows), "", object)
    for source in sources:
        currencies = np.where(currencies == "", source, currencies)
    return currencies


def _currency_in_label(label: str) -> str:
    """As in "Price (EUR)" and "Last Price $"."""
    last = label.replace("(", " ").replace("[", " ").rstrip(")]").split()[1:][-1:]
    return "".join(currency_name(word) or "" for word in last)


def _cash_balances(
    grid: Grid, numeric: np.ndarray, rows: np.ndarray, options: Options
) -> list[pd.DataFrame]:
    """Cash that another section states. A row without a currency repeats those that have one."""
    balances = []
    for row in rows[numeric[rows].any(axis=1)]:
        cells = grid.row(row)
        if any(vocabulary.has_convention(cell, "balance") for cell in cells):
            column, where = int(numeric[row].argmax()), grid.where(row)
            mark = options.decimal_mark
            value = parse_numbers(grid, np.array([row]), [column], mark, lambda *_, at=where: at)
            currency = next(filter(None, map(currency_name, cells)), "")
            entry = {"asset": "Cash", "value": value.values[0], "currency": currency}
            balances.append(pd.DataFrame(entry | {"where": where}))
    return [balance for balance in balances if balance["currency"].item()] or balances
