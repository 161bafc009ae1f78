"""What the readers of assets, investors, members, scenarios and holdings share.

`read_side_table` opens a file, `find_header` finds the table in it, `Synonyms` tells its columns by
their labels, and `SideTable` reads its cells and names the file and the line of a faulty one.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.numbers import is_missing, is_number, parse_numbers
from jaxclsim.market.files.formats import NoTableError, read_sheets
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import File, Source, read_files
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.options import Options

# From a grid, the options and a list to add notes to. It raises NoTableError for any other grid.
Parser = Callable[[Grid, Options, list[str]], pd.DataFrame]

TOTALS = ("total", "totals", "sum", "grandtotal")
# "Source: our desk" and "* estimated", but not "Ann Lee", which may be a row with only a name.
_FOOTNOTE = r":\s|^[*#]"
# Titles and export details above a header take far fewer rows than this.
_MAX_HEADER_ROW = 50


def read_side_table(
    source: Source,
    what: str,
    parse: Parser,
    options: Options,
    prefer: Callable[[pd.DataFrame], bool] = lambda _: True,
) -> pd.DataFrame:
    """The one table of `what` in a source, with notes in `.attrs["notes"]`."""
    notes: list[str] = []
    files = list(read_files(source, notes))
    if len(files) > 1:
        raise InputError(f"Expected one table of {what}, not {listing(f.name for f in files)}.")
    table = read_file(files[0], what, parse, options, notes, prefer)
    table.attrs["notes"] = notes
    return table


def read_file(
    file: File,
    what: str,
    parse: Parser,
    options: Options,
    notes: list[str],
    prefer: Callable[[pd.DataFrame], bool] = lambda _: True,
    has_sections: bool = False,
) -> pd.DataFrame:
    """The file's only table of `what` or, among several sheets, the only one to `prefer`."""
    file_notes: list[str] = []
    sheets = read_sheets(
        file, options, file_notes, lambda grid, _: parse(grid, options, file_notes), has_sections
    )
    sheets = {title: table for title, table in sheets.items() if prefer(table)} or sheets
    if len(sheets) > 1:
        raise InputError(
            f"{file.name} has {what} on the sheets {listing(sheets)}. Save the sheet that you "
            "mean as a file of its own."
        )
    notes += [f"{file.name}: {note}" for note in file_notes]
    (table,) = sheets.values()
    return table


class Synonyms:
    """The labels that each kind of column may have, the preferred first.

    Labels are compared by `vocabulary.key`. One that several kinds list belongs to the first.
    """

    def __init__(self, labels_by_kind: Mapping[str, Iterable[str]]) -> None:
        self._kind_and_rank: dict[str, tuple[str, int]] = {}
        for kind, labels in labels_by_kind.items():
            for rank, label in enumerate(labels):
                self._kind_and_rank.setdefault(vocabulary.key(label), (kind, rank))

    def kind(self, label: str) -> str | None:
        found = self._kind_and_rank.get(vocabulary.key(label))
        return found[0] if found else None

    def columns(self, labels: Sequence[str]) -> dict[str, list[int]]:
        """The columns of each kind that a header has, the preferred first."""
        matches = [
            (*found, column)
            for column, label in enumerate(labels)
            if (found := self._kind_and_rank.get(vocabulary.key(label)))
        ]
        columns: dict[str, list[int]] = {}
        for kind, _, column in sorted(matches):
            columns.setdefault(kind, []).append(column)
        return columns


