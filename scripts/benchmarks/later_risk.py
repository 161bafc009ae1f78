"""By how much later volatility and tracking error exceed their limits, with and without factors.

Every quarter each investor takes the best score within one limit, on two years of history and
without costs or a CLSIM threshold. The risk of the quarter that follows is divided by that limit.
Tracking error is against equal weights. The number of factors is set by the first history alone.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

import jaxclsim as jc
from jaxclsim.report.results import Result
from jaxclsim.study.evaluation.baselines import EQUAL
from scripts.benchmarks.harness import begin, show, timed

WINDOW, YEAR, RESAMPLES = 504, 252, 10_000
# Quarters that are resampled together, since calm and wild ones come in runs.
BLOCK = 2
# The first trade can fall just before a quarter's end, which leaves too few days to judge.
FEWEST_DAYS = 20
INVESTORS = {
    "volatility share 0.05": {"volatility_share": 0.05},
    "volatility share 0.25": {"volatility_share": 0.25},
    "tracking error 4%": {"max_yearly_tracking_error": 0.04},
    "tracking error 8%": {"max_yearly_tracking_error": 0.08},
}


def factors_above_noise(returns: Float[np.ndarray, "periods assets"]) -> int:
    """The correlations' eigenvalues above the most that noise gives (Marchenko and Pastur)."""
    periods, assets = returns.shape
    values = np.linalg.eigvalsh(np.corrcoef(returns.T))
    return int((values > (1 + (assets / periods) ** 0.5) ** 2).sum())


def later_risk(returns: pd.Series, trades: pd.Index, fewest: int = FEWEST_DAYS) -> pd.Series:
    """The standard deviation of the returns after each trade, up to the next. NaN for a few."""
    after = trades.searchsorted(returns.index, side="left") - 1
    held = returns[after >= 0].groupby(trades[after[after >= 0]])
    return held.std().where(held.count() >= fewest)


def quarters(result: Result, name: str) -> pd.DataFrame:
    """The limit, the later risk and the run's figures, for each date that had a portfolio."""
    runs, returns = result.summary.loc[name], result.wealth.pct_change()  # type: ignore[union-attr]
    is_tracked = "max_yearly_tracking_error" in INVESTORS[name]
    risk = "tracking_error" if is_tracked else "volatility"
    later = later_risk(returns[name] - is_tracked * returns[EQUAL], runs.index)
    runs = runs.assign(limit=runs[f"max_{risk}"], fitted=runs[risk], later=later)
    return runs[runs["feasible"]].dropna(subset="later")


def interval(ratios: pd.Series) -> str:
    """The geometric mean less 1, with 95% of a circular block bootstrap."""
    logs, count = np.log(ratios.to_numpy(float)), len(ratios)
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, -(-count // BLOCK), 1))
    draws = (starts + np.arange(BLOCK)).reshape(RESAMPLES, -1)[:, :count] % count
    low, high = np.expm1(np.quantile(logs[draws].mean(axis=1), [0.025, 0.975]))
    return f"{np.expm1(logs.mean()):+z.1%} ({low:+z.1%} to {high:+z.1%})".replace("-", "−")


def report(results: dict[str, Result]) -> None:
    rows: dict[str, dict[str, object]] = {}
    changes: dict[str, dict[str, object]] = {}
    for name in INVESTORS:
        each = [quarters(result, name) for result in results.values()]
        sample, factors = (own.loc[each[0].index.intersection(each[1].index)] for own in each)
        for model, own in zip(results, (sample, factors), strict=True):
            ratios = own["later"] / own["limit"]
            rows[f"{name}, {model}"] = {
                "quarters": len(own),
                "proved": (own["status"] == "optimal").sum(),
                "mean limit": f"{own['limit'].mean() * YEAR**0.5:.1%}",
                "mean sample risk": f"{own['fitted'].mean() * YEAR**0.5:.1%}",
                "mean later risk": f"{own['later'].mean() * YEAR**0.5:.1%}",
                "above the limit": (ratios > 1).sum(),
                **{f"{key} ratio": f"{ratios.agg(key):.2f}" for key in ("median", "mean", "max")},
            }
        later, limit = (factors[key] / sample[key] for key in ("later", "limit"))
        changes[name] = {
            "later risk ÷ limit": interval(later / limit),
            "later risk": interval(later),
        }
    show("limit", rows)
    show("factors against the sample", changes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a file of daily prices or returns")
    parser.add_argument("folder", type=Path, help="for the backtests; those in it are not repeated")
    parser.add_argument("--kind", default="prices", choices=["prices", "returns"])
    arguments = parser.parse_args()
    begin()
    prices, results = jc.read_prices(arguments.prices, arguments.kind), {}
    count = factors_above_noise(prices.pct_change()[1 : WINDOW + 1].to_numpy())
    for model, factors in {"sample": None, f"{count} factors": count}.items():
        folder = arguments.folder / model
        if not (folder / "result.json").exists():
            backtest = partial(
                jc.backtest,
                schedule={"window": WINDOW, "cost": 0},
                data={"benchmark": "equal_weights"},
                model={"min_clsim": 0, "risk_factors": factors},
                solver={"generations": 0},
                baselines={"optimized": False},
            )
            result, times = timed(partial(backtest, prices, INVESTORS, progress=True))
            result.save(folder, False)
            print(f"{model}: {times.processor:.0f} s of processor time\n", flush=True)
        results[model] = jc.load(folder)
    report(results)


if __name__ == "__main__":
    main()
