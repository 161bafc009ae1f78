"""A user's table of investors, checked cell by cell. All of its faults are reported together."""

import difflib
import re
from collections.abc import Callable, Iterator
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import read_asset_table, vocabulary
from jaxclsim.market.formatting import counted, listing
from jaxclsim.market.side_tables.assets import VIEW, YEARLY_VIEW
from jaxclsim.market.side_tables.investors import read_investor_table
from jaxclsim.study import rules
from jaxclsim.study.settings import ALTERNATIVES, Account, Investor

RULES = rules.rules_of(Investor)
CORNERS = {"ideal": VIEW, "yearly_ideal": YEARLY_VIEW}
ACCOUNT_RULES = rules.rules_of(Account)
_CELLS = RULES | ACCOUNT_RULES
_CELLS |= {corner: rules.RETURN for corners in CORNERS.values() for corner in corners}
_LABELS = {vocabulary.key(name): name for name in _CELLS} | {
    vocabulary.key(f"{ideal} {side}"): corner
    for ideal, corners in CORNERS.items()
    for side, corner in zip(CORNERS["ideal"], corners, strict=True)
}
_NAMES = ("investor", "name", "client", "id", "", "unnamed0")
# How R, NumPy and databases write an empty cell.
_NOTHING = ("na", "nan", "null")
_SWITCHES = {"true": True, "yes": True, 1: True, "false": False, "no": False, 0: False}
# If every cell of a column is wrong in one way, so many stand for them all.
_EXAMPLES = 20
# How alike a label and a setting must be for a misspelling: less so if they start as limits do.
_ALIKE, _ALIKE_AS_LIMIT = 0.78, 0.6


def read_investors(source: Any, **options: str | None) -> pd.DataFrame:
    """A CSV or Excel file as a table that `check_cells` takes."""
    return read_investor_table(source, _LABELS, _NAMES[:4], **options)


def check_cells(table: pd.DataFrame) -> pd.DataFrame:
    """A row an investor by name, and a column for each setting given. An empty cell is None.

    The cells of an account are read but not judged: a fault there costs only that one its orders.
    """
    what, notes = table.attrs.get("name", "The table of investors"), table.attrs.get("notes", [])
    table = _named(table)
    if not len(table):
        raise InputError(f"{what} has no rows. Give it a row an investor.")
    faults = list(_name_faults(table.index))
    cells, wrong = pd.DataFrame(index=table.index), pd.DataFrame(index=table.index)
    unused = []
    for label, column in table.items():
        key = _LABELS.get(vocabulary.key(str(label)))
        if key is None and not _meant(label):
            unused.append(str(label) or "one without a name")
            continue
        if key is None or key in cells:
            faults.append(f"Column {label} comes twice. Keep one." if key else _unknown(label))
            continue
        values = np.fromiter(map(_reader(key), column.tolist()), object, len(column))
        if key in ACCOUNT_RULES:
            cells[key] = pd.Series(values, table.index, object)
            continue
        bad = [value is not None and not _CELLS[key].accepts(value) for value in values]
        cells[key], wrong[key] = pd.Series(values, table.index, object), bad
        faults += _fault(f"Column {label} must be {_CELLS[key].wanted}", cells[key], wrong[key])
    for ideal in CORNERS:
        faults += _join_corners(cells, wrong, ideal)
    for pair in (["ideal", "yearly_ideal"], *ALTERNATIVES.values()):
        given = cells.reindex(columns=pair)
        both = (given.notna() & given.map(type).ne(str)).all(axis=1)
        if both.any():
            names = listing(both.index[both], len(both))
            faults.append(
                f"Columns {pair[0]} and {pair[1]} exclude each other. Clear one: {names}."
            )
    if faults:
        raise InputError("\n- ".join([f"{what} cannot be used as it is:", *faults]))
    passed = [f"{what}: these columns are no settings, and were ignored: {listing(unused, 20)}."]
    cells.attrs["notes"] = [*notes, *passed * bool(unused)]
    return cells


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """Names are the index. Where that only counts the rows, a column of names takes its place."""
    table = table.copy(deep=False)
    table.attrs = {}
    keys = [vocabulary.key(str(label)) for label in table.columns]
    if table.index.name is None and table.index.dtype.kind == "i" and keys:
        places = [keys.index(word) for word in _NAMES if word in keys]
        strange = not difflib.get_close_matches(keys[0], list(_LABELS), cutoff=0.75)
        if not places and strange and table.iloc[:, 0].map(type).eq(str).all():
            places = [0]
        for place in places[:1]:
            table.index = pd.Index(table.iloc[:, place])
            table = table.iloc[:, np.arange(len(keys)) != place]
    names = ["" if _is_empty(name) else str(name) for name in table.index]
    return table.set_axis(pd.Index(names, name="investor"))


