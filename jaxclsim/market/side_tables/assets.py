"""Tables with a row for each asset: fuzzy returns, bounds, groups, prices or lots."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.currencies import currency_in
from jaxclsim.market.cells.numbers import is_number
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.options import Options
from jaxclsim.market.side_tables.reader import (
    TOTALS,
    SideTable,
    Synonyms,
    find_header,
    read_side_table,
)

VIEW = ["low", "mode", "high"]
YEARLY_VIEW = [f"yearly_{corner}" for corner in VIEW]
SETTINGS = [*VIEW, *YEARLY_VIEW, "attitude", "min_weight", "max_weight"]
NUMERIC_COLUMNS = (*SETTINGS, "shares", "price", "lot")
GROUP = "group"

_COLUMNS = Synonyms({name: [name] for name in (*NUMERIC_COLUMNS, GROUP)})
_NEEDS = "a header such as asset,low,mode,high and below it a row for each asset"
# An asset without any value says nothing, so any lone cell of several words can be a footnote.
_FOOTNOTE = r"\s|:"


def read_asset_table(source: Source, **options: str | None) -> pd.DataFrame:
    """A table indexed by asset name as typed, with notes in `.attrs["notes"]`.

    Column names are in lower case with underscores. Columns of numbers are floats, in which 5% is
    0.05; the others are text. The options are the keywords of `read_prices`.
    """
    return read_side_table(
        source, "assets", _parse, Options(**options), lambda table: any(map(_COLUMNS.kind, table))
    )


def _parse(grid: Grid, options: Options, notes: list[str]) -> pd.DataFrame:
    table = find_header(grid, _header_score, _NEEDS)
    if len(table.columns) < 2 or is_number(grid.text([table.header], table.columns)).any():
        raise NoTableError(f"{grid.name} needs {_NEEDS}.")
    name_column = table.asset_column(
        [column for column in table.columns if not _COLUMNS.kind(table.labels[column])]
    )
    table = table.without_units_and_footer(
        name_column, "asset", notes, (*TOTALS, "average"), _FOOTNOTE
    )
    assets = _distinct_assets(table, name_column)

    frame = pd.DataFrame(index=pd.Index(assets, name="asset"))
    for column, name in _column_names(table, name_column).items():
        if name == GROUP or (name not in NUMERIC_COLUMNS and table.is_word(column).any()):
            frame[name] = [cell or None for cell in table.text(column)]
        else:
            frame[name] = _finite_numbers(table, column, assets, options)
        if name == "price":
            currencies = zip(assets, table.map_text(column, currency_in), strict=True)
            frame.attrs["currency"] = {asset: each for asset, each in currencies if each}
    return frame


def _header_score(cells: list[str]) -> tuple[int, int]:
    """Known labels count most, then a label of names, and then the number of cells."""
    labels = [cell for cell in cells if cell]
    known = sum(_COLUMNS.kind(label) is not None for label in labels)
    has_names = any(vocabulary.role(label) in vocabulary.NAME_ROLES for label in labels)
    # pandas leaves the label above its index empty.
    return (2 * known + has_names) * (len(cells) > 1), len(labels) + (not cells[0])


def _distinct_assets(table: SideTable, name_column: int) -> list[str]:
    assets = table.required_names(name_column, "asset")
    first_position: dict[str, int] = {}
    for position, asset in enumerate(assets):
        if (first := first_position.setdefault(asset, position)) != position:
            line = table.grid.line_list([table.rows[first]])
            raise InputError(f"{table.where(position)}: {asset} is already in {line}. Keep one.")
    return assets


def _column_names(table: SideTable, name_column: int) -> dict[int, str]:
    """The name of each column of values. Row numbers left of the assets' names need none."""
    names = {}
    for column in table.columns:
        label = table.labels[column]
        if label and column != name_column:
            names[column] = _COLUMNS.kind(label) or re.sub(r"[\s-]+", "_", label.lower())
        elif column > name_column:
            position = int(table.grid.filled[table.rows, column].argmax())
            raise InputError(
                f"{table.where(position)} has a value in column {column + 1}, which has no name. "
                "Name it, and put quotes around a value that holds the separator."
            )
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise InputError(
            f"{table.grid.name} has more than one column {listing(repeated)}. Keep one."
        )
    return names


def _finite_numbers(
    table: SideTable, column: int, assets: list[str], options: Options
) -> np.ndarray:
    values = table.numbers([column], options, names=assets)[:, 0]
    for position in np.flatnonzero(np.isinf(values)).tolist():
        raise InputError(
            f"{table.where(position)}: the {quoted(table.labels[column])} of {assets[position]} "
            "is infinite. Correct it."
        )
    return values
