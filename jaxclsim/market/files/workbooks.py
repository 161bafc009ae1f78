"""Excel and OpenDocument workbooks to grids."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any
from xml.etree import ElementTree

from jaxclsim.errors import InputError
from jaxclsim.market.files.frames import cell_array, cells_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.size_limits import MAX_CELLS, check_cells

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
_VALUE = re.compile(rb'\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>\s*<(?:\w+:)?(?:v|is|f)\b')
# A sheet's XML is searched in chunks, which overlap by more than the length of a cell's tag.
_CHUNK_BYTES, _OVERLAP_BYTES = 2**22, 256
# A sheet declares its extent at the top.
_HEAD_BYTES = 4096
# How each format says that its days count from 1904: an attribute in xlsx and ods, the lowest bit
# of the record BrtWbProp in xlsb, and the record Date1904 before CalcPrecision in xls.
_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)["']""",
    "content.xml": rb'null-date[^>]*date-value="1904-01-01',
    "xl/workbook.bin": rb"\x99\x01[\x0c-\x7f][%s]" % re.escape(bytes(range(1, 256, 2))),
}
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"


def workbook_grids(
    data: bytes, name: str, choose: Callable[[list[str]], list[str]]
) -> dict[str, Grid]:
    """The sheets that `choose` takes from the visible ones, by name. No other is opened."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        names = {t: f"{name}, sheet {t}" if titles[1:] else name for t in choose(titles)}
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                _check_extents(archive, names)
                from_1904 = _counts_from_1904(archive)
        else:
            from_1904 = _XLS_FROM_1904 in data
        return {
            title: replace(_sheet_grid(book.get_sheet_by_name(title), label), from_1904=from_1904)
            for title, label in names.items()
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in calamine's Rust arrives as a BaseException that has no importable class.
    except BaseException as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). "
            "Remove any password and save it again, or export the table as CSV."
        ) from None


def _counts_from_1904(archive: zipfile.ZipFile) -> bool:
    for member in _FROM_1904.keys() & archive.namelist():
        with archive.open(member) as part:
            if re.search(_FROM_1904[member], part.read(_CHUNK_BYTES)):
                return True
    return False


def _check_extents(archive: zipfile.ZipFile, names: dict[str, str]) -> None:
    """One stray value in a far corner would make calamine allocate the whole rectangle."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return
    members = {PurePosixPath(m).name: m for m in archive.namelist() if "worksheets/" in m}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        if (title := sheet.get("name", "")) in names and targets[link] in members:
            with archive.open(members[targets[link]]) as stream:
                check_cells(*_extent(stream), names[title])


def _extent(stream: IO[bytes]) -> tuple[int, int]:
    """Rows and columns. The declared ones take in cells that are only formatted."""
    text = stream.read(_CHUNK_BYTES)
    declared = _EXTENT.search(text[:_HEAD_BYTES])
    if declared and int(declared[2]) * _column_number(declared[1]) <= MAX_CELLS:
        return int(declared[2]), _column_number(declared[1])
    height = width = 0
    while text:
        if found := _VALUE.findall(text):
            height = max(height, int(found[-1][1]))
            width = max(width, *map(_column_number, {letters for letters, _ in found}))
        more = stream.read(_CHUNK_BYTES)
        text = more and text[-_OVERLAP_BYTES:] + more
    return height, width


def _column_number(letters: bytes) -> int:
    return sum((sign - 64) * 26**place for place, sign in enumerate(letters[::-1]))


def _sheet_grid(sheet: Any, name: str) -> Grid:
    cells = cell_array(sheet.to_python(skip_empty_area=False) if sheet.height else [], name)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < cells.shape[0] and left < cells.shape[1]:
            cells[top : bottom + 1, left] = cells[top, left]
    return cells_grid(cells, name)
