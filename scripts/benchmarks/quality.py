"""How near each solver comes to the proven optimum on random problems, and whether it lies."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import jaxclsim as jc
from jaxclsim.model.grey import MEASURES
from scripts.benchmarks import highs
from scripts.benchmarks.harness import begin, show, timed
from scripts.benchmarks.problems import (
    Returns,
    load_returns,
    random_problem,
    true_gap,
    with_threshold,
)

SOLVERS = {
    "ga": jc.GA(),
    "no evolution": jc.GA(generations=0),
    "no branching": jc.GA(nodes=1),
    "no relaxation": jc.GA(nodes=0),
    "paper": jc.PaperGA(),
}
# The exact solver's own tolerance, as a gap.
SLACK = 1e-6


class Case(NamedTuple):
    problem: jc.Problem
    exact: jc.Solution


def cases(
    markets: list[Returns], count: int, seed: int, measure: str = "area", time_limit: float = 60
) -> Iterator[Case]:
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        problem = random_problem(rng, markets[index % len(markets)], measure)
        problem = with_threshold(rng, problem, jax.random.key(index))
        yield Case(problem, jc.solve_exact(problem, time_limit))


def false_claims(case: Case, found: jc.Solution) -> list[str]:
    """What a solution says that the exact solver, or a check in float64, shows to be untrue."""
    problem, exact = case
    weights = np.float64(found.weights)
    held = weights > 0
    score = jc.clsim(
        problem.ideal, problem.returns @ weights, problem.closeness_weight, problem.measure
    )
    keeps_limits = (
        score >= problem.min_clsim - 1e-5
        and abs(weights.sum() - 1) <= 1e-5
        and (weights >= np.where(held, problem.min_weight - 1e-6, 0)).all()
        and (weights <= problem.max_weight + 1e-6).all()
        and problem.min_assets <= held.sum() <= (problem.max_assets or len(held))
    )
    below = true_gap(problem, exact.objective, float(found.bound))
    short = true_gap(problem, exact.objective, float(found.objective))
    claims = {
        "feasible": found.feasible and (not keeps_limits or exact.bound == -np.inf),
        "bound": exact.feasible and below > SLACK,
        "optimal": exact.feasible and found.status == jc.Status.OPTIMAL and short > 1e-4 + SLACK,
    }
    return [claim for claim, false in claims.items() if false]


def assess(solver: jc.GA | jc.PaperGA, all_cases: list[Case]) -> tuple[dict, np.ndarray]:
    """The solver's row of the table, and its time on each case once compiled."""
    gaps, times, false, proved, feasible = [], [], 0, 0, 0
    for index, case in enumerate(all_cases):
        solve = partial(jc.solve, jax.random.key(index), case.problem, solver)
        solve()
        found, seconds = timed(solve)
        times.append(seconds)
        feasible += bool(found.feasible)
        false += bool(false_claims(case, found))
        proved += int(found.status) in (jc.Status.OPTIMAL, jc.Status.INFEASIBLE)
        if case.exact.status == jc.Status.OPTIMAL and found.feasible:
            gaps.append(max(true_gap(case.problem, case.exact.objective, found.objective), 0))
    solvable = sum(case.exact.status == jc.Status.OPTIMAL for case in all_cases)
    levels = np.quantile(gaps or [np.nan], [0.5, 0.99, 1])
    row = {"feasible": feasible, "of known optima": f"{len(gaps)} of {solvable}"}
    row |= {"proved": proved, "false claims": false}
    row |= {
        name: f"{gap:.4%}" for name, gap in zip(("median", "99th", "worst"), levels, strict=True)
    }
    return row | {"median ms": f"{1e3 * np.median(times):.1f}"}, np.array(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="*", type=Path, help="by default a simulated market")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--measure", default="area", choices=MEASURES)
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=list(SOLVERS))
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for HiGHS a problem")
    arguments = parser.parse_args()
    begin()

    markets = [load_returns(path, arguments.split) for path in arguments.prices or [None]]
    limit = arguments.time_limit
    all_cases = list(cases(markets, arguments.count, arguments.seed, arguments.measure, limit))
    names = [jc.Status(int(case.exact.status)).name for case in all_cases]
    print("The exact solver:", ", ".join(f"{names.count(n)} {n}" for n in sorted(set(names))))
    peer = np.array([timed(partial(highs.solve, c.problem, limit))[1] for c in all_cases])
    print(f"HiGHS: median {1e3 * np.median(peer):.0f} ms; {(peer >= limit).sum()} hit the limit")
    rows = {}
    for name in arguments.solvers:
        row, times = assess(SOLVERS[name], all_cases)
        ratios = np.quantile(peer / times, [0.5, 0])
        rows[name] = row | {"HiGHS ÷ this": "{:.1f}×, least {:.1f}×".format(*ratios)}
    show("solver", rows)


if __name__ == "__main__":
    main()
