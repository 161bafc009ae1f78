"""The table within a grid that has no dates: its rows are periods of a length that is given."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.undated import placeholder_dates
from jaxclsim.market.cells.numbers import is_missing, is_number
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.formatting import counted, quoted
from jaxclsim.market.tables.table import HEADER_ROWS, Table, align_header, find_rows
from jaxclsim.market.vocabulary import role

# 7, T7 or Week 7.
_COUNT = r"^(?:\pL{1,8}[ _.]?)?(?P<number>\d{1,6})$"
# A price is within this factor of the one before it, so a number further off is a ticker.
_MAX_PRICE_FACTOR = 1.5
# Row numbers move one way: rises less falls are at least this share of the steps.
_MIN_NET_DIRECTION = 0.9


def has_row_counter(grid: Grid) -> bool:
    """Whether the first column runs 1, 2, 3, whose later numbers could pass for dates."""
    rows = grid.filled_rows[:HEADER_ROWS]
    cells = grid.text(rows, [int(grid.filled.any(axis=0).argmax())]).to_pylist()
    return {"1", "2", "3"} <= set(cells) and not any(cell[:1] == "0" < cell for cell in cells)


def undated_table(grid: Grid, period: str, notes: list[str]) -> Table:
    """Periods keep the numbers of a column that counts them, or else are numbered from 1."""
    used = grid.filled_rows
    first = _first_data_row(grid, used)
    header = {int(row): grid.row(row) for row in used[:first][::-1]}
    # In a DataFrame or a workbook, an empty row is a period without values.
    rows = used[first:] if grid.numbers is None else np.arange(used[first], used[-1] + 1)
    header = align_header(grid, header, rows, 0)
    column = _counter_column(grid, header, used[first:])
    if column is None:
        _check_rows_are_periods(grid, rows)
        numbers = np.arange(1, len(rows) + 1)
        notes.append(f"There are no dates. The rows were taken as {period}s, the oldest first.")
        column, grid = -1, grid.widened()
        header = {row: [*cells, ""] for row, cells in header.items()}
    else:
        counts = _counts(grid, used[first:], column)
        rows = find_rows(grid, used[first:], counts >= 0, counts, column, header, notes)
        numbers = _counts(grid, rows, column)
        notes.append(f"There are no dates. Column {column + 1} was taken to count {period}s.")
    if not header:
        _check_equal_widths(grid, rows)
        valued = np.array(grid.filled[rows].any(axis=0))
        valued[column] = False
        if valued.sum() > 1:
            header = {-1: np.where(valued, valued.cumsum().astype(str), "").tolist()}
            grid = replace(grid, widths=None)
            notes.append("There is no header, so the assets are numbered from 1.")
    return Table(grid, column, header, rows, placeholder_dates(numbers, period))


def _first_data_row(grid: Grid, used: np.ndarray) -> int:
    everything = np.arange(grid.width)
    for position, row in enumerate(used[:HEADER_ROWS]):
        cells = grid.text([row], everything)
        numbers, words = is_number(cells), ~is_number(cells) & ~is_missing(cells)
        # A DataFrame's header stands on lines below 1.
        if grid.lines[row] > 0 and numbers.any() and numbers.sum() >= words.sum():
            return position + _are_codes(grid, used[position : position + 2])
    raise NoTableError(f"{grid.name} has no rows of numbers. Check that the export finished.")


def _are_codes(grid: Grid, rows: np.ndarray) -> bool:
    """Whether the first row is a header of whole numbers, far from the values in the second."""
    if len(rows) < 2 or grid.lines.min() < 1:
        return False
    pairs = [
        (int(above), float(below.replace(",", ".")))
        for above, below in zip(grid.row(rows[0]), grid.row(rows[1]), strict=True)
        if above.isdecimal() and below.lstrip("-").replace(",", ".").replace(".", "", 1).isdecimal()
    ]
    whole = all(cell.isdecimal() for cell in grid.row(rows[0])[1:] if cell)
    far = sum(
        not code / _MAX_PRICE_FACTOR <= value <= code * _MAX_PRICE_FACTOR for code, value in pairs
    )
    return whole and len(dict(pairs)) == len(pairs) > 1 and far > max(1, len(pairs) / 2)


def _counts(grid: Grid, rows: np.ndarray, column: int) -> np.ndarray:
    """-1 where a cell is no period's number."""
    found = pc.struct_field(pc.extract_regex(grid.text(rows, [column]), _COUNT), "number")
    return found.cast("int64").fill_null(-1).to_numpy()


def _counter_column(grid: Grid, header: dict[int, list[str]], rows: np.ndarray) -> int | None:
    first = int(grid.filled[rows].any(axis=0).argmax())
    labelled = [c for cells in header.values() for c, x in enumerate(cells) if role(x) == "date"]
    for column in [*labelled, first]:
        counts = _counts(grid, rows, column)
        steps = np.diff(np.unique(counts[counts >= 0]))
        if (counts >= 0).mean() < 0.5 or len(steps) == 0:
            continue
        # Whole prices may take every value of a range too, but not in order.
        moves = np.diff(counts[counts >= 0])
        ordered = abs(np.sign(moves).sum()) >= _MIN_NET_DIRECTION * len(moves) or (moves >= 0).all()
        if np.median(steps) == 1 and (column in labelled or ordered):
            return column
    return None


def _check_rows_are_periods(grid: Grid, rows: np.ndarray) -> None:
    column = int(grid.filled[rows].any(axis=0).argmax())
    cells = grid.text(rows, [column])
    words = ~is_number(cells) & ~is_missing(cells)
    if words.mean() > 0.5 and len(pc.unique(cells)) > len(rows) / 2:
        row = rows[words.argmax()]
        raise InputError(
            f"{grid.where(row)}: {quoted(grid.cell(row, column))} is neither a date nor the number "
            "of a period. A table without dates needs a row for each period and a column for each "
            "asset."
        )


def _check_equal_widths(grid: Grid, rows: np.ndarray) -> None:
    """Without a header, only the other rows show that a cell was lost."""
    if grid.widths is None:
        return
    usual = np.bincount(grid.widths[rows]).argmax()
    for row in rows[grid.widths[rows] != usual][:1]:
        raise InputError(
            f"{grid.where(row)} has {counted(grid.widths[row], 'cell')}, but most rows have "
            f"{usual}. Complete the {grid.unit} or delete it."
        )
