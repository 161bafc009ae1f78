import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxclsim.market.calendar.period import Period


def test_returns_compound_and_volatility_grows_with_the_root_of_time():
    quarter = Period("quarter", 4)
    assert quarter.return_per_year(0.1) == pytest.approx(0.4641)
    assert quarter.return_per_period(0.4641) == pytest.approx(0.1)
    assert quarter.volatility_per_year(0.1) == pytest.approx(0.2)
    assert quarter.volatility_per_period(0.2) == pytest.approx(0.1)


def test_the_count_may_be_a_traced_array():
    convert = jax.jit(lambda counts: Period("period", counts).return_per_year(0.1))
    np.testing.assert_allclose(convert(jnp.array([1.0, 2.0])), [0.1, 0.21], rtol=1e-6)


@pytest.mark.parametrize(
    ("spacing", "period"),
    [("B", ("day", 252)), ("D", ("day", 365)), ("W-FRI", ("week", 52)), ("BME", ("month", 12))],
)
def test_holes_add_no_time(spacing, period):
    random = np.random.default_rng(0)
    for _ in range(100):
        dates = pd.date_range("2001-01-01", periods=random.integers(50, 400), freq=spacing)
        folds = np.array_split(np.arange(len(dates)), 10)
        kept = np.sort(random.choice(10, random.integers(2, 10), replace=False))
        found = Period.of(dates[np.concatenate([folds[fold] for fold in kept])])
        assert found == (period[0], pytest.approx(period[1], rel=1e-3))


def test_the_long_weekend_of_a_short_week_is_no_hole():
    dates = pd.bdate_range("2020", "2024", freq="C", weekmask="Mon Tue Wed")
    assert Period.of(dates).per_year == pytest.approx(3 * 365.25 / 7, rel=0.005)
