"""A wide, long or single-ticker table to the values of its assets."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.currencies import currencies
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.size_limits import check_cells
from jaxclsim.market.formatting import counted, day, listing
from jaxclsim.market.options import Options
from jaxclsim.market.tables.columns import (
    choose_columns,
    classify_columns,
    keep_one_field,
)
from jaxclsim.market.tables.duplicates import Rows, deduplicate, time_column
from jaxclsim.market.tables.header import (
    asset_in_title,
    fill_merged_fields,
    label_columns,
    main_header_row,
)
from jaxclsim.market.tables.long_format import name_column, row_assets
from jaxclsim.market.tables.table import Table
from jaxclsim.market.tables.vendor_conventions import read_values


@dataclass(frozen=True)
class Fragment:
    """The values that one table holds, with dates ascending and a column for each asset."""

    values: pd.DataFrame
    percent: set[str]  # the assets whose values were in percent, and are fractions by now
    roles: set[str | None]  # of the fields that were read
    name: str  # of the file
    unit: str  # what `lines` counts: line, row or column
    # The line of each value: a column for each asset, or one column for all of them.
    lines: np.ndarray
    currency: dict[str, str] = field(default_factory=dict)
    intraday: bool = False  # each value was chosen among the bars of its day
    logarithmic: set[str] = field(default_factory=set)  # the assets whose field says so
    fields: tuple[str, ...] = ()  # the labels of the fields that were read, such as Close

    def where(self, asset: str, date: pd.Timestamp) -> str:
        """'prices.csv, line 412'."""
        column = self.values.columns.get_loc(asset) if self.lines.shape[1] > 1 else 0
        return f"{self.name}, {self.unit} {self.lines[self.values.index.get_loc(date), column]}"


def extract(
    table: Table,
    wanted: tuple[str, ...],
    default_name: str | None,
    options: Options,
    notes: list[str],
) -> Fragment:
    """The best of the `wanted` fields for each asset.

    `default_name` names an asset that the table does not; a panel among others has none.
    """
    numeric, text = classify_columns(table)
    table = keep_one_field(table, text, wanted, options.column, notes)
    grid, rows = table.grid, table.rows
    table = fill_merged_fields(table, numeric)
    header = main_header_row(table, numeric, options.column, options.asset_column)
    _check_widths(table, header, notes)
    asset_column = name_column(table, header, numeric, text, options, notes)
    clock = time_column(table) if len(np.unique(table.dates)) < len(rows) else None
    numeric = [column for column in numeric if column not in (asset_column, clock)]
    labels = label_columns(table, header, numeric, options.column)
    chosen = choose_columns(table, header, labels, text, asset_column, wanted, options, notes)
    columns = list(chosen)

    if asset_column is None:
        fallback = asset_in_title(table, alone=default_name is not None) or default_name
        assets = [labels[column].asset or fallback or "" for column in columns]
        _check_names(grid, assets, columns)
        asset_ids = np.broadcast_to(np.arange(len(assets)), (len(rows), len(assets)))
    elif len(columns) > 1:
        raise InputError(
            f"{grid.name} names assets both in column {asset_column + 1} and in its header. "
            "Keep one of the two."
        )
    else:
        assets, asset_ids = row_assets(table, asset_column, notes)

    def describe(i: int, j: int) -> str:
        return f"{grid.where(rows[i])}: {assets[asset_ids[i, j]]} on {day(table.dates[i])}"

    fields = {column: labels[column].field or table.field for column in columns}
    mark, abbreviated = options.decimal_mark, "volume" in wanted
    values, percent = read_values(table, fields, mark, describe, abbreviated, notes)
    in_percent = {assets[asset_id] for asset_id in np.unique(asset_ids[percent])}

    days, keys = np.unique(table.dates, return_inverse=True)
    check_cells(len(days), len(assets), grid.name)
    keys = keys if asset_column is None else keys * len(assets) + asset_ids[:, 0]
    kept, intraday = deduplicate(
        table, header, Rows(values, asset_ids, assets, keys), options, notes
    )
    shape = (len(days), 1 if asset_column is None else len(assets))
    values, lines = _pivot(values, grid.lines[rows], keys, kept, shape)
    index = pd.DatetimeIndex(days, name="date").as_unit("us")
    frame = pd.DataFrame(values, index=index, columns=assets, copy=False)
    latest = len(days) - 1 - (~np.isnan(values[::-1])).argmax(axis=0)
    last_lines = np.broadcast_to(lines, values.shape)[latest, np.arange(len(assets))]
    places = np.searchsorted(grid.lines, last_lines), np.broadcast_to(columns, len(assets))
    currency = currencies(table, header, assets, *places)
    roles = set(chosen.values())
    logged = [vocabulary.has_convention(label, "logarithmic") for label in fields.values()]
    logs = {assets[asset_id] for asset_id in np.unique(asset_ids[:, logged])}
    named = tuple(dict.fromkeys(filter(None, fields.values())))
    origin = (grid.name, grid.unit, lines)
    return Fragment(frame, in_percent, roles, *origin, currency, intraday, logs, named)


def _check_widths(table: Table, header: int | None, notes: list[str]) -> None:
    """A cell too many or too few shifts its neighbours into the wrong columns."""
    grid, rows = table.grid, table.rows
    if grid.widths is None or header is None:
        return
    widths = grid.widths[rows]
    named = 1 + max(column for column, cell in enumerate(table.header[header]) if cell)
    header_width = max(named, grid.widths[header], table.date_column + 1)
    too_long = grid.filled[rows, header_width:].any(axis=1)
    if too_long.any():
        row = rows[too_long.argmax()]
        raise InputError(
            f"{grid.where(row)} has {grid.widths[row]} cells, but the header has {header_width}. "
            "Give every column a name, and put quotes around a value that holds the separator."
        )
    short = rows[widths < named]
    if len(short) and grid.separator in (" ", "  "):
        raise InputError(
            f"{grid.where(short[0])} has {counted(grid.widths[short[0]], 'cell')}, but the header "
            f"has {named}, and spaces do not show which is missing. Save the file as CSV."
        )
    if len(short):
        lines = grid.line_list(short)
        notes.append(f"Shorter than the header, so the last cells count as missing: {lines}.")


def _check_names(grid: Grid, assets: list[str], columns: list[int]) -> None:
    if "" in assets:
        raise InputError(
            f"{grid.name} has a column of numbers without a name. Put the asset's name above it."
        )
    name, count = Counter(assets).most_common(1)[0]
    if count > 1:
        places = listing(c + 1 for c, asset in zip(columns, assets, strict=True) if asset == name)
        raise InputError(f"{grid.name} has {name} in columns {places}. Keep one, or rename them.")


def _pivot(
    values: np.ndarray,
    lines: np.ndarray,
    keys: np.ndarray,
    kept: np.ndarray,
    shape: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """The values and the lines of the `kept` rows, each at the place in `shape` that is its key."""
    origins = np.zeros(shape, dtype=np.int32)
    origins.flat[keys[kept]] = lines[kept]
    if shape[1] == 1:
        return values[kept[np.argsort(keys[kept])]], origins
    pivoted = np.full(shape, np.nan)
    pivoted.flat[keys[kept]] = values[kept, 0]
    return pivoted, origins
