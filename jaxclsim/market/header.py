"""Header rows to what each column of numbers is: whose it is, and which of its fields."""

import re
from collections import Counter
from typing import NamedTuple

import pyarrow as pa

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.numerals import is_number
from jaxclsim.market.phrases import listing
from jaxclsim.market.table import Table, undated_row
from jaxclsim.market.vocabulary import FIELD_ROLES, NAME_ROLES, PRICE_ROLES, could_be_asset, is_unit

_BOUNDARY = re.compile(r"[\s_.:,|/()\[\]'-]+")
_PLACEHOLDER = re.compile(r"Unnamed: \d+(_level_\d+)?|\.\.\.\d+|#")
_DETAIL = re.compile(r"[#\s]*([^:=]+)[:=]\s*(.+)")


class Label(NamedTuple):
    """`asset` is None where the header does not say; `field` is None in a plain wide table."""

    text: str
    asset: str | None
    field: str | None


def field_role(label: str, chosen: str | None) -> str | None:
    """The role of a field's name, where the user's own choice outranks all."""
    if chosen is not None and vocabulary.key(label) == vocabulary.key(str(chosen)):
        return "chosen"
    found = vocabulary.role(label)
    return found if found in FIELD_ROLES else None


def main_row(table: Table, columns: list[int], chosen: str | None) -> int | None:
    """The header row that labels `columns`, among titles, groups and units; None without one."""

    def merit(row: int) -> tuple[bool, ...]:
        cells = table.header[row]
        labels = [cells[column] for column in columns if cells[column]]
        lead = vocabulary.role(cells[table.date_column])
        return (
            len(labels) > len(columns) / 2,
            _names_fields(labels, chosen),
            lead == "date" or not _is_data(labels),
            len(labels) < 2 or len(set(labels)) > 1,
            not all(map(is_unit, labels)),
            lead in NAME_ROLES[:2] and len(columns) > 1,
            lead == "date",
        )

    rows = [row for row, cells in table.header.items() if any(cells[c] for c in columns)]
    best = max(rows, key=merit, default=None)
    for row in rows:
        cells = table.header[row]
        labels, lead = [cells[c] for c in columns if cells[c]], cells[table.date_column]
        if best is not None and row >= best and _is_data(labels) and vocabulary.role(lead) is None:
            if row > best or any(re.search(r"[.,]\d", label) for label in labels):
                raise undated_row(table.grid, row, lead)
    return best


def _is_data(labels: list[str]) -> bool:
    return bool(is_number(pa.array(labels, pa.string())).all())


def _names_fields(labels: list[str], chosen: str | None) -> bool:
    """Whether labels are Open, Close and the like, and not tickers that happen to be words."""
    roles = {label: found for label in labels if (found := field_role(label, chosen))}
    priced = [label for label, found in roles.items() if found in (*PRICE_ROLES, "returns")]
    if "chosen" in roles.values() or not all(map(could_be_asset, priced)):
        return True
    mostly = sum(label in roles for label in labels) > len(labels) / 2
    return mostly and (bool(priced) or len(roles) > 2 or not all(map(could_be_asset, roles)))


def cell_label(table: Table, row: int | None, column: int) -> str:
    """A column's label, with line breaks and the placeholders of pandas and R removed."""
    text = "" if row is None else " ".join(table.header[row][column].split("\n"))
    return "" if _PLACEHOLDER.fullmatch(text) else text


def label_columns(
    table: Table, row: int | None, columns: list[int], chosen: str | None
) -> dict[int, Label]:
    """A label for each of `columns`, from the main header row and the rows around it."""
    texts = {column: cell_label(table, row, column) for column in columns}
    pairs = {column: _split(text, chosen) for column, text in texts.items()}
    if sum(pair is not None for pair in pairs.values()) > len(columns) / 2 and any(
        field_role(pair[1], chosen) != "other" and not could_be_asset(pair[1])
        for pair in pairs.values()
        if pair
    ):
        one_field = len({vocabulary.key(pair[1]) for pair in pairs.values() if pair}) == 1
        return {
            column: Label(text, *(pairs[column] or ((text, None) if one_field else (None, text))))
            for column, text in texts.items()
        }
    if not _names_fields([text for text in texts.values() if text], chosen):
        return {column: Label(text, text or None, None) for column, text in texts.items()}
    owners = _owners(table, row, texts, chosen)
    return {column: Label(text, owners.get(column), text) for column, text in texts.items()}


def _split(text: str, chosen: str | None) -> tuple[str, str] | None:
    """(asset, field) for labels such as AAPL.Adjusted, Close_AAPL and ('Close', 'AAPL')."""
    if field_role(text, chosen):
        return None
    pairs = []
    for gap in _BOUNDARY.finditer(text):
        left, right = text[: gap.start()].strip("('["), text[gap.end() :].strip(")']")
        pairs += [(left, right), (right, left)] if left and right else []
    pairs = [(asset, field) for asset, field in pairs if field_role(field, chosen)]
    return max(pairs, key=lambda pair: (not could_be_asset(pair[1]), len(pair[1])), default=None)


def _owners(
    table: Table, main: int | None, fields: dict[int, str], chosen: str | None
) -> dict[int, str]:
    """The asset of each column, from another header row. A merged cell spreads to its right."""
    repeats = Counter(vocabulary.key(text) for text in fields.values() if field_role(text, chosen))
    several = max(repeats.values()) > 1
    rows = [row for row in table.header if row != main]
    leads = {row: vocabulary.role(table.header[row][table.date_column]) for row in rows}
    rows.sort(key=lambda row: (leads[row] not in NAME_ROLES[:2], abs(row - (main or 0))))
    candidates = []
    for row in rows:
        given = [cell_label(table, row, column) for column in fields]
        if not given[0] or (leads[row] not in NAME_ROLES and all(map(is_unit, given))):
            continue
        spread = [given[0]]
        for name in given[1:]:
            spread.append(name or spread[-1])
        unanimous = len(set(given)) == 1 and (len(given) > 1 or leads[row] in (None, "date"))
        bare_lead = not table.header[row][table.date_column] or leads[row] == "date"
        if (
            several
            or (len(set(spread)) == 1 and leads[row] in NAME_ROLES)
            or (unanimous and (bare_lead or len(given) > 1) and row < (main or 0))
        ):
            candidates.append(dict(zip(fields, spread, strict=True)))
    if several and not candidates:
        repeated = [
            text for text in dict.fromkeys(fields.values()) if repeats[vocabulary.key(text)] > 1
        ]
        raise InputError(
            f"{table.grid.name} has several columns called {listing(repeated)}, and no row that "
            "says whose each is. Put the assets' names in the header."
        )
    # Fields on top of merged cells, with the assets below, are spread by the caller's main row.
    return max(candidates, key=lambda owners: len(set(owners.values())) > 1, default={})


def named_above(table: Table, alone: bool) -> str | None:
    """The asset that lines such as 'Symbol: AAPL' name, or for a panel any lone cell above it."""
    for wanted in NAME_ROLES:
        for cells in table.header.values():
            filled = [cell for cell in cells if cell]
            if len(filled) == 1 and (detail := _DETAIL.fullmatch(filled[0])):
                filled = list(detail.groups())
            if len(filled) == 2 and vocabulary.role(filled[0]) == wanted:
                if vocabulary.role(filled[1]) is None:
                    return filled[1]
    for cells in () if alone else table.header.values():
        names = {cell for cell in cells if cell and not vocabulary.role(cell) and not is_unit(cell)}
        if len(names) == 1:
            return names.pop()
    return None
