"""A monthly backtest with costs: against a bare scan of `solve`, skfolio, and `solve_many`."""

import argparse
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

import jaxclsim as jc
from jaxclsim.market import fit_window, simulated_prices
from scripts.benchmarks.harness import alone, begin, peak_megabytes, show, timed
from scripts.benchmarks.highs import GAP

WINDOW, MONTH, COST, YEARLY_VOLATILITY = 504, 21, 0.001, 0.25
LIMITS = {"no limit on risk": None, "a limit on volatility": YEARLY_VOLATILITY / 252**0.5}
# skfolio has no CLSIM and no least number of holdings.
SHARED_LIMITS = {"min_clsim": 0, "min_assets": 1, "max_assets": 10}
SHARED_LIMITS |= {"min_weight": 0.01, "max_weight": 0.3}
Row = dict[str, object]


def walk(prices: pd.DataFrame, investors: Any, optimized: bool = False, **model: Any) -> Any:
    schedule = {"every": "month", "window": WINDOW, "cost": COST}
    baselines = {"optimized": optimized}
    return jc.backtest(prices, investors, schedule=schedule, model=model, baselines=baselines)


def seconds_a_date(run: Callable[[], int], repeats: int = 3) -> float:
    """`run` returns its number of dates. Its first call compiles, and is not timed."""
    run()
    dates, times = timed(run, repeats)
    return times.processor / dates


def ours(prices: pd.DataFrame, investors: str, **settings: Any) -> float:
    return seconds_a_date(lambda: walk(prices, investors, **settings).runs["date"].nunique())


def bare_scan(returns: pd.DataFrame, max_volatility: float | None) -> float:
    """A window, its fuzzy fit, an ideal, one `solve` and the drift: no calendar, rule or table."""
    history, key = jnp.asarray(returns.to_numpy(), jnp.float32), jax.random.key(0)

    def rebalance(held: Array, end: Array) -> tuple[Array, Array]:
        known, later = jnp.split(
            jax.lax.dynamic_slice_in_dim(history, end, WINDOW + MONTH), [WINDOW]
        )
        means = known.mean(axis=0)
        ideal = jnp.quantile(means, 0.6) + jnp.ptp(means) / 5 * jnp.array([-1, 0, 1])
        problem = jc.Problem(
            returns=known,
            expected_returns=jc.expected_value(jc.fit_fuzzy(known)),
            ideal=jc.simulate(key, jc.FuzzyNumber(*ideal), WINDOW),
            previous_weights=held,
            trading_cost=COST / MONTH,
            max_volatility=max_volatility,
        )
        found = jc.solve(key, problem, jc.GA(generations=0))
        grown = jnp.where(found.feasible, found.weights, held) * (1 + later).prod(axis=0)
        return grown / jnp.maximum(grown.sum(), 1e-9), found.objective

    firsts, cash = jnp.arange(0, len(history) - WINDOW - MONTH, MONTH), jnp.zeros(history.shape[1])
    scan = jax.jit(lambda: jax.lax.scan(rebalance, cash, firsts)[1])
    return seconds_a_date(lambda: len(np.asarray(scan())))


def skfolio_walk(returns: pd.DataFrame, max_volatility: float | None) -> float:
    """The same scores, bounds, count, costs and gap, by skfolio's `WalkForward` and SCIP."""
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.moments import BaseMu
    from skfolio.optimization import MeanRisk, ObjectiveFunction
    from skfolio.prior import EmpiricalPrior

    class FuzzyScores(BaseMu):
        def __init__(self) -> None: ...

        def fit(self, X: Any, y: None = None) -> "FuzzyScores":
            self.mu_ = np.array([0.25, 0.5, 0.25]) @ np.percentile(X, [5, 50, 95], axis=0)
            return self

    model = MeanRisk(
        objective_function=ObjectiveFunction.MAXIMIZE_RETURN,
        prior_estimator=EmpiricalPrior(mu_estimator=FuzzyScores()),
        cardinality=SHARED_LIMITS["max_assets"],
        threshold_long=SHARED_LIMITS["min_weight"],
        max_weights=SHARED_LIMITS["max_weight"],
        transaction_costs=COST / MONTH,
        max_standard_deviation=max_volatility,
        scale_objective=1000,
        scale_constraints=100,
        solver="SCIP",
        solver_params={"limits/gap": GAP},
        fallback="previous_weights",
    )
    # CVXPY calls every answer inaccurate at which SCIP stopped for its gap.
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    folds = WalkForward(test_size=MONTH, train_size=WINDOW)
    model.fit(returns[:WINDOW])
    found, times = timed(lambda: len(cross_val_predict(model, returns, cv=folds)))
    return times.processor / found


