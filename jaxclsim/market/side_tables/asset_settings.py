"""The asset table's views, attitudes, bounds and groups, checked."""

from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.formatting import listing
from jaxclsim.market.side_tables.assets import GROUP, NUMERIC_COLUMNS, SETTINGS, VIEW, YEARLY_VIEW
from jaxclsim.market.universe.isins import ISIN_COLUMN

_COMMENTS = ("note", "notes", "comment", "comments", "remark", "remarks")
# Their cells may repeat as those of groups do, but a limit on groups must not apply to them.
_NEVER_GROUPS = (*NUMERIC_COLUMNS, ISIN_COLUMN, *_COMMENTS)


def with_groups(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The table with its labels in lower case, and only its columns of groups as categorical."""
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"The asset table has more than one column {listing(twice)}. Keep one.")
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
    columns = [name for name, cells in table.items() if _holds_groups(str(name), cells.dropna())]
    if others := [name for name in columns if name != GROUP]:
        alone = f" One number as a limit holds for the column {GROUP} alone." * (GROUP in columns)
        notes.append(f"The asset table gives groups under {listing(others)}.{alone}")
    for name in columns:
        table[name] = _group_labels(table[name], notes)
    return table


def as_label(cell: Any) -> str:
    # A column of sector codes is read as numbers.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def check_table(table: pd.DataFrame) -> list[str]:
    """Refuse a faulty table, already matched to the market, by asset name; return notes on it."""
    others = table.select_dtypes(exclude="category")
    unused = [str(name) for name in others if name not in (*SETTINGS, ISIN_COLUMN)]
    if len(unused) == len(table.columns):
        raise InputError(
            f"The asset table has the columns {', '.join(unused)}. "
            f"It needs some of: {', '.join(SETTINGS)}, or a column of groups such as sector."
        )
    given = table.reindex(columns=SETTINGS)
    numbers = given.apply(pd.to_numeric, errors="coerce").astype(float)
    bounds, modes = numbers[["min_weight", "max_weight"]], numbers[["mode", "yearly_mode"]]
    unreadable = given.notna() & ~np.isfinite(numbers)
    violations = {"these cells must be finite numbers or empty": unreadable.any(axis=1)}
    for view in (VIEW, YEARLY_VIEW):
        if 0 < table.columns.isin(view).sum() < len(view):
            raise InputError(f"The asset table needs all of the columns {listing(view)}, or none.")
        violations[f"give all of {listing(view)}, or none"] = (
            numbers[view].count(axis=1).between(1, 2)
        )
        violations[f"it needs {' <= '.join(view)}"] = (numbers[view].diff(axis=1) < 0).any(axis=1)
    violations |= {
        "give a view per period or per year, not both": modes.notna().all(axis=1),
        "returns are fractions, so write -0.02 for -2%": numbers[["low", "yearly_low"]].min(axis=1)
        <= -1,
        "an attitude must be above 0": numbers["attitude"] <= 0,
        "weights are fractions from 0 to 1": ((bounds < 0) | (bounds > 1)).any(axis=1),
    }
    for remedy, violated in violations.items():
        if violated.any():
            asset = violated.idxmax()
            cells = ", ".join(f"{key} {value}" for key, value in given.loc[asset].dropna().items())
            raise InputError(f"The asset table gives {asset} {cells}: {remedy}.")
    notes = [f"The asset table's columns {', '.join(unused)} are not used."] if unused else []
    stated = int(modes.count().sum())
    if stated:
        rest = ", and the others are fitted from history" if stated < len(table) else ""
        notes.append(f"The asset table gives the fuzzy returns of {stated} assets{rest}.")
    return notes


def _holds_groups(name: str, cells: pd.Series) -> bool:
    """Words do, unless they name the assets. So do whole numbers that repeat, as codes."""
    if name == GROUP:
        return True
    if name in _NEVER_GROUPS or cells.empty or cells.dtype.kind == "M":
        return False
    numbers, repeats = pd.to_numeric(cells, errors="coerce").astype(float), not cells.is_unique
    if numbers.notna().all():
        return repeats and bool((numbers % 1 == 0).all())
    return repeats or vocabulary.role(name) not in vocabulary.NAME_ROLES


def _group_labels(cells: pd.Series, notes: list[str]) -> pd.Series:
    """The groups as text. Labels that differ only in case are one, under its commonest spelling."""
    labels = cells.astype(object).map(lambda cell: as_label(cell) or None, na_action="ignore")
    spellings = vocabulary.usual_spellings(labels.dropna())
    if merged := [f"{old} as {new}" for old, new in spellings.items() if old != new]:
        notes.append(f"The asset table's groups: read {listing(merged)}.")
    return labels.map(spellings).astype("category")