@dataclass(frozen=True)
class SideTable:
    """A header row of a grid, and the rows of data below it."""

    grid: Grid
    header: int
    rows: Int[np.ndarray, " rows"]
    units_row: int | None = None

    @cached_property
    def labels(self) -> list[str]:
        return self.grid.row(self.header)

    @cached_property
    def columns(self) -> list[int]:
        """Those that have a label or a value."""
        filled = self.grid.filled[np.append(self.rows, self.header)]
        return np.flatnonzero(filled.any(axis=0)).tolist()

    def where(self, position: int) -> str:
        """'assets.csv, line 12', for the row at this position among the rows of data."""
        return self.grid.where(self.rows[position])

    def text(self, column: int) -> list[str]:
        return self.grid.text(self.rows, [column]).to_pylist()

    def map_text(self, column: int, function: Callable[[str], str | None]) -> np.ndarray:
        """The function's text for each cell, or "". It is called once for cells that are alike."""
        cells = self.grid.text(self.rows, [column]).dictionary_encode()
        distinct = [function(cell) or "" for cell in cells.dictionary.to_pylist()]
        return np.array(distinct, object)[cells.indices.to_numpy()]

    def names(self, column: int) -> np.ndarray:
        """The cells as names, with "" for none."""
        return self.map_text(column, _as_name)

    def required_names(self, column: int, noun: str) -> list[str]:
        """As `names`, where each row must name its asset, or whatever the `noun` says."""
        names = self.names(column).tolist()
        if "" in names:
            raise InputError(
                f"{self.where(names.index(''))} names no {noun}. Fill in its name or delete it."
            )
        return names

    def is_number(self, column: int) -> Bool[np.ndarray, " rows"]:
        return is_number(self.grid.text(self.rows, [column]))

    def is_word(self, column: int) -> Bool[np.ndarray, " rows"]:
        """Which cells are neither a number nor missing."""
        cells = self.grid.text(self.rows, [column])
        return ~is_number(cells) & ~is_missing(cells)

    def numbers(
        self,
        columns: list[int],
        options: Options,
        *,
        names: Sequence[str] = (),
        skip_words: bool = False,
        abbreviated: bool = False,
        labels_are_names: bool = False,
    ) -> Float[np.ndarray, "rows columns"]:
        """NaN for what is missing. 5% is 0.05, and so is 5 under a label or a unit with a %.

        Args:
            columns: The columns to read, under one decimal mark.
            options: These may state the decimal mark.
            names: What an error calls each row.
            skip_words: Give NaN for a word too, so that the caller can report it with its row.
            abbreviated: 1.2K, 1.2M and 1.2B are numbers too.
            labels_are_names: A % in a label is part of a name, such as a bond's, and no unit.
        """
        grid = self.grid
        if skip_words:
            numeric = is_number(grid.text(self.rows, columns)).reshape(len(self.rows), len(columns))
            i, j = np.nonzero(~numeric)
            grid = grid.blanked(self.rows[i], np.array(columns, int)[j])

        def describe(i: int, j: int) -> str:
            label = self.labels[columns[j]]
            return f"{self.where(i)}: {f'the {quoted(label)} of {names[i]}' if names else label}"

        values, has_sign = parse_numbers(
            grid, self.rows, columns, options.decimal_mark, describe, abbreviated
        )
        unit_rows = [self.units_row, None if labels_are_names else self.header]
        units = [grid.row(row) for row in unit_rows if row is not None]
        in_percent = np.array([any("%" in row[c] for row in units) for c in columns], bool)
        return np.where(in_percent & ~has_sign, values / 100, values)

    def asset_column(self, candidates: list[int]) -> int:
        """The candidate that is labelled as tickers, codes or names, or else the first of text."""
        roles = {column: vocabulary.role(self.labels[column]) for column in candidates}
        for wanted in vocabulary.NAME_ROLES:
            for column in candidates:
                if roles[column] == wanted:
                    return column
        if not candidates:
            raise NoTableError(
                f"{self.grid.name} does not name its assets. Add a column called asset."
            )
        return min(candidates, key=lambda column: self.is_number(column).all())

    def without_units_and_footer(
        self,
        name_column: int,
        noun: str,
        notes: list[str],
        summaries: Collection[str] = TOTALS,
        footnote: str = _FOOTNOTE,
    ) -> Self:
        """Without a row of units at the top, and totals and footnotes at the end, which are noted.

        A total has one of the `summaries` as its name, though TOTAL in capitals may be a ticker.
        A footnote is the only cell of its row, and is no name or matches the pattern `footnote`.
        """
        grid, rows, names = self.grid, self.rows, self.names(name_column)

        def is_footer(position: int) -> bool:
            name, cells = names[position], [cell for cell in grid.row(rows[position]) if cell]
            if len(cells) == 1 and re.search(footnote, name or cells[0]):
                return True
            return vocabulary.key(name) in summaries and not name.isupper()

        stop = len(rows)
        while stop > 1 and is_footer(stop - 1):
            stop -= 1
        has_digits = any(re.search(r"\d", cell) for cell in grid.row(rows[0]))
        start = int(stop > 1 and not names[0] and not has_digits)
        if skipped := [*rows[:start], *rows[stop:]]:
            notes.append(f"Left out for naming no {noun}: {grid.line_list(skipped)}.")
        return replace(self, rows=rows[start:stop], units_row=int(rows[0]) if start else None)


def find_header(grid: Grid, score: Callable[[list[str]], Sequence[int]], needs: str) -> SideTable:
    """The table under the first of the rows whose labels have the highest `score`.

    A score of all zeros is no header. `needs` tells the user what the table must have.
    """
    rows = grid.filled_rows
    header = max(rows[:_MAX_HEADER_ROW], key=lambda row: tuple(score(grid.row(row))), default=None)
    if header is None or header == rows[-1] or not any(score(grid.row(header))):
        raise NoTableError(f"{grid.name} needs {needs}.")
    return SideTable(grid, int(header), rows[rows > header])


def _as_name(cell: str) -> str:
    """NA is a ticker, but -- is none."""
    name = vocabulary.strip_text_guard(cell) if cell.strip("-") else ""
    return unicodedata.normalize("NFC", name)
