"""A file with a row for each investor, as cells. The study knows what each column must hold."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source
from jaxclsim.market.options import Options
from jaxclsim.market.side_tables.reader import Synonyms, find_header, read_side_table

_NEEDS = (
    "a header such as investor,ambition,attitude,max_weight and below it a row for each investor"
)
# These settings list assets, and the ticker 0700 is no number.
_ASSET_LISTS = ("require", "exclude")


def read_investor_table(
    source: Source, settings: Collection[str], names: Collection[str], **options: str | None
) -> pd.DataFrame:
    """The cells below the header that names most `settings`, with None for an empty one.

    A header without any must have one of the `names` of a column of investors.

    Under a setting, a number is a float, in which 5% is 0.05. Any other cell stays text, so that
    all faulty ones can be reported together. The options are the keywords of `read_prices`.
    """
    synonyms = Synonyms({"asset_list": _ASSET_LISTS, "setting": settings, "name": names})
    parse = partial(_parse, synonyms=synonyms)
    return read_side_table(source, "investors", parse, Options(**options))


def _parse(grid: Grid, options: Options, notes: list[str], synonyms: Synonyms) -> pd.DataFrame:
    def header_score(labels: list[str]) -> tuple[int, bool]:
        kinds = [synonyms.kind(label) for label in labels]
        return kinds.count("setting") + kinds.count("asset_list"), "name" in kinds

    table = find_header(grid, header_score, _NEEDS)
    columns = synonyms.columns(table.labels)
    name_column = columns.get("name", table.columns)[0]
    if synonyms.kind(table.labels[name_column]) in ("name", None):
        table = table.without_units_and_footer(name_column, "investor", notes)

    cells = {column: np.array(table.text(column), object) for column in table.columns}
    if numeric := columns.get("setting"):
        values = table.numbers(numeric, options, skip_words=True, abbreviated=True)
        for column, numbers in zip(numeric, values.T, strict=True):
            cells[column] = np.where(np.isnan(numbers), cells[column], numbers)
    rows = np.column_stack(list(cells.values()))
    labels = [table.labels[column] for column in cells]
    frame = pd.DataFrame(np.where(rows == "", np.array(None), rows), columns=labels, dtype=object)
    frame.attrs["name"] = grid.name
    return frame
