"""Scenarios of returns: an array on disk, or a table with a row for each scenario and period."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.cells.numbers import is_number
from jaxclsim.market.files.formats import NoTableError
from jaxclsim.market.files.grid import Grid
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.options import Options
from jaxclsim.market.scenarios.periods import as_dates, is_step, scenario_period
from jaxclsim.market.side_tables.asset_settings import as_label
from jaxclsim.market.side_tables.reader import SideTable, find_header, read_side_table

_SCENARIO = "scenario"
_LAYOUT = "a column called scenario and one for each asset, with a row for each period"


def read_scenarios(path: Path, **options: str | None) -> np.ndarray | pd.DataFrame:
    """A .npy file is mapped, and not read. The options are the keywords of `read_prices`."""
    if path.suffix.lower() in (".npy", ".npz"):
        return _array(path)
    return read_side_table(path, "scenarios", _parse, Options(**options))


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


def _parse(grid: Grid, options: Options, notes: list[str]) -> pd.DataFrame:
    table = find_header(grid, lambda labels: [_SCENARIO in map(str.lower, labels)], _LAYOUT)
    keys = [label.lower() for label in table.labels]
    name_column = keys.index(_SCENARIO)
    table = table.without_units_and_footer(name_column, "scenario", notes)
    step_columns = [column for column in table.columns if is_step(table.labels[column])]
    columns = [c for c in table.columns if keys[c] != _SCENARIO and c not in step_columns]
    if comments := _columns_of_words(table, columns):
        labels = listing(quoted(table.labels[column]) for column in comments)
        notes.append(f"Columns that were not used, as they hold no numbers: {labels}.")
        columns = [column for column in columns if column not in comments]
    if not columns:
        raise NoTableError(f"{grid.name} needs {_LAYOUT}.")

    values = table.numbers(columns, options, labels_are_names=True)
    assets = [vocabulary.strip_text_guard(table.labels[column]) for column in columns]
    steps = [_step_index(table, column, options.date_order, notes) for column in step_columns]
    names = _scenario_names(table.required_names(name_column, "scenario"), steps, notes)
    return pd.DataFrame(
        values, pd.MultiIndex.from_arrays([names, *steps]) if steps else names, assets
    )


def _columns_of_words(table: SideTable, columns: list[int]) -> list[int]:
    # Nearly every column starts with a number, and then the rest of it need not be looked at.
    starts_with_number = is_number(table.grid.text(table.rows[:1], columns))
    return [
        column
        for column, is_numeric in zip(columns, starts_with_number, strict=True)
        if not is_numeric and table.is_word(column).any() and not table.is_number(column).any()
    ]


def _step_index(table: SideTable, column: int, order: str | None, notes: list[str]) -> pd.Index:
    """A column that dates or counts the rows. A single shock needs no date, and gets NaT."""
    cells = pd.Index(table.text(column), name=table.labels[column].lower() or None)
    filled = np.flatnonzero(cells != "")
    if (dates := as_dates(cells[filled], order, notes)) is None:
        return cells
    return pd.DatetimeIndex(pd.Series(dates, filled).reindex(range(len(cells))))


def _scenario_names(typed: list[str], steps: list[pd.Index], notes: list[str]) -> pd.Index:
    """Crash and crash are one scenario, unless each has its own row for the same period."""
    names, spellings = pd.Index(typed, name=_SCENARIO), vocabulary.usual_spellings(typed)
    if respelt := [f"{old} as {new}" for old, new in spellings.items() if old != new]:
        merged = names.map(spellings)
        distinct_rows = [pd.MultiIndex.from_arrays([n, *steps]).nunique() for n in (names, merged)]
        if not steps or distinct_rows[0] == distinct_rows[1]:
            notes.append(f"Read the scenario {listing(respelt)}.")
            return merged
    return names
