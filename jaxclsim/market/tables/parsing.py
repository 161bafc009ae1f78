"""Every file of a source through the same steps: grid, dates, table, columns, numbers."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from jaxclsim.errors import InputError
from jaxclsim.market.files.formats import NoTableError, read_sheets
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import Source, read_files
from jaxclsim.market.formatting import listing
from jaxclsim.market.options import Options
from jaxclsim.market.tables.date_columns import NoDatesError, dated_panels, has_date_column
from jaxclsim.market.tables.date_labels import dates_from_labels
from jaxclsim.market.tables.layout import Fragment, extract
from jaxclsim.market.tables.table import Table, find_table
from jaxclsim.market.tables.without_dates import has_row_counter, undated_table


def parse_source(
    source: Source, wanted: tuple[str, ...], options: Options, notes: list[str]
) -> list[Fragment]:
    """The tables of all files. A note that several files share is given once."""
    fragments: list[Fragment] = []
    files_by_note: dict[str, list[str]] = defaultdict(list)
    for file in read_files(source, notes):
        local_notes: list[str] = []
        read = partial(parse_grid, wanted=wanted, options=options, notes=local_notes)
        sheets = read_sheets(file, options, local_notes, read)
        found = [fragment for sheet in sheets.values() for fragment in sheet]
        assets = [asset for fragment in found for asset in fragment.values.columns]
        # A sheet for each asset is plain; sheets of prices, volumes and returns are not.
        if len(sheets) > 1 and not len(sheets) == len(assets) == len(set(assets)):
            raise InputError(
                f"{file.name} has tables on the sheets {listing(sheets)}. Choose one with "
                "data.sheet."
            )
        fragments += found
        for note in dict.fromkeys(local_notes):
            files_by_note[note].append(file.name)
    notes += [f"{listing(names, 3)}: {note}" for note, names in files_by_note.items()]
    return fragments


def parse_grid(
    grid: Grid, asset: str, wanted: tuple[str, ...], options: Options, notes: list[str]
) -> list[Fragment]:
    """The tables of one grid. `asset` names the values of a lone table that does not."""
    tables = _tables(grid, wanted, options, notes)
    name = asset if len(tables) == 1 else None
    return [extract(table, wanted, name, options, notes) for table in tables]


def _tables(grid: Grid, wanted: tuple[str, ...], options: Options, notes: list[str]) -> list[Table]:
    local_notes: list[str] = []
    try:
        if options.period and has_row_counter(grid) and not has_date_column(grid.without([0])):
            return [undated_table(grid, options.period, notes)]
        tables = _dated(grid, options, local_notes)
    except NoTableError as error:
        if not has_date_column(grid) and (
            found := dates_from_labels(grid, wanted, options.column, notes)
        ):
            return [replace(table, field=found[1]) for table in _dated(found[0], options, notes)]
        if options.period and isinstance(error, NoDatesError):
            return [undated_table(grid, options.period, notes)]
        raise
    notes += local_notes
    return tables


def _dated(grid: Grid, options: Options, notes: list[str]) -> list[Table]:
    panels = dated_panels(grid)
    return [find_table(panel, column, options.date_order, notes) for panel, column in panels]
