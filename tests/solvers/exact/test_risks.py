"""Limits on risk and the least risk, against a fine grid and against SCIP."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyscipopt
import pytest

import jaxclsim as jc
from jaxclsim.model.problem import least_risk

STEPS = 60
HEADS = np.array([each for each in product(range(STEPS + 1), repeat=3) if sum(each) <= STEPS])
GRID = np.column_stack([HEADS, STEPS - HEADS.sum(axis=1)]) / STEPS
FIELDS = {
    "volatility": "max_volatility",
    "cvar": "max_cvar",
    "drawdown": "max_drawdown",
    "concentration": "min_effective_assets",
}


def by_hand(returns, weights):
    """Each risk of rows of weights over 30 periods, whose worst 5% are a period and a half."""
    series = weights @ returns.T
    sums, losses = np.cumsum(np.c_[0 * series[:, 0], series], axis=1), -np.sort(series, axis=1)
    return {
        "volatility": series.std(axis=1, ddof=1),
        "cvar": (losses[:, 0] + losses[:, 1] / 2) / 1.5,
        "drawdown": (np.maximum.accumulate(sums, axis=1) - sums).max(axis=1),
        "concentration": (weights**2).sum(axis=1),
        "semideviation": np.maximum(series.mean(axis=1, keepdims=True) - series, 0).mean(axis=1),
    }


def small(seed):
    """A problem of four assets, the portfolios of the grid that it allows, and their risks."""
    rng = np.random.default_rng(seed)
    returns, ideal = rng.normal(0.002, [0.01, 0.02, 0.03, 0.04], (30, 4)), rng.normal(0, 0.01, 30)
    held = (GRID > 0).sum(axis=1)
    grid = GRID[((GRID == 0) | ((GRID >= 0.1) & (GRID <= 0.8))).all(axis=1) & (held <= 3)]
    clsim = jc.clsim(ideal, grid @ returns.T)
    problem = jc.Problem(
        returns=returns,
        expected_returns=np.sort(rng.uniform(0, 0.01, 4)),
        ideal=ideal,
        min_clsim=np.median(clsim),
        min_assets=2,
        max_assets=3,
        min_weight=0.1,
        max_weight=0.8,
    )
    grid = grid[clsim >= problem.min_clsim]
    return problem, grid, by_hand(returns, grid)


def limited(problem, **risks):
    values = {name: 1 / most if name == "concentration" else most for name, most in risks.items()}
    return replace(problem, **{FIELDS[name]: value for name, value in values.items()})


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("names", [*([name] for name in FIELDS), list(FIELDS)], ids="+".join)
def test_no_portfolio_on_a_fine_grid_does_better_within_the_limits(seed, names):
    problem, grid, risks = small(seed)
    values = grid @ problem.expected_returns
    calm = np.argsort(sum(risks[name] / risks[name].mean() for name in names))[len(grid) // 20]
    most = {name: risks[name][calm] for name in names}
    inside = np.all([risks[name] <= most[name] for name in names], axis=0)
    assert values[inside].max() < values.max()

    found = jc.solve_exact(limited(problem, **most))
    taken = by_hand(problem.returns, found.weights[None])
    assert found.status == jc.Status.OPTIMAL and found.clsim >= problem.min_clsim - 1e-7
    assert all(taken[name] <= most[name] * (1 + 2e-6) for name in names)
    assert found.bound >= values[inside].max() - 1e-9


@pytest.mark.parametrize("name", [*FIELDS, "semideviation"])
def test_the_least_risk_is_the_grids_and_a_lower_limit_is_infeasible(name):
    problem, _, risks = small(2)
    found = jc.solve_exact(least_risk(problem, name))
    least = by_hand(problem.returns, found.weights[None])[name].item()
    power = 2 if name == "concentration" else 1
    assert found.status == jc.Status.OPTIMAL and (-found.objective) ** power == pytest.approx(least)
    assert 0.97 * risks[name].min() <= (-found.bound) ** power <= risks[name].min() + 1e-9
    if name in FIELDS:
        assert jc.solve_exact(limited(problem, **{name: 1.001 * least})).feasible
        tight = jc.solve_exact(limited(problem, **{name: 0.999 * least}))
        assert tight.status == jc.Status.INFEASIBLE


def test_only_the_last_periods_count():
    problem, _, risks = small(0)
    problem = limited(problem, **{name: np.median(risks[name]) for name in FIELDS})
    padded = replace(
        problem,
        returns=np.r_[np.full((9, 4), -0.5), problem.returns],
        ideal=np.r_[np.zeros(9), problem.ideal],
        periods=30,
    )
    assert jc.solve_exact(padded).objective == pytest.approx(jc.solve_exact(problem).objective)


@pytest.mark.parametrize(("fewest", "most", "lower"), [(6, 8, 0.05), (1, 20, 0), (1, 7, 0)])
def test_it_agrees_with_scip_on_both_norms(make, market, fewest, most, lower):
    limits = {"min_assets": fewest, "max_assets": most, "min_weight": lower}
    problem = make(min_clsim=0, max_volatility=0.008, min_effective_assets=6, **limits)
    model = pyscipopt.Model()
    model.hideOutput()
    x, held = model.addMatrixVar(20, ub=0.3), model.addMatrixVar(20, vtype="B")
    sides = model.addMatrixVar(20, lb=None)
    model.addMatrixCons(sides == np.linalg.cholesky(np.cov(market.T)).T / 0.008 @ x)
    model.addMatrixCons(x <= 0.3 * held)
    model.addMatrixCons(x >= lower * held)
    for row in (x.sum() == 1, held.sum() >= fewest, held.sum() <= most):
        model.addCons(row)
    model.addCons((sides * sides).sum() <= 1)
    model.addCons(6 * (x * x).sum() <= 1)
    model.setObjective((1e3 * problem.expected_returns * x).sum(), "maximize")
    model.optimize()

    found = jc.solve_exact(problem)
    assert model.getStatus() == "optimal" and found.status == jc.Status.OPTIMAL
    assert found.objective == pytest.approx(model.getObjVal() / 1e3, rel=1e-4)


def covariances(returns, factors):
    """The sample's, or those of the leading components of the correlations and a diagonal."""
    sample = np.cov(returns.T)
    if factors is None:
        return sample
    sizes, axes = np.linalg.eigh(np.corrcoef(returns.T))
    loadings = np.sqrt(np.diag(sample))[:, None] * (axes * np.sqrt(sizes))[:, -factors:]
    common = loadings @ loadings.T
    return common + np.diag(np.diag(sample - common))


