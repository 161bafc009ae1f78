"""Random problems of every measure and kind against the exact solver: does the engine ever lie?"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxclsim as jc
from jaxclsim.model.factors import factor_risk, fit_factors
from jaxclsim.model.grey import MEASURES
from jaxclsim.model.risk import DEVIATIONS, LIMITS, ceiling_of, risk
from scripts.benchmarks.harness import begin, show
from scripts.benchmarks.problems import Returns, load_returns, proved, true_gap
from scripts.benchmarks.random_problems import KEY, KINDS, RISKS, random_problem

# The exact solver's own tolerance, as a gap.
SLACK = 1e-6


class Case(NamedTuple):
    problem: jc.Problem
    exact: jc.Solution


def problems(
    markets: list[Returns], shape: tuple[int, int], seeds: range, measure: str, kind: str
) -> Iterator[jc.Problem]:
    """Each on a random window of a market, and a random choice of its assets."""
    for seed in seeds:
        rng, market = np.random.default_rng(seed), markets[seed % len(markets)]
        start = rng.integers(len(market) - shape[0] + 1)
        returns = market[start : start + shape[0], rng.permutation(market.shape[1])[: shape[1]]]
        yield random_problem(rng, returns, measure, kind)


def keeps_limits(problem: jc.Problem, weights: np.ndarray) -> bool:
    """Every constraint, in float64 and from the problem as it was given."""
    weights = np.float64(weights)
    held, series = weights > 0, problem.returns @ weights
    score = jc.clsim(problem.ideal, series, problem.closeness_weight, problem.measure)
    kept = [
        score >= problem.min_clsim - 1e-5,
        abs(weights.sum() - 1) <= 1e-5,
        (weights >= np.where(held, problem.min_weight - 1e-6, 0)).all(),
        (weights <= problem.max_weight + 1e-6).all(),
        problem.min_assets <= held.sum() <= (problem.max_assets or len(held)),
    ]
    if problem.max_turnover is not None:
        kept.append(np.abs(weights - problem.previous_weights).sum() <= problem.max_turnover + 1e-5)
    if problem.groups is not None:
        totals = problem.groups @ weights
        kept += [*(totals >= problem.group_min - 1e-5), *(totals <= problem.group_max + 1e-5)]
    for name in (*RISKS, "tracking_error"):
        if (limit := getattr(problem, LIMITS[name])) is not None:
            kept.append(risk_taken(problem, weights, name) <= ceiling_of(name, limit) * (1 + 1e-5))
    return all(kept)


def risk_taken(problem: jc.Problem, weights: np.ndarray, name: str) -> float:
    """As the problem measures it: on the sample, or by its factor model."""
    returns = problem.returns - (problem.benchmark[:, None] if name == "tracking_error" else 0)
    if problem.risk_factors and name in DEVIATIONS:
        usable = returns * (problem.max_weight > 0)
        return factor_risk(fit_factors(usable, problem.risk_factors), weights)
    return risk(weights if name == "concentration" else returns @ weights, name)


def false_claims(case: Case, found: jc.Solution) -> list[str]:
    """What a solution says that the exact solver, or a check in float64, shows to be untrue."""
    problem, exact = case
    below = true_gap(problem, exact.objective, float(found.bound))
    short = true_gap(problem, exact.objective, float(found.objective))
    claims = {
        "feasible": found.feasible and not keeps_limits(problem, found.weights),
        "bound": exact.feasible and below > SLACK,
        "optimal": exact.feasible and found.status == jc.Status.OPTIMAL and short > 1e-4 + SLACK,
    }
    return [claim for claim, false in claims.items() if false]


def audit(
    answers: Iterable[tuple[jc.Problem, jc.Solution]], time_limit: float, sample: int
) -> dict[str, object]:
    """The exact solver checks the first `sample` answers, and each that ends without a proof."""
    counts, gaps = Counter[str](), [0.0]
    for index, (problem, found) in enumerate(answers):
        is_checked = index < sample or not proved(found)
        exact = jc.solve_exact(problem, time_limit) if is_checked else found
        claims = false_claims(Case(problem, exact), found)
        facts = {
            "problems": True,
            "ga proved": proved(found),
            "infeasible": exact.status == jc.Status.INFEASIBLE,
            "checked": is_checked,
            "exact proved": is_checked and proved(exact),
            "missed": exact.feasible and not found.feasible,
            "false claims": bool(claims),
        }
        counts.update({name: int(fact) for name, fact in facts.items()})
        if claims:
            print(f"Problem {index} has false claims: {claims}", flush=True)
        if exact.feasible and found.feasible:
            gaps.append(true_gap(problem, float(exact.objective), float(found.objective)))
    return {**counts, "worst gap": f"{max(gaps):.3%}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="*", type=Path, help="by default a simulated market")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--count", type=int, default=100, help="problems of each measure and kind")
    parser.add_argument("--seed", type=int, default=0, help="that of the first problem")
    parser.add_argument("--periods", type=int, default=120)
    parser.add_argument("--assets", type=int, default=30)
    parser.add_argument("--measures", nargs="+", default=MEASURES, choices=MEASURES)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for HiGHS a problem")
    parser.add_argument(
        "--sample", type=int, help="how many proved answers it checks; by default all"
    )
    given = parser.parse_args()
    begin()

    markets = [load_returns(path, given.split) for path in given.prices or [None]]
    shape, rows, first = (given.periods, given.assets), {}, given.seed
    for measure in given.measures:
        for kind in given.kinds:
            drawn = problems(markets, shape, range(first, first + given.count), measure, kind)
            answers = ((problem, jc.solve(KEY, problem)) for problem in drawn)
            row = audit(answers, given.time_limit, given.sample or given.count)
            rows[f"{measure}, {kind}"] = row
            print(f"{measure}, {kind}, from seed {first}: {row}", flush=True)
            first += given.count
    show("measure and limits", rows)


if __name__ == "__main__":
    main()
