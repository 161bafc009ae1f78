"""Batches of problems on one market: a mix of easy, hard and infeasible ones, or only hard ones."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

import jaxclsim as jc
from scripts.benchmarks.problems import Returns, wish_problem

# On NASDAQ-100 these ranges run from limits that barely bind to ones that cannot be met.
LEVELS = {"area": (0.7, 0.95), "downside": (0.15, 0.23), "path": (0.92, 0.975)}
RISKS = {
    "max_volatility": (0.0075, 0.016),
    "max_cvar": (0.017, 0.036),
    "max_drawdown": (0.08, 0.3),
    "min_effective_assets": (4, 16),
}


class Mixed(NamedTuple):
    problem: jc.Problem
    fields: dict[str, np.ndarray]
    """What varies, as `solve_many` takes it."""

    def member(self, row: int) -> jc.Problem:
        return replace(self.problem, **{name: each[row] for name, each in self.fields.items()})


def mixed(
    returns: Returns,
    count: int,
    measure: str = "area",
    closeness_weight: float = 0.8,
    risks: tuple[str, ...] = (),
    seed: int = 0,
) -> Mixed:
    """Ideals (m/2, m, 2m), levels, least weights and limits on risk, each drawn evenly. K is 10.

    The first problems are the same whatever the count.
    """
    plain = measure == "area" and not risks
    ranges = {
        "ideal": (0.0002, 0.0026) if plain else (0.0007, 0.0013),
        "min_clsim": (0.6, 0.85) if measure == "area" and risks else LEVELS[measure],
        "min_weight": (0.01, 0.06),
        **{name: RISKS[name] for name in risks},
    }
    draws = np.random.default_rng(seed).uniform(
        *np.transpose([*ranges.values()]), (count, len(ranges))
    )
    fields = dict(zip(ranges, draws.T, strict=True))
    settings = {"measure": measure, "closeness_weight": closeness_weight, "min_clsim": 0.5}
    problem = wish_problem(returns, (0.5, 1, 2), **settings)
    fields["ideal"] = np.outer(fields["ideal"], problem.ideal)
    return Mixed(problem, fields)


def tight(returns: Returns, count: int, seed: int = 0) -> Mixed:
    """From 5 to 30 holdings and at most two more. Their least weights take 50% to 98% in all.

    The threshold lies 98% to 99.9% of the way from the CLSIM of the best score to the highest.
    """
    draws = np.random.default_rng(seed).random((count, 7))
    size, room, least, most, mode, weight, level = draws.T
    fewest = 5 + (min(26, returns.shape[1] // 3) * size).astype(int)
    problem = wish_problem(returns, (0.5, 1, 2), min_clsim=0.5)
    fields = {
        "min_assets": fewest,
        "max_assets": fewest + (3 * room).astype(int),
        "min_weight": (0.5 + 0.48 * least) / fewest,
        "max_weight": np.minimum(1.2 * 5**most / fewest, 1),
        "ideal": np.outer(0.0002 + 0.0024 * mode, problem.ideal),
        "closeness_weight": np.array([0.3, 0.5, 0.8, 1])[(4 * weight).astype(int)],
    }
    keys = jax.random.split(jax.random.key(seed), count)
    lowest, highest = (
        jc.solve_many(keys, problem, **fields, min_clsim=np.full(count, end)).clsim
        for end in (0, 1)
    )
    fields["min_clsim"] = lowest + (0.98 + 0.019 * level) * np.float64(highest - lowest)
    return Mixed(problem, fields)
