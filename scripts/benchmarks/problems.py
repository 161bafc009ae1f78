"""The markets and the random problems that the benchmarks and the tests share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float, PRNGKeyArray

import jaxclsim as jc
from jaxclsim.market import fit_window, simulated_prices

Returns = Float[np.ndarray, "periods assets"]

# The ideals and attitudes of the two NASDAQ-100 studies.
INVESTORS = {
    "optimist": ((0.001, 0.002, 0.005), 1.0),
    "neutral": ((0.0005, 0.0015, 0.003), 1.0),
    "pessimist": ((0.0002, 0.0007, 0.0012), 1.0),
    **{f"attitude {each:g}": ((0.0005, 0.0015, 0.0035), each) for each in (0.5, 1.0, 2.0)},
}


def load_returns(path: Path | None, split: str | None, assets: int = 97) -> Returns:
    """The returns before `split` of a price file, or those of a simulated market of `assets`."""
    if path is None:
        return fit_window(simulated_prices(assets, periods=1006)).returns.to_numpy()
    return fit_window(jc.read_prices(path), split=split).returns.to_numpy()


def wish_problem(
    returns: Returns,
    wish: Sequence[float],
    attitude: float = 1.0,
    levels: Float[np.ndarray, " periods"] | None = None,
    **settings: object,
) -> jc.Problem:
    """An investor's problem. By default the ideal is drawn at multiples of the golden ratio."""
    if levels is None:
        levels = np.arange(1, len(returns) + 1) * 0.6180339887498949 % 1
    return jc.Problem(
        returns=returns,
        expected_returns=jc.expected_value(jc.fit_fuzzy(returns, attitude)),
        ideal=jc.quantile(jc.FuzzyNumber(*wish, attitude), levels),
        **settings,
    )


def random_problem(rng: np.random.Generator, market: Returns, measure: str = "area") -> jc.Problem:
    """A random window, investor and set of limits; the threshold is still to be placed."""
    # Under the other measures each length is compiled anew, and HiGHS proves little on long ones.
    length = rng.integers(len(market) // 4, len(market)) if measure == "area" else 250
    start = rng.integers(len(market) - length)
    returns, assets = market[start : start + length], market.shape[1]
    for _ in range(1000):
        fewest = int(rng.integers(3, min(40 if measure == "area" else 20, assets) + 1))
        lower = rng.uniform(0.005, min(0.08, 0.98 / fewest))
        upper = rng.uniform(1.2 * lower, 0.4) if rng.random() < 0.7 else rng.uniform(0.04, 0.15)
        if rng.random() < 1 / 3:
            lower, upper = (
                lower * rng.uniform(0.5, 1, assets),
                upper * rng.uniform(0.7, 1.3, assets),
            )
        mode = np.quantile(returns.mean(axis=0), rng.uniform(0.15, 0.97))
        try:
            return wish_problem(
                returns,
                (mode - rng.uniform(2e-4, 1e-3), mode, mode + rng.uniform(2e-4, 1.5e-3)),
                rng.choice([0.5, 1, 1, 2]),
                rng.random(length),
                measure=measure,
                min_clsim=1.0,
                closeness_weight=rng.choice([0, 0.3, 0.5, 0.8, 0.8, 0.8, 1, 1]),
                min_assets=fewest,
                max_assets=fewest + int(rng.integers(6)) if rng.random() < 1 / 3 else None,
                min_weight=lower,
                max_weight=upper,
            )
        except jc.InputError:
            continue
    raise ValueError(f"No random limits fit a market of {assets} assets.")


def with_threshold(rng: np.random.Generator, problem: jc.Problem, key: PRNGKeyArray) -> jc.Problem:
    """Place the threshold between the CLSIM of the best return and the highest CLSIM found.

    Two in five lie within 2% of that span from the edge of feasibility, a third of them beyond.
    """
    lowest, highest = (
        float(jc.solve(key, replace(problem, min_clsim=level)).clsim) for level in (0, 1)
    )
    share = rng.uniform(0.98, 1.01) if rng.random() < 0.4 else rng.uniform(0.05, 0.98)
    threshold = lowest + share * (highest - lowest)
    return replace(problem, min_clsim=min(threshold, (1 + highest) / 2, 0.9999))


def true_gap(problem: jc.Problem, optimum: float, found: float) -> float:
    """(optimum − found) / max(|optimum|, a tenth of the range of the expected returns)."""
    return (optimum - found) / max(abs(optimum), np.ptp(problem.expected_returns) / 10)


def gaps(problems: list[jc.Problem], optima: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Over the problems that have an answer. Finding none counts as 100%."""
    triples = zip(problems, optima, found, strict=True)
    return np.clip([true_gap(*each) for each in triples if np.isfinite(each[1])], 0, 1)
