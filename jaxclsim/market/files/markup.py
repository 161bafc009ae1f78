"""Tables in HTML or spreadsheet XML, which many sites serve under the name .xls."""

from contextlib import suppress
from html.parser import HTMLParser
from typing import Any

from jaxclsim.errors import InputError
from jaxclsim.market.files.frames import cell_array, cells_grid
from jaxclsim.market.files.grid import Grid

_MAX_SPAN = 2**14  # the columns of an Excel sheet


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[Any]]] = []
        self.titles: list[str | None] = []
        self._title: str | None = None
        self._cell: int | None = None
        self._is_number = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        if tag == "worksheet":
            self._title = dict(attrs).get("ss:name")
        elif tag == "data":
            self._is_number = dict(attrs).get("ss:type") == "Number"
            return
        elif tag == "br":
            self.handle_data("\n")
            return
        elif tag == "table":
            self.tables.append([])
            self.titles.append(self._title)
        elif tag in ("tr", "row") and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th", "cell") and self.tables and self.tables[-1]:
            counts = {k: min(int(v), _MAX_SPAN) for k, v in attrs if v and v[:9].isdecimal()}
            row = self.tables[-1][-1]
            row += [""] * (counts.get("ss:index", 0) - 1 - len(row))
            self._cell = len(row)
            row += [""] * max(counts.get("colspan", 1), 1 + counts.get("ss:mergeacross", 0))
            return
        else:
            return
        self._cell = None

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag == "data" and self._is_number and self._cell is not None:
            with suppress(ValueError):
                self.tables[-1][-1][self._cell] = float(self.tables[-1][-1][self._cell])
                self._cell = None
        elif tag in ("td", "th", "cell", "tr", "row", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.tables[-1][-1][self._cell] += data


def markup_grids(text: str, name: str) -> dict[str, Grid]:
    """Each table of the page, under the name of its sheet or else its number."""
    parser = _Tables()
    parser.feed(text)
    found = [pair for pair in zip(parser.titles, parser.tables, strict=True) if any(pair[1])]
    tables = {title or str(number): rows for number, (title, rows) in enumerate(found, 1)}
    if not tables:
        raise InputError(
            f"{name} is a web page without a table, which is what a failed download leaves. "
            "Download it again."
        )
    names = {title: f"{name}, table {title}" if found[1:] else name for title in tables}
    return {t: cells_grid(cell_array(rows, names[t]), names[t]) for t, rows in tables.items()}
