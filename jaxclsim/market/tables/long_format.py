"""Which asset each row of a long table is about."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.options import Options
from jaxclsim.market.tables.duplicates import time_column
from jaxclsim.market.tables.header import cell_label, field_role
from jaxclsim.market.tables.table import Table
from jaxclsim.market.vocabulary import (
    NAME_ROLES,
    has_convention,
    key,
    normalize_name,
    role,
    strip_text_guard,
)

# In a long table, the distinct dates are at most this share of the rows. With two assets it is
# a half, and somewhat more if their histories differ.
_MAX_DISTINCT_DATES = 0.75
# Numeric codes name assets only if, with the date, they tell this share of the rows apart.
_MIN_DISTINCT_PAIRS = 0.95


def name_column(
    table: Table,
    header: int | None,
    numeric: list[int],
    text: list[int],
    options: Options,
    notes: list[str],
) -> int | None:
    """The column that names each row's asset, if the table is long."""
    labels = {column: cell_label(table, header, column) for column in sorted(numeric + text)}
    if options.asset_column is not None:
        leads = [] if header is None else [table.header[header][table.date_column]]
        is_transposed = key(options.asset_column) in map(key, leads) and table.grid.unit == "column"
        return None if is_transposed else _chosen_column(table, labels, options.asset_column)
    fields = [column for column in numeric if field_role(labels[column], options.column)]
    days = len(np.unique(table.dates))
    repeats = days <= _MAX_DISTINCT_DATES * len(table.dates)
    if not (repeats or fields):
        return None

    for column in [c for wanted in NAME_ROLES for c in labels if role(labels[c]) == wanted]:
        # Stock, ID and NAME also head columns of prices, which change from row to row.
        steady = column in text or table.codes(column).max() < max(1, len(table.rows) // 2)
        if steady and len(numeric) > (column in numeric):
            return _prefer_permanent_code(table, labels, column, notes)
    if days == len(table.dates):
        return None
    # Among unknown labels, whole numbers name assets only if what else to read is plain.
    coded = numeric if repeats and (fields or len(numeric) == 2) else []
    candidates = text + [c for c in coded if not role(labels[c]) and _is_whole(table, c)]
    times = time_column(table)
    scores = {
        column: _count_name_date_pairs(table, column, column in text, repeats)
        for column in candidates
        if column != times and column not in fields and role(labels[column]) != "currency"
    }
    best = max(scores, key=lambda c: (scores[c], c in text, -c), default=None)
    if best is None or scores[best] <= days:
        return None
    notes.append(
        f"Took the assets' names from the column {quoted(labels[best] or str(best + 1))}. "
        "data.asset_column chooses another."
    )
    return best


def _chosen_column(table: Table, labels: dict[int, str], wanted: str) -> int:
    named = [column for column, label in labels.items() if label and key(label) == key(wanted)]
    for column in named or [column for column in labels if str(column + 1) == wanted]:
        return column
    offered = listing((label or column + 1 for column, label in labels.items()), 12)
    raise InputError(
        f"{table.grid.name} has no column {wanted}. Set data.asset_column to one of {offered}."
    )


def _prefer_permanent_code(
    table: Table, labels: dict[int, str], column: int, notes: list[str]
) -> int:
    """A vendor's permanent code in place of tickers that change, are reused or are missing."""
    for code in labels:
        if code != column and has_convention(labels[code], "permanent"):
            names, codes = table.codes(column), table.codes(code)
            pairs = len(pd.unique(names * (codes.max() + 1) + codes))
            blank = not table.grid.filled[table.rows, column].all()
            if blank or pairs > min(names.max(), codes.max()) + 1:
                notes.append(
                    f"The assets are named by {quoted(labels[code])}, as their "
                    f"{quoted(labels[column])} changes, is shared or is missing."
                )
                return code
    return column


def _is_whole(table: Table, column: int) -> bool:
    cells = pc.unique(table.grid.text(table.rows, [column]))
    return pc.all(pc.match_substring_regex(cells, r"""^[="']*[0-9]+("|\.0)?$""")).as_py()


def _count_name_date_pairs(table: Table, column: int, is_text: bool, repeats: bool) -> int:
    """How many pairs of name and date a column gives, or 0 if it does not behave as names do."""
    codes, places = table.codes(column), np.unique(table.dates, return_inverse=True)[1]
    pairs = len(pd.unique(codes * (places.max() + 1) + places))
    if codes.max() >= len(codes) / 2 or (not is_text and pairs < _MIN_DISTINCT_PAIRS * len(codes)):
        return 0
    # An asset has a run of dates; a second kind of row, such as a block trade, comes now and then.
    runs = pd.Series(places).groupby(codes).agg(["min", "max", "size"])
    dense = (runs["size"] > 2) & (runs["size"] > (runs["max"] - runs["min"]) / 2)
    several = (dense | (runs["size"] > places.max())).sum() > 1
    return pairs if (repeats and is_text and several) or dense.mean() > 0.5 else 0


def row_assets(table: Table, column: int, notes: list[str]) -> tuple[list[str], np.ndarray]:
    """The assets of a long table, and the one that each row belongs to."""
    encoded = table.grid.text(table.rows, [column]).dictionary_encode()
    names = [strip_text_guard(name).replace("\n", " ") for name in encoded.dictionary.to_pylist()]
    asset_ids = encoded.indices.to_numpy().copy()
    if "" in names:
        row = table.rows[(asset_ids == names.index("")).argmax()]
        raise InputError(f"{table.grid.where(row)} names no asset. Fill in its ticker.")

    spellings = defaultdict(list)
    for code in np.argsort(-np.bincount(asset_ids), kind="stable"):
        spellings[normalize_name(names[code])].append(code)
    for usual, *others in spellings.values():
        for other in others:
            # BCPC and BCpC are two securities, which shows in their trading on the same days.
            if not np.isin(table.dates[asset_ids == other], table.dates[asset_ids == usual]).any():
                asset_ids[asset_ids == other] = usual
                notes.append(f"Took {quoted(names[other])} for {quoted(names[usual])}.")
    asset_ids, kept = pd.factorize(asset_ids)
    return [names[code] for code in kept], asset_ids[:, None]
