"""Header rows to what each column of numbers is: its asset and its field."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.numbers import is_number
from jaxclsim.market.formatting import listing
from jaxclsim.market.tables.table import Table, undated_row_error
from jaxclsim.market.vocabulary import FIELD_ROLES, NAME_ROLES, PRICE_ROLES, could_be_asset, is_unit

_BOUNDARY = re.compile(r"[\s_.:,|/()\[\]'-]+")
_LINE_BREAK = re.compile(r"\s*[\n|]\s*")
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


def _fill_right(cells: list[str]) -> list[str]:
    """A merged cell is saved in its first column only."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def fill_merged_fields(table: Table, columns: list[int]) -> Table:
    """Repeat Close, High, ... where each stands once, in a merged cell above a row of tickers."""
    header = dict(table.header)
    for below, row in pairwise(table.header):
        cells, under = list(header[row]), [header[below][column] for column in columns]
        given = [cells[column] for column in columns if cells[column]]
        named = all(under) and not _are_field_names(under, None)
        if named and cells[columns[0]] and all(field_role(label, None) for label in given):
            for column, label in zip(
                columns, _fill_right([cells[c] for c in columns]), strict=True
            ):
                cells[column] = label
            header[row] = cells
    return replace(table, header=header)


def main_header_row(
    table: Table, columns: list[int], chosen: str | None, names: str | None
) -> int | None:
    """The header row that labels `columns`, among titles, groups and units; None without one.

    `names` is the label of the assets' names, which in a transposed table leads a header row.
    """

    def rank(row: int) -> tuple[bool, ...]:
        cells = table.header[row]
        labels = [cells[column] for column in columns if cells[column]]
        lead = vocabulary.role(cells[table.date_column])
        return (
            names is not None and vocabulary.key(cells[table.date_column]) == vocabulary.key(names),
            len(labels) > len(columns) / 2,
            _are_field_names(labels, chosen),
            lead == "date" or not _are_numbers(labels),
            len(labels) < 2 or len(set(labels)) > 1,
            (lead in ("date", *NAME_ROLES) or not cells[table.date_column]),
            not all(map(is_unit, labels)),
            lead == "ticker" and len(columns) > 1,
            lead == "date",
            lead == "code",
        )

    rows = [row for row, cells in table.header.items() if any(cells[c] for c in columns)]
    best = max(rows, key=rank, default=None)
    for row in rows:
        cells = table.header[row]
        labels, lead = [cells[c] for c in columns if cells[c]], cells[table.date_column]
        if best is None or row < best or vocabulary.role(lead) or not _are_numbers(labels):
            continue
        # Whole numbers can be tickers, as in Tokyo and Hong Kong.
        if row > best or any(re.search(r"[.,]\d", label) for label in labels):
            raise undated_row_error(table.grid, row, lead)
    return best


def _are_numbers(labels: list[str]) -> bool:
    return bool(is_number(pa.array(labels, pa.string())).all())


def _are_field_names(labels: list[str], chosen: str | None) -> bool:
    """Whether labels are Open, Close and the like, and not tickers that happen to be words."""
    roles = {label: found for label in labels if (found := field_role(label, chosen))}
    priced = [label for label, found in roles.items() if found in (*PRICE_ROLES, "returns")]
    if "chosen" in roles.values() or not all(map(_could_be_fund, priced)):
        return True
    mostly = sum(label in roles for label in labels) > len(labels) / 2
    return mostly and (bool(priced) or len(roles) > 2 or not all(map(could_be_asset, roles)))


def _could_be_fund(label: str) -> bool:
    return could_be_asset(label) or vocabulary.key(label) == "totalreturn"


def cell_label(table: Table, row: int | None, column: int) -> str:
    """A column's label, with line breaks and the placeholders of pandas and R removed."""
    text = "" if row is None else table.header[row][column].replace("\n", " ")
    return "" if _PLACEHOLDER.fullmatch(text) else vocabulary.strip_text_guard(text)


def label_columns(
    table: Table, row: int | None, columns: list[int], chosen: str | None
) -> dict[int, Label]:
    """A label for each of `columns`, from the main header row and the rows around it."""
    texts = {column: cell_label(table, row, column) for column in columns}
    if row is not None and (stacked := _stacked_labels(table.header[row], texts, chosen)):
        return stacked
    if compound := _compound_labels(texts, chosen):
        return compound
    if row is None or not _are_field_names([text for text in texts.values() if text], chosen):
        names = texts if row is None else _names_among_lines(table.header[row], texts)
        return {column: Label(text, names[column] or None, None) for column, text in texts.items()}
    assets = _assets_from_other_row(table, row, texts, chosen)
    return {column: Label(text, assets.get(column), text) for column, text in texts.items()}


