"""The small problems here have one form, so as to compile once."""

from dataclasses import replace
from itertools import combinations

import jax
import numpy as np
import pytest
from scipy import optimize

import jaxclsim as jc
from jaxclsim.model.problem import least_risk
from jaxclsim.solvers.branch_and_cut import perspective
from jaxclsim.solvers.branch_and_cut.relaxation import relax, segments_of
from jaxclsim.solvers.instance import prepare
from jaxclsim.solvers.reduction import reduce_problem
from scripts.benchmarks import factors, scip
from scripts.benchmarks.problems import true_gap, wish_problem

KEY, ASSETS, FACTORS = jax.random.key(0), 9, 2
FIELDS = {
    "volatility": "max_volatility",
    "tracking_error": "max_tracking_error",
    "concentration": "min_effective_assets",
}


def drawn(seed):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(60, 2)) @ rng.normal([[0.8], [0]], 0.3, (2, ASSETS))
    returns = (common + rng.normal(0.1, 1, (60, ASSETS))) * rng.uniform(0.006, 0.02, ASSETS)
    return wish_problem(
        returns,
        (0, 0.001, 0.002),
        min_clsim=0.0,
        min_assets=1,
        max_assets=3 + seed % 2,
        min_weight=rng.uniform(0.05, 0.2, ASSETS) * (seed % 3 > 0),
        max_weight=0.6,
        risk_factors=FACTORS,
        benchmark=returns.mean(axis=1),
        max_volatility=np.inf,
        max_tracking_error=np.inf,
        min_effective_assets=0,
    )


def covariances(problem, name):
    if name == "concentration":
        return np.eye(ASSETS)
    returns = problem.returns - problem.benchmark[:, None] * (name == "tracking_error")
    values, vectors = np.linalg.eigh(np.corrcoef(returns.T))
    correlations = vectors[:, -FACTORS:] * values[-FACTORS:] @ vectors[:, -FACTORS:].T
    np.fill_diagonal(correlations, 1)
    return correlations * np.outer(*2 * [returns.std(axis=0, ddof=1)])


def limited(problem, name, ceiling):
    return replace(problem, **{FIELDS[name]: ceiling**-2 if name == "concentration" else ceiling})


def brute_force(problem, name, ceiling=None):
    """The best over every set of assets: the return, or with no ceiling minus the risk."""
    matrix, best = covariances(problem, name), -np.inf
    unit, scores = matrix.max(), 1000 * problem.expected_returns
    for count in range(2, problem.max_assets + 1):
        for held in map(list, combinations(range(ASSETS), count)):
            own, values = matrix[np.ix_(held, held)] / unit, scores[held]
            rules = [optimize.LinearConstraint(np.ones(count), 1, 1)]
            bounds = [(problem.min_weight[each], 0.6) for each in held]

            def variance(x, own=own):
                return x @ own @ x

            def lowest(function, start, rules=rules, bounds=bounds):
                return optimize.minimize(
                    function, start, method="SLSQP", bounds=bounds, constraints=rules, tol=1e-11
                )

            least = lowest(variance, np.full(count, 1 / count))
            if ceiling is None:
                best = max(best, -np.sqrt(least.fun * unit))
            elif least.fun * unit <= ceiling**2:
                rules.append(optimize.NonlinearConstraint(variance, -np.inf, ceiling**2 / unit))
                best = max(best, -lowest(lambda x, a=values: -a @ x, least.x).fun / 1000)
    return best


def assert_proves(problem, found, optimum):
    assert found.status == jc.Status.OPTIMAL
    assert true_gap(problem, optimum, float(found.bound)) < 1e-6
    assert -1e-4 < true_gap(problem, optimum, float(found.objective)) < 1.01e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FIELDS)
def test_the_least_risk_and_the_best_return_are_those_of_brute_force(name, seed):
    problem = drawn(seed)
    least = -brute_force(problem, name)
    assert_proves(problem, jc.solve(KEY, least_risk(problem, name)), -least)
    found = jc.solve(KEY, limited(problem, name, 1.08 * least))
    assert_proves(problem, found, brute_force(problem, name, 1.08 * least))
    assert jc.solve(KEY, limited(problem, name, 0.998 * least)).status == jc.Status.INFEASIBLE


