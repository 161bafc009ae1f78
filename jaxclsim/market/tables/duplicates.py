"""Several rows of one date: merged if they agree, chosen among if told how, or else refused."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxclsim.errors import InputError
from jaxclsim.market.cells.numbers import parse_numbers
from jaxclsim.market.formatting import counted, day, listing, quoted
from jaxclsim.market.options import Options
from jaxclsim.market.tables.header import cell_label
from jaxclsim.market.tables.table import Table
from jaxclsim.market.vocabulary import FIELD_ROLES, key, role

_TIME_OF_DAY = re.compile(
    r"(?<![\d+:-])(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?\s?m\b)?", re.IGNORECASE
)
_ONLY_TIME_OF_DAY = r"(?i)^\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?$"
# Enough rows to tell a column of times.
_SAMPLE_ROWS = 50
# A column that names assets stands near the left, and comparing thousands would be slow.
_MAX_COMPARED_COLUMNS = 50
# A column that names assets repeats each name on at least so many rows, on average.
_MIN_ROWS_PER_NAME = 4
# Rows are told apart by their time of day if this share is; a few bars may come twice.
_MIN_TIMED_SHARE = 0.9


class Rows(NamedTuple):
    """(rows, columns) values of a table, the asset of each, and a key that duplicate rows share."""

    values: np.ndarray
    asset_ids: np.ndarray
    assets: list[str]
    keys: np.ndarray


def time_column(table: Table) -> int | None:
    """The column that holds the time of day, if there is one beside the dates."""
    columns = [c for c in range(table.grid.width) if c != table.date_column]
    cells = table.grid.text(table.rows[:_SAMPLE_ROWS], columns)
    written, digits = (
        np.reshape(pc.match_substring_regex(cells, pattern), (-1, len(columns))).all(axis=0)
        for pattern in (_ONLY_TIME_OF_DAY, r"^\d{1,6}$")
    )
    for column, (is_written, is_digits) in zip(columns, np.c_[written, digits], strict=True):
        labels = [row[column] for row in table.header.values()] if is_digits else []
        if is_written or any(role(x) == "clock" or key(x) in ("time", "时间") for x in labels):
            return column
    return None


def deduplicate(
    table: Table, header: int | None, rows: Rows, options: Options, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """The positions of the rows to keep, and whether they were taken from intraday bars.

    The values of rows that agree are merged in place.
    """
    values, keys = rows.values, rows.keys
    duplicates = np.flatnonzero(pd.Index(keys).duplicated(keep=False))
    if len(duplicates) == 0:
        return np.arange(len(keys)), False
    merged = (
        pd.DataFrame(values[duplicates]).groupby(keys[duplicates]).transform("first").to_numpy()
    )
    clashes = (merged != values[duplicates]) & ~np.isnan(values[duplicates])
    clashing = np.isin(keys[duplicates], keys[duplicates][clashes.any(axis=1)])
    agreeing, conflicting = duplicates[~clashing], duplicates[clashing]
    values[agreeing] = merged[~clashing]
    if len(agreeing):
        notes.append(
            f"Merged rows that repeat a date with the same values: {_days(table, agreeing)}."
        )
    kept = ~pd.Index(keys).duplicated()
    if len(conflicting) == 0:
        return np.flatnonzero(kept), False

    times = _times(table, conflicting)
    timed = bool(_all_differ(keys[conflicting], times).mean() > _MIN_TIMED_SHARE)
    intraday = timed and len(conflicting) > len(keys) / 2
    if options.duplicates is None:
        i, j = np.argwhere(clashes)[0]
        raise _conflict_error(table, header, rows, conflicting, (duplicates[i], j), intraday)
    if options.duplicates == "volume":
        order, which = _volumes(table, header, conflicting, options), "row with the largest volume"
    else:
        order = (times if timed else conflicting) * (1 if options.duplicates == "last" else -1)
        which = f"{options.duplicates} row {'by time of day' if timed else 'in the file'}"
    # A row without any value is no candidate.
    ranked = conflicting[np.lexsort((order, ~np.isnan(values[conflicting]).all(axis=1)))]
    kept[conflicting] = False
    kept[ranked[~pd.Index(keys[ranked]).duplicated(keep="last")]] = True
    count = counted(len(np.unique(table.dates[conflicting])), "date")
    if not timed and (distinguishing := _distinguishing_columns(table, header, keys, conflicting)):
        notes.append(
            f"Rows of one date differ in the column {listing(distinguishing, 3)}. If it names "
            "assets, set data.asset_column in place of data.duplicates."
        )
    notes.append(
        f"Kept the {which}, for {count} with rows that differ: {_days(table, conflicting)}."
    )
    return np.flatnonzero(kept), intraday


def _days(table: Table, positions: np.ndarray) -> str:
    return listing(map(day, np.unique(table.dates[positions])), 3)


def _all_differ(keys: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """For each row, whether no other row with its key has its mark."""
    return ~pd.DataFrame({"key": keys, "mark": marks}).duplicated(keep=False).to_numpy()


def _times(table: Table, positions: np.ndarray) -> np.ndarray:
    """Numbers that rise with the time of day, from a column of times or from the dates' own."""
    clock = time_column(table)
    column = table.date_column if clock is None else clock
    cells = table.grid.text(table.rows[positions], [column]).dictionary_encode()
    return np.array([_time(cell) for cell in cells.dictionary.to_pylist()])[cells.indices]


