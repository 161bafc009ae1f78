"""The engine, held against the exact solver."""

import jax
import numpy as np
import pytest

import jaxclsim as jc
from scripts.benchmarks.problems import true_gap
from scripts.benchmarks.quality import Case, false_claims

KEY = jax.random.key(0)


def gap_of(problem, solver=None):
    case = Case(problem, jc.solve_exact(problem))
    found = jc.solve(KEY, problem, solver or jc.GA())
    assert case.exact.status == jc.Status.OPTIMAL and found.feasible
    assert not false_claims(case, found)
    return abs(true_gap(problem, case.exact.objective, found.objective))


def test_upper_bounds_can_force_more_than_k_holdings(make):
    problem = make(min_assets=2, min_weight=0.02, max_weight=0.11, min_clsim=0.8)
    assert gap_of(problem) <= 1e-4 and (jc.solve(KEY, problem).weights > 0).sum() >= 10


def test_a_feasible_rounding_does_not_end_the_search(market):
    # The relaxation holds part of A and part of B, and rounding them keeps the budget.
    values, areas = np.zeros(20), np.zeros(20)
    values[:4], areas[:4] = [3, 1, 2, 5], [1, 0, 0.45, 0]
    upper = np.r_[np.full(4, 0.5), np.zeros(16)]
    problem = jc.Problem(
        returns=np.tile(areas, (2, 1)),
        expected_returns=values * np.r_[1, 1, 0.9, np.ones(17)],
        ideal=np.zeros(2),
        min_clsim=1 / 1.24,
        closeness_weight=1,
        min_assets=2,
        min_weight=upper,
        max_weight=upper,
    )
    found = jc.solve(KEY, problem)
    assert found.status == jc.Status.OPTIMAL and found.objective == pytest.approx((5 + 1.8) / 2)


def test_the_example_in_the_manual_ends_as_worked_by_hand():
    scores, areas = np.full(20, 2.0), np.zeros(20)
    scores[:3], areas[:3] = [5, 3, 2], [0.4, 0.1, -0.3]
    problem = jc.Problem(
        returns=np.tile(areas, (2, 1)),
        expected_returns=scores,
        ideal=np.zeros(2),
        min_clsim=0.8,
        closeness_weight=1,
        min_assets=2,
        min_weight=np.r_[np.full(3, 0.3), np.zeros(17)],
        max_weight=np.r_[np.full(3, 0.7), np.zeros(17)],
    )
    found = jc.solve(KEY, problem)
    assert found.status == jc.Status.OPTIMAL and found.objective == pytest.approx(4.1)
    np.testing.assert_allclose(found.weights[:3], [0.7, 0, 0.3], atol=1e-6)


@pytest.mark.slow
def test_the_search_stops_at_a_proof_unless_told_not_to(make):
    early, full = (jc.solve(KEY, make(), jc.GA(stop_gap=gap)) for gap in (1e-4, None))
    assert (early.generations, full.generations) == (0, 300)
    assert full.objective >= early.objective
    assert (np.diff(full.history[:, 1]) >= 0).all() and (np.diff(full.history[:, 2]) <= 0).all()


def test_slots_is_accepted_and_changes_nothing(make):
    jax.tree.map(
        np.testing.assert_array_equal, jc.solve(KEY, make(), jc.GA(slots=2)), jc.solve(KEY, make())
    )


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0.5, 1])
@pytest.mark.parametrize(("measure", "level"), [("downside", 0.8), ("path", 0.98)])
def test_the_other_measures_are_proved_too(make, measure, level, weight):
    problem = make(measure=measure, min_clsim=level, closeness_weight=weight)
    assert gap_of(problem) <= 1e-4 and jc.solve(KEY, problem).status == jc.Status.OPTIMAL


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "level"), [("area", 0.9), ("path", 0.97)])
def test_costs_turnover_and_groups_are_kept_and_weighed(make, measure, level):
    previous, groups = np.r_[np.full(8, 0.125), np.zeros(12)], np.arange(20) % 2 == np.c_[0:2]
    problem = make(
        measure=measure,
        min_clsim=level,
        previous_weights=previous,
        trading_cost=3e-4,
        max_turnover=0.9,
        groups=groups,
        group_min=[0.6, 0],
        group_max=[0.65, 1],
    )
    found = jc.solve(KEY, problem)
    traded = np.abs(found.weights - previous).sum()
    assert traded <= 0.9 + 1e-5 and 0.6 - 1e-5 <= groups[0] @ found.weights <= 0.65 + 1e-5
    assert found.objective == pytest.approx(float(found.expected_return - 3e-4 * traded), abs=1e-8)
    assert gap_of(problem) <= 1e-4
