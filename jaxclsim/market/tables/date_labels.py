"""A row for each asset, under labels that each hold a date among other words."""

import re

from jaxclsim.errors import InputError
from jaxclsim.market.cells.date_parts import parse_date
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.tables.date_columns import MIN_DATES
from jaxclsim.market.tables.table import HEADER_ROWS
from jaxclsim.market.vocabulary import key, role

_MONTH = r"(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = re.compile(
    r"(?<!\d)(\d{4}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}|\d{4}[-/._]\d\d"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH}[- ](?:\d\d?, )?\d{{4}}|\d\d?/\d{{4}})(?!\d)",
    re.IGNORECASE,
)


def dates_from_labels(
    grid: Grid, wanted: tuple[str, ...], chosen: str | None, notes: list[str]
) -> tuple[Grid, str] | None:
    """The grid with only the dates in those labels, and the field that the other words name.

    Of two dates, as in "Return 2024-02-01 to 2024-02-29", the later ends the period.
    """
    for row in grid.filled_rows[:HEADER_ROWS]:
        labels = grid.row(row)
        spans: dict[str, dict[int, list[str]]] = {}
        for column, label in enumerate(labels):
            dates = [re.sub("[._]", "-", date) for date in _DATE.findall(label)]
            if dates and not parse_date(label) and (words := _words(label)):
                # Written with a time, eight digits are a date and not a number.
                dates = [f"{date} 000000" if date.isdecimal() else date for date in dates]
                if parse_date(dates[-1]):
                    spans.setdefault(words, {})[column] = dates
        if series := {field: found for field, found in spans.items() if len(found) >= MIN_DATES}:
            field = _choose(list(series), wanted, chosen, grid.where(row))
            starts = {dates[0] for dates in series[field].values()}
            if len(starts) == 1 and role(field) != "adjusted":
                raise InputError(
                    f"{grid.where(row)}: every {quoted(field)} starts on {starts.pop()}, so they "
                    "are cumulative. Export prices, or the return of each period."
                )
            notes.append(f"Took the dates from the labels of the columns {quoted(field)}.")
            for column, dates in series[field].items():
                labels[column] = dates[-1]
            others = [c for other, found in spans.items() if other != field for c in found]
            return grid.relabelled(row, labels).without(others), field
    return None


def _words(label: str) -> str:
    before, *_, after = _DATE.split(label)
    words = " ".join(before.split()).strip(" _.-:(") or " ".join(after.split()).strip(" _.-:)")
    return words if re.search(r"[^\W\d]", words) else ""


def _choose(fields: list[str], wanted: tuple[str, ...], chosen: str | None, place: str) -> str:
    if chosen is not None:
        fitting = [field for field in fields if key(field) == key(str(chosen))]
    else:
        fitting = [field for want in wanted for field in fields if role(field) == want]
        fitting = fitting or (fields if len(fields) == 1 and not role(fields[0]) else [])
    if not fitting:
        raise InputError(
            f"{place} has dates in the labels of {listing(map(quoted, fields))}. "
            "Choose one of these with data.column."
        )
    return fitting[0]
