"""The files of a run folder. Each is written whole or not at all."""

import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.report.findings import Findings

_ROWS_AT_ONCE = 200_000
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_whole(path: Path, pieces: Iterable[str]) -> Path:
    """Write beside `path` and then rename, so that no reader ever sees half a file."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another folder, or close any "
            "program that holds the file open."
        ) from None
    return path


def spreadsheets(found: Findings) -> dict[str, pd.DataFrame]:
    """The CSV files of a run, by name."""
    tables = {"weights.csv": holdings(found)}
    if found.steps:
        tables[f"{found.task}.csv"] = found.runs.table
    if found.scenarios:
        tables["scenarios.csv"] = found.scenarios.runs.table
        tables["stability.csv"] = found.scenarios.stability.reset_index()
        tables["trust.csv"] = found.scenarios.trust.reset_index()
    if found.is_crowd:
        wishes = found.profiles.settled().drop(columns="remedy", errors="ignore")
        tables["investors.csv"] = found.overview.drop(columns="run").join(wishes).reset_index()
    if found.evaluation:
        wealth = found.evaluation.wealth.rename_axis("date")
        tables["wealth.csv"] = wealth.reset_index(allow_duplicates=True)
        tables["statistics.csv"] = found.evaluation.statistics.reset_index(names="portfolio")
    if found.orders:
        tables["orders.csv"] = found.orders.table.reset_index()
    return tables


def holdings(found: Findings) -> pd.DataFrame:
    runs, held = found.solved.table, found.solved.holdings
    steps = ["scenario", "scenario_name"] if found.scenarios else found.steps
    owners = runs.filter(["investor", "seed", *steps])
    owners = owners.astype(dict.fromkeys(owners.filter(["investor", "scenario_name"]), "category"))
    weights = owners.loc[held["run"]].set_axis(held.index)
    return weights.assign(asset=held["asset"], weight=held["weight"])


def csv_pieces(table: pd.DataFrame) -> Iterator[str]:
    """CSV text in which no name can run as a spreadsheet formula."""
    table = table.copy(deep=False)
    names = [str(name) for name in table.columns]
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            column = table.iloc[:, position].astype("category")
            names += map(str, column.cat.categories)
            table.isetitem(position, column.map(_as_text, na_action="ignore"))
    table.columns = table.columns.map(_as_text)
    # Without this mark Excel reads UTF-8 as the local code page.
    if not all(name.isascii() for name in names):
        yield "\ufeff"
    for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        # With both characters as the line ending, a name that holds either one is quoted.
        yield rows.to_csv(index=False, header=start == 0, lineterminator="\r\n")


def _as_text(name: object) -> str:
    text = str(name)
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_MARKS) else text
