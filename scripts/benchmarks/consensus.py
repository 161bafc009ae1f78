"""Is the consensus of the scenarios steadier than the fitted portfolio, and better afterwards?

In every calendar year both are chosen on the periods before it, and held through it. Both are also
chosen on that window moved back by one period, with the same seed. Nothing here is tuned.
"""

import argparse
from pathlib import Path

import pandas as pd
from scipy import stats

import jaxclsim as jc
from jaxclsim.study.evaluation.statistics import statistics
from scripts.benchmarks.harness import begin, show

KINDS = {"fitted": "weights", "consensus": "consensus"}


def years(prices: pd.DataFrame, window: int, count: int, first: int) -> pd.DataFrame:
    """A row for each year, investor and kind of portfolio."""
    rows = {}
    for year in range(first, prices.index[-1].year + 1):
        last = prices.index.searchsorted(f"{year}-01-01") - 1
        later = prices.iloc[last:].loc[: str(year)]
        if last <= window or len(later) < 200:
            continue
        chosen, moved = (
            jc.scenarios(prices.iloc[last - window - back : last + 1 - back], count=count)
            for back in (0, 1)
        )
        growth = (later / prices.iloc[: last + 1].ffill().iloc[-1]).ffill().fillna(1)
        for kind, table in KINDS.items():
            weights = getattr(chosen, table)
            change = weights.sub(getattr(moved, table), fill_value=0).abs().sum() / 2
            figures = statistics((growth[weights.index] @ weights).pct_change().iloc[1:], 252)
            rows[kind, year] = figures.assign(change=change, assets=(weights > 0).sum())
    return pd.concat(rows, names=["kind", "year", "investor"])


def verdict(table: pd.DataFrame) -> dict[str, dict[str, object]]:
    """Investors share their years, so the interval is over years, of the mean over investors."""
    shown = {
        "change": ("change when the window moves a day", ".1%"),
        "assets": ("assets held", ".0f"),
        "yearly_return": ("return", ".1%"),
        "yearly_volatility": ("volatility", ".1%"),
        "yearly_sharpe": ("Sharpe ratio", ".2f"),
        "max_drawdown": ("max drawdown", ".1%"),
    }
    rows: dict[str, dict[str, object]] = {}
    for key, (title, form) in shown.items():
        yearly = table[key].groupby(["year", "kind"]).mean().unstack()
        lead = yearly["consensus"] - yearly["fitted"]
        difference = f"{lead.mean():+{form}}"
        if len(lead) > 1:
            difference += f" ± {stats.sem(lead) * stats.t.ppf(0.975, len(lead) - 1):{form}}"
        rows[title] = {kind: f"{yearly[kind].mean():{form}}" for kind in KINDS} | {
            "difference, 95%": difference,
            "years higher": f"{(lead > 0).sum()} of {len(lead)}",
        }
    worst = table["change"].groupby("kind").max()
    return rows | {"largest such change": {kind: f"{worst[kind]:.1%}" for kind in KINDS}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", type=Path, nargs="+", help="daily prices or returns")
    parser.add_argument("--window", type=int, default=756, help="periods in a fit")
    parser.add_argument("--count", type=int, default=500, help="scenarios")
    parser.add_argument("--first", type=int, default=2000, help="the first year to hold through")
    given = parser.parse_args()
    begin()
    for path in given.paths:
        table = years(jc.read_prices(path), given.window, given.count, given.first)
        held = table.index.unique("year")
        show(f"{path.name}, {held.min()}–{held.max()}", verdict(table))


if __name__ == "__main__":
    main()
