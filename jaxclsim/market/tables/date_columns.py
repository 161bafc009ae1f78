"""Where a grid keeps its dates: in one column, in one for each asset, or along a row."""

from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from jaxclsim.market.cells.date_parts import ParsedDate, parse_date, parse_numeric_dates
from jaxclsim.market.cells.numbers import is_number
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.formatting import quoted
from jaxclsim.market.vocabulary import PRICE_ROLES, role

# Dates are looked for in the first rows, which take in any header, and in some further down.
_HEAD_ROWS, _SAMPLED_ROWS = 40, 40
# No date is longer, and matching long text is slow.
_MAX_CELL_LENGTH = 80
# A title may hold two dates, from and to. This many are a series.
MIN_DATES = 3
# Dates move one way but where a new asset starts: rises less falls are this share of the steps.
_MIN_NET_DIRECTION = 0.8
# Labels such as Year and Month stand within the first rows.
_DATE_PART_ROWS = 5
# Year, month and day times these rise as the dates do.
_DATE_WEIGHTS = (12 * 31, 31, 1)
_COMPACT = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"


class NoDatesError(NoTableError):
    """A grid has no dates, and may still be a table whose rows are periods."""


def has_date_column(grid: Grid) -> bool:
    """Whether dates run down any column."""
    cells = _sample(grid)
    return bool(_date_counts(cells, _written_dates(cells)).max() >= MIN_DATES)


def dated_panels(grid: Grid) -> list[tuple[Grid, int]]:
    """Strips of the grid, each with the position of the date column that its values follow."""
    grid = _with_date_parts_joined(grid)
    cells = _sample(grid)
    dated = _written_dates(cells)
    counts = _date_counts(cells, dated)
    along = dated.sum(axis=1).max()
    if along >= MIN_DATES > counts.max():
        grid = grid.transposed()
        cells = _sample(grid)
        dated = _written_dates(cells)
        counts = _date_counts(cells, dated)
    if not counts.any():
        raise _no_dates_error(grid, cells)

    columns = [int(c) for c in np.flatnonzero(counts) if counts[c] >= min(MIN_DATES, counts.max())]
    # An expiry or an export date is the same on every row.
    columns = [c for c in columns if len(set(cells[dated[:, c], c])) != 1] or columns
    if _side_by_side(cells, columns):
        lead = columns[0] - int(grid.filled.any(axis=0).argmax())
        starts = [max(before + 1, column - lead) for before, column in pairwise([-1, *columns])]
        edges = [*starts, cells.shape[1]]
        return [
            (grid.columns(start, stop), column - start)
            for column, start, stop in zip(columns, edges, edges[1:], strict=False)
        ]
    best = max(
        columns, key=lambda c: (counts[c] > counts.max() / 2, *_date_column_rank(cells[:, c]))
    )
    return [(grid, int(best))]


def _no_dates_error(grid: Grid, cells: np.ndarray) -> NoTableError:
    """A column that is labelled as dates and counts no periods has had its dates mangled."""
    rows = grid.filled_rows
    labels = np.argwhere(_matches(cells[: _HEAD_ROWS - 1], r"\pL"))
    for row, column in labels:
        label, below = cells[row, column], cells[row + 1 : _HEAD_ROWS, column]
        dates = role(label) == "date" and not (label.isupper() and len(label) < 4)
        if dates and len(below) and _matches(below, r"\d|^#+$").mean() > 0.5:
            mangled = ~_matches(below, r"^(\pL{1,8}[ _.]?)?\d{1,4}$|^$")
            if mangled.mean() > 0.5:
                place = row + 1 + mangled.argmax()
                return NoTableError(
                    f"{grid.where(rows[place])}: {quoted(cells[place, column])} under "
                    f"{quoted(label)} is not a date. If a spreadsheet has changed the dates, use "
                    "the original file; otherwise write them as 2024-01-31."
                )
    if len(rows) == 1 and len(labels):
        return NoTableError(
            f"{grid.name} has no rows with dates: its only {grid.unit} is "
            f"{quoted(' '.join(filter(None, cells[0])))}. Check that the export finished."
        )
    return NoDatesError(
        f"{grid.name} has no rows with dates; it starts with "
        f"{quoted(' '.join(filter(None, cells[0])))}. It needs a column of dates such as "
        "2024-01-31 or, if its rows are periods in order, their length: data.period=day, week, "
        "month, quarter or year."
    )


