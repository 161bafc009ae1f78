import empyrical
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxclsim.errors import InputError
from jaxclsim.study.statistics import statistics


def table(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.bdate_range("2020-01-02", periods=len(frame)))


def row(returns, periods_per_year=252, **settings):
    return statistics(table(a=returns), periods_per_year, **settings).loc["a"]


def independent(returns, year, rate, target):
    per_period = (1 + rate) ** (1 / year) - 1
    return {
        "final_wealth": 1 + empyrical.cum_returns_final(returns),
        "max_drawdown": -empyrical.max_drawdown(returns),
        "yearly_return": empyrical.annual_return(returns, annualization=year),
        "yearly_volatility": empyrical.annual_volatility(returns, annualization=year),
        "yearly_sharpe": empyrical.sharpe_ratio(returns, per_period, annualization=year),
        "yearly_sortino": empyrical.sortino_ratio(returns, target, annualization=year),
        "period_target": target,
        "period_mean": stats.tmean(returns),
        "period_std": stats.tstd(returns),
        "skewness": stats.skew(returns),
        "kurtosis": stats.kurtosis(returns, fisher=False),
    }


@given(
    seed=st.integers(0, 10_000),
    year=st.sampled_from([12, 52, 252]),
    rate=st.floats(-0.01, 0.1),
    target=st.floats(0, 0.003),
)
def test_every_figure_matches_empyrical_and_scipy(seed, year, rate, target):
    returns = table(a=np.random.default_rng(seed).standard_t(5, 60) * 0.02)
    found = statistics(returns, year, rate, {"a": target}).loc["a"].to_dict()
    assert found == pytest.approx(independent(returns["a"], year, rate, target))


def test_the_nasdaq_index_in_2020_matches_them_too(real_data):
    index = pd.read_csv(real_data / "markets/nasdaq100_index.csv", index_col=0, parse_dates=True)
    returns = index.pct_change().loc["2020"]
    found = statistics(returns, 252, 0.01, [0.001]).iloc[0].to_dict()
    assert found == pytest.approx(independent(returns.iloc[:, 0], 252, 0.01, 0.001))


def test_drawdown_counts_a_loss_in_the_first_period():
    assert row([-0.10, 0.05])["max_drawdown"] == pytest.approx(0.10)


def test_downside_deviation_divides_by_all_periods():
    # The mean is 0.01, and one shortfall of 0.02 in four periods is a deviation of 0.01.
    assert row([0.02, 0.02, 0.02, -0.02], periods_per_year=1)["yearly_sortino"] == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_a_ratio_without_a_denominator_is_nan():
    steady = row(pd.Series(1.001 ** np.arange(30)).pct_change().to_numpy()[1:])
    assert steady[["yearly_sharpe", "yearly_sortino", "skewness", "kurtosis"]].isna().all()
    assert steady["max_drawdown"] == 0
    no_loss = row([0.01, 0.03])
    assert np.isnan(no_loss["yearly_sortino"])
    assert no_loss["yearly_sharpe"] == pytest.approx(np.sqrt(2 * 252))
    single = row([0.01])
    assert np.isnan(single["period_std"])
    assert single["final_wealth"] == pytest.approx(1.01)


def test_targets_are_matched_by_name_and_default_to_zero():
    returns = table(a=[0.01, -0.01], b=[0.01, -0.01])
    found = statistics(returns, 252, targets=pd.Series({"other": 1.0, "b": 0.002}))
    assert found["period_target"].to_dict() == {"a": 0, "b": 0.002}


def test_a_column_has_the_same_figures_among_thousands():
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (20, 2500)))
    targets = np.linspace(0, 0.001, 2500)
    alone = statistics(returns[[2499]], 252, targets=[0.001])
    pd.testing.assert_frame_equal(statistics(returns, 252, targets=targets).iloc[-1:], alone)


def test_each_period_uses_the_latest_rate_known_by_then():
    returns = table(a=[0.01, -0.02, 0.03, 0.005])
    dates = pd.to_datetime(["2020-01-06", "2019-12-31", "2020-02-01"])
    rates = pd.Series([0.5, -0.01, 0.9], dates)
    in_force = np.array([0.99, 0.99, 1.5, 1.5]) ** (1 / 252) - 1
    expected = empyrical.sharpe_ratio(returns["a"] - in_force)
    assert statistics(returns, 252, rates).loc["a", "yearly_sharpe"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("risk_free", "message"),
    [
        (4.5, "Write 0.02 for 2%"),
        (float("nan"), "yearly fraction"),
        (pd.Series([0.01], pd.to_datetime(["2020-01-03"])), "needed from 2020-01-02"),
        (pd.Series([0.01], pd.to_datetime(["2018-01-03"])), "Extend the series"),
        (pd.Series([0.01]), "needs dates"),
    ],
)
def test_an_unusable_rate_is_refused(risk_free, message):
    with pytest.raises(InputError, match=message):
        row([0.01, 0.02], risk_free=risk_free)


def test_no_returns_are_refused():
    with pytest.raises(InputError, match="no return"):
        row([])