def _time(cell: str) -> float:
    if clock := _TIME_OF_DAY.search(cell):
        hour = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
    # Serials, Unix times and 20240131 1530 rise with the time as they are.
    digits = re.sub(r"(?i)(?<=\d{8})[t\s;-]+|z$", "", cell).replace(",", ".")
    return float(digits) if re.fullmatch(r"-?\d+(\.\d+)?(e\+?\d+)?", digits) else 0.0


def _volume_columns(table: Table, header: int | None) -> list[int]:
    columns = range(table.grid.width)
    return [column for column in columns if role(cell_label(table, header, column)) == "volume"]


def _volumes(
    table: Table, header: int | None, positions: np.ndarray, options: Options
) -> np.ndarray:
    grid, rows, columns = table.grid, table.rows[positions], _volume_columns(table, header)
    if len(columns) != 1:
        raise InputError(
            f"data.duplicates=volume needs one column of volumes, and {grid.name} has "
            f"{len(columns)}. Use first or last."
        )

    def describe(i: int, _: int) -> str:
        return f"{grid.where(rows[i])}: the volume"

    parsed = parse_numbers(grid, rows, columns, options.decimal_mark, describe, abbreviated=True)
    return np.nan_to_num(parsed.values[:, 0])


def _conflict_error(
    table: Table,
    header: int | None,
    rows: Rows,
    conflicting: np.ndarray,
    clash: tuple[int, int],
    intraday: bool,
) -> InputError:
    grid, values, keys, (i, j) = table.grid, rows.values, rows.keys, clash
    same = keys == keys[i]
    if intraday:
        return InputError(
            f"{grid.name} holds intraday bars: {same.sum()} rows for {day(table.dates[i])}, from "
            f"{grid.unit} {grid.lines[table.rows[same.argmax()]]}, differ in the time of day. "
            "Export daily prices, or take each day's last bar with data.duplicates=last."
        )
    earlier = np.flatnonzero(same & ~np.isnan(values[:, j]))[0]
    dates = len(np.unique(table.dates[conflicting]))
    remedy = "Keep one row a date with data.duplicates=first or data.duplicates=last"
    if len(_volume_columns(table, header)) == 1:
        remedy += ", or the most traded with data.duplicates=volume"
    if distinguishing := _distinguishing_columns(table, header, keys, conflicting):
        remedy = (
            f"The rows differ in the column {listing(distinguishing, 3)}: if it names assets, say "
            f"so with data.asset_column. Otherwise k{remedy[1:]}"
        )
    return InputError(
        f"{grid.where(table.rows[i])}: {rows.assets[rows.asset_ids[i, j]]} is {values[i, j]:.10g} "
        f"on {day(table.dates[i])}, but {values[earlier, j]:.10g} in {grid.unit} "
        f"{grid.lines[table.rows[earlier]]}. In all, {counted(dates, 'date')} "
        f"{'repeats' if dates == 1 else 'repeat'} with other values. {remedy}."
    )


def _distinguishing_columns(
    table: Table, header: int | None, keys: np.ndarray, conflicting: np.ndarray
) -> list[str]:
    """The labels of the columns with few distinct cells that tell the rows of a date apart."""
    labels = []
    for column in range(min(table.grid.width, _MAX_COMPARED_COLUMNS)):
        label, codes = cell_label(table, header, column), table.codes(column)
        few = (
            codes.max() < max(2, len(codes) / _MIN_ROWS_PER_NAME) and role(label) not in FIELD_ROLES
        )
        if few and _all_differ(keys[conflicting], codes[conflicting]).all():
            labels.append(quoted(label or str(column + 1)))
    return labels
