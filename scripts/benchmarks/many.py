"""Many investors and many scenarios, from prices to saved files, against one HiGHS solve each."""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxclsim as jc
from jaxclsim.market import fit_window, simulated_prices
from jaxclsim.report.results import Result
from jaxclsim.study.tasks.scenarios import markets
from scripts.benchmarks import highs
from scripts.benchmarks.harness import alone, begin, peak_megabytes, show, timed
from scripts.benchmarks.problems import true_gap, wish_problem

INVESTORS, SCENARIOS, COUNTS, SAMPLE = 5000, 2000, (2000, 20_000, 100_000), 32
Row = dict[str, object]


def investors(prices: pd.DataFrame) -> Row:
    rng = np.random.default_rng(0)
    columns = {
        "ambition": rng.uniform(0.3, 0.8, INVESTORS),
        "attitude": rng.uniform(0.5, 2, INVESTORS),
        "min_assets": rng.integers(5, 21, INVESTORS),
        "max_weight": rng.uniform(0.1, 0.4, INVESTORS),
    }
    table, returns = pd.DataFrame(columns), fit_window(prices).returns.to_numpy()
    levels = np.random.default_rng(0).random(len(returns))
    return _compared(lambda: jc.optimize(prices, table), lambda run: (run, returns, levels))


def scenarios(prices: pd.DataFrame) -> Row:
    returns = fit_window(prices).returns.to_numpy()

    def copied(run: int) -> tuple[int, np.ndarray, np.ndarray]:
        _, block = next(markets.resampled(returns, SAMPLE, markets.usual_block(len(returns)), 0))
        return 0, returns[block.draws.periods[run]], block.draws.levels[run].astype(float)

    return _compared(lambda: jc.scenarios(prices, "single", count=SCENARIOS), copied)


def memory(prices: pd.DataFrame, count: int) -> Row:
    _, seconds, size = _saved(lambda: jc.scenarios(prices, "single", count=count))
    return {
        "processor seconds": f"{seconds:.0f}",
        "peak MB": peak_megabytes(),
        "MB of result.json": f"{size / 1e6:.0f}",
    }


def _saved(study: Callable[[], Result]) -> tuple[Result, float, int]:
    """The result, the processor seconds of all threads up to its files, and result.json's bytes."""
    with tempfile.TemporaryDirectory() as folder:
        result, solving = timed(study)
        saved, saving = timed(partial(result.save, folder, report=False))
        return result, solving.processor + saving.processor, saved[0].stat().st_size


def _compared(study: Callable[[], Result], inputs: Callable[[int], tuple]) -> Row:
    """`inputs` gives a run's investor, returns and levels, from which HiGHS solves it again."""
    first, (result, seconds, size) = _saved(study)[1], _saved(study)
    runs, people, times, gaps = result.runs, result.investors, [], []
    for run in runs[:SAMPLE].itertuples():
        place, returns, levels = inputs(run.Index)
        who = people.iloc[place]
        limits = {key: who[key] for key in ("min_assets", "max_weight") if key in who}
        wish = who[["low", "mode", "high"]]
        problem = wish_problem(
            returns, wish, who["attitude"], levels, min_clsim=run.min_clsim, **limits
        )
        optimum, spent = timed(partial(highs.solve, problem))
        times.append(spent.processor)
        gaps.append(true_gap(problem, optimum.objective, run.expected_return))
    peer = np.mean(times)
    return {
        "ms each": f"{1e3 * seconds / len(runs):.2f}",
        "HiGHS, ms": f"{1e3 * peer:.0f}",
        "HiGHS ÷ this": f"{peer * len(runs) / seconds:.0f}×",
        "in a new process": f"{peer * len(runs) / first:.0f}×",
        "worst gap": f"{np.max(gaps):z.3%}",
        "bytes each": round(size / len(runs)),
    }


def main() -> None:
    parts = ["speed", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, nargs="?", help="prices; simulated if left out")
    parser.add_argument("--start", help="the first date to use")
    parser.add_argument("--end", help="the last")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    begin()
    prices = jc.read_prices(given.path) if given.path else simulated_prices(97, periods=1006)
    prices = prices[given.start : given.end]
    if "speed" in given.parts:
        rows = {f"{INVESTORS:,} investors": investors, f"{SCENARIOS:,} scenarios": scenarios}
        for work in rows.values():  # fills the compile cache
            alone(work, prices)
        show("study", {name: alone(work, prices) for name, work in rows.items()})
    if "memory" in given.parts:
        show("scenarios", {f"{count:,}": alone(memory, prices, count) for count in COUNTS})


if __name__ == "__main__":
    main()
