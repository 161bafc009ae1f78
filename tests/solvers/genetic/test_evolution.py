from dataclasses import replace
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy import optimize

import jaxclsim as jc
from scripts.benchmarks import optima
from scripts.benchmarks.problems import true_gap

KEY = jax.random.key(0)


def least_variance(market, mean):
    """One pair of functions for most tests, since every new one costs a compilation."""
    deviations = (market - market.mean(axis=0)) / np.sqrt(len(market) - 1)
    return jc.GA(
        objective=Partial(optima.steadiness, np.float32(deviations)),
        constraint=Partial(optima.surplus, np.float32(market.mean(axis=0)), np.float32(mean)),
    )


def test_evolution_alone_claims_no_proof(make):
    alone = jc.solve(KEY, make(), jc.GA(nodes=0))
    assert alone.status == jc.Status.FEASIBLE and alone.bound == np.inf
    assert alone.history[-1, 1] > alone.history[0, 1]


@pytest.mark.parametrize("mean", [0.001, 0.003])
def test_it_finds_the_best_of_all_sets_of_three_assets(make, market, mean):
    covariance, means, least = np.cov(market.T), market.mean(axis=0), np.inf
    steps = np.arange(5, 91) / 100
    grid = np.array([(a, b, 1 - a - b) for a in steps for b in steps if a + b < 0.951])
    for held in map(list, combinations(range(20), 3)):
        rows = grid[grid @ means[held] >= mean]
        least = ((rows @ covariance[np.ix_(held, held)]) * rows).sum(axis=1).min(initial=least)
    problem = make(min_clsim=0, min_assets=1, max_assets=3, max_weight=1)
    found = jc.solve(KEY, problem, least_variance(market, mean))
    assert found.status == jc.Status.FEASIBLE and found.bound == np.inf
    assert (found.weights > 0).sum() <= 3 and means @ found.weights >= mean
    assert 0.98 * least <= found.weights @ covariance @ found.weights <= 1.0002 * least


def test_with_no_least_weight_it_reaches_scipys_optimum(make, market):
    covariance, means = 1e4 * np.cov(market.T), market.mean(axis=0)
    problem = make(min_clsim=0, min_assets=1, min_weight=0)
    expected = optimize.minimize(
        lambda x: x @ covariance @ x,
        np.full(20, 0.05),
        bounds=[(0, 0.3)] * 20,
        constraints=[
            optimize.LinearConstraint(np.ones(20), 1, 1),
            optimize.LinearConstraint(1e3 * means, 2),
        ],
    )
    found = jc.solve(KEY, problem, least_variance(market, 0.002))
    assert -1e4 * found.objective == pytest.approx(expected.fun, rel=5e-4)


@pytest.mark.parametrize("mean", [1.0, np.nan])
def test_a_constraint_that_is_broken_or_unknown_is_never_met(make, market, mean):
    found = jc.solve(KEY, make(min_clsim=0), least_variance(market, mean))
    assert found.status == jc.Status.NOT_FOUND


@pytest.mark.slow
def test_an_answer_depends_on_its_problem_and_key_alone(make, market):
    keys, levels = jax.random.split(KEY, 3), np.array([0.9, 1, 0.5])
    solver = least_variance(market, 0.001)
    forward = jc.solve_many(keys, make(), solver, min_clsim=levels)
    backward = jc.solve_many(keys[::-1], make(), solver, min_clsim=levels[::-1])
    assert forward.feasible.tolist() == [True, False, True]
    np.testing.assert_array_equal(forward.weights, backward.weights[::-1])


@pytest.mark.slow
def test_alone_it_keeps_every_limit_and_comes_near_the_optimum_in_strict_modes(make, market):
    previous, groups = np.r_[np.zeros(6), np.full(8, 0.125), np.zeros(6)], np.r_[:20][None] % 2
    problem = make(
        min_clsim=0.75,
        previous_weights=previous,
        trading_cost=1e-4,
        max_turnover=1.0,
        groups=groups,
        group_max=0.45,
        max_volatility=0.0075,
        max_cvar=0.013,
        max_drawdown=0.04,
        min_effective_assets=7,
    )
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
    ):
        found = jax.tree.map(np.asarray, jc.solve(KEY, problem, jc.GA(nodes=0)))
    x, room = found.weights, 1 + 1e-5
    series = market @ x
    sums = np.r_[0, series.cumsum()]
    assert found.feasible and jc.clsim(problem.ideal, series) >= 0.75
    assert series.std(ddof=1) <= 0.0075 * room and -np.sort(series)[:6].mean() <= 0.013 * room
    assert (np.maximum.accumulate(sums) - sums).max() <= 0.04 * room and x @ x <= room / 7
    assert np.abs(x - previous).sum() <= room and groups @ x <= 0.45 * room
    assert abs(true_gap(problem, jc.solve_exact(problem).objective, found.objective)) <= 0.01


def test_a_users_constraint_alone_keeps_the_bound(make):
    problem = make()
    favourite = int(jnp.argmax(jc.solve(KEY, problem).weights))
    capped = jc.solve_exact(
        replace(problem, max_weight=np.where(np.r_[:20] == favourite, 0.1, 0.3))
    )
    found = jc.solve(KEY, problem, jc.GA(constraint=lambda x: 0.1 - x[favourite]))
    assert found.feasible and found.weights[favourite] <= 0.1 and found.bound >= capped.objective
    assert true_gap(problem, capped.objective, found.objective) <= 0.01


@pytest.mark.slow
def test_it_reaches_the_published_optima(real_data):
    frontier = next(optima.frontiers(real_data / "optima", 6))
    excess, _ = optima.run(optima.ours(frontier.problem), frontier, slice(None))
    assert np.median(excess) <= 5e-4 and excess.max() <= 5e-3
