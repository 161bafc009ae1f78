"""Every kind of investor and baseline walked forward, with intervals for their differences.

The schedule is the product's default: every quarter, on two years of history, at a cost of 0.1%.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

import jaxclsim as jc
from jaxclsim.model.constants import MEASURES
from jaxclsim.report.results import Result
from jaxclsim.study.evaluation.baselines import EQUAL, LEAST
from jaxclsim.study.investors.roster import PRESETS
from scripts.benchmarks.harness import begin, show, timed

YEAR, BLOCK, RESAMPLES = 252, 126, 2000
FIGURES = {"return": "{:.1%}", "volatility": "{:.1%}", "drawdown": "{:.0%}", "Sharpe": "{:.2f}"}


def casts() -> dict[str, dict[str, dict[str, object]]]:
    """The investors of each backtest. Those of one share a compilation."""

    def named(label: str, preset: str, **settings: object) -> dict[str, dict[str, object]]:
        return {f"{label}, {name}": own | settings for name, own in PRESETS[preset].items()}

    found = {
        "by_risk": named("by_risk", "by_risk") | named("by_risk, no CLSIM", "by_risk", min_clsim=0)
    }
    for measure in MEASURES:
        found[measure] = named(f"by_ideal, {measure}", "by_ideal", measure=measure)
        found[measure] |= named(f"by_attitude, {measure}", "by_attitude", measure=measure)
    # Without CLSIM an ideal plays no part, so the neutral investor stands for all of by_ideal.
    found["area"] |= named("by_attitude, no CLSIM", "by_attitude", min_clsim=0)
    return found


def figures(returns: Float[np.ndarray, "portfolios days"]) -> Float[np.ndarray, "4 portfolios"]:
    """Those of `FIGURES`, at a risk-free rate of 0."""
    growth, spread = np.log1p(returns).cumsum(axis=1), returns.std(axis=1, ddof=1) * YEAR**0.5
    falls = np.maximum.accumulate(np.maximum(growth, 0), axis=1) - growth
    yearly = np.expm1(growth[:, -1] * YEAR / returns.shape[1])
    sharpe = returns.mean(axis=1) * YEAR / spread
    return np.stack([yearly, spread, -np.expm1(-falls.max(axis=1)), sharpe])


def resampled(
    returns: Float[np.ndarray, "portfolios days"],
) -> Float[np.ndarray, "draws 4 portfolios"]:
    """A circular block bootstrap. All portfolios get the same days, so differences are paired."""
    days = returns.shape[1]
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, -(-days // BLOCK), 1))
    draws = ((first + np.arange(BLOCK)).ravel()[:days] % days for first in starts)
    return np.stack([figures(returns.take(draw, axis=1)) for draw in draws])


def report(results: list[Result]) -> None:
    wealth = pd.concat([result.wealth for result in results], axis=1)
    wealth = wealth.loc[:, ~wealth.columns.duplicated()]
    outcomes = pd.concat([result.outcomes for result in results]).groupby("investor").first()
    runs = pd.concat([result.runs for result in results]).groupby("investor")
    names, returns = list(wealth), np.ascontiguousarray(wealth.pct_change()[1:].to_numpy().T)
    found, draws = figures(returns), resampled(returns)

    def difference(name: str, other: str, figure: str) -> str:
        row, own, base = list(FIGURES).index(figure), names.index(name), names.index(other)
        low, high = np.quantile(draws[:, row, own] - draws[:, row, base], [0.025, 0.975])
        scale, form = (1, "+z.2f") if figure == "Sharpe" else (100, "+z.1f")
        middle = found[row, own] - found[row, base]
        text = f"{scale * middle:{form}} ({scale * low:{form}} to {scale * high:{form}})"
        return "" if name == other else text.replace("-", "−")

    print(f"{wealth.index[0]:%Y-%m-%d} to {wealth.index[-1]:%Y-%m-%d}\n")
    rows: dict[str, dict[str, object]] = {}
    for name, own in zip(names, found.T, strict=True):
        rows[name] = {key: FIGURES[key].format(x) for key, x in zip(FIGURES, own, strict=True)}
        rows[name]["turnover"] = f"{outcomes['turnover'][name]:.2f}"
        rows[name] |= {f"Sharpe − {b}": difference(name, b, "Sharpe") for b in (EQUAL, LEAST)}
    show("portfolio", rows)
    for base in (EQUAL, LEAST):
        others = (name for name in names if name != base)
        show(
            f"− {base}", {n: {f: difference(n, base, f) for f in list(FIGURES)[:3]} for n in others}
        )
    free = {}
    for name in (each for each in names if each.startswith("by_") and "no CLSIM" not in each):
        preset, *_, investor = name.split(", ")
        twin = "by_attitude, no CLSIM, neutral" if preset == "by_ideal" else None
        free[name] = twin or f"{preset}, no CLSIM, {investor}"
    show("− no CLSIM", {n: {f: difference(n, free[n], f) for f in FIGURES} for n in free})
    counts = (
        runs["status"].value_counts().unstack(fill_value=0).assign(relaxed=runs["relaxed"].sum())
    )
    show("dates", counts.loc[names].drop(EQUAL).to_dict("index"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("returns", type=Path, help="a file of daily returns, as fractions")
    parser.add_argument("folder", type=Path, help="for the backtests; those in it are not repeated")
    arguments = parser.parse_args()
    begin()
    prices, results = jc.read_prices(arguments.returns, "returns"), []
    for name, investors in casts().items():
        folder = arguments.folder / name
        if not (folder / "result.json").exists():
            baselines = {"optimized": name == "by_risk"}
            result, times = timed(
                partial(jc.backtest, prices, investors, baselines=baselines, progress=True)
            )
            result.save(folder, False)
            print(f"{name}: {times.processor:.0f} s of processor time\n", flush=True)
        results.append(jc.load(folder))
    report(results)


if __name__ == "__main__":
    main()
