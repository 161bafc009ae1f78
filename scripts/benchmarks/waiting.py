"""How long the whole command takes with an empty and a warm cache, and on a changed file."""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

import jaxclsim as jc
from jaxclsim.market import simulated_prices
from scripts.benchmarks.harness import begin, show, timed

FIRST_RUN = ["data=sp500", "investors=by_risk", "data.start=2013-01-01", "data.split=2018-01-01"]


def seconds_for(settings: list[str], folder: str) -> float:
    command = [sys.executable, "-m", "jaxclsim", *settings]
    return timed(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))[
        1
    ].clock


def first_runs(repeats: int) -> None:
    """The README's first command and the backtest that it suggests, each with its own cache."""
    rows = {}
    for task in ("optimize", "backtest"):
        settings, times = [*FIRST_RUN, f"task={task}", "compile_cache=cache"], []
        for _ in range(repeats):
            with tempfile.TemporaryDirectory() as folder:
                times.append([seconds_for(settings, folder), seconds_for(settings, folder)])
                programs = len(list(Path(folder, "cache").glob("*-cache")))
        cold, warm = (f"{median(each):.1f}" for each in zip(*times, strict=True))
        rows[task] = {"seconds, empty cache": cold, "again": warm, "programs compiled": programs}
    show("task", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", type=Path, help="by default a simulated market")
    parser.add_argument("--readme", action="store_true", help="time the README's commands instead")
    parser.add_argument("--assets", type=int, default=90, help="how many of its complete assets")
    parser.add_argument("--set", nargs="*", default=[], help="settings for every run")
    parser.add_argument("--repeats", type=int, default=3, help="times to take the median of")
    given = parser.parse_args()
    begin()
    if given.readme:
        first_runs(given.repeats)
        return

    prices = jc.read_prices(given.prices) if given.prices else simulated_prices(given.assets, 1260)
    prices = prices.dropna(axis=1).iloc[:, : given.assets]
    split = f"data.split={prices.index[len(prices) * 4 // 5].date()}"
    runs = {
        "cold": (prices[:-1], "first", []),
        "warm": (prices[:-1], "first", []),
        "two assets fewer": (prices.iloc[:-1, :-2], "first", []),
        "a day more": (prices, "first", []),
        "cold, with a split": (prices[:-1], "second", [split]),
    }
    times = defaultdict(list)
    for _ in range(given.repeats):
        with tempfile.TemporaryDirectory() as folder:
            for name, (table, cache, more) in runs.items():
                table.to_csv(Path(folder, "prices.csv"))
                settings = ["data.path=prices.csv", f"compile_cache={cache}", *given.set, *more]
                times[name].append(seconds_for(settings, folder))
    seconds = {name: median(each) for name, each in times.items()}
    rows = {
        name: {"seconds on the clock": f"{value:.1f}"}
        | {f"÷ {base}": f"{value / seconds[base]:.2f}" for base in ("cold", "warm")}
        for name, value in seconds.items()
    }
    show("run", rows)


if __name__ == "__main__":
    main()
