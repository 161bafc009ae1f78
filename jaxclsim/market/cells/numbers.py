"""Cells to numbers, under one decimal mark for the whole table."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxclsim.errors import InputError
from jaxclsim.market.files.grid import Grid, Positions
from jaxclsim.market.formatting import quoted
from jaxclsim.market.vocabulary import CURRENCY_CODES

_MISSING = (
    r"(?i)^(|[-–—−.?]+|n\.?\s?/?[acdv]\.?|k\.\s?a\.|-?nan|nat|null|none|nil|missing|no data"
    r"|<na>|\\n|\(null\)|#n/a.*|#(na|nv|n/d|n/b|n/v|i/t|н/д|saknas|puuttuu!|yok)|н/д|s/d|[$€£]\s*-)$"
)
_CURRENCY = (
    rf"(?i)[a-z]{{0,3}}\p{{Sc}}|^({'|'.join(CURRENCY_CODES)}|rs\.?|s?fr\.?|kr\.?|rp|rm|r)\s*(?P<d>[-\d])"
    rf"|({'|'.join(CURRENCY_CODES)}|kr\.?|zł|kč|ft|lei|tl|руб\.?|p|円|元|원)$"
)
_MULTIPLES = {"k": 1e3, "m": 1e6, "b": 1e9}
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
# Parsing makes several copies of the text, so a large table is parsed in blocks of this size.
_BLOCK_CELLS = 2**18
# This many cells nearly always show the decimal mark. If they do not, all are looked at.
_SAMPLE_CELLS = 2_000


class Numbers(NamedTuple):
    """(rows, columns) arrays. A value with a percent sign is already divided by 100."""

    values: np.ndarray
    percent: np.ndarray


def _mask(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def is_missing(cells: pa.Array) -> np.ndarray:
    """Which cells are empty or a usual spelling of 'missing'."""
    return _mask(cells, _MISSING)


def is_number(cells: pa.Array) -> np.ndarray:
    """Which cells are a number under either decimal mark."""
    return _mask(
        _strip_symbols(cells), rf"(?i)^({_number_pattern('.')}|{_number_pattern(',')})[kmb]?$"
    )


def _number_pattern(mark: str) -> str:
    """Thousands in threes, or in India's twos, and an optional exponent."""
    group = rf"[{_OTHER_MARK[mark]} '’]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"[-+]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)"


