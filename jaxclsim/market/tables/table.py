"""The table within a grid: its header rows, its dated rows, and what surrounds them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxclsim.errors import InputError
from jaxclsim.market.cells.date_parts import ParsedDate, parse_date, parse_numeric_dates
from jaxclsim.market.cells.dates import resolve_dates
from jaxclsim.market.cells.numbers import is_missing, is_number
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.formatting import quoted
from jaxclsim.market.vocabulary import role

# Vendors put up to about twenty rows of titles, details and labels above the data.
HEADER_ROWS = 25
# Export details hold at most this many dates in a row: from, to and printed on.
_MAX_TITLE_DATES = 3
_SUMMARY = re.compile(r"\b((sub)?total|sum|summe|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`header` maps rows of the grid to their cells, nearest to the data first.

    Without dates, `dates` are placeholders, and `date_column` counts the periods or is empty.
    """

    grid: Grid
    date_column: int
    header: dict[int, list[str]]
    rows: np.ndarray
    dates: np.ndarray
    # What all the values are, where the labels that hold the dates say so.
    field: str | None = None

    def codes(self, column: int) -> np.ndarray:
        """For each row a number from 0, the same where the column's cell is."""
        cells = self.grid.text(self.rows, [column])
        return cells.dictionary_encode().indices.to_numpy().astype(np.int64)


def find_table(grid: Grid, column: int, order: str | None, notes: list[str]) -> Table:
    """The first table whose dates are in `column`. Rows of numbers never go unmentioned."""
    used = grid.filled_rows
    encoded = grid.text(used, [column]).dictionary_encode()
    cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    parsed = _parse_dates(cells, grid.from_1904)
    dated = np.array([found is not None for found in parsed])[codes]

    first = _first_data_row(grid, used, dated, column)
    header = {int(row): grid.row(row) for row in used[:first][::-1][:HEADER_ROWS]}
    rows = find_rows(grid, used[first:], dated[first:], codes[first:], column, header, notes)
    codes, distinct = pd.factorize(codes[np.searchsorted(used, rows)])

    def describe(position: int) -> str:
        return (
            f"{grid.where(rows[(codes == position).argmax()])}: {quoted(cells[distinct[position]])}"
        )

    found = [found for code in distinct if (found := parsed[code])]
    dates = resolve_dates(found, order, describe, notes)[codes]
    return Table(grid, column, align_header(grid, header, rows, column), rows, dates)


def _parse_dates(cells: list[str], from_1904: bool) -> list[ParsedDate | None]:
    counted = parse_numeric_dates(cells, from_1904)
    parsed = [parse_date(cell) or number for cell, number in zip(cells, counted, strict=True)]
    kinds = [found.kind for found in parsed if found]
    # 200102 is February 2001 only if its neighbours are months too; 200113 shows they are not.
    if "ambiguous" in kinds and "month" in kinds:
        parsed = [
            ParsedDate("ambiguous", (int(cell[:2]), int(cell[2:4]), int(cell[4:])))
            if len(cell) == 6 and cell.isdecimal()
            else found
            for cell, found in zip(cells, parsed, strict=True)
        ]
    if kinds.count("year") <= len(kinds) / 2:
        parsed = [None if found and found.kind == "year" else found for found in parsed]
    return parsed


def _other_cells(cells: list[str], column: int) -> pa.Array:
    return pa.array([cell for i, cell in enumerate(cells) if cell and i != column], pa.string())


def _has_numbers(cells: list[str], column: int) -> bool:
    return bool(is_number(_other_cells(cells, column)).any())


def _first_data_row(grid: Grid, used: np.ndarray, dated: np.ndarray, column: int) -> int:
    """Dates in a title or in export details are passed over, as no numbers follow on from them."""
    edges = np.flatnonzero(np.diff(dated, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2)[:HEADER_ROWS]:
        if stop - start > _MAX_TITLE_DATES or any(
            _has_numbers(grid.row(r), column) for r in used[start:stop]
        ):
            return int(start)
    raise NoTableError(
        f"{grid.name} has no row with both a date and a number. Check that the export finished."
    )


def find_rows(
    grid: Grid,
    rows: np.ndarray,
    dated: np.ndarray,
    codes: np.ndarray,
    column: int,
    header: dict[int, list[str]],
    notes: list[str],
) -> np.ndarray:
    """The dated ones of `rows` that belong to the first table. The others are noted or refused."""
    last_dated = int(np.flatnonzero(dated)[-1])
    known = [[cell.casefold() for cell in cells] for cells in header.values()]
    half_width = max(1, int(grid.filled[rows[0]].sum()) // 2)
    skipped, stop = [], len(rows)
    for position in np.flatnonzero(~dated).tolist():
        row, inside, following = rows[position], position < last_dated, position + 1
        cells = grid.row(row)
        others = _other_cells(cells, column)
        if len(others) == 0:
            continue
        words = int((~is_missing(others)).sum())
        if [cell.casefold() for cell in cells] in known:
            # After a page break the dates go on; a second table has a title and starts over.
            goes_on = (
                inside and codes[following + dated[following:].argmax()] not in codes[:position]
            )
            starts_table = words > 0 and not dated[position - 1] and not goes_on
        elif is_number(others).any():
            if (inside or cells[column][:1].isdigit()) and not _SUMMARY.search(cells[column]):
                raise undated_row_error(grid, row, cells[column])
            starts_table = False
            skipped.append(row)
        else:
            starts_table = words >= half_width
            skipped += [row] if inside and words and not starts_table else []
        if (
            starts_table
            and following < len(rows)
            and _has_numbers(grid.row(rows[following]), column)
        ):
            stop = position
            notes.append(
                f"Only the first table was read; another starts at {grid.unit} {grid.lines[row]}."
            )
            break
    if skipped:
        notes.append(f"Left out for having no date: {grid.line_list(skipped)}.")
    return rows[:stop][dated[:stop]]


def undated_row_error(grid: Grid, row: int, cell: str) -> InputError:
    """The error for a row of numbers whose date cannot be read."""
    problem = f"{quoted(cell)} is not a date" if cell else "the date is missing"
    return InputError(
        f"{grid.where(row)}: {problem}. Write it as the other rows do, or delete the {grid.unit}."
    )


def align_header(
    grid: Grid, header: dict[int, list[str]], rows: np.ndarray, column: int
) -> dict[int, list[str]]:
    """R and pandas print no cell above the row labels, which leaves a header one cell short."""
    if grid.widths is None or not header:
        return header
    width = grid.widths[rows].min()
    row = max(header, key=lambda row: sum(map(bool, header[row])))
    cells = header[row]
    # Where the dates are the row labels nothing heads them; otherwise their label stands one left.
    dates_fit = (role(cells[max(0, column - 1)]) == "date") == (column > 0)
    short = grid.widths[row] == width - 1 and cells[0] and grid.filled[rows, width - 1].any()
    return header | {row: ["", *cells[:-1]]} if short and dates_fit else header