def _names_among_lines(cells: list[str], texts: dict[int, str]) -> dict[int, str]:
    """The one line in which labels of several lines differ, if it is a ticker.

    Two lines may be one name that was wrapped, unless the other is a currency or a unit.
    """
    stacks = [_LINE_BREAK.split(cells[column]) for column in texts]
    if len({len(lines) for lines in stacks}) > 1:
        return texts
    levels = [level for level in zip(*stacks, strict=True) if not all(map(is_unit, level))]
    own = [level for level in levels if len(set(level)) > 1]
    if len(own) != 1 or len(stacks[0]) == 1 or len(levels) == len(stacks[0]) == 2:
        return texts
    return texts if " " in "".join(own[0]) else dict(zip(texts, own[0], strict=True))


def _stacked_labels(
    cells: list[str], texts: dict[int, str], chosen: str | None
) -> dict[int, Label] | None:
    """Labels of three or more lines: a field, its details, and an asset at either end."""
    stacks = {column: _LINE_BREAK.split(cells[column]) for column in texts}
    stacks = {c: s for c, s in stacks.items() if len(s) > 2 and not field_role(texts[c], chosen)}
    if not stacks:
        return None
    labels = {column: Label(text, None, text) for column, text in texts.items()}
    named = any(field_role(lines[0], chosen) for lines in stacks.values())
    ends = {lines[-1 if named else 0] for lines in stacks.values()}
    for column, lines in stacks.items():
        asset = lines.pop(-1 if named else 0)
        # A last line such as "In local currency" is one more detail, and the same for all.
        is_asset = not is_unit(asset) and (" " not in asset or len(ends) > 1 or not named)
        heads = [" ".join(lines[:count]) for count in range(len(lines), 0, -1)]
        field = next((head for head in heads if field_role(head, chosen)), heads[0])
        labels[column] = Label(texts[column], asset if is_asset else None, field)
    return labels if any(field_role(labels[c].field or "", chosen) for c in stacks) else None


def _compound_labels(texts: dict[int, str], chosen: str | None) -> dict[int, Label] | None:
    """Labels that each join an asset and a field, unless they are names such as High Yield."""
    pairs = {column: pair for column, text in texts.items() if (pair := _split(text, chosen))}
    assets = Counter(asset for asset, _ in pairs.values())
    fields = {field for _, field in pairs.values()}
    # AAPL beside AAPL Volume is the price.
    bare = {column for column, text in texts.items() if text in assets}
    priced = any(field_role(f, chosen) != "other" and not could_be_asset(f) for f in fields)
    if len(pairs) + len(bare) <= len(texts) / 2 or not (priced or bare or max(assets.values()) > 2):
        return None
    labels = {}
    for column, text in texts.items():
        is_asset = column in bare or (len(fields) == 1 and not field_role(text, chosen))
        labels[column] = Label(text, *pairs.get(column, (text, None) if is_asset else (None, text)))
    return labels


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


def _assets_from_other_row(
    table: Table, main: int, fields: dict[int, str], chosen: str | None
) -> dict[int, str]:
    """The asset of each column, from another header row."""
    counts = Counter(text for text in fields.values() if field_role(text, chosen))
    repeated = [text for text, count in counts.items() if count > 1]
    leads = {row: cells[table.date_column] for row, cells in table.header.items() if row != main}
    roles = {row: vocabulary.role(lead) for row, lead in leads.items()}
    candidates = []
    for row in sorted(leads, key=lambda row: (roles[row] not in NAME_ROLES[:2], abs(row - main))):
        given = [cell_label(table, row, column) for column in fields]
        announced = roles[row] in NAME_ROLES
        if not given[0] or (not announced and all(map(is_unit, given))):
            continue
        names = _fill_right(given)
        beside_dates = not leads[row] or roles[row] == "date"
        if repeated or announced or (all(given) and beside_dates and not _are_numbers(given)):
            candidates.append(dict(zip(fields, names, strict=True)))
    for assets in candidates:
        distinct = len({(assets[column], text) for column, text in fields.items()}) == len(fields)
        if distinct and (repeated or len(set(assets.values())) == 1):
            return assets
    if repeated and not candidates:
        raise InputError(
            f"{table.grid.name} has several columns called {listing(repeated)}, and no row that "
            "says which asset each belongs to. Put the assets' names in the header."
        )
    return candidates[0] if repeated else {}


def asset_in_title(table: Table, alone: bool) -> str | None:
    """The asset that lines such as 'Symbol: AAPL' name, or for a panel any lone cell above it."""
    for wanted in NAME_ROLES:
        for cells in table.header.values():
            filled = [cell for cell in cells if cell]
            if len(filled) == 1 and (detail := _DETAIL.fullmatch(filled[0])):
                filled = list(detail.groups())
            if [vocabulary.role(cell) for cell in filled] == [wanted, None]:
                return filled[1]
    for cells in () if alone else table.header.values():
        names = {cell for cell in cells if cell and not vocabulary.role(cell) and not is_unit(cell)}
        if len(names) == 1:
            return names.pop()
    return None