def _sample(grid: Grid) -> np.ndarray:
    rows = grid.filled_rows
    rows = np.concatenate(
        [rows[:_HEAD_ROWS], rows[_HEAD_ROWS :: max(1, len(rows) // _SAMPLED_ROWS)]]
    )
    cells = grid.text(rows, np.arange(grid.width))
    return (
        pc.utf8_slice_codeunits(cells, 0, _MAX_CELL_LENGTH)
        .to_numpy(zero_copy_only=False)
        .reshape(len(rows), -1)
    )


def _written_dates(cells: np.ndarray) -> np.ndarray:
    dated = _matches(cells, r"\d.*[^\d.,]|[^\d.,-].*\d|\d\.\d+\.\d|[０-９]")
    dated[dated] = [parse_date(cell) is not None for cell in cells[dated]]
    return dated


def _date_counts(cells: np.ndarray, dated: np.ndarray) -> np.ndarray:
    """How many sampled cells of each column are dates; 0 for a column of something else."""
    counts = dated.sum(axis=0)
    first = int((cells != "").any(axis=0).argmax())
    labels = np.flatnonzero(_matches(cells[:_HEAD_ROWS], r"\pL"))
    labelled = sorted({int(i) % cells.shape[1] for i in labels if role(cells.flat[i]) == "date"})
    most = counts.max()
    for column in {*np.flatnonzero(counts), *labelled, first}:
        written = [cell for cell in cells[:, column] if cell.removeprefix("-")[:1].isdigit()]
        if column in (*labelled, first):
            parsed = parse_numeric_dates(written)
            numbers = sum(map(bool, parsed))
            # Beside dates that are written out, numbers under a ticker such as DAY are prices.
            needed = most <= numbers / 2 or counts[column] > 1
            if needed and (column in labelled[:1] or _mostly_monotonic(written, parsed)):
                counts[column] += numbers
        if counts[column] < len(written) / 2:
            counts[column] = 0
    if not counts.any():
        # No price looks like 20240131 row after row, whatever its label and place.
        compact = _matches(cells, _COMPACT).sum(axis=0)
        counts[compact.argmax()] = compact.max() * (compact.max() > max(2, len(cells) / 2))
    return counts


def _mostly_monotonic(cells: list[str], found: list[ParsedDate | None]) -> bool:
    """Whether whole numbers mostly move one way, as dates do and prices do not."""
    pairs = zip(cells, found, strict=True)
    parsed = [one for cell, one in pairs if one and (cell.isdecimal() or one.kind == "unix")]
    steps = np.sign(np.diff([np.dot(one.parts, _DATE_WEIGHTS) for one in parsed]))
    return (
        len(parsed) > len(cells) / 2
        and abs(steps.sum()) >= _MIN_NET_DIRECTION * np.abs(steps).sum()
    )


def _matches(cells: np.ndarray, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(cells.ravel(), pattern)
    return found.to_numpy(zero_copy_only=False, writable=True).reshape(cells.shape)


def _with_date_parts_joined(grid: Grid) -> Grid:
    """Columns called Year, Month and perhaps Day, as one column of dates."""
    for row in grid.filled_rows[:_DATE_PART_ROWS]:
        labels = [cell.lower() for cell in grid.row(row)]
        if "year" in labels and "month" in labels and "date" not in labels:
            parts = [labels.index(part) for part in ("year", "month", "day") if part in labels]
            rows = np.arange(row + 1, len(grid.lines))
            texts = [grid.text(rows, [column]).to_pylist() for column in parts]
            dates = ["-".join(cells).strip("-") for cells in zip(*texts, strict=True)]
            return grid.merged(parts, row, ["date", *dates])
    return grid


def _date_column_rank(column: np.ndarray) -> tuple[bool, bool]:
    labels = [cell for cell in column[:_HEAD_ROWS] if cell and role(cell) == "date"]
    return any(parse_date(cell) for cell in column), bool(labels)


def _side_by_side(cells: np.ndarray, columns: list[int]) -> bool:
    """Whether each date column has numbers of its own, and is not one more field of a record."""
    if len(columns) < 2:
        return False
    numeric = is_number(pc.cast(cells.ravel(), "string")).reshape(cells.shape)
    header = cells[: max(1, int(numeric.any(axis=1).argmax()))]
    strips = [slice(a + 1, b) for a, b in zip(columns, [*columns[1:], None], strict=True)]
    fields = (*PRICE_ROLES, "returns")
    priced = [any(role(cell) in fields for cell in header[:, s].ravel()) for s in strips]
    return all(numeric[:, strip].any() for strip in strips) and sum(priced) != 1
