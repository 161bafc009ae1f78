"""A file with a row an investor, as cells. The study knows what each column must hold."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.numbers import is_number, parse_numbers
from jaxclsim.market.files.formats import NoTableError, read_sheets
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source, read_files
from jaxclsim.market.formatting import listing
from jaxclsim.market.options import Options

_HEADER_ROWS = 50
# These list assets, and the ticker 0700 is no number.
_TEXT = ("require", "exclude")


def read_investor_table(
    source: Source, settings: Collection[str], names: Collection[str], **options: str | None
) -> pd.DataFrame:
    """The cells below the header that names most `settings`, with None for an empty one.

    A header without any must have one of the `names` of a column of investors.

    Under a setting, a number is a float, in which 5% is 0.05. Any other cell stays text, so that
    all faulty ones can be reported together. The options are the keywords of `read_prices`.
    """
    chosen, notes = Options(**options), list[str]()
    files = list(read_files(source, notes))
    if len(files) > 1:
        raise InputError(f"Expected one table of investors, not {listing(f.name for f in files)}.")
    known = set(map(vocabulary.key, settings))
    sheets = read_sheets(
        files[0], chosen, notes, partial(_cells, known=known, names=names, options=chosen)
    )
    if len(sheets) > 1:
        raise InputError(
            f"{files[0].name} has investors on the sheets {listing(sheets)}. Keep one of them."
        )
    (table,) = sheets.values()
    table.attrs = {"notes": [f"{files[0].name}: {note}" for note in notes], "name": files[0].name}
    return table


def _cells(
    grid: Grid, _: str, known: set[str], names: Collection[str], options: Options
) -> pd.DataFrame:
    def settings_in(row: int) -> np.ndarray:
        return np.flatnonzero([vocabulary.key(label) in known for label in grid.row(row)])

    def merit(row: int) -> tuple[int, bool]:
        return len(settings_in(row)), any(
            label and vocabulary.key(label) in names for label in grid.row(row)
        )

    used = np.flatnonzero(grid.filled.any(axis=1))
    header = max(used[:_HEADER_ROWS], key=merit)
    labels, rows, numeric = np.array(grid.row(header)), used[used > header], settings_in(header)
    if not any(merit(header)) or not len(rows):
        raise NoTableError(
            f"{grid.name} needs a header such as investor,ambition,attitude,max_weight and below "
            "it a row an investor."
        )
    text = grid.text(rows, np.arange(len(labels)))
    cells = np.array([cell or None for cell in text.to_pylist()], object).reshape(len(rows), -1)
    is_text = [vocabulary.key(label) in _TEXT for label in labels[numeric]]
    i, j = np.nonzero(~is_number(text).reshape(cells.shape)[:, numeric] | is_text)

    def describe(row: int, column: int) -> str:
        return f"{grid.where(rows[row])}: {labels[numeric[column]]}"

    values, percent = parse_numbers(
        grid.blanked(rows[i], numeric[j]), rows, list(numeric), options.decimal_mark, describe, True
    )
    values = np.where(~percent & (np.char.find(labels[numeric], "%") >= 0), values / 100, values)
    cells[:, numeric] = np.where(np.isnan(values), cells[:, numeric], values)
    filled = grid.filled[np.append(rows, header)].any(axis=0)
    return pd.DataFrame(cells[:, filled], columns=labels[filled].tolist(), dtype=object)
