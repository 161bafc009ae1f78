"""The table within a grid: its header rows, its dated rows, and what surrounds them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxclsim.errors import InputError
from jaxclsim.market.date_shapes import Shape, number_shape, shape
from jaxclsim.market.dates import resolve_dates
from jaxclsim.market.formats import NoTableError
from jaxclsim.market.grid import Grid
from jaxclsim.market.numerals import is_missing, is_number
from jaxclsim.market.phrases import listing, quoted
from jaxclsim.market.vocabulary import role

_HEADER_ROWS = 25


@dataclass(frozen=True)
class Table:
    """`header` maps rows of the grid to their cells, nearest to the data first."""

    grid: Grid
    date_column: int
    header: dict[int, list[str]]
    rows: np.ndarray
    dates: np.ndarray


def find_table(grid: Grid, column: int, order: str | None, notes: list[str]) -> Table:
    """The first table whose dates are in `column`. Rows of numbers never go unmentioned."""
    used = np.flatnonzero(grid.filled.any(axis=1))
    encoded = grid.text(used, [column]).dictionary_encode()
    cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    shapes = _shapes(cells)
    dated = np.array([found is not None for found in shapes])[codes]

    first = _first_data_row(grid, used, dated, column)
    header = {int(row): grid.row(row) for row in used[:first][::-1][:_HEADER_ROWS]}
    stop = first + _extent(grid, used[first:], dated[first:], codes[first:], column, header, notes)
    rows, codes = used[first:stop][dated[first:stop]], codes[first:stop][dated[first:stop]]

    codes, distinct = pd.factorize(codes)

    def cite(position: int) -> str:
        return (
            f"{grid.where(rows[(codes == position).argmax()])}: {quoted(cells[distinct[position]])}"
        )

    found = [found for code in distinct if (found := shapes[code])]
    dates = resolve_dates(found, order, cite, notes)[codes]
    return Table(grid, column, _under_own_columns(grid, header, rows, column), rows, dates)


def _shapes(cells: list[str]) -> list[Shape | None]:
    shapes = [shape(cell) or number_shape(cell) for cell in cells]
    kinds = [found.kind for found in shapes if found]
    # 200102 is February 2001 only if its neighbours are months too; 200113 shows they are not.
    if "open" in kinds and "month" in kinds:
        shapes = [
            Shape("open", (int(cell[:2]), int(cell[2:4]), int(cell[4:])))
            if len(cell) == 6 and cell.isdecimal()
            else found
            for cell, found in zip(cells, shapes, strict=True)
        ]
    if kinds.count("year") <= len(kinds) / 2:
        shapes = [None if found and found.kind == "year" else found for found in shapes]
    return shapes


def _others(cells: list[str], column: int) -> pa.Array:
    return pa.array([cell for i, cell in enumerate(cells) if cell and i != column], pa.string())


def _has_numbers(cells: list[str], column: int) -> bool:
    return bool(is_number(_others(cells, column)).any())


def _first_data_row(grid: Grid, used: np.ndarray, dated: np.ndarray, column: int) -> int:
    """Dates in a title or in export details are passed over, as no numbers follow on from them."""
    edges = np.flatnonzero(np.diff(dated, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2)[:_HEADER_ROWS]:
        if stop - start > 3 or any(_has_numbers(grid.row(r), column) for r in used[start:stop]):
            return int(start)
    raise NoTableError(
        f"{grid.name} has no row with both a date and a number. Check that the export finished."
    )


def _extent(
    grid: Grid,
    rows: np.ndarray,
    dated: np.ndarray,
    codes: np.ndarray,
    column: int,
    header: dict[int, list[str]],
    notes: list[str],
) -> int:
    """How many of `rows` belong to the first table. The undated ones are judged on the way."""
    last_dated = int(np.flatnonzero(dated)[-1])
    known = [[cell.casefold() for cell in cells] for cells in header.values()]
    width = int(grid.filled[rows[0]].sum())
    skipped, stop, titled = [], len(rows), False
    for position in np.flatnonzero(~dated):
        row = rows[position]
        cells = grid.row(row)
        others = _others(cells, column)
        repeated = [cell.casefold() for cell in cells] in known
        numeric = not repeated and is_number(others).any()
        if numeric and (position < last_dated or cells[column][:1].isdigit()):
            if not _is_summary(cells[column], position, dated):
                raise undated_row(grid, row, cells[column])
        if numeric:
            skipped.append(row)
            continue
        heading = (~is_missing(others)).sum() >= max(1, width // 2) and position + 1 < len(rows)
        if heading and (repeated or _has_numbers(grid.row(rows[position + 1]), column)):
            new_dates = dated[position + 1] and codes[position + 1] not in codes[:position]
            titled = not dated[position - 1]
            if (
                not repeated
                or (titled and not new_dates and position + 1 <= last_dated)
                or (titled and position > last_dated)
            ):
                stop = position
                notes.append(
                    f"Only the first table was read; another starts at {grid.unit} "
                    f"{grid.lines[row]}."
                )
                break
        elif position < last_dated and not repeated and not is_missing(others).all():
            skipped.append(row)
    if skipped:
        lines = listing(f"{grid.unit} {grid.lines[row]}" for row in skipped)
        notes.append(f"Left out for having no date: {lines}.")
    return int(stop)


def _is_summary(label: str, position: int, dated: np.ndarray) -> bool:
    """Whether an undated row of numbers is a subtotal and not a day whose date was spoilt."""
    words = ("total", "subtotal", "sum", "average", "mean", "summe", "gesamt")
    return any(word in label.casefold().split() for word in words)


def undated_row(grid: Grid, row: int, cell: str) -> InputError:
    """The error for a row of numbers whose date cannot be read."""
    problem = f"{quoted(cell)} is not a date" if cell else "the date is missing"
    return InputError(
        f"{grid.where(row)}: {problem}. Write it as the other rows do, or delete the {grid.unit}."
    )


def _under_own_columns(
    grid: Grid, header: dict[int, list[str]], rows: np.ndarray, column: int
) -> dict[int, list[str]]:
    """R and pandas print no cell above the row labels, which leaves a header one cell short."""
    if grid.widths is None:
        return header
    width = grid.widths[rows].min()
    last_used = grid.filled[rows, width - 1].any()
    return {
        row: ["", *cells[:-1]]
        if last_used
        and grid.widths[row] == width - 1
        and role(cells[column]) != "date"
        and (cells[0] and (column == 0 or role(cells[column - 1]) == "date"))
        and (width > 2 or len(header) == 1)
        else cells
        for row, cells in header.items()
    }
