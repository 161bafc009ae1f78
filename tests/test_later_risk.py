import numpy as np
import pandas as pd
import pytest

from scripts.benchmarks import later_risk


def test_the_return_of_a_trading_date_belongs_to_the_quarter_before():
    dates = pd.bdate_range("2020-01-01", periods=6)
    returns = pd.Series([np.nan, 0.01, 0.03, 0.05, 0.0, 0.1], dates)
    found = later_risk.later_risk(returns, dates[[0, 3]], fewest=2)
    assert later_risk.later_risk(returns, dates[[0, 3]], fewest=3).isna().tolist() == [False, True]
    assert found.to_dict() == pytest.approx({dates[0]: 0.02, dates[3]: 0.1 / 2**0.5})


def test_planted_factors_are_counted():
    random = np.random.default_rng(0)
    common = random.normal(size=(500, 3)) @ random.normal(size=(3, 60))
    assert later_risk.factors_above_noise(common + 2 * random.normal(size=(500, 60))) == 3


def test_a_constant_ratio_has_an_interval_without_width():
    assert later_risk.interval(pd.Series([0.9] * 7)) == "−10.0% (−10.0% to −10.0%)"
