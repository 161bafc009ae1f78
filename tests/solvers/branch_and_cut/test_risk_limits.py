"""Every problem here sets all four limits, most of them to nothing, so as to compile once."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import optimize

import jaxclsim as jc
from jaxclsim.model.problem import least_risk
from jaxclsim.model.risk import risk
from scripts.benchmarks.quality import Case, false_claims

KEY = jax.random.key(0)
NONE = {"max_volatility": np.inf, "max_cvar": np.inf, "max_drawdown": np.inf}
NONE |= {"min_effective_assets": 0}
LIMITS = {"max_volatility": 0.0055, "max_cvar": 0.009, "max_drawdown": 0.024}
LIMITS |= {"min_effective_assets": 8}
FREE = {"min_weight": 0, "min_assets": 1}


@pytest.fixture(scope="module")
def limited(make):
    return lambda **settings: make(**{"min_clsim": 0.8} | NONE | settings)


@pytest.mark.parametrize("holdings", [{}, FREE], ids=["counted", "free"])
@pytest.mark.parametrize("names", [*([name] for name in LIMITS), list(LIMITS)], ids="+".join)
def test_each_limit_binds_and_is_proved(limited, names, holdings):
    problem = limited(**holdings, **{name: LIMITS[name] for name in names})
    case, found = Case(problem, jc.solve_exact(problem, 5)), jc.solve(KEY, problem)
    assert (
        found.status == jc.Status.OPTIMAL and case.exact.feasible and not false_claims(case, found)
    )
    assert found.objective < 0.995 * jc.solve(KEY, limited(**holdings)).objective


def test_least_variance_is_scipys(limited, market):
    found = jc.solve(KEY, least_risk(limited(min_clsim=0, **FREE), "volatility"))
    expected = optimize.minimize(
        lambda weights: 100 * np.std(market @ weights, ddof=1),
        np.full(20, 0.05),
        bounds=[(0, 0.3)] * 20,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-12,
    )
    assert found.status == jc.Status.OPTIMAL and -100 * found.bound <= expected.fun
    assert 100 * risk(market @ found.weights, "volatility") == pytest.approx(expected.fun, rel=1e-4)


@pytest.mark.parametrize("name", ["volatility", "cvar", "drawdown"])
def test_the_least_risk_parts_the_limits_that_can_be_met_from_the_rest(limited, name):
    least = -float(jc.solve(KEY, least_risk(limited(), name)).objective)
    above, below = (jc.solve(KEY, limited(**{f"max_{name}": f * least})) for f in (1.002, 0.998))
    assert above.feasible and below.status == jc.Status.INFEASIBLE


def test_more_effective_assets_than_may_be_held_is_proved_impossible(limited):
    assert jc.solve(KEY, limited(min_effective_assets=9, max_assets=8)).status == 2


def test_a_market_that_never_loses_meets_any_limit_on_cvar(limited, market):
    problem = replace(limited(min_clsim=0, max_cvar=0), returns=market / 100 + 0.01)
    assert jc.solve(KEY, problem).status == jc.Status.OPTIMAL


@pytest.mark.slow
def test_gradients_flow_to_the_limits(limited, make):
    solver = jc.GA(generations=0)
    slopes = jax.jit(jax.grad(lambda problem: jc.solve(KEY, problem, solver).expected_return))
    for name, limit in LIMITS.items():
        # The exact solver is slow on the first two where the edge is curved.
        wish = {"min_clsim": 0.8, "closeness_weight": 1 if name in list(LIMITS)[:2] else 0.8}
        problem = limited(**wish, **{name: limit})
        up, down = (jc.solve_exact(make(**wish, **{name: f * limit})) for f in (1.002, 0.998))
        found = slopes(problem)
        expected = (up.objective - down.objective) / (0.004 * limit)
        assert getattr(found, name) == pytest.approx(expected, rel=0.05)
        assert all(getattr(found, other) == 0 for other in LIMITS if other != name)
