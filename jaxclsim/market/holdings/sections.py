"""Where in a statement the positions stand, and what their columns hold."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxclsim.market import vocabulary
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.vocabulary import words

# For each kind of column, its labels in order of preference.
_LABELS = {
    "shares": words("shares"),
    "price": words("quote", "last", "close"),
    "value": words("worth"),
    "amount": words("amount"),
    "names": words("ticker", "code", "holding", "name"),
    **{kind: words(kind) for kind in ("investor", "currency", "detail", "trade", "date")},
}
_KINDS = {word: kind for kind, labels in reversed(_LABELS.items()) for word in labels}
_KINDS |= dict.fromkeys(words("trade"), "trade")
# "Qty (Quantity)" and "Wert in EUR" are Qty and Wert.
_LABEL_SUFFIX = re.compile(r"\s*[(\[（［].*|\s(in|en|em|i)\s\S{1,3}$")


class Section(NamedTuple):
    header: int
    rows: np.ndarray
    columns: dict[str, list[int]]  # by kind, the preferred first


def position_sections(grid: Grid, numeric: Bool[np.ndarray, "rows columns"]) -> list[Section]:
    """The tables that have a quantity for each asset, and are no list of transactions."""
    used = np.flatnonzero(grid.filled.any(axis=1))
    text_rows = used[~numeric[used].any(axis=1) & (grid.filled[used].sum(axis=1) > 1)]
    labelled = {int(row): _columns(grid.row(row)) for row in text_rows}
    headers = [row for row, kinds in labelled.items() if len(kinds) > 1 or "shares" in kinds]
    if not headers and len(used) and (kinds := _columns(grid.row(used[0]))):
        labelled, headers = {int(used[0]): kinds}, [int(used[0])]  # the names have no label
    found = []
    for header, end in zip(headers, [*headers[1:], len(numeric)], strict=False):
        columns = labelled[header]
        rows = _rows_with_section_tag(grid, header, used[(used > header) & (used < end)])
        if "shares" in columns and "trade" not in columns and len(rows):
            names = columns.get("names") or _unlabelled_names(grid, numeric, rows, columns)
            found += [Section(header, rows, columns | {"names": names})] if names else []
    # A date may be that of a lot's purchase. Beside an undated table, it is that of a movement.
    return [each for each in found if "date" not in each.columns] or found


def _columns(labels: list[str]) -> dict[str, list[int]]:
    ranked: dict[str, list[tuple[int, int]]] = {}
    for column, label in enumerate(labels):
        keys = [vocabulary.key(text) for text in (label, _LABEL_SUFFIX.sub("", label))]
        word = next((key for key in keys if key in _KINDS), None)
        if word and "%" not in label:
            ranked.setdefault(_KINDS[word], []).append((_LABELS[_KINDS[word]].index(word), column))
    columns = {kind: [column for _, column in sorted(each)] for kind, each in ranked.items()}
    if "amount" in columns:
        is_quantity = {"price", "value"} <= set(columns) and "shares" not in columns
        columns.setdefault("shares" if is_quantity else "value", columns["amount"])
    return columns


def _rows_with_section_tag(grid: Grid, header: int, rows: np.ndarray) -> np.ndarray:
    """Some statements start each row, the header too, with the name of its section."""
    tag = grid.cell(header, 0)
    tagged = np.array(grid.text(rows, [0]).to_pylist(), object) == tag
    return rows[tagged] if tag and tagged[:1].any() else rows


def _unlabelled_names(
    grid: Grid, numeric: np.ndarray, rows: np.ndarray, columns: dict[str, list[int]]
) -> list[int]:
    """The first column of text that has no other meaning, or else the only one left."""
    taken = {column for each in columns.values() for column in each}
    free = [int(c) for c in np.flatnonzero(grid.filled[rows].any(axis=0)) if c not in taken]
    return [column for column in free if len(free) == 1 or not numeric[rows, column].all()][:1]
