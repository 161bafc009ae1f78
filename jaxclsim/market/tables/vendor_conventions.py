"""The values of the chosen columns, under the conventions that vendors.toml lists for them."""

from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc

from jaxclsim.market.cells.numbers import Numbers, parse_numbers
from jaxclsim.market.formatting import counted, quoted
from jaxclsim.market.tables.table import Table
from jaxclsim.market.vocabulary import has_convention

# The codes for a missing return of CRSP, which are losses where the returns are in percent, and
# those which CRSP and Kenneth French's library use and no return is.
_CODES_AMONG_FRACTIONS = (-66.0, -77.0, -88.0)
_CODES = (-99.0, -99.99, -999.0)


def read_values(
    table: Table,
    fields: dict[int, str | None],
    mark: str | None,
    describe: Callable[[int, int], str],
    abbreviated: bool,
    notes: list[str],
) -> Numbers:
    """`parse_numbers` for the columns that `fields` maps to the labels of their fields."""
    grid, rows, columns = table.grid, table.rows, list(fields)

    def columns_with(convention: str) -> np.ndarray:
        labels = {label for label in set(fields.values()) if has_convention(label, convention)}
        return np.array([label in labels for label in fields.values()])

    if (coded := np.array(columns)[columns_with("coded")]).size:
        letters = pc.match_substring_regex(grid.strings(rows, coded), r"^\.?[A-Z]$")
        i, j = np.nonzero(np.reshape(letters, (len(rows), -1)))
        if len(i):
            example = quoted(grid.cell(rows[i[0]], coded[j[0]]))
            notes.append(f"Took {counted(len(i), 'letter code')} such as {example} as missing.")
            grid = grid.blanked(rows[i], coded[j])
    values, percent = parse_numbers(grid, rows, columns, mark, describe, abbreviated)
    if (signed := columns_with("midpoint")).any():
        midpoints, zeros = signed & (values < 0), signed & (values == 0)
        values = np.where(zeros, np.nan, np.where(midpoints, -values, values))
        if midpoints.any():
            count = counted(int(midpoints.sum()), "negative price")
            notes.append(f"Took {count} for the middle of bid and ask, without the sign.")
        if zeros.any():
            notes.append(f"Took {counted(int(zeros.sum()), 'price')} of 0 as missing.")
    if (scaled := columns_with("percent")).any():
        values, percent = np.where(scaled & ~percent, values / 100, values), percent | scaled
    if columns_with("unadjusted").any():
        label = fields[columns[columns_with("unadjusted").argmax()]] or ""
        notes.append(
            f"{quoted(label)} is not adjusted for splits or dividends. Export the total return "
            "too, and it is used instead."
        )
    return Numbers(values, percent)


def missing_codes(values: np.ndarray, kind: str) -> np.ndarray:
    """Where a table of returns has a number that stands for a missing one."""
    low = values < -1
    lows = values[low]
    fractions = kind != "percent" and np.isin(lows, _CODES + _CODES_AMONG_FRACTIONS).all()
    low[low] = fractions or np.isin(lows, _CODES)
    return low
