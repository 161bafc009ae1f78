"""What is said of all investors together, where they are many or come from a table."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats
from jaxclsim.report.text.formats import counted, listed, number, percent, periodic
from jaxclsim.report.text.tables import Table, build, risk_column

_LEVELS = {"Min": 0, "10%": 0.1, "Median": 0.5, "90%": 0.9, "Max": 1}
_MOST_ASSETS, _MOST_REMEDIES = 10, 5
_WHOSE = {
    "frontier": " The figures are those of each one's best-scoring point.",
    "backtest": " The status and the score are those of the last date.",
}


def tally(found: Findings) -> str:
    counts = found.overview["status"].value_counts()
    each = listed(f"{count:,} {status.replace('_', ' ')}" for status, count in counts.items())
    return f"{counted(len(found.profiles), 'investor')}: {each}.{_WHOSE.get(found.task, '')}"


def spread(found: Findings) -> Table:
    """Quantiles of each figure, over the investors who have it."""
    rows = [
        [title, *map(show, found.overview[key].quantile(list(_LEVELS.values())))]
        for key, (title, show) in _figures(found).items()
    ]
    return Table(["All investors", *_LEVELS], rows)


def favourites(found: Findings) -> Table:
    weights = found.runs.matrix(found.overview["run"].dropna().to_numpy(int))
    weights = weights[weights.any(axis=1)]
    held = (weights > 0).mean().sort_values(ascending=False, kind="stable")[:_MOST_ASSETS]
    columns = {
        "Most often held": list(held.index),
        "Held by": held.map(partial(percent, decimals=1)),
        "Mean weight": weights[held.index].mean().map(partial(percent, decimals=1)),
    }
    return build(columns, bars=held.tolist())


def roll(found: Findings, most: int | None = None, keys: int | None = None) -> Table:
    """A line for each of the first `most` investors, with the first so many figures."""
    rows = found.overview[:most]
    columns = {"Investor": list(rows.index), "Status": rows["status"].str.replace("_", " ")}
    for key, (title, show) in list(_figures(found).items())[:keys]:
        columns[title] = [show(value) for value in rows[key].tolist()]
    return build(columns, by_portfolio=True)


def remedies(found: Findings) -> list[str]:
    needed = _needed(found)
    lines = [f"{name}: {text}" for name, text in needed[:_MOST_REMEDIES].items()]
    if len(needed) > len(lines):
        lines.append(f"investors.csv has remedies for {len(needed) - len(lines):,} more.")
    return lines


def _needed(found: Findings) -> pd.Series:
    return found.overview["remedy"][found.overview["remedy"] != ""]


def _figures(found: Findings) -> dict[str, tuple[str, Callable[[float], str]]]:
    period, share = found.context.period, partial(percent, decimals=1)
    known: dict[str, tuple[str, Callable[[float], str]]] = {
        "clsim": ("CLSIM", partial(number, decimals=4)),
        "expected_return": ("Score", formats.score),
        "mean": (periodic(period, "mean"), percent),
        "volatility": (periodic(period, "volatility"), partial(percent, decimals=2)),
        "tracking_error": risk_column(found, "tracking_error"),
        "holdings": ("Assets", partial(number, decimals=0)),
        "final_wealth": ("Final wealth", number),
        "worst_fall": ("Max drawdown", share),
        "feasible_share": ("Feasible scenarios", share),
        "wish_met": ("CLSIM still met", share),
        "turnover": ("Turnover", share),
        "fees": ("Fees", number),
        "cash": ("Cash left", number),
    }
    return {key: shown for key, shown in known.items() if key in found.overview}
