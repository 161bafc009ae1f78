"""Scenarios of returns: an array on disk, or a table with a row for each scenario and period."""

from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.cells.numbers import parse_numbers
from jaxclsim.market.files.formats import NoTableError, read_sheets
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.files.sources import read_files
from jaxclsim.market.formatting import listing
from jaxclsim.market.options import Options
from jaxclsim.market.scenarios.periods import as_dates, is_step, scenario_period
from jaxclsim.market.side_tables.asset_settings import as_label

_HEADER_ROWS = 50
_SCENARIO = "scenario"
_LAYOUT = "a column called scenario and one for each asset, with a row for each period"


def read_scenarios(path: Path, **options: str | None) -> np.ndarray | pd.DataFrame:
    """A .npy file is mapped, and not read. The options are the keywords of `read_prices`."""
    if path.suffix.lower() in (".npy", ".npz"):
        return _array(path)
    chosen, notes = Options(**options), list[str]()
    files = list(read_files(path, notes))
    if len(files) > 1:
        raise InputError(f"Expected one table of scenarios, not {listing(f.name for f in files)}.")
    sheets = read_sheets(files[0], chosen, notes, partial(_table, options=chosen, notes=notes))
    if len(sheets) > 1:
        raise InputError(f"{path.name} has scenarios on the sheets {listing(sheets)}. Keep one.")
    (table,) = sheets.values()
    table.attrs = {"notes": [f"{path.name}: {note}" for note in notes]}
    return table


def stack_scenarios(
    table: pd.DataFrame, notes: list[str]
) -> tuple[dict[str, Float[np.ndarray, "periods assets"]], list[str], Period | None]:
    """Each scenario's returns by name, the assets' names, and any period that the table states.

    Rows keep their order. A column called scenario tells them apart, or else the first level of
    the index.
    """
    keys = [str(label).strip().lower() for label in table.columns]
    if _SCENARIO in keys:
        labels = table.iloc[:, keys.index(_SCENARIO)]
    elif _SCENARIO in table.index.names or table.index.nlevels > 1:
        labels = table.index.get_level_values(_SCENARIO if _SCENARIO in table.index.names else 0)
    else:
        raise InputError(f"A table of scenarios needs {_LAYOUT}.")
    places, names = pd.factorize(labels)
    if not len(table) or (places < 0).any():
        raise InputError("Every row of the table of scenarios must name its scenario.")
    merged, names = pd.factorize(pd.Index([*map(as_label, names)]))
    places = merged[places]
    counts = np.array([is_step(label) for label in table.columns], bool)
    cells = table.loc[:, ~counts & ~np.isin(keys, [_SCENARIO])]
    if text := [label for label, kind in cells.dtypes.items() if kind.kind not in "fiu"]:
        raise InputError(f"The scenarios' column {listing(text)} must hold numbers only.")
    rows = np.split(np.argsort(places, kind="stable"), np.bincount(places).cumsum()[:-1])
    levels = map(table.index.get_level_values, range(table.index.nlevels))
    # An index of plain numbers under no name is pandas' own.
    steps = [pd.Index(column) for _, column in table.loc[:, counts].items()] + [
        level
        for level in levels
        if not level.equals(pd.Index(labels))
        and (level.dtype.kind not in "iuf" or is_step(level.name))
    ]
    period = scenario_period(steps, rows, notes)
    values = cells.to_numpy(float, na_value=np.nan)
    returns = {name: values[own] for name, own in zip(names, rows, strict=True)}
    return returns, list(map(str, cells.columns)), period


def _array(path: Path) -> np.ndarray:
    try:
        saved = np.load(path, mmap_mode="r")
        if isinstance(saved, np.ndarray):
            return saved
        with saved:
            (array,) = saved.values()
        return array
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, EOFError, BadZipFile):
        raise InputError(
            f"{path.name} is not one NumPy array of numbers. Write it with numpy.save."
        ) from None


def _table(grid: Grid, _: str, options: Options, notes: list[str]) -> pd.DataFrame:
    used = np.flatnonzero(grid.filled.any(axis=1))
    headers = [row for row in used[:_HEADER_ROWS] if _SCENARIO in map(str.lower, grid.row(row))]
    if not headers or headers[0] == used[-1]:
        raise NoTableError(f"{grid.name} needs {_LAYOUT}.")
    labels, rows = grid.row(headers[0]), used[used > headers[0]]
    keys = [label.lower() for label in labels]
    steps = [place for place, label in enumerate(labels) if is_step(label)]
    columns = [place for place, key in enumerate(keys) if key != _SCENARIO and place not in steps]

    def describe(row: int, column: int) -> str:
        return f"{grid.where(rows[row])}: {labels[columns[column]]}"

    values = parse_numbers(grid, rows, columns, options.decimal_mark, describe)[0]
    names = [name or None for name in grid.text(rows, [keys.index(_SCENARIO)]).to_pylist()]
    assets = [vocabulary.strip_text_guard(labels[place]) for place in columns]
    levels = [pd.Index(names, name=_SCENARIO)]
    for place in steps:
        cells = pd.Index(grid.text(rows, [place]).to_pylist(), name=keys[place] or None)
        # A single shock needs no date.
        filled = np.flatnonzero(cells != "")
        if (dates := as_dates(cells[filled], options.date_order, notes)) is not None:
            cells = pd.DatetimeIndex(pd.Series(dates, filled).reindex(range(len(cells))))
        levels.append(cells)
    return pd.DataFrame(values, pd.MultiIndex.from_arrays(levels) if steps else levels[0], assets)