@pytest.mark.parametrize(
    ("name", "factors"), [("volatility", 1), ("tracking_error", None), ("tracking_error", 2)]
)
def test_factors_and_tracking_error_give_the_grids_best_and_least(name, factors):
    problem, grid, _ = small(3)
    benchmark = problem.returns @ [0.4, 0.3, 0.2, 0.1] + 0.003 * np.sin(np.arange(30))
    problem = replace(problem, benchmark=benchmark, risk_factors=factors)
    matrix = covariances(problem.returns - (name != "volatility") * benchmark[:, None], factors)
    risks, values = np.sqrt(((grid @ matrix) * grid).sum(axis=1)), grid @ problem.expected_returns
    most = np.quantile(risks, 0.1)
    best = values[risks <= most].max()

    found = jc.solve_exact(replace(problem, **{f"max_{name}": most}))
    assert found.status == jc.Status.OPTIMAL and found.clsim >= problem.min_clsim - 1e-7
    assert np.sqrt(found.weights @ matrix @ found.weights) == pytest.approx(most, rel=2e-6)
    assert best * (1 - 2e-5) <= found.objective <= 1.03 * best < values.max()

    calm = jc.solve_exact(least_risk(problem, name))
    assert -calm.objective == pytest.approx(np.sqrt(calm.weights @ matrix @ calm.weights))
    assert calm.status == jc.Status.OPTIMAL and 0.97 * risks.min() <= -calm.bound <= risks.min()