def _name_faults(names: pd.Index) -> Iterator[str]:
    if len(blank := np.flatnonzero(names == "")):
        yield f"Each investor needs a name: row {listing(blank + 1, len(blank))} below the header."
    if len(twice := names[names.duplicated() & (names != "")].unique()):
        yield f"Each investor needs a name of their own: {listing(twice, len(twice))}."


def _meant(label: Any) -> str | None:
    """The setting of which this label seems a misspelling."""
    key = vocabulary.key(str(label))
    cutoff = _ALIKE_AS_LIMIT if key.startswith(("min", "max", "yearly")) else _ALIKE
    return next(map(_LABELS.get, difflib.get_close_matches(key, list(_LABELS), 1, cutoff)), None)


def _unknown(label: Any) -> str:
    return (
        f"Column {label} is no setting of an investor. Did you mean {_meant(label)}? "
        "If not, rename or remove it."
    )


def _fault(rule: str, cells: pd.Series, bad: pd.Series) -> list[str]:
    if not bad.any():
        return []
    found = [f"{name} has {_shown(cell)}" for name, cell in cells[bad.to_numpy()].items()]
    if len(found) == cells.count() > _EXAMPLES:
        return [f"{rule}, and none of its {counted(len(found), 'cell')} is: {listing(found, 5)}."]
    return [f"{rule}: {listing(found, len(found))}."]


def _shown(cell: Any) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else f"{cell!r:.60}"


def _join_corners(cells: pd.DataFrame, wrong: pd.DataFrame, ideal: str) -> list[str]:
    """Put three columns of corners in the one of their ideal, and return the faults."""
    corners = CORNERS[ideal]
    if not cells.columns.isin(corners).any():
        return []
    points = cells.reindex(columns=corners)
    is_wrong = wrong.reindex(columns=corners, fill_value=False).any(axis=1)
    given = points.notna().any(axis=1) & ~is_wrong
    triples = pd.Series(list(points.itertuples(index=False, name=None)), cells.index, object)
    for corner in cells.columns.intersection(corners):
        del cells[corner]
    whole = cells.get(ideal, pd.Series([None] * len(cells), cells.index, object))
    cells[ideal] = whole.mask(given, triples)
    rule, is_rising = f"Columns {listing(corners)} must", triples.map(rules.TRIANGLE.accepts)
    return [
        *_fault(f"{rule} be empty beside {ideal}", triples, given & whole.map(np.ndim).gt(0)),
        *_fault(f"{rule} all be given, in rising order", triples, given & ~is_rising),
    ]


def _reader(key: str) -> Callable[[Any], Any]:
    """A function from a cell to its setting. What it cannot read, it leaves as it is."""
    rule, asset_table = _CELLS[key], cache(lambda path: read_asset_table(Path(path).expanduser()))

    def read(cell: Any) -> Any:
        if _is_empty(cell) or (isinstance(cell, str) and cell.strip().lower() in _NOTHING):
            return None
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if rule is rules.ASSET_TABLE:
            if rules.is_rows(cell):
                return pd.DataFrame(cell).set_index("asset")
            return asset_table(cell) if isinstance(cell, str | Path) else cell
        if rule is rules.NAMES:
            return rules.as_names(cell)
        if key in ("holdings", "prices", "lot") and rules.is_path(cell):
            return str(cell).strip()
        cell = _from_text(cell.strip()) if isinstance(cell, str) else cell
        if rule is rules.SWITCH and isinstance(cell, str | Real):
            return _SWITCHES.get(cell, cell)
        # An empty cell makes floats of a whole column of counts.
        whole = rule is rules.COUNT and isinstance(cell, float) and cell.is_integer()
        return int(cell) if whole else cell

    return read


def _from_text(text: str) -> Any:
    """A number, a list such as [5,50,95], a mapping such as {Tech:0.4}, or else a word."""
    items = [item.strip() for item in re.split("[,;]", text[1:-1])]
    if text[0] + text[-1] in ("[]", "()") and all(items):
        return [_from_text(item) for item in items]
    if text[0] + text[-1] == "{}" and all(re.fullmatch(r".+:.*\S", item) for item in items):
        pairs = (item.rpartition(":") for item in items)
        return {name.strip("'\" "): _from_text(value.strip()) for name, _, value in pairs}
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text.lower()


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return pd.api.types.is_scalar(cell) and pd.isna(cell)
