"""The time and peak memory of `solve_many` as the runs, the assets and the periods grow tenfold."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np

import jaxclsim as jc
from scripts.benchmarks.harness import begin, peak_megabytes, show, timed
from scripts.benchmarks.problems import wish_problem

SIZES = [
    (10_000, 100, 1000),
    (100_000, 100, 1000),
    (256, 500, 1000),
    (256, 5000, 1000),
    (256, 500, 10_000),
    (256, 5000, 10_000),
]


def measure(runs: int, assets: int, periods: int) -> dict[str, object]:
    rng = np.random.default_rng(0)
    returns = rng.standard_normal((periods, assets), np.float32)
    returns *= rng.uniform(0.01, 0.03, assets)
    returns += rng.normal(0.0008, 0.0004, assets)
    problem = wish_problem(returns, (0.0005, 0.001, 0.0015))
    keys, levels = jax.random.split(jax.random.key(0), runs), rng.uniform(0.7, 0.85, runs)
    jc.solve_many(keys[:2], problem)
    found, times = timed(lambda: jc.solve_many(keys, problem, min_clsim=levels))
    return {
        "seconds on the clock": f"{times.clock:.2f}",
        "processor ms a run": f"{1e3 * times.processor / runs:.2f}",
        "peak MB": peak_megabytes(),
        "proved optimal": f"{np.mean(found.status == jc.Status.OPTIMAL):.1%}",
    }


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    begin()
    # A process for each size, since a peak never falls.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        rows = {
            "{:,} × {:,} × {:,}".format(*size): pool.submit(measure, *size).result()
            for size in SIZES
        }
    show("runs × assets × periods", rows)


if __name__ == "__main__":
    main()
