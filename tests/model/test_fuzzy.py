import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxclsim as jc

EXAMPLE_1 = jc.FuzzyNumber(0.0005, 0.0015, 0.0035, attitude=2.5)

numbers = st.builds(
    lambda mode, left, right, attitude: jc.FuzzyNumber(mode - left, mode, mode + right, attitude),
    st.floats(-1, 1),
    st.floats(0.01, 1),
    st.floats(0.01, 1),
    st.floats(0.2, 5),
)


def equation_7(value, attitude, a=1, b=2, c=5):
    total = attitude * (b - a) + (c - b)
    below = attitude * (b - a) * np.clip((value - a) / (b - a), 0, 1) ** (1 + 1 / attitude)
    above = (c - b) * np.clip((c - value) / (c - b), 0, 1) ** (1 + attitude)
    return np.where(value <= b, below / total, 1 - above / total)


def test_example_1():
    assert jc.cdf(EXAMPLE_1, 0.0015) == pytest.approx(0.55556, abs=5e-6)
    assert jc.quantile(EXAMPLE_1, 0.56056) == pytest.approx(0.00150646, abs=5e-9)
    assert jc.quantile(EXAMPLE_1, 0.041383) == pytest.approx(0.00065644, abs=5e-9)


@pytest.mark.parametrize("attitude", [0.02, 0.3, 2, 50])
def test_simulated_values_follow_equation_7_in_float32(attitude):
    values = jc.simulate(jax.random.key(0), jc.FuzzyNumber(1, 2, 5, attitude), 50_000)
    assert values.dtype == jnp.float32
    test = stats.kstest(np.asarray(values, float), lambda x: equation_7(x, attitude))
    assert test.pvalue > 0.01


@pytest.mark.parametrize("attitude", [0.02, 50])
def test_an_extreme_attitude_does_not_underflow_at_the_scale_of_returns(attitude):
    levels = np.linspace(0.001, 0.999, 200)
    values = jc.quantile(jc.FuzzyNumber(1e-3, 2e-3, 5e-3, attitude), jnp.float32(levels))
    np.testing.assert_allclose(equation_7(1e3 * np.float64(values), attitude), levels, atol=2e-5)


def test_the_simulated_mean_is_not_the_expected_value():
    number = jc.FuzzyNumber(1, 2, 5)
    assert jc.expected_value(number) == 2.5
    assert jc.simulate(jax.random.key(1), number, 50_000).mean() == pytest.approx(8 / 3, abs=0.015)


def test_credibility_by_hand():
    values = jc.credibility(jc.FuzzyNumber(1, 2, 5, 2), [0, 1.25, 2, 3.5, 6])
    np.testing.assert_allclose(values, [0, 0.25, 0.5, 0.125, 0])


@given(numbers)
def test_the_expected_value_is_the_integral_of_the_credibility_of_exceeding(number):
    def exceeds(value):
        height = jc.credibility(number, value)
        return 1 - height if value < number.mode else height

    area = integrate.quad(exceeds, number.low, number.high, points=[number.mode])[0]
    assert jc.expected_value(number) == pytest.approx(number.low + area, abs=1e-7)


@given(numbers, st.floats(0, 1))
def test_the_density_integrates_to_the_level_of_its_quantile(number, level):
    value = float(jc.quantile(number, level))
    parts = (number.low, min(value, number.mode)), (number.mode, max(value, number.mode))
    area = sum(integrate.quad(lambda x: jc.pdf(number, x), *part)[0] for part in parts)
    assert area == pytest.approx(level, abs=1e-6)
    assert jc.cdf(number, value) == pytest.approx(level, abs=1e-9)


def test_sum_and_scaling_follow_proposition_1():
    total = jc.FuzzyNumber(1, 2, 5, 2) + 0.5 * jc.FuzzyNumber(-2, 0, 2, 2)
    assert (total.low, total.mode, total.high, total.attitude) == (0, 2, 6, 2)
    with pytest.raises(jc.InputError, match="one attitude"):
        total + jc.FuzzyNumber(1, 2, 3)
    with pytest.raises(jc.InputError, match="negative"):
        -1 * total


@pytest.mark.parametrize("points", [(1, 1, 2), (1, 2, 2), (1, 1, 1), (1, 2, 5)])
def test_degenerate_triangles_have_finite_values_and_gradients(points):
    def everything(number):
        values, levels = jnp.array([0.0, 1, 1.5, 2, 6]), jnp.array([0, 0.25, 0.5, 1])
        curves = [f(number, values).sum() for f in (jc.credibility, jc.pdf, jc.cdf)]
        return sum(curves) + jc.quantile(number, levels).sum()

    number = jc.FuzzyNumber(*points)
    assert np.isfinite(jax.tree.leaves(jax.jit(jax.value_and_grad(everything))(number))).all()
    assert jc.quantile(number, [0, 1]).tolist() == [points[0], points[2]]


def test_a_batch_is_simulated_on_common_levels():
    both = jc.simulate(jax.random.key(0), jc.FuzzyNumber([0, 10], [1, 11], [3, 13]), 6)
    np.testing.assert_allclose(both[1] - both[0], 10, rtol=1e-6)


@pytest.mark.parametrize("array", [np.asarray, jnp.asarray])
def test_fitting_interpolates_the_percentiles(array):
    fitted = jc.fit_fuzzy(array([[0.0, 4], [10, 4], [30, 4]]), attitude=2)
    np.testing.assert_allclose([fitted.low, fitted.mode, fitted.high], [[1, 4], [10, 4], [28, 4]])
    np.testing.assert_allclose(jc.expected_value(fitted), [10, 4], rtol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jc.FuzzyNumber(3, 2, 5), "low 3, mode 2"),
        (lambda: jc.FuzzyNumber(1, 2, np.nan), "finite"),
        (lambda: jc.FuzzyNumber(1, 2, 5, 0), "attitude must be above 0"),
        (lambda: jc.FuzzyNumber([1, 1], [2, 2, 2], 5), "broadcast"),
        (lambda: jc.FuzzyNumber("1", 2, 5), "low must be a number"),
        (lambda: jc.quantile(EXAMPLE_1, 95), "Divide a percentile"),
        (lambda: jc.fit_fuzzy([[0.1], [np.nan]]), "NaN"),
        (lambda: jc.fit_fuzzy([[0.1], [0.2]], percentiles=(50, 5, 95)), "rising"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(jc.InputError, match=message):
        build()
