"""Studies of a table without dates: periods go by number, and no date is ever shown."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim.errors import InputError

# Inside the package, periods stand on dates from the year 2300 on.
INVENTED = re.compile(r"\b\d{4}-\d\d-\d\d\b|>(2[3-9]|[3-9]\d)\d\d</text>")
WEEKS = {"period": "week"}


@pytest.fixture
def bare(prices):
    return prices.reset_index(drop=True)


def shown(result, folder):
    return "".join(path.read_text() for path in result.save(folder)) + repr(result)


@pytest.mark.slow
def test_the_result_is_that_of_the_same_weeks_with_dates(bare, tmp_path):
    dated = bare.set_axis(pd.date_range("2020-01-03", periods=len(bare), freq="W-FRI"))
    bare.iloc[110:, 0] = dated.iloc[110:, 0] = np.nan
    index = {"benchmark": bare["B"].rename("Index")}
    result = jc.optimize(bare, "single", data=WEEKS | index | {"split": 101})
    twin = jc.optimize(dated, "single", data={"split": dated.index[100], "benchmark": dated["B"]})
    pd.testing.assert_frame_equal(result.weights, twin.weights)
    pd.testing.assert_frame_equal(result.statistics, twin.statistics)
    assert list(result.wealth.index) == list(range(100, 122))
    assert "99 weeks of returns from period 2 to period 100" in repr(result)
    assert "A has no price after period 110" in " ".join(result.notes)
    assert not INVENTED.search(shown(result, tmp_path))
    pd.testing.assert_frame_equal(jc.load(tmp_path).wealth, result.wealth)


def test_a_backtest_trades_after_even_runs_of_periods(bare, tmp_path):
    prices = jc.read_prices(bare, period="week")
    result = jc.backtest(prices, "single", data={"split": 79}, baselines={"optimized": False})
    assert list(result.runs["date"].unique()) == [78, 91, 104, 117]
    assert not INVENTED.search(shown(result, tmp_path))
    pd.testing.assert_frame_equal(jc.load(tmp_path).weights, result.weights)


def test_orders_name_their_period(bare, tmp_path):
    result = jc.allocate(bare, "single", data=WEEKS, account={"budget": 10_000})
    text = shown(result, tmp_path)
    assert "At the prices of period 121" in text and not INVENTED.search(text)
    assert jc.load(tmp_path).save(tmp_path / "again")[0].read_text() in text


def test_what_cannot_be_matched_to_periods_is_refused(bare, prices):
    members = pd.DataFrame({"start": ["2020-01-01"], "end": [None]}, ["A"])
    for data, message in [
        ({}, "data.period=day"),
        (WEEKS | {"split": "2020-01-01"}, "have no dates. Give the number of a week"),
        (WEEKS | {"split": 500}, "is period 500, but the prices run from period 1 to period 121"),
        (WEEKS | {"benchmark": bare["A"][:-1]}, "ends with period 120, and the prices with 121"),
        (WEEKS | {"benchmark": prices["A"]}, "has dates, a day apart, but data.period is week"),
        ({"period": "day", "benchmark": prices["A"]}, "cannot be matched to data.benchmark"),
        (WEEKS | {"members": members}, "data.members goes by dates"),
    ]:
        with pytest.raises(InputError, match=message):
            jc.optimize(bare, data=data)
