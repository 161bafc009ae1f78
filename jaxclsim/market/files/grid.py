"""A rectangle of cells that remembers where each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxclsim.market.files.size_limits import check_cells
from jaxclsim.market.formatting import listing

Positions = Sequence[int] | np.ndarray


def _block(table: np.ndarray, rows: Positions, columns: Positions) -> np.ndarray:
    return table[np.ix_(np.asarray(rows, dtype=int), np.asarray(columns, dtype=int))]


@dataclass(frozen=True)
class Grid:
    """Cell (row, column) is the trimmed text `pool[slots[row, column]]`; slot 0 is empty.

    Workbooks and DataFrames store numbers as numbers, which no decimal mark may reinterpret:
    those are in `numbers`, which is NaN elsewhere. `from_1904` marks a workbook whose serial
    numbers count the days from that year.
    """

    name: str
    pool: pa.Array
    slots: np.ndarray
    lines: np.ndarray
    unit: str = "line"
    numbers: np.ndarray | None = None
    separator: str | None = None
    widths: np.ndarray | None = None
    from_1904: bool = False

    @classmethod
    def from_rows(cls, name: str, rows: pa.Array, lines: np.ndarray) -> Self:
        """From an Arrow array of lists of text, which may differ in length."""
        widths = pc.list_value_length(rows).to_numpy()
        width = int(widths.max(initial=0))
        check_cells(len(rows), width, name)
        cells = pc.utf8_trim_whitespace(rows.flatten().cast(pa.large_string()))
        slots = np.zeros((len(rows), width), dtype=np.int32)
        slots[np.arange(width) < widths[:, None]] = np.arange(1, len(cells) + 1, dtype=np.int32)
        # One more offset puts the empty cell in front without a copy of all the text.
        _, ends, text = cells.buffers()
        offsets = np.concatenate([[0], np.frombuffer(ends, np.int64, len(cells) + 1)])
        pool = pa.LargeStringArray.from_buffers(len(cells) + 1, pa.py_buffer(offsets), text)
        return cls(name, pool, slots, lines, widths=widths)

    @cached_property
    def filled(self) -> np.ndarray:
        """(rows, columns): whether a cell holds anything."""
        has_text = (pc.binary_length(self.pool).to_numpy() > 0)[self.slots]
        return has_text if self.numbers is None else has_text | ~np.isnan(self.numbers)

    @cached_property
    def filled_rows(self) -> np.ndarray:
        """The rows that hold anything."""
        return np.flatnonzero(self.filled.any(axis=1))

    @property
    def width(self) -> int:
        return self.slots.shape[1]

    def strings(self, rows: Positions, columns: Positions) -> pa.Array:
        """The cells that are stored as text, row by row; the others are empty."""
        return self.pool.take(_block(self.slots, rows, columns).ravel())

    def text(self, rows: Positions, columns: Positions) -> pa.Array:
        """All cells as text, row by row."""
        strings = self.strings(rows, columns)
        if self.numbers is None:
            return strings
        stored = pa.array(_block(self.numbers, rows, columns).ravel(), from_pandas=True)
        return pc.coalesce(stored.cast(pa.large_string()), strings)

    def row(self, row: int) -> list[str]:
        """One row as text."""
        return self.text([row], np.arange(self.width)).to_pylist()

    def cell(self, row: int, column: int) -> str:
        """One cell as text."""
        return self.text([row], [column])[0].as_py()

    def where(self, row: int) -> str:
        """'prices.csv, line 412'."""
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def line_list(self, rows: Positions) -> str:
        """'line 3, line 7 and line 8'."""
        return listing(f"{self.unit} {self.lines[row]}" for row in rows)

    def columns(self, start: int, stop: int) -> Self:
        """A vertical strip."""
        numbers = None if self.numbers is None else self.numbers[:, start:stop]
        return replace(self, slots=self.slots[:, start:stop], numbers=numbers, widths=None)

    def merged(self, columns: list[int], top: int, cells: list[str]) -> Self:
        """With `columns` emptied, and `cells` in the first of them from row `top` down."""
        slots = self.slots.copy()
        slots[top:, columns] = 0
        slots[top:, columns[0]] = len(self.pool) + np.arange(len(cells))
        numbers = None if self.numbers is None else self.numbers.copy()
        if numbers is not None:
            numbers[top:, columns] = np.nan
        pool = pa.concat_arrays([self.pool, pa.array(cells, pa.large_string())])
        return replace(self, pool=pool, slots=slots, numbers=numbers)

    def relabelled(self, row: int, cells: list[str]) -> Self:
        """With other text in one row."""
        slots = self.slots.copy()
        slots[row] = len(self.pool) + np.arange(len(cells))
        pool = pa.concat_arrays([self.pool, pa.array(cells, pa.large_string())])
        return replace(self, pool=pool, slots=slots)

    def blanked(self, rows: Positions, columns: Positions) -> Self:
        """Without the text of the cells (rows[i], columns[i])."""
        slots = self.slots.copy()
        slots[rows, columns] = 0
        return replace(self, slots=slots)

    def without(self, columns: list[int]) -> Self:
        """With these columns emptied."""
        slots = self.slots.copy()
        numbers = None if self.numbers is None else self.numbers.copy()
        slots[:, columns] = 0
        if numbers is not None:
            numbers[:, columns] = np.nan
        return replace(self, slots=slots, numbers=numbers)

    def widened(self) -> Self:
        """With an empty column on the right."""
        margin = ((0, 0), (0, 1))
        numbers = self.numbers
        if numbers is not None:
            numbers = np.pad(numbers, margin, constant_values=np.nan)
        return replace(self, slots=np.pad(self.slots, margin), numbers=numbers)

    def transposed(self) -> Self:
        """Columns as rows."""
        return replace(
            self,
            slots=self.slots.T,
            numbers=None if self.numbers is None else self.numbers.T,
            lines=np.arange(1, self.width + 1),
            unit="column",
            widths=None,
        )
