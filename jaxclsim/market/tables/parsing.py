"""Every file of a source through the same steps: grid, dates, table, columns, numbers."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from jaxclsim.market.files.formats import NoTableError, read_sheets, several_sheets
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source, read_files
from jaxclsim.market.formatting import listing
from jaxclsim.market.options import Options
from jaxclsim.market.tables.date_columns import NoDatesError, dated_panels, has_date_column
from jaxclsim.market.tables.date_labels import bare_dates
from jaxclsim.market.tables.layout import Piece, extract
from jaxclsim.market.tables.table import Table, find_table
from jaxclsim.market.tables.without_dates import counts_rows, numbered_table


def gather(
    source: Source, wanted: tuple[str, ...], options: Options, notes: list[str]
) -> list[Piece]:
    """The tables of all files. A note that several files share is given once."""
    pieces: list[Piece] = []
    files_by_note: dict[str, list[str]] = defaultdict(list)
    for file in read_files(source, notes):
        own: list[str] = []
        read = partial(grid_pieces, wanted=wanted, options=options, notes=own)
        sheets = read_sheets(file, options, own, read)
        found = [piece for sheet in sheets.values() for piece in sheet]
        assets = [asset for piece in found for asset in piece.values.columns]
        # A sheet for each asset is plain; sheets of prices, volumes and returns are not.
        if len(sheets) > 1 and not len(sheets) == len(assets) == len(set(assets)):
            raise several_sheets(file, list(sheets))
        pieces += found
        for note in dict.fromkeys(own):
            files_by_note[note].append(file.name)
    notes += [f"{listing(names, 3)}: {note}" for note, names in files_by_note.items()]
    return pieces


def grid_pieces(
    grid: Grid, asset: str, wanted: tuple[str, ...], options: Options, notes: list[str]
) -> list[Piece]:
    """The tables of one grid. `asset` names the values of a lone table that does not."""
    tables = _tables(grid, wanted, options, notes)
    name = asset if len(tables) == 1 else None
    return [extract(table, wanted, name, options, notes) for table in tables]


def _tables(grid: Grid, wanted: tuple[str, ...], options: Options, notes: list[str]) -> list[Table]:
    own: list[str] = []
    try:
        if options.period and counts_rows(grid) and not has_date_column(grid.without([0])):
            return [numbered_table(grid, options.period, notes)]
        tables = _dated(grid, options, own)
    except NoTableError as refusal:
        if not has_date_column(grid) and (found := bare_dates(grid, wanted, options.column, notes)):
            return [replace(table, field=found[1]) for table in _dated(found[0], options, notes)]
        if options.period and isinstance(refusal, NoDatesError):
            return [numbered_table(grid, options.period, notes)]
        raise
    notes += own
    return tables


def _dated(grid: Grid, options: Options, notes: list[str]) -> list[Table]:
    panels = dated_panels(grid)
    return [find_table(panel, column, options.date_order, notes) for panel, column in panels]
