"""Separated text to a grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxclsim.market.cells.date_parts import parse_date
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.size_limits import MAX_CELLS, check_cells

# In order of trust: commas also occur inside numbers, and spaces inside names and dates.
_PUNCTUATION = ("\t", ";", "|", ",")
_SEPARATORS = (*_PUNCTUATION, "  ", " ")
_CELL_SEPARATOR = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_DECORATION = re.compile(r"\s*(```\w*|[-=+|:\s]*(---|===)[-=+|:\s]*)")
# A longer line is data, and matching it against _DECORATION would be slow.
_MAX_DECORATION_LENGTH = 5000
# After so many lines without a closing quote, the opening one was a stray character.
_MAX_LINES_IN_A_CELL = 20
# The separator is judged by the first lines, which take in any title, and by some further down.
_HEAD_LINES, _SAMPLED_LINES = 40, 30
# Dates stand among the first or the last few cells of a row.
_LEADING_CELLS, _TRAILING_CELLS = 8, 3


def text_grid(text: str, name: str, has_sections: bool = False) -> Grid:
    """Split text at the separator that it uses, with quotes as in RFC 4180."""
    # A text has fewer cells than characters, so a short one needs no counting.
    for mark in ("\n", *_PUNCTUATION) if len(text) > MAX_CELLS else ():
        check_cells(text.count(mark), 1, name)
    lines = text.split("\n")
    declared = _DECLARED.fullmatch(lines[0].strip(" "))
    if declared:
        lines[0] = ""
    lines = [
        "" if len(line) < _MAX_DECORATION_LENGTH and _DECORATION.fullmatch(line) else line
        for line in lines
    ]
    separator = declared[1] if declared else _separator(lines, has_sections)

    if '"' in text or not separator.strip(" "):
        lines, split_at = _rejoined(lines, separator), _CELL_SEPARATOR
    else:
        split_at = separator
    rows = pc.split_pattern(pa.array(lines, pa.large_string()), split_at)
    return replace(Grid.from_rows(name, rows, np.arange(1, len(lines) + 1)), separator=separator)


def _separator(lines: list[str], has_sections: bool) -> str:
    """The most trusted separator that sets dates apart or, failing that, gives even rows."""
    # Where quoted labels hold line breaks, single lines mislead, so the whole header is split.
    for start in [n for n, line in enumerate(lines[:_HEAD_LINES]) if line.count('"') % 2][:1]:
        for separator in _PUNCTUATION:
            if sum("\n" in cell for cell in _record(lines, start, separator)[0]) > 1:
                return separator
    sampled = lines[:_HEAD_LINES] + lines[_HEAD_LINES :: max(1, len(lines) // _SAMPLED_LINES)]
    sample = [line for line in sampled if line.strip()]
    dated, even = {}, {}
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in sample if separator in line]
        rows = [row for row in rows if len(row) > 1]
        dated[separator] = sum(
            any(parse_date(c.strip()) for c in row[:_LEADING_CELLS] + row[-_TRAILING_CELLS:])
            for row in rows
        )
        even[separator] = max(Counter(map(len, rows)).values(), default=0)
        # A statement's sections differ in width, so any row that a mark splits speaks for it.
        if has_sections and separator in _PUNCTUATION:
            even[separator] = len(rows)
    # Prose splits evenly at spaces too, and a title may hold a date, so one date proves little.
    punctuated = max(dated[separator] for separator in _PUNCTUATION)
    by_dates = punctuated > 1 or max(dated.values()) > max(even.values()) / 2
    scores = dated if by_dates and not has_sections else even
    best = max(scores.values())
    return next((separator for separator in _SEPARATORS if scores[separator] > best / 2), ",")


def _cells(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return re.split(r" {2,}", line.strip())
    if separator == " ":
        line = line.strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        return line.split(separator)


def _rejoined(lines: list[str], separator: str) -> list[str]:
    """Each record with its quotes undone, on the line where it starts, so line numbers hold."""
    records = [""] * len(lines)
    number = 0
    while number < len(lines):
        line, used = lines[number], 1
        if not separator.strip(" "):
            records[number] = _CELL_SEPARATOR.join(_cells(line, separator))
        elif '"' not in line:
            records[number] = line.replace(separator, _CELL_SEPARATOR)
        elif line.count('"') % 2 == 0 and (cut := line.find(separator, line.rfind('"'))) > 0:
            # Often only the date is quoted, and the csv module is slow on the numbers after it.
            head = _CELL_SEPARATOR.join(_cells(line[:cut], separator))
            records[number] = head + line[cut:].replace(separator, _CELL_SEPARATOR)
        else:
            cells, used = _record(lines, number, separator)
            records[number] = _CELL_SEPARATOR.join(cells)
        number += used
    return records


def _record(lines: list[str], start: int, separator: str) -> tuple[list[str], int]:
    """A record's cells and its number of lines. A stray quote spoils only its own line."""
    if lines[start].count('"') % 2:
        try:
            ended = _until_unquoted(lines, start)
            reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
            return next(reader), reader.line_num
        except (csv.Error, ValueError):
            pass
    return _cells(lines[start], separator), 1


def _until_unquoted(lines: list[str], start: int) -> Iterator[str]:
    """The lines from `start`, until more of them lack a quote than one cell can have."""
    last = start
    for number in range(start, len(lines)):
        last = number if '"' in lines[number] else last
        if number - last >= _MAX_LINES_IN_A_CELL:
            return
        yield lines[number] + "\n"
