"""Test the defaults of the paper's GA on a study's investors, or search at random for better rates.

Every run has an ideal sequence of its own. The search and the test use different seeds.
"""

import argparse
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxclsim as jc
from scripts.benchmarks.harness import begin, show, timed
from scripts.benchmarks.problems import INVESTORS, Returns, gaps, load_returns, wish_problem

CHOICES = {
    "crossover_rate": (0.6, 0.9, 1.0),
    "mutation_rate": (0.002, 0.005, 0.012, 0.03),
    "spread_index": (1.0, 2.0, 3.0, 5.0, 10.0),
    "decay": (0.25, 0.5, 1.0, 2.0, 5.0),
    "penalty": (0.5, 0.75, 1.0, 2.0),
}
NAMES = ("optimist", "neutral", "pessimist")
# Each study's settings, and the ideals and attitudes of its three investors.
STUDIES = {
    "nasdaq100": ({}, [INVESTORS[name] for name in NAMES]),
    "nifty50": (
        {"closeness_weight": 1, "min_clsim": 0.95},
        [((0.0005, 0.001, 0.002), attitude) for attitude in (0.5, 1.0, 2.0)],
    ),
}


def scores(problems: list[jc.Problem], solver: jc.GA | jc.PaperGA) -> np.ndarray:
    """Of problems that differ in their ideals alone; -inf where nothing feasible was found."""
    keys = jax.random.split(jax.random.key(0), len(problems))
    found = jc.solve_many(keys, problems[0], solver, ideal=[each.ideal for each in problems])
    return np.where(found.feasible, found.objective, -np.inf)


def problems_of(returns: Returns, seeds: range, study: str) -> list[list[jc.Problem]]:
    """For each investor, a problem for each seed."""
    settings, investors = STUDIES[study]
    levels = [np.random.default_rng(seed).random(len(returns)) for seed in seeds]
    return [[wish_problem(returns, *who, each, **settings) for each in levels] for who in investors]


def errors(
    returns: Returns, seeds: range, solvers: list[jc.PaperGA], study: str = "nasdaq100"
) -> np.ndarray:
    """The gap of each solver, investor and seed to the proved optimum; 100% if none was found."""
    columns = []
    for name, problems in zip(NAMES, problems_of(returns, seeds, study), strict=True):
        optima = scores(problems, jc.GA())
        if not np.isfinite(optima).all():
            raise SystemExit(f"This market cannot meet the {name}'s wish with every seed.")
        runs = [scores(problems, solver) for solver in solvers]
        columns.append([gaps(problems, optima, found) for found in runs])
    return np.swapaxes(columns, 0, 1)


def search(returns: Returns, count: int, study: str) -> None:
    rng = np.random.default_rng(0)
    trials = [
        {name: float(rng.choice(values)) for name, values in CHOICES.items()} for _ in range(count)
    ]
    scores = errors(returns, range(1000, 1016), [jc.PaperGA(**each) for each in trials], study)
    means = scores.mean(axis=(1, 2))
    results = [
        trial | {"feasible": (score < 1).sum(axis=1), "mean gap": f"{score.mean():.1%}"}
        for trial, score in zip(trials, scores, strict=True)
    ]
    show("trial", {str(index): results[index] for index in np.argsort(means)[:5]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path)
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--study", choices=STUDIES, default="nasdaq100")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--trials", type=int, default=0)
    arguments = parser.parse_args()
    begin()

    returns, study = load_returns(arguments.prices, arguments.split), arguments.study
    if arguments.trials:
        search(returns, arguments.trials, study)
    found = errors(returns, range(arguments.seeds), [jc.PaperGA()], study)[0]
    rows = {
        name: {
            "feasible": f"{(row < 1).sum()} of {len(row)}",
            "median gap": f"{np.median(row):.1%}",
            "nine in ten within": f"{np.quantile(row, 0.9):.1%}",
        }
        for name, row in zip(NAMES, found, strict=True)
    }
    show("the defaults", rows)
    sample = problems_of(returns, range(32), study)[0]
    seconds = timed(partial(scores, sample, jc.PaperGA()), repeats=3)[1].processor
    print(f"A run takes {1000 * seconds / len(sample):.0f} ms of processor time.")


if __name__ == "__main__":
    main()