@pytest.mark.parametrize("is_minimised", [False, True], ids=["limited", "minimised"])
@pytest.mark.parametrize("name", FIELDS)
def test_a_tangent_from_any_node_holds_in_any_other(name, is_minimised):
    rng, room = np.random.default_rng(0), []
    for seed in range(60):
        problem = drawn(seed % 6)
        weights, held = np.zeros(ASSETS), rng.permutation(ASSETS)[: problem.max_assets]
        weights[held] = problem.min_weight[held]
        weights[held] += (1 - weights.sum()) * rng.dirichlet(np.full(held.size, 5))
        size = np.sqrt(weights @ covariances(problem, name) @ weights)
        posed = least_risk(problem, name) if is_minimised else limited(problem, name, size)
        instance = prepare(reduce_problem(posed, np.float32))
        # The second node holds the portfolio, and the first differs from it in a few assets.
        fixed = np.where(weights > 0, 1, -1) * (rng.random(ASSETS) < 0.7)
        other = np.where(rng.random(ASSETS) < 0.15, rng.choice([-1, 0, 1], ASSETS), fixed)
        first, second = (perspective.Fixings(each > 0, each < 0) for each in (other, fixed))
        point = weights + rng.choice([0, 0.02, 0.1]) * rng.normal(size=ASSETS)
        room.append(room_under(instance, name, (first, point), (second, weights), size))
    assert min(room) == pytest.approx(0, abs=1e-6)


@jax.jit(static_argnums=1)
def room_under(instance, name, made, tried, size):
    relaxation = relax(instance)
    tangent = perspective.tangent(instance, relaxation, made[0], name, made[1])
    (height,) = perspective.heights(tangent.place_terms[None], tried[0])
    ceiling = size / relaxation.units[instance.quadratic_limits[name]]
    return ceiling + height - tangent.slopes.ravel() @ segments_of(relaxation, tried[1])


def test_equal_weights_on_all_assets_read_as_equal_weights_on_as_many_as_may_be_held():
    problem = limited(drawn(0), "concentration", 0.6)
    instance, nothing = prepare(reduce_problem(problem, np.float32)), np.zeros(ASSETS, bool)
    fixings, weights = perspective.Fixings(nothing, nothing), np.full(ASSETS, 1 / ASSETS, "f4")
    found = jax.jit(lambda i: perspective.tangent(i, relax(i), fixings, "concentration", weights))
    assert found(instance).reading == pytest.approx(3**-0.5)
    assert found(instance).shares == pytest.approx(np.full(ASSETS, 3 / ASSETS))


@pytest.mark.parametrize("seed", range(3))
def test_the_best_return_is_that_of_scip_on_the_same_form(seed):
    usual = drawn(seed)
    ceiling = 1.1 * -float(jc.solve(KEY, least_risk(usual, "volatility")).objective)
    problem = replace(usual, max_volatility=ceiling, min_clsim=0.5, min_weight=0.1)
    answer = scip.solve(problem, 20)
    assert answer.proved and answer.weights is not None
    found = jc.solve(KEY, problem)
    assert found.status == jc.Status.OPTIMAL
    assert true_gap(problem, answer.objective, float(found.bound)) < 1e-5
    assert abs(true_gap(problem, answer.objective, float(found.objective))) < 1.2e-4


def test_the_most_effective_assets_are_as_many_as_the_least_weights_allow():
    problem = replace(drawn(0), min_weight=0.15, max_assets=None)
    found = jc.solve(KEY, least_risk(problem, "concentration"))
    assert found.status == jc.Status.OPTIMAL and float(found.objective) ** -2 == pytest.approx(
        6, rel=3e-4
    )


@pytest.mark.slow
def test_ten_of_the_sp500_are_proved_and_so_is_a_limit_just_below_the_least(real_data):
    prices = jc.read_prices(real_data / "markets" / "sp500_large.csv").loc["2017":"2019"]
    returns = prices.pct_change().iloc[1:].to_numpy()
    for seed in range(5):
        assert jc.solve(KEY, factors.drawn(returns, seed, holdings=10)).status == jc.Status.OPTIMAL
    problem = factors.drawn(returns, 56)
    least = jc.solve(KEY, least_risk(problem, "volatility"))
    assert problem.max_volatility < -least.bound < 1.01 * problem.max_volatility
    assert jc.solve(KEY, problem).status == jc.Status.INFEASIBLE