def _strip_symbols(cells: pa.Array) -> pa.Array:
    """Without currency, percent signs and a spreadsheet's text guards, and with a plain minus."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(cells, "NFKC")
        cells = pc.replace_substring_regex(cells, "[−–]", "-")
    cells = pc.utf8_trim(cells, "='\"% ")
    cells = pc.replace_substring_regex(cells, r"^(\p{Sc}?)\s*\((.*?)%?\)$", r"-\1\2")
    cells = pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, _CURRENCY, r"\2"))
    return pc.replace_substring_regex(cells, r"^([-+])\s+|^([\d.,]+)(-)$", r"\1\3\2")


def parse_numbers(
    grid: Grid,
    rows: np.ndarray,
    columns: Positions,
    mark: str | None,
    describe: Callable[[int, int], str],
    abbreviated: bool = False,
) -> Numbers:
    """NaN for what is missing. `describe(i, j)` names cell (rows[i], columns[j]) in an error.

    With `abbreviated`, 1.2K, 1.2M and 1.2B are numbers too.
    """
    mark = mark or _decimal_mark(grid, rows, columns)
    values = np.empty((len(rows), len(columns)))
    percent = np.zeros(values.shape, dtype=bool)
    height = max(1, _BLOCK_CELLS // max(1, len(columns)))
    for top in range(0, len(rows), height):
        block = slice(top, top + height)
        parsed, signs, bad = _parse(grid.strings(rows[block], columns), mark, abbreviated)
        if bad is not None:
            i, j = divmod(top * len(columns) + bad, len(columns))
            raise _not_a_number(grid.cell(rows[i], columns[j]), mark, describe(i, j))
        values[block] = parsed.reshape(-1, len(columns))
        percent[block] = signs.reshape(-1, len(columns))
    if grid.numbers is not None:
        values = np.where(np.isnan(values), grid.numbers[np.ix_(rows, np.asarray(columns))], values)
    return Numbers(values, percent)


def _not_a_number(cell: str, mark: str, subject: str) -> InputError:
    if _parse(pa.array([cell]), _OTHER_MARK[mark], abbreviated=False)[2] is None:
        return InputError(
            f"{subject} is {quoted(cell)}, but the table is read with a decimal "
            f"{_MARK_NAMES[mark]}. Correct the cell, or set "
            f"data.decimal={_MARK_NAMES[_OTHER_MARK[mark]]}."
        )
    return InputError(
        f"{subject} is {quoted(cell)}, which is not a number. Correct the cell or leave it empty."
    )


def _parse(
    cells: pa.Array, mark: str, abbreviated: bool
) -> tuple[np.ndarray, np.ndarray, int | None]:
    """The values, where percent signs stood, and the position of the first cell that is neither."""
    percent = np.zeros(len(cells), dtype=bool)
    # Most tables are plain throughout, and the patterns below cost ten times what a cast does.
    if mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
        with suppress(pa.ArrowInvalid):
            return _cast(_empty_as_null(cells), mark), percent, None

    values = np.full(len(cells), np.nan)
    plain = _mask(cells, rf"^-?\d+([{mark}]\d+)?$")
    values[plain] = _cast(cells.filter(plain), mark)
    rest, cells = np.flatnonzero(~plain), cells.filter(~plain)
    present = ~is_missing(cells)
    rest, cells = rest[present], cells.filter(present)
    if len(cells) == 0:
        return values, percent, None

    bare = _strip_symbols(cells)
    valid = _mask(bare, rf"(?i)^{_number_pattern(mark)}{'[kmb]?' if abbreviated else ''}$")
    if not valid.all():
        return values, percent, int(rest[valid.argmin()])
    percent[rest] = _mask(cells, "[%％]")
    digits = pc.replace_substring_regex(bare, rf"(?i)[{_OTHER_MARK[mark]} '’]|^\+|[kmb]$", "")
    values[rest] = _cast(digits, mark) / np.where(percent[rest], 100, 1)
    for letter, multiple in _MULTIPLES.items() if abbreviated else ():
        values[rest[_mask(bare, f"(?i){letter}$")]] *= multiple
    return values, percent, None


def _empty_as_null(cells: pa.Array) -> pa.Array:
    filled = pc.greater(pc.binary_length(cells), 0)
    return cells if pc.all(filled).as_py() else pc.if_else(filled, cells, None)


def _cast(cells: pa.Array, mark: str) -> np.ndarray:
    pointed = cells if mark == "." else pc.replace_substring(cells, mark, ".")
    return pointed.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _decimal_mark(grid: Grid, rows: np.ndarray, columns: Positions) -> str:
    """The mark that most cells prove. 1.234 proves neither, so other columns are asked too."""
    everything = np.arange(grid.width)
    sampled = rows[:: max(1, len(rows) * len(columns) // _SAMPLE_CELLS)]
    for some_rows, some_columns in ((sampled, columns), (rows, columns), (sampled, everything)):
        cells = grid.strings(some_rows, some_columns)
        cells = _strip_symbols(cells.filter(_mask(cells, "[.,，．]")))
        point, comma = (_mask(cells, rf"(?i)^{_number_pattern(mark)}[kmb]?$") for mark in ".,")
        if (point != comma).any():
            return "." if point.sum() >= comma.sum() else ","

    cells = grid.strings(rows, columns)
    ambiguous = np.flatnonzero(_mask(cells, r"\d[.,]\d{3}"))
    if len(ambiguous) == 0:
        return "."
    cell = cells[int(ambiguous[0])].as_py()
    # Where points mark thousands the separator is a semicolon, and small values have no point.
    if "," not in cell and (
        grid.separator == "," or (grid.separator != ";" and not _mask(cells, r"^\d+$").any())
    ):
        return "."
    raise InputError(
        f"{grid.where(rows[ambiguous[0] // len(columns)])}: the mark in {quoted(cell)} could be a "
        "decimal mark or stand between thousands, and no other cell settles it. "
        "Say which the file uses with data.decimal=point or data.decimal=comma."
    )
