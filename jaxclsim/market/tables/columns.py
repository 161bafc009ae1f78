"""Which columns of a table hold the values that are wanted."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pyarrow.compute as pc

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.numbers import is_missing, is_number, parse_numbers
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.options import Options
from jaxclsim.market.tables.header import Label, cell_label, field_role
from jaxclsim.market.tables.table import Table

# A few rows show most columns to be numeric. Only the others are read in full.
_SAMPLE_ROWS = 12
# Labels stand in the rows nearest to the data: an asset, a field and a unit.
_LABEL_ROWS = 3
# No vendor has more fields for an asset, so a column with more distinct cells names none.
_MAX_FIELDS = 30
# Open, high, low and close are looked for in tables of this size, and in so many of their rows.
_MIN_OHLC_COLUMNS, _MAX_OHLC_COLUMNS = 4, 12
_MIN_OHLC_ROWS, _MAX_OHLC_ROWS = 10, 500
# But for a few bad rows, a high is above its low, and as a rule by less than a quarter.
_MIN_VALID_BARS, _MAX_HIGH_TO_LOW = 0.95, 1.25
# Open and close swap order on about half of the rows, and the prices of two assets hardly ever.
_MIN_CROSSING_SHARE = 0.25


def classify_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns of numbers, the empty but labelled ones among them, and those of text."""
    grid, rows = table.grid, table.rows
    labelled = np.array(
        [[bool(cell) for cell in cells] for cells in table.header.values()][:_LABEL_ROWS]
    )
    used = grid.filled[rows].any(axis=0)
    full = [row for row in labelled if row[used].mean() >= 0.5]
    columns = np.flatnonzero(used | np.any(full, axis=0))
    columns = columns[columns != table.date_column]

    sampled = rows[:: max(1, len(rows) // _SAMPLE_ROWS)]
    sample = is_number(grid.text(sampled, columns)).reshape(len(sampled), len(columns))
    numeric = sample.sum(axis=0) > 0
    for position in np.flatnonzero(~numeric):
        cells = pc.unique(grid.text(rows, [columns[position]]))
        present = cells.filter(~is_missing(cells))
        numeric[position] = len(present) == 0 or is_number(present).any()
    if not numeric.any():
        raise NoTableError(f"{grid.name} has dates but no numbers. Check that the export finished.")
    return columns[numeric].tolist(), columns[~numeric].tolist()


def keep_one_field(
    table: Table, text: list[int], wanted: tuple[str, ...], chosen: str | None, notes: list[str]
) -> Table:
    """Where a column says whether each row is a close or a volume, the rows of the best field."""
    for column in text:
        encoded = table.grid.text(table.rows, [column]).dictionary_encode()
        fields = encoded.dictionary.to_pylist()
        roles = [field_role(field, chosen) for field in fields[:_MAX_FIELDS]]
        best = next((roles.index(role) for role in ("chosen", *wanted) if role in roles), None)
        if best is not None and all(roles) and not all(map(vocabulary.could_be_asset, fields)):
            notes.append(f"Used the rows marked {quoted(fields[best])}.")
            kept = encoded.indices.to_numpy() == best
            return replace(table, rows=table.rows[kept], dates=table.dates[kept])
    return table


def choose_columns(
    table: Table,
    header: int | None,
    labels: dict[int, Label],
    text: list[int],
    asset_column: int | None,
    wanted: tuple[str, ...],
    options: Options,
    notes: list[str],
) -> dict[int, str | None]:
    """The column to read for each asset, with the role of its field."""
    name = table.grid.name
    auxiliary = [column for column, label in labels.items() if _is_auxiliary(table, column, label)]
    ignored = [column for column in auxiliary + text if column != asset_column]
    labels = {column: label for column, label in labels.items() if column not in auxiliary}
    if not labels:
        raise NoTableError(f"{name} has dates but no prices. Check that the export finished.")
    plain = all(label.field is None for label in labels.values())
    if plain and asset_column is not None and "returns" in map(_own_role, labels.values()):
        # Where a column names the assets, a label such as Total Return is no fund's name.
        labels = {column: Label(each.text, None, each.text) for column, each in labels.items()}
    offered = listing(dict.fromkeys(label.field or label.text for label in labels.values()), 12)
    roles = {
        column: field_role(label.field or "", options.column)
        or vocabulary.role_of_long_label(label.field)
        for column, label in labels.items()
    }
    if (
        options.column is not None
        and not table.field
        and "chosen" not in roles.values()
        and len(labels) > 1
    ):
        raise InputError(f"{name} has no column {options.column}. Its columns are {offered}.")

    if all(label.field is None for label in labels.values()):
        if len(labels) > 1 and header is None:
            raise InputError(f"{name} has no header. Add a first line that names the columns.")
        if len(labels) > 1 and (
            asset_column is not None or _looks_like_ohlc(table, list(labels), options)
        ):
            raise InputError(
                f"{name} seems to hold several figures for each asset, such as open, high, low "
                f"and close, under names that are not known: {offered}. Choose with data.column."
            )
        chosen: dict[int, str | None] = dict.fromkeys(labels, vocabulary.role(table.field or ""))
        if len(labels) > 1 and (nameless := [c for c in labels if labels[c].asset is None]):
            raise InputError(
                f"{name}: column {nameless[0] + 1} has numbers but no name. Name it or delete it."
            )
    else:
        roles |= {c: "last" for c, label in labels.items() if label.asset and not label.field}
        chosen = _best_fields(table, labels, roles, ("chosen", *wanted), options.kind == "auto")
        if not chosen:
            what = "volumes" if "volume" in wanted else "closing prices"
            raise InputError(
                f"{name} has no column of {what} among {offered}. Choose one with data.column."
            )
        if fields := dict.fromkeys(quoted(f) for c in chosen if (f := labels[c].field)):
            notes.append(f"Used the column {listing(fields)}.")
        plain = any(labels[column].field is None for column in chosen)
        ignored = [c for c in labels if (plain or roles[c] is None) and c not in chosen]
    if named := [label for c in sorted(ignored) if (label := cell_label(table, header, c))]:
        notes.append(f"Columns that were not used: {listing(map(quoted, named))}.")
    return chosen


def _own_role(label: Label) -> str | None:
    return vocabulary.role(label.text)


def _has_values(table: Table, column: int) -> bool:
    return any(
        not is_missing(table.grid.text(rows, [column])).all()
        for rows in (table.rows[-1:], table.rows)
    )


def _is_auxiliary(table: Table, column: int, label: Label) -> bool:
    """Whether a column counts rows, restates the date, or is a stray figure among the assets."""
    role = vocabulary.role(label.text)
    if role in ("volume", "other"):
        return label.field is None and not vocabulary.could_be_asset(label.text)
    numbering = not label.text or role in ("counter", "date", "code")
    if not numbering and column > 0:
        return False
    cells = table.grid.text(table.rows, [column])
    if not pc.all(pc.match_substring_regex(cells, "^[0-9]{1,18}$")).as_py():
        return not label.text and not _has_values(table, column)
    numbers = cells.cast("int64").to_numpy()
    counts = bool((np.abs(np.diff(numbers)) == 1).all())
    if not numbering:
        return counts and column < table.date_column and numbers.min() <= 1
    return counts or role == "date" or column < table.date_column


def _best_fields(
    table: Table,
    labels: dict[int, Label],
    roles: dict[int, str | None],
    wanted: tuple[str, ...],
    any_kind: bool,
) -> dict[int, str | None]:
    """For each asset the first of the wanted fields that has any value.

    A vendor's own order goes first. With `any_kind`, it may put returns in the place of prices.
    """
    by_asset: dict[str | None, list[int]] = {}
    for column, label in labels.items():
        if roles[column] in wanted:
            by_asset.setdefault(label.asset, []).append(column)
    chosen: dict[int, str | None] = {}
    for columns in by_asset.values():
        columns.sort(key=lambda column: wanted.index(roles[column] or ""))
        best = next((c for c in columns if len(columns) > 1 and _has_values(table, c)), columns[0])
        better = (
            [] if roles[best] == "chosen" else vocabulary.preferred_to(labels[best].field or "")
        )
        preferred = (
            column
            for word in better
            for column in columns
            if vocabulary.key(labels[column].field or "") == word
            and (any_kind or (roles[column] == "returns") == (roles[best] == "returns"))
        )
        best = next((column for column in preferred if _has_values(table, column)), best)
        # A field that an asset has twice is kept twice, to be refused as a repeated name.
        found = (
            vocabulary.role(labels[best].field or "") if roles[best] == "chosen" else roles[best]
        )
        chosen |= {c: found for c in columns if labels[c] == labels[best]}
    return dict(sorted(chosen.items()))


def _looks_like_ohlc(table: Table, columns: list[int], options: Options) -> bool:
    """Whether two columns keep crossing between a high and a low, as open and close do."""
    if (
        not _MIN_OHLC_COLUMNS <= len(columns) <= _MAX_OHLC_COLUMNS
        or len(table.rows) < _MIN_OHLC_ROWS
    ):
        return False
    series = []
    for column in columns:
        try:
            parsed = parse_numbers(
                table.grid,
                table.rows[:_MAX_OHLC_ROWS],
                [column],
                options.decimal_mark,
                lambda *_: "",
            )
        except InputError:
            continue
        series.append(parsed.values[:, 0])
    for high, low in permutations(series, 2):
        known = (low > 0) & (high >= low)
        if known.mean() < _MIN_VALID_BARS or np.median(high[known] / low[known]) > _MAX_HIGH_TO_LOW:
            continue
        inside = [s for s in series if s is not high and s is not low]
        inside = [s for s in inside if ((low <= s) & (s <= high))[known].all()]
        for first, second in permutations(inside, 2):
            above = (first > second)[known]
            if (above[1:] != above[:-1]).mean() > _MIN_CROSSING_SHARE:
                return True
    return False
