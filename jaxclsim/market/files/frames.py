"""DataFrames, and other cells that know their type, to grids."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxclsim.errors import InputError
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.size_limits import check_cells
from jaxclsim.market.vocabulary import NAME_ROLES, role

_NUMBER_TYPES = {int, float, Decimal, np.float64, np.float32, np.int64, np.int32}


def as_pandas(table: Any) -> Any:
    """A polars or Arrow table as a DataFrame, through Arrow's protocol. All else is left as is."""
    if isinstance(table, pd.DataFrame | pd.Series):
        return table
    if hasattr(table, "collect_schema") and hasattr(table, "collect"):
        table = table.collect()
    if not hasattr(table, "__arrow_c_stream__"):
        return table
    try:
        return pa.table(table).to_pandas()
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(
            f"The {type(table).__name__} cannot be read as a table ({error}). Give a DataFrame."
        ) from None


def by_asset(table: pd.DataFrame) -> pd.DataFrame:
    """A table that had no index, as polars' have none, by the column that names its assets."""
    if not isinstance(table.index, pd.RangeIndex) or table.shape[1] == 0:
        return table
    named = [label for wanted in NAME_ROLES for label in table if role(str(label)) == wanted]
    return table.set_index([*named, *table][0]).rename(index=str).rename_axis("asset")


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame as it would be saved: a header row for each level, and the index on the left."""
    check_cells(len(frame), frame.shape[1], name)
    index = frame.index
    unnamed_range = isinstance(index, pd.RangeIndex) and index.name is None
    levels = [] if unnamed_range else range(index.nlevels)
    header = [
        [index.names[i] if level == frame.columns.nlevels - 1 else None for i in levels]
        + list(frame.columns.get_level_values(level))
        for level in range(frame.columns.nlevels)
    ]
    bare = pd.DataFrame(frame)
    columns = [pd.Series(index.get_level_values(i)) for i in levels]
    return _grid(name, header, columns + [series for _, series in bare.items()], len(frame))


def cell_array(rows: list[list[Any]], name: str) -> np.ndarray:
    """(rows, columns) of objects, with None after the end of a short row."""
    width = max(map(len, rows), default=0)
    check_cells(len(rows), width, name)
    cells = np.full((len(rows), width), None, dtype=object)
    for line, row in zip(cells, rows, strict=True):
        line[: len(row)] = np.fromiter(row, object, len(row))
    return cells


def cells_grid(cells: np.ndarray, name: str) -> Grid:
    """From (rows, columns) of numbers, dates and text, among which is any header."""
    return _grid(name, [], [pd.Series(column, dtype=object) for column in cells.T], len(cells))


def _grid(name: str, header: list[list[Any]], columns: list[pd.Series], height: int) -> Grid:
    top = len(header)
    slots = np.zeros((top + height, len(columns)), dtype=np.int32, order="F")
    numbers = np.full(slots.shape, np.nan, order="F")
    pool = ["", *(_as_text(label) for row in header for label in row)]
    slots[:top] = np.arange(1, len(pool)).reshape(top, len(columns))
    for position, series in enumerate(columns):
        if series.dtype.kind in "iuf":
            numbers[top:, position] = series.to_numpy(dtype=float, na_value=np.nan)
            continue
        if series.dtype.kind == "O" and not isinstance(series.dtype, pd.StringDtype):
            cells = series.to_numpy(dtype=object)
            stored = np.array([type(cell) in _NUMBER_TYPES for cell in cells], bool)
            numbers[top:, position][stored] = cells[stored].astype(float)
            texts = np.full(len(cells), "", dtype=object)
            texts[~stored] = [_as_text(cell) for cell in cells[~stored]]
            series = pd.Series(texts, dtype=object)
        codes, distinct = pd.factorize(series)
        slots[top:, position] = np.where(codes < 0, 0, codes + len(pool))
        pool += map(_as_text, distinct)
    text = pc.utf8_trim_whitespace(pa.array(pool, pa.large_string()))
    return Grid(name, text, slots, np.arange(1 - top, height + 1), "row", numbers)


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bytes):
        return cell.rstrip(b"\0").decode("utf-8", "backslashreplace")
    if isinstance(cell, pd.Period):
        return str(cell.end_time.date())
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)
