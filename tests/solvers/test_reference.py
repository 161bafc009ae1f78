"""Optima proved by an independent implementation, on real markets for 2016 to 2019."""

import jax
import numpy as np
import pytest

import jaxclsim as jc
from scripts.benchmarks.problems import true_gap, wish_problem

pytestmark = pytest.mark.slow

KEYS = jax.random.split(jax.random.key(0), 10)
NEUTRAL, SHARED, INDIAN = (0.0005, 0.0015, 0.003), (0.0005, 0.0015, 0.0035), (0.0005, 0.001, 0.002)
NIFTY = {"closeness_weight": 1, "min_clsim": 0.95}
WIDE = {"closeness_weight": 0.5, "min_clsim": 0.8, "min_assets": 30}


@pytest.mark.parametrize(
    ("name", "wish", "attitude", "settings", "optimum"),
    [
        ("nasdaq100", (0.001, 0.002, 0.005), 1, {}, 0.00239346),
        ("nasdaq100", NEUTRAL, 1, {}, 0.00232074),
        ("nasdaq100", (0.0002, 0.0007, 0.0012), 1, {}, 0.00157454),
        ("nasdaq100", SHARED, 0.5, {}, 0.01033432),
        ("nasdaq100", SHARED, 2, {}, -0.00217169),
        ("nasdaq100", NEUTRAL, 1, {"min_clsim": 0.9, "min_weight": 0.06}, 0.00208410),
        ("nifty50", INDIAN, 0.5, NIFTY, 0.00769399),
        ("nifty50", INDIAN, 2, NIFTY, -0.00223796),
        ("sp500_large", INDIAN, 1, WIDE | {"min_weight": 0.02, "max_weight": 0.08}, 0.00157032),
    ],
)
def test_both_solvers_reach_the_optimum(real_returns, name, wish, attitude, settings, optimum):
    problem = wish_problem(real_returns(name), wish, attitude, **settings)
    exact, found = jc.solve_exact(problem), jc.solve_many(KEYS, problem)
    assert exact.status == jc.Status.OPTIMAL
    assert exact.expected_return == pytest.approx(optimum, abs=1e-7)
    assert (found.status == jc.Status.OPTIMAL).all() and (found.bound >= optimum - 1e-8).all()
    assert np.abs(true_gap(problem, optimum, found.expected_return)).max() <= 1e-4


def test_both_solvers_prove_the_infeasible_row_and_find_its_best_clsim(real_returns):
    problem = wish_problem(real_returns("nifty50"), (0.001, 0.002, 0.005), **NIFTY)
    for found in (jc.solve_exact(problem), jc.solve_many(KEYS, problem)):
        assert np.all(found.status == jc.Status.INFEASIBLE)
        assert found.clsim == pytest.approx(0.53009, abs=1e-4)


@pytest.mark.parametrize(
    ("measure", "level", "optimum"), [("downside", 0.19, 0.0017995), ("path", 0.94, 0.0020356)]
)
def test_the_other_measures_reach_theirs(real_returns, measure, level, optimum):
    settings = {"measure": measure, "min_clsim": level, "closeness_weight": 1}
    found = jc.solve_many(KEYS, wish_problem(real_returns("nasdaq100"), NEUTRAL, **settings))
    assert (found.status == jc.Status.OPTIMAL).all() and (found.bound >= optimum - 1e-7).all()
    assert found.expected_return == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("wish", [NEUTRAL, (0.0002, 0.0007, 0.0012)])
def test_the_papers_ga_serves_the_neutral_and_the_pessimist(real_returns, wish):
    problem = wish_problem(real_returns("nasdaq100"), wish)
    assert jc.solve_many(KEYS, problem, jc.PaperGA()).feasible.all()
