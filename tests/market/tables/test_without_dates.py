"""Tables without dates."""

import numpy as np
import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import check_prices, fit_window, periods_per_year, read_prices
from jaxclsim.market.calendar import undated


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("returns", [True, False])
def test_prices_or_returns_with_or_without_a_header(separator, header, returns, prices, save):
    written = prices.pct_change()[1:] if returns else prices
    table = read_prices(
        save(written.to_csv(sep=separator, header=header, index=False)), period="day"
    )
    assert list(table) == (list(prices) if header else ["1", "2", "3"])
    assert list(table.index) == list(range(60) if returns else range(1, 61))
    assert table.to_numpy() == pytest.approx(
        (prices / (prices.iloc[0] if returns else 1)).to_numpy()
    )
    pd.testing.assert_frame_equal(check_prices(table), table)


@pytest.mark.parametrize("label", ["{}", "T{}", "Week {}"])
def test_a_column_that_counts_gives_the_numbers(label, prices, save):
    numbers = range(11, 71)
    text = prices.set_axis([label.format(number) for number in numbers])[::-1].to_csv()
    table = read_prices(save(text), period="week")
    assert table.to_dict() == prices.set_axis(numbers).to_dict()


def test_a_long_table(prices, save):
    numbered = prices.set_axis(pd.RangeIndex(1, 61, name="t"))
    text = numbered.rename_axis(columns="ticker").stack().rename("close").to_csv()
    assert read_prices(save(text), period="month").to_dict() == numbered.to_dict()


@pytest.mark.parametrize(
    ("period", "count"), list(zip(undated.PERIODS, [252, 52, 12, 4, 1], strict=True))
)
def test_the_period_sets_the_year_and_never_shows_as_a_date(period, count, prices):
    table = read_prices(prices.reset_index(drop=True), period=period)
    assert periods_per_year(undated.with_placeholder_dates(table).index) == count
    returns = fit_window(table, start=10, end=20).returns
    assert list(returns.index) == list(range(11, 21))
    assert returns.to_numpy() == pytest.approx(prices.pct_change()[10:20].to_numpy())


def test_logarithmic_returns_may_be_below_minus_one(prices, save):
    prices.iloc[30:, 0] *= 0.3
    path = save(np.log(prices).diff()[1:].to_csv(index=False, header=False))
    with pytest.raises(InputError, match=r"data\.kind=log"):
        read_prices(path, period="week")
    table = read_prices(path, "log", period="week")
    assert table.to_numpy() == pytest.approx((prices / prices.iloc[0]).to_numpy())
    with pytest.raises(InputError, match="look like prices"):
        read_prices(prices, "log")


@pytest.mark.parametrize(
    ("text", "period", "message"),
    [
        ("A,B\n1.5,2.5\n1.6,2.4\n", None, "data.period=day, week"),
        ("A,B\n1.5,2.5\n1.6,2.4\n", "hour", "data.period is 'hour'"),
        ("1.5,2.5\n1.6,2.4\n1.7\n1.6,2.4\n", "week", "line 3 has 1 cell, but most rows have 2"),
        ("A,B\n1.5,2.5\n1.6,0\n1.7,2.6\n", "week", "line 3: B is 0 on period 2"),
        ("KO,1.5,2.5\nPG,1.6,2.4\nGE,1.7,2.6\n", "week", "'KO' is neither a date nor the number"),
        ("date,A\n2024-01-02,1\n2024-01-03,2\n2024-01-04,3\n", "week", "has dates, a day apart"),
        ("Date,A\n15.032024,1.5\n14.032024,1.6\n", "day", "'15.032024' under 'Date' is not a date"),
    ],
)
def test_refusals(text, period, message, save):
    with pytest.raises(InputError, match=message):
        read_prices(save(text), period=period)


def test_files_of_unequal_length_cannot_be_matched(prices, save):
    paths = [
        save(prices[a][:n].to_csv(index=False), f"{a}.csv") for a, n in [("AAA", 9), ("BBB", 8)]
    ]
    with pytest.raises(InputError, match="do not have the same periods"):
        read_prices(paths, period="week")
