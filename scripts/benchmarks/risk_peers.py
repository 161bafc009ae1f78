"""Limits on risk: the engine beside open peers in processor time, and against published optima."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxclsim as jc
from jaxclsim.model.risk import LIMITS, risk
from scripts.benchmarks import conic, highs, scip
from scripts.benchmarks.harness import begin, show, timed
from scripts.benchmarks.mixed import Mixed, mixed
from scripts.benchmarks.optima import frontiers
from scripts.benchmarks.problems import load_returns, proved, true_gap

Peer = Callable[[jc.Problem, float], highs.Answer]

# Only the second is within skfolio's reach.
BATCHES = {
    "K ≥ 10, w = 0.8": {"closeness_weight": 0.8},
    "K ≤ 10, w = 1": {"closeness_weight": 1, "min_assets": 1, "max_assets": 10},
}
PEERS: dict[str, dict[str, Peer]] = {
    "volatility": {"SCIP": scip.solve, "DAQP": conic.daqp_search},
    "cvar": {"HiGHS": highs.solve},
    "drawdown": {"HiGHS": highs.solve},
}


def engine(problem: jc.Problem, **fields: np.ndarray) -> tuple[jc.Solution, float]:
    """A batch's answers, and its processor seconds a problem once it is compiled."""
    keys = jax.random.split(jax.random.key(0), len(next(iter(fields.values()))))
    run = partial(jc.solve_many, keys, problem, **fields)
    run()
    found, times = timed(run)
    return found, times.processor / len(keys)


def race(batch: Mixed, name: str, sample: int, seconds: float) -> dict[str, dict]:
    """The engine on the whole batch, and each peer on its first few problems."""
    found, ours = engine(batch.problem, **batch.fields)
    rows = {
        "ga": {
            "proved": f"{proved(found).sum()} of {len(found.status)}",
            "none found": (~found.feasible).sum(),
            "ms a problem": f"{1e3 * ours:,.1f}",
        }
    }
    peers = PEERS[name] | ({"skfolio": conic.skfolio} if batch.problem.max_assets else {})
    values = np.where(found.feasible, found.objective, -np.inf)
    problems = [batch.member(row) for row in range(sample)]
    for peer, solve in peers.items():
        answers, times = zip(
            *(timed(partial(solve, one, seconds)) for one in problems), strict=True
        )
        theirs, leads, excesses = np.mean([each.processor for each in times]), [0.0], [0.0]
        for problem, answer, value in zip(problems, answers, values, strict=False):
            if answer.weights is not None:
                leads.append(true_gap(problem, answer.objective, value))
                taken = risk(problem.returns @ answer.weights, name)
                excesses.append(taken / getattr(problem, LIMITS[name]) - 1)
        sure = [answer.proved for answer in answers]
        rows[peer] = {
            "proved": "" if None in sure else f"{sum(sure)} of {sample}",
            "none found": sum(answer.weights is None for answer in answers),
            "ms a problem": f"{1e3 * theirs:,.0f}",
            "this ÷ ga": f"{theirs / ours:,.0f}×",
            "most ahead of ga": f"{max(leads):.3%}",
            "most over the limit": f"{max(excesses):.3%}",
        }
    return rows


def published(folder: Path, points: int) -> None:
    """At each published variance as `max_volatility`, the mean should be the published one."""
    rows = {}
    for name, problem, means, variances in frontiers(folder, points):
        limited = replace(problem, max_volatility=1.0)
        # A portfolio of the published variance lies on the limit, to the nine digits given.
        found, seconds = engine(limited, max_volatility=np.sqrt(variances) * (1 + 1e-6))
        short = np.where(found.feasible, 1 - found.objective / means, 1)
        rows[name] = {
            "proved": f"{proved(found).sum()} of {points}",
            "found": found.feasible.sum(),
            "median shortfall": f"{np.median(short):.3%}",
            "worst": f"{short.max():.3%}",
            "bounds below the published mean": (found.bound < means * (1 - 1e-5)).sum(),
            "ms a problem": f"{1e3 * seconds:,.0f}",
        }
    show("published optima", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, nargs="?")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--optima", type=Path, help="the folder of the published optima")
    parser.add_argument("--risks", nargs="*", default=list(PEERS), choices=PEERS)
    parser.add_argument("--count", type=int, default=64, help="problems for the engine")
    parser.add_argument("--sample", type=int, default=3, help="problems for each peer")
    parser.add_argument("--points", type=int, default=10, help="points of each published frontier")
    parser.add_argument("--seconds", type=float, default=120, help="the most for a peer's solve")
    arguments = parser.parse_args()
    begin()

    returns = load_returns(arguments.prices, arguments.split)
    for name in arguments.risks:
        for title, settings in BATCHES.items():
            problem, fields = mixed(returns, arguments.count, risks=(LIMITS[name],))
            batch = Mixed(replace(problem, **settings), fields)
            show(f"{name}, {title}", race(batch, name, arguments.sample, arguments.seconds))
    if arguments.optima:
        published(arguments.optima, arguments.points)


if __name__ == "__main__":
    main()
