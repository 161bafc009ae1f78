"""How far the results differ between seeds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats
from jaxclsim.report.text.tables import Table


@dataclass(frozen=True)
class Spread:
    """One figure, with its values over the seeds for each investor who has any."""

    title: str
    values: dict[str, pd.Series]
    show: Callable[[float], str]
    is_fraction: bool = True


def spreads(found: Findings) -> dict[str, Spread]:
    if found.seeds < 2:
        return {}
    runs = found.runs.table
    table = runs[runs["feasible"]] if found.outcomes is None else found.outcomes
    four_places = partial(formats.number, decimals=4)
    figures: dict[str, tuple[str, Callable[[float], str], bool]] = {
        "expected_return": ("Score", formats.score, True),
        "final_wealth": ("Final wealth", formats.number, False),
        "gap": ("Optimality gap", formats.gap, True),
        "max_drawdown": ("Max drawdown", partial(formats.percent, decimals=1), True),
    }
    if found.task == "frontier":
        table = table.drop_duplicates(["investor", "seed"], keep="last")
        figures = {
            "clsim": ("Highest CLSIM", four_places, False),
            "expected_return": ("Score at the highest CLSIM", formats.score, True),
        }
        if found.along != "clsim":
            figures = {"expected_return": ("Score at the tightest limit", formats.score, True)}
    own = {name: table[table["investor"] == name] for name in found.featured}
    own = {name: rows for name, rows in own.items() if len(rows)}
    return {
        key: Spread(title, {name: rows[key] for name, rows in own.items()}, show, is_fraction)
        for key, (title, show, is_fraction) in figures.items()
        if key in table and own and np.isfinite(table[key]).any()
    }


def table(spread: Spread) -> Table:
    rows = [
        [name, f"{len(values):,}", *map(spread.show, (values.min(), values.median(), values.max()))]
        for name, values in spread.values.items()
    ]
    return Table([spread.title, "Seeds", "Min", "Median", "Max"], rows, by_portfolio=True)