def one_investor(prices: pd.DataFrame, max_volatility: float | None) -> Row:
    returns = fit_window(prices).returns
    own, bare = (
        ours(prices, "single", max_volatility=max_volatility),
        bare_scan(returns, max_volatility),
    )
    alike = ours(prices, "single", max_volatility=max_volatility, **SHARED_LIMITS)
    peer = skfolio_walk(returns, max_volatility)
    return {
        "ms a date": f"{1e3 * own:.1f}",
        "bare scan": f"{1e3 * bare:.1f}",
        "this ÷ the scan": f"{own / bare:.2f}",
        "under skfolio's limits": f"{1e3 * alike:.1f}",
        "skfolio": f"{1e3 * peer:.0f}",
        "skfolio ÷ this": f"{peer / alike:.0f}×",
    }


def crowd(prices: pd.DataFrame, count: int, dates: int) -> Row:
    """`solve_many` gets the very problems of every tenth date, with the holdings of the walk."""
    rng, prices = np.random.default_rng(0), prices[: WINDOW + MONTH * (dates - 1) + 2]
    columns = {
        "ambition": rng.uniform(0.3, 0.8, count),
        "attitude": rng.uniform(0.5, 2, count),
        "min_assets": rng.integers(5, 21, count),
        "max_weight": rng.uniform(0.1, 0.4, count),
    }
    table = pd.DataFrame(columns)
    walk(prices[: WINDOW + 2 * MONTH], table)
    result, times = timed(lambda: walk(prices, table))
    peak, runs = peak_megabytes(), result.runs[result.runs["investor"] != "equal weights"]
    days = runs["date"].unique()
    pairs = list(pairwise(days))[::10]
    engine = [
        _engine_seconds(prices, table, result.holdings, *pair) for pair in [pairs[0], *pairs]
    ][1:]
    return {
        "dates": len(days),
        "proved": f"{runs['status'].isin(['optimal', 'infeasible']).mean():.2%}",
        "processor seconds": f"{times.processor:.0f}",
        "ms a problem": f"{1e3 * times.processor / len(runs):.2f}",
        "solve_many": f"{1e3 * np.mean(engine) / count:.2f}",
        "this ÷ solve_many": f"{times.processor / len(days) / np.mean(engine):.2f}",
        "peak MB": peak,
    }


def _engine_seconds(
    prices: pd.DataFrame, table: pd.DataFrame, holdings: pd.DataFrame, before: Any, date: Any
) -> float:
    known = prices[:date][-WINDOW - 1 :]
    returns = fit_window(known).returns.to_numpy()
    people = jc.optimize(known, table, model={"min_clsim": 0}).investors
    held = holdings[holdings["date"] == before].astype({"asset": str})
    held = held.pivot(index="investor", columns="asset", values="weight")
    drifted = held.reindex(people.index, columns=prices.columns).fillna(0)
    drifted = (drifted * prices.loc[date] / prices.loc[before]).to_numpy()
    wishes = jc.FuzzyNumber(*people[["low", "mode", "high", "attitude"]].to_numpy().T[..., None])
    fields = {
        "expected_returns": jc.expected_value(jc.fit_fuzzy(returns, wishes.attitude)),
        "ideal": jc.quantile(wishes, np.random.default_rng(0).random(WINDOW)),
        "previous_weights": drifted / np.maximum(drifted.sum(axis=1, keepdims=True), 1e-9),
    }
    problem = jc.Problem(
        returns=returns, trading_cost=COST / MONTH, **{k: v[0] for k, v in fields.items()}
    )
    fields |= {key: people[key].to_numpy() for key in ("min_assets", "max_weight")}
    keys = jax.random.split(jax.random.key(0), len(people))
    return timed(lambda: jc.solve_many(keys, problem, **fields))[1].processor


def main() -> None:
    parts = ["one", "by_risk", "crowd"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("returns", type=Path, nargs="?", help="daily; simulated if left out")
    parser.add_argument("--start", help="the first date to use")
    parser.add_argument("--end", help="the last, for all parts but the crowd")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--investors", type=int, default=1000, help="in the crowd")
    parser.add_argument("--dates", type=int, nargs="+", default=[30, 60, 120], help="of the crowd")
    given = parser.parse_args()
    begin()
    whole = (
        jc.read_prices(given.returns, "returns") if given.returns else simulated_prices(49, 3100)
    )
    whole = whole[given.start :]
    prices = whole[: given.end]
    if "one" in given.parts:
        show("one investor", {name: one_investor(prices, each) for name, each in LIMITS.items()})
    if "by_risk" in given.parts:
        rows = {"investors alone": False, "with the optimised baselines": True}
        times = {name: ours(prices, "by_risk", optimized=each) for name, each in rows.items()}
        show("by_risk", {name: {"ms a date": f"{1e3 * each:.0f}"} for name, each in times.items()})
    if "crowd" in given.parts:
        rows = {
            f"{each} months": alone(crowd, whole, given.investors, each) for each in given.dates
        }
        show(f"{given.investors:,} investors", rows)


if __name__ == "__main__":
    main()
