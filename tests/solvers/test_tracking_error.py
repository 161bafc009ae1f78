"""Tracking error is the volatility of the returns less the benchmark's, and is tested as that."""

from dataclasses import replace

import jax
import jax.extend
import numpy as np
import pytest

import jaxclsim as jc
from jaxclsim.model.problem import least_risk
from scripts.benchmarks.quality import Case, false_claims, keeps_limits, risk_taken

KEY, LIMIT, ALONE = jax.random.key(0), 0.0085, jc.GA(generations=0)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tracking(make, market):
    benchmark = market.mean(axis=1) + np.random.default_rng(0).normal(0, 0.005, len(market))
    usual = {"min_clsim": 0.8, "closeness_weight": 1, "max_assets": 8}
    usual |= {"benchmark": benchmark, "max_tracking_error": LIMIT}
    return lambda factors, **settings: make(**usual | settings, risk_factors=factors)


@pytest.mark.parametrize(
    ("measure", "threshold", "factors"),
    [("area", 0.8, 3), ("downside", 0.6, 3), ("path", 0.9, None)],
)
def test_the_limit_binds_and_is_proved_under_every_measure(tracking, measure, threshold, factors):
    problem = tracking(factors, measure=measure, min_clsim=threshold)
    case, found = Case(problem, jc.solve_exact(problem, 20)), jc.solve(KEY, problem, ALONE)
    assert found.status == jc.Status.OPTIMAL and case.exact.feasible
    assert not false_claims(case, found)
    loose = jc.solve(KEY, replace(problem, max_tracking_error=np.inf), ALONE)
    assert found.objective < 0.995 * loose.objective


def test_the_least_tracking_error_parts_the_limits_that_can_be_met(tracking):
    found = jc.solve(KEY, least_risk(tracking(3), "tracking_error"), ALONE)
    least = risk_taken(tracking(3), np.float64(found.weights), "tracking_error")
    assert -found.objective == pytest.approx(least, rel=1e-5)
    above, below = (
        jc.solve(KEY, tracking(3, max_tracking_error=f * least), ALONE) for f in (1.002, 0.998)
    )
    assert above.feasible and below.status == jc.Status.INFEASIBLE


@pytest.mark.parametrize("solver", [jc.GA(nodes=0), jc.PaperGA()], ids=["evolution", "paper"])
def test_the_genetic_solvers_keep_the_limit(tracking, solver):
    problem = tracking(3, min_clsim=0, max_assets=None)
    found, best = jc.solve(KEY, problem, solver), jc.solve(KEY, problem, ALONE)
    assert found.feasible and keeps_limits(problem, found.weights)
    assert found.objective <= best.bound
    assert isinstance(solver, jc.PaperGA) or found.objective > 0.98 * best.objective


def test_a_batch_may_vary_the_benchmark_and_a_bad_one_spoils_no_other(tracking, market):
    benchmarks = np.stack([market.mean(axis=1), market[:, :14].mean(axis=1), market[:, 0] * np.nan])
    limits, problem = np.array([LIMIT, 0.009, LIMIT]), tracking(3)
    fields = {"benchmark": benchmarks, "max_tracking_error": limits}
    found = jc.solve_many(jax.random.split(KEY, 3), problem, ALONE, **fields)
    assert found.status.tolist() == [jc.Status.OPTIMAL, jc.Status.OPTIMAL, jc.Status.INVALID]
    for row in range(2):
        own = replace(problem, **{name: values[row] for name, values in fields.items()})
        assert found.objective[row] == pytest.approx(
            float(jc.solve(KEY, own, ALONE).objective), 2e-4
        )
        assert keeps_limits(own, found.weights[row])


def test_gradients_under_jit_and_vmap_match_finite_differences(tracking, market):
    problem, precise = tracking(3), jc.GA(generations=0, stop_gap=1e-6)

    def value(fields):
        return jc.solve(KEY, replace(problem, **fields), precise).expected_return

    steps = {
        "max_tracking_error": 0.003 * LIMIT,
        "benchmark": 0.003 * market[:, 15:].mean(axis=1),
        "returns": 0.003 * (market - market.mean(axis=0)),
    }
    usual = {name: getattr(problem, name) for name in steps}
    runs = [usual, usual | {"max_tracking_error": 0.009}]
    slopes = jax.jit(jax.vmap(jax.grad(value)))(jax.tree.map(lambda *a: np.stack(a), *runs))
    for row, fields in enumerate(runs):
        for name, step in steps.items():
            up, down = (float(value(fields | {name: fields[name] + s * step})) for s in (1, -1))
            assert np.sum(slopes[name][row] * step) == pytest.approx((up - down) / 2, rel=0.05)


def test_under_factors_no_step_holds_an_array_of_assets_by_assets_or_periods():
    assets, periods = 301, 203
    returns = np.random.default_rng(0).normal(0, 0.01, (periods, assets))
    problem = jc.Problem(
        returns=returns,
        expected_returns=returns.mean(axis=0),
        ideal=returns[:, 0],
        benchmark=returns.mean(axis=1),
        max_tracking_error=0.004,
        max_volatility=0.004,
        risk_factors=3,
    )
    shapes = set(shapes_in_loops(jax.make_jaxpr(lambda p: jc.solve(KEY, p))(problem).jaxpr))
    assert any(shape[-2:] == (assets, 3) for shape in shapes)
    assert not any(shape.count(assets) > 1 or periods in shape for shape in shapes)


def shapes_in_loops(jaxpr, is_inside=False):
    for equation in jaxpr.eqns:
        if is_inside:
            yield from (getattr(each.aval, "shape", ()) for each in equation.invars)
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            yield from shapes_in_loops(inner, is_inside or equation.primitive.name == "while")
