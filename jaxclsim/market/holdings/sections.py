"""Where in a statement the positions stand, and what their columns hold."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxclsim.market.files.grid import Grid
from jaxclsim.market.side_tables.reader import SideTable, Synonyms
from jaxclsim.market.vocabulary import words

_COLUMNS = Synonyms(
    {
        "trade": words("trade"),
        "shares": words("shares"),
        "price": words("quote", "last", "close"),
        "value": words("worth"),
        "amount": words("amount"),
        "names": words("ticker", "code", "holding", "name"),
        **{kind: words(kind) for kind in ("investor", "currency", "detail", "date")},
    }
)
# "Qty (Quantity)" and "Wert in EUR" are Qty and Wert.
_LABEL_SUFFIX = re.compile(r"\s*[(\[（［].*|\s(in|en|em|i)\s\S{1,3}$")


class Section(NamedTuple):
    table: SideTable
    columns: dict[str, list[int]]  # by kind, the preferred first


def position_sections(grid: Grid, numeric: Bool[np.ndarray, "rows columns"]) -> list[Section]:
    """The tables that have a quantity for each asset, and are no list of transactions."""
    used = grid.filled_rows
    text_rows = used[~numeric[used].any(axis=1) & (grid.filled[used].sum(axis=1) > 1)]
    labelled = {int(row): _columns(grid.row(row)) for row in text_rows}
    headers = [row for row, kinds in labelled.items() if len(kinds) > 1 or "shares" in kinds]
    if not headers and len(used) and (kinds := _columns(grid.row(used[0]))):
        labelled, headers = {int(used[0]): kinds}, [int(used[0])]  # the names have no label
    sections = []
    for header, end in zip(headers, [*headers[1:], len(numeric)], strict=False):
        columns = labelled[header]
        rows = _rows_with_section_tag(grid, header, used[(used > header) & (used < end)])
        if "shares" in columns and "trade" not in columns and len(rows):
            table = SideTable(grid, header, rows)
            if names := columns.get("names") or _unlabelled_names(table, columns):
                sections.append(Section(table, columns | {"names": names}))
    # A date may be that of a lot's purchase. Beside an undated table, it is that of a transaction.
    return [section for section in sections if "date" not in section.columns] or sections


def _columns(labels: list[str]) -> dict[str, list[int]]:
    columns = _COLUMNS.columns([_bare_label(label) for label in labels])
    if "amount" in columns:
        is_quantity = {"price", "value"} <= set(columns) and "shares" not in columns
        columns.setdefault("shares" if is_quantity else "value", columns["amount"])
    return columns


def _bare_label(label: str) -> str:
    """Without a suffix. A column in percent is a change or a weight, whatever else it is called."""
    if "%" in label:
        return ""
    return label if _COLUMNS.kind(label) else _LABEL_SUFFIX.sub("", label)


def _rows_with_section_tag(grid: Grid, header: int, rows: np.ndarray) -> np.ndarray:
    """Some statements start each row, the header too, with the name of its section."""
    tag = grid.cell(header, 0)
    tagged = np.array(grid.text(rows, [0]).to_pylist(), object) == tag
    return rows[tagged] if tag and tagged[:1].any() else rows


def _unlabelled_names(table: SideTable, columns: dict[str, list[int]]) -> list[int]:
    """The first column of text that has no other meaning, or else the only one left."""
    taken = {column for same_kind in columns.values() for column in same_kind}
    filled = np.flatnonzero(table.grid.filled[table.rows].any(axis=0)).tolist()
    free = [column for column in filled if column not in taken]
    return [column for column in free if len(free) == 1 or not table.is_number(column).all()][:1]
