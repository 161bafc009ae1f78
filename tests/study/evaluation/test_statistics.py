import empyrical
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxclsim.errors import InputError
from jaxclsim.study.evaluation.statistics import statistics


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
        "yearly_sortino_risk_free": empyrical.sortino_ratio(
            returns, per_period, annualization=year
        ),
        "period_cvar": min(a + np.maximum(-returns - a, 0).mean() / 0.05 for a in -returns),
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


def test_each_period_has_its_own_rate():
    returns, rates = table(a=[0.01, -0.02, 0.03, 0.005]), np.array([-0.01, -0.01, 0.5, 0.5])
    expected = empyrical.sharpe_ratio(returns["a"] - ((1 + rates) ** (1 / 252) - 1))
    assert statistics(returns, 252, rates).loc["a", "yearly_sharpe"] == pytest.approx(expected)


def test_an_account_in_cash_has_no_ratios_although_the_rate_varies():
    idle = row([0.0] * 4, risk_free=np.array([0.01, 0.02, 0.03, 0.05]), targets=[0.001])
    assert idle[["yearly_sharpe", "yearly_sortino"]].isna().all()


def test_periods_of_unequal_length_count_by_their_time():
    # Half a year at +10%, then two quarters at +1% and +9%: a drift of 20% a year. The surprises
    # are 0, -4% and +4%, whose squares add up to 0.0032, times 3/2 for the estimated drift.
    found = row([0.10, 0.01, 0.09], 4, lengths=np.array([0.5, 0.25, 0.25]), targets=[0.03])
    assert found["yearly_return"] == pytest.approx(1.1 * 1.01 * 1.09 - 1)
    assert found["yearly_volatility"] == pytest.approx(np.sqrt(0.0048))
    assert found["yearly_sharpe"] == pytest.approx(0.2 / np.sqrt(0.0048))
    # The target is 12% for the year, and only the second period falls short, by 2%.
    assert found["yearly_sortino"] == pytest.approx(0.08 / 0.02)


def test_no_returns_are_refused():
    with pytest.raises(InputError, match="no return"):
        row([])


def test_sortino_against_the_risk_free_rate_ignores_the_target():
    returns = pd.DataFrame({"a": [0.12, -0.02, 0.06, -0.01], "b": [0.12, -0.02, 0.06, -0.01]})
    table = statistics(returns, 1, risk_free=0.02, targets=[0, 0.1])
    # The excess returns are 10%, -4%, 4% and -3%: a mean of 1.75%, and a shortfall of 2.5%.
    assert table["yearly_sortino_risk_free"].tolist() == pytest.approx([0.7, 0.7])
    assert table["period_cvar"].tolist() == pytest.approx([0.02, 0.02])


def test_the_figures_against_a_benchmark_are_those_of_empyrical():
    own, index = np.random.default_rng(3).normal(0.001, 0.01, (2, 200))
    found = row(own := own + 0.7 * index, benchmark=index)
    assert found["beta"] == pytest.approx(empyrical.beta(own, index))
    assert found["yearly_tracking_error"] == pytest.approx(empyrical.annual_volatility(own - index))
    ratio = empyrical.excess_sharpe(own, index) * 252**0.5
    assert found["yearly_information_ratio"] == pytest.approx(ratio)
    itself = row(index, benchmark=index)[
        ["yearly_tracking_error", "yearly_information_ratio", "beta"]
    ]
    assert itself.tolist() == pytest.approx([0, np.nan, 1], nan_ok=True)
