"""A file of any format to grids, told by its content and not by its extension."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from jaxclsim.errors import InputError
from jaxclsim.market.files.decoding import decode
from jaxclsim.market.files.delimited import text_grid
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.json_tables import json_grids
from jaxclsim.market.files.markup import markup_grids
from jaxclsim.market.files.parquet import parquet_grid
from jaxclsim.market.files.sources import PARQUET, File
from jaxclsim.market.files.workbooks import workbook_grids
from jaxclsim.market.formatting import listing
from jaxclsim.market.options import Options

T = TypeVar("T")

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|!--|(html|head|body|table|meta|div|style)[\s>])", re.I)
_JSON = re.compile(r'(?:\s*(?://|```).*\n){0,20}\s*(\{\s*"|\[\s*[\[{])')


class NoTableError(InputError):
    """A grid holds no table of the kind sought, as a sheet of notes does."""


def read_sheets(
    file: File,
    options: Options,
    notes: list[str],
    read: Callable[[Grid, str], T],
    has_sections: bool = False,
) -> dict[str, T]:
    """`read(grid, asset name)` for each sheet that holds a table, or for the chosen sheet.

    `has_sections` says that the file may hold several tables of different widths, as a broker's
    statement does. That changes how its separator is found.
    """
    grids = _grids(file, options, notes, has_sections)
    grids = {title: grid for title, grid in grids.items() if grid.filled.any()}
    if not grids:
        raise InputError(f"{file.name} is empty. Save or download it again.")

    found, errors = {}, []
    for title, grid in grids.items():
        try:
            found[title] = read(_unwrapped(grid), title if len(grids) > 1 else file.asset)
        except NoTableError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if errors:
        notes.append(f"Not read, as they hold no table: sheet {listing(grids.keys() - found)}.")
    return found


def _grids(file: File, options: Options, notes: list[str], has_sections: bool) -> dict[str, Grid]:
    choose = partial(_chosen, sheet=options.sheet, name=file.name)
    if file.data.startswith(_WORKBOOK):
        return workbook_grids(file.data, file.name, choose)
    if file.parts or file.data.startswith(PARQUET):
        return {"": parquet_grid(file)}
    text = decode(file.data, file.name, options.encoding, notes)
    for start, read in ((_MARKUP, markup_grids), (_JSON, json_grids)):
        if start.match(text):
            grids = read(text, file.name)
            return grids if "" in grids else {title: grids[title] for title in choose(list(grids))}
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{file.name} is only a Git LFS pointer. Fetch it with: git lfs pull")
    return {"": text_grid(text, file.name, has_sections)}


def _chosen(titles: list[str], sheet: str | int | None, name: str) -> list[str]:
    """All sheets, or the one of that name or, failing that, in that place from 1."""
    if sheet is None:
        return titles
    wanted = str(sheet).strip().casefold()
    named = [title for title in titles if title.strip().casefold() == wanted]
    if chosen := named or [title for place, title in enumerate(titles, 1) if str(place) == wanted]:
        return chosen
    raise InputError(f"{name} has no sheet {sheet}. Set data.sheet to one of {listing(titles)}.")


def _unwrapped(grid: Grid) -> Grid:
    """A spreadsheet that expects another separator puts each whole line into one cell."""
    used = np.flatnonzero(grid.filled.any(axis=0))
    if len(used) != 1:
        return grid
    lines = grid.text(np.arange(len(grid.lines)), used).to_pylist()
    inner = text_grid("\n".join(line.replace("\n", " ") for line in lines), grid.name)
    return replace(inner, lines=grid.lines, unit=grid.unit) if inner.filled.any() else grid
