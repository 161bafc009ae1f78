"""At most K of hundreds of assets under a quadratic limit: proofs, time beside SCIP, and scale."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxclsim as jc
from jaxclsim.market import fit_window
from jaxclsim.model.problem import least_risk
from scripts.benchmarks import scip
from scripts.benchmarks.harness import alone, begin, peak_megabytes, show, timed
from scripts.benchmarks.problems import Returns, proved, true_gap, wish_problem
from scripts.benchmarks.quality import keeps_limits, risk_taken

FACTORS, PERIODS, HOLDINGS, KEY = 15, 753, 30, jax.random.key(0)
WISHES = [(0.0002, 0.0007, 0.0012), (0.0005, 0.001, 0.002), (0.0005, 0.0015, 0.003)]
TITLES = {
    "volatility": f"volatility, {FACTORS} factors",
    "tracking": f"tracking error, {FACTORS} factors",
    "least": f"least volatility, {FACTORS} factors",
    "effective": "min_effective_assets",
    "sample": "volatility, sample covariance",
}


def drawn(
    returns: Returns, seed: int, kind: str = "volatility", holdings: int = HOLDINGS
) -> jc.Problem:
    """K is from 4 to `holdings`, and the bounds of three kinds. Half ask for a CLSIM of 0.75."""
    rng, equal = np.random.default_rng(seed), returns.mean(axis=1)
    most, share = int(rng.integers(4, holdings + 1)), rng.uniform(0.75, 1)
    lower, upper = [(0.3 / most, 3 / most), (0.01, 0.3), (0.0, 1.0)][rng.integers(3)]
    limits = {"min_assets": 1, "max_assets": most, "min_weight": lower, "max_weight": upper}
    problem = wish_problem(
        returns, WISHES[rng.integers(3)], min_clsim=rng.choice([0, 0.75]), **limits
    )
    if kind == "effective":
        return replace(problem, min_effective_assets=share * most)
    problem = replace(problem, risk_factors=None if kind == "sample" else FACTORS)
    if kind == "tracking":
        # About that of equal weights on so many typical assets.
        typical = np.median((returns - equal[:, None]).std(axis=0)) / np.sqrt(most)
        return replace(problem, benchmark=equal, max_tracking_error=share * typical)
    if kind == "least":
        return least_risk(problem, "volatility")
    return replace(problem, max_volatility=share * equal.std(ddof=1))


def solved(problems: list[jc.Problem]) -> tuple[jc.Solution, np.ndarray]:
    """One at a time, with the processor seconds of each. The fit of the factors is in them."""
    jc.solve(KEY, problems[0])
    found, times = zip(*(timed(partial(jc.solve, KEY, each)) for each in problems), strict=True)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *found)
    return stacked, np.array([each.processor for each in times])


def proofs(problems: list[jc.Problem]) -> dict[str, object]:
    found, seconds = solved(problems)
    is_open = ~proved(found)
    answers = zip(problems, found.weights, found.feasible, strict=True)
    return {
        "proved": f"{(~is_open).sum()} of {len(problems)}",
        "of them infeasible": (found.status == jc.Status.INFEASIBLE).sum(),
        "open with nothing found": (is_open & ~found.feasible).sum(),
        "largest gap": f"{found.gap[found.feasible].max(initial=0):.2%}",
        "break a limit": sum(not keeps_limits(p, weights) for p, weights, ok in answers if ok),
        "mean s": f"{seconds.mean():.2f}",
        "median s": f"{np.median(seconds):.2f}",
        "most s": f"{seconds.max():.2f}",
    }


def race(problems: dict[int, jc.Problem], time_limit: float) -> dict[str, dict[str, object]]:
    """Where SCIP is stopped, its time and so the ratio are understated."""
    found, ours = solved(list(problems.values()))
    rows, theirs = dict[str, dict[str, object]](), []
    for row, (seed, problem) in enumerate(problems.items()):
        answer, times = timed(partial(scip.solve, problem, time_limit))
        theirs.append(times.processor)
        rows[str(seed)] = {
            "K": problem.max_assets,
            "ga": jc.Status(found.status[row]).name.lower(),
            "ga s": f"{ours[row]:.2f}",
            "SCIP": "proved" if answer.proved else "stopped",
            "SCIP s": f"{times.processor:.1f}",
        }
        if answer.weights is not None:
            taken = risk_taken(problem, answer.weights, "volatility")
            lead = partial(true_gap, problem, answer.objective)
            rows[str(seed)] |= {
                "SCIP ahead of ga": f"{lead(found.objective[row]):.4%}",
                "of its bound": f"{lead(found.bound[row]):.4%}",
                "SCIP over the limit": f"{taken / problem.max_volatility - 1:.4%}",
            }
    return rows | {"all": {"ga s": f"{ours.sum():.2f}", "SCIP s": f"{sum(theirs):.1f}"}}


def at_scale(assets: int, seeds: range, holdings: int) -> dict[str, object]:
    returns = simulated(assets)
    row = proofs([drawn(returns, seed, holdings=holdings) for seed in seeds])
    return row | {"peak MB": peak_megabytes()}


def simulated(assets: int) -> Returns:
    """A market and ten sectors, with about the volatilities and correlations of large US stocks."""
    rng = np.random.default_rng(0)
    market = rng.normal(0.0005, 0.008, (PERIODS, 1)) * rng.uniform(0.3, 1.6, assets)
    sectors = rng.normal(0, 0.006, (PERIODS, 10))[:, rng.integers(10, size=assets)]
    return market + sectors + rng.normal(0.0001, rng.uniform(0.007, 0.025, assets), market.shape)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, nargs="?", help="by default a simulated market")
    parser.add_argument("--start", help="use the prices from this date")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--kinds", nargs="*", default=list(TITLES), choices=TITLES)
    parser.add_argument("--count", type=int, default=100, help="problems of each kind")
    parser.add_argument("--holdings", type=int, default=HOLDINGS, help="the largest K to draw")
    parser.add_argument("--seed", type=int, default=0, help="that of the first problem")
    parser.add_argument("--sample", type=int, default=5, help="the first so many go to SCIP too")
    parser.add_argument("--seconds", type=float, default=60, help="the most for SCIP a problem")
    parser.add_argument("--assets", type=int, nargs="*", default=[2000, 5000], help="to simulate")
    given = parser.parse_args()
    begin()

    returns = simulated(490)
    if given.prices:
        prices = jc.read_prices(given.prices).loc[given.start :]
        returns = fit_window(prices, split=given.split).returns.to_numpy()
    seeds = range(given.seed, given.seed + given.count)
    draw = partial(drawn, returns, holdings=given.holdings)
    if given.kinds:
        rows = {TITLES[k]: proofs([draw(seed, k) for seed in seeds]) for k in given.kinds}
        show("{1} assets, {0} periods".format(*returns.shape), rows)
    if given.sample:
        sample = {seed: draw(seed) for seed in seeds[: given.sample]}
        show("seed", race(sample, given.seconds))
    if given.assets:
        rows = {f"{size:,}": alone(at_scale, size, seeds, given.holdings) for size in given.assets}
        show("assets", rows)


if __name__ == "__main__":
    main()
