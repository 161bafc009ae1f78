from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxclsim as jc
from jaxclsim.solvers.reduction import reduce_problem
from jaxclsim.solvers.threshold_price import threshold_price

KEY = jax.random.key(0)
PROBE = np.random.default_rng(0).normal(size=20)


def outputs(solution):
    return jnp.stack([solution.expected_return, solution.weights @ PROBE])


def difference(problem, name, direction, step):
    """Central differences of the exact solver's expected return and weights."""
    ends = [
        jc.solve_exact(replace(problem, **{name: getattr(problem, name) + side * direction}))
        for side in (step, -step)
    ]
    weights = (ends[0].weights - ends[1].weights) @ PROBE
    return np.array([ends[0].expected_return - ends[1].expected_return, weights]) / (2 * step)


@jax.jit
def jacobian(problem):
    return jax.jacrev(lambda problem: outputs(jc.solve(KEY, problem)))(problem)


@pytest.mark.parametrize("weight", [0.5, 0.8, 1])
@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("expected_returns", 1e-7),
        ("returns", 1e-5),
        ("ideal", 1e-5),
        ("min_clsim", 2e-4),
        ("min_weight", 2e-4),
        ("max_weight", 2e-4),
    ],
)
def test_gradients_agree_with_differences_of_the_exact_solver(make, weight, name, step):
    problem = make(closeness_weight=weight)
    direction = np.random.default_rng(1).uniform(0, 1, np.shape(getattr(problem, name)))
    slopes = (getattr(jacobian(problem), name) * direction).reshape(2, -1).sum(axis=1)
    expected = difference(problem, name, direction, step)
    assert expected[0] != 0
    assert slopes[0] == pytest.approx(expected[0], rel=0.01)
    assert slopes[1] == pytest.approx(expected[1], rel=0.01, abs=1e-3)


def test_the_reports_price_of_the_threshold_is_that_gradient(make):
    price = threshold_price(reduce_problem(make(), np.float32), jc.solve_exact(make()).weights)
    assert price == pytest.approx(difference(make(), "min_clsim", 1, 2e-4)[0], rel=0.01)


@pytest.mark.parametrize(("threshold", "error"), [(0.975, 0.01), (0.978, 0.05), (0.98, 0.01)])
def test_under_path_the_price_of_the_threshold_agrees_too(make, threshold, error):
    problem = make(measure="path", min_clsim=threshold)
    price = threshold_price(reduce_problem(problem, np.float32), jc.solve(KEY, problem).weights)
    assert price == pytest.approx(difference(problem, "min_clsim", 1, 2e-5)[0], rel=error)


def test_gradients_reach_the_fuzzy_wish_and_skip_bad_members_of_a_batch(make):
    problem, wish = make(), np.array([0.0, 0.0005, 0.0012, 1.5])

    def ideal(wish):
        return jc.simulate(KEY, jc.FuzzyNumber(*wish), 120)

    def total(wish, levels):
        keys = jax.random.split(KEY, 3)
        ideals = ideal(wish)[None] + jnp.array([[0], [0.1], [0]])
        found = jc.solve_many(keys, problem, ideal=ideals, min_clsim=levels)
        return found.expected_return.sum(), found.status

    levels = np.array([0.9, 0.9, np.nan])
    (by_wish, by_level), status = jax.jit(jax.grad(total, (0, 1), has_aux=True))(wish, levels)
    assert list(status) == [jc.Status.OPTIMAL, jc.Status.INFEASIBLE, jc.Status.INVALID]
    assert by_level[0] < 0 and list(by_level[1:]) == [0, 0]
    for slope, move in zip(by_wish, np.diag([1e-5, 1e-5, 1e-5, 0.02]), strict=True):
        up, down = (jc.solve_exact(replace(problem, ideal=ideal(wish + s * move))) for s in (1, -1))
        assert slope == pytest.approx((up.objective - down.objective) / 2 / move.sum(), rel=0.01)


def test_smoothed_weights_follow_the_normal_distribution():
    # All the money goes to the better of two assets, so its mean weight is Φ(difference / √2 σ).
    from scipy.stats import norm

    def first_weight(expected):
        problem = jc.Problem(
            returns=np.zeros((3, 2)),
            expected_returns=expected,
            ideal=np.zeros(3),
            min_assets=1,
            max_weight=1,
        )
        return jc.smooth_weights(KEY, problem, jc.GA(generations=0), noise=0.5, samples=4000)[0]

    weight, slopes = jax.jit(jax.value_and_grad(first_weight))(jnp.array([0.3, 0.0]))
    blur = norm(scale=0.5 * 2**0.5)
    assert weight == pytest.approx(blur.cdf(0.3), abs=0.03)
    assert list(slopes) == pytest.approx([blur.pdf(0.3), -blur.pdf(0.3)], rel=0.1)
