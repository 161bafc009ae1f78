import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jaxclsim.errors import InputError
from jaxclsim.market import check_prices, read_prices


@pytest.mark.parametrize("value", [0, -3.2, np.inf, -999])
def test_an_impossible_price_is_an_error_with_asset_date_and_line(value, prices, save):
    prices.loc["2023-01-04", "BBB"] = value
    fault = f"BBB is {value:g} on 2023-01-04"
    with pytest.raises(InputError, match=f"prices.csv, line 61: {fault}"):
        read_prices(save("Title\n\n" + prices[::-1].to_csv()))
    with pytest.raises(InputError, match=f"prices.csv, line 9: {fault}"):
        read_prices(save(prices.rename_axis(columns="ticker").stack().rename("close").to_csv()))
    with pytest.raises(InputError, match=f"DataFrame, row 3: {fault}"):
        check_prices(prices)


def test_repeated_dates_merge_only_if_equal(prices, save, said):
    twice = pd.concat([prices, prices.iloc[[2]]])
    table = read_prices(save(twice.to_csv()))
    assert_frame_equal(table, prices)
    assert "repeat a date with the same values: 2023-01-04" in said(table)
    twice.iloc[-1, 2] = 300.5
    with pytest.raises(InputError, match=r"line 62: CCC is 300.5 on 2023-01-04, but .* in line 4"):
        read_prices(save(twice.to_csv()))


def test_clean_prices_get_no_notes(prices, save):
    assert read_prices(save(prices.to_csv())).attrs["notes"] == []


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3, 1 / 10, 5])
def test_a_split_is_warned_of_and_left_as_it_is(factor, prices, said):
    prices.loc["2023-02-01":, "BBB"] *= factor
    checked = check_prices(prices)
    assert "an unadjusted split, or a real move: BBB on 2023-02-01" in said(checked)
    assert_frame_equal(checked, prices)


def test_a_crash_of_the_whole_market_is_no_split(prices):
    prices.loc["2023-02-01":] *= 2 / 3
    assert check_prices(prices).attrs["notes"] == []


def test_a_wild_value_is_warned_of(prices, said):
    prices.loc["2023-02-01":, "AAA"] *= 400
    assert "a change of unit or a split: AAA on 2023-02-01" in said(check_prices(prices))


def test_prices_that_stand_still_are_warned_of(prices, said):
    prices["CCC"] = 1.0
    prices.iloc[:25, 0] = prices.iloc[25, 0]
    notes = said(check_prices(prices))
    assert "looks riskless: CCC." in notes
    assert "AAA (2023-01-02 to 2023-02-06)" in notes


@pytest.mark.parametrize(
    "change",
    [
        lambda p: p[::-1],
        lambda p: p.reset_index(),
        lambda p: p.astype(str),
        lambda p: p.astype("Float64"),
        lambda p: p.tz_localize("Asia/Tokyo"),
        lambda p: p.to_period("D"),
        lambda p: p.set_axis(p.index.date),
        lambda p: p.stack().rename("close"),
        lambda p: pd.concat({"Close": p + 1, "Adj Close": p}, axis=1),
    ],
)
def test_a_dataframe_goes_through_the_same_steps(change, prices):
    given = change(prices)
    before = given.copy()
    assert_frame_equal(check_prices(given), prices)
    assert given.equals(before)
    assert given.attrs == {}


def test_checking_what_was_read_changes_nothing(prices, save):
    prices.loc["2023-02-01":, "BBB"] /= 2
    table = read_prices(
        [save(prices[n].rename("Close").to_csv(), f"{n}_close.csv") for n in prices]
    )
    again = check_prices(table)
    assert_frame_equal(again, table)
    assert again.attrs == table.attrs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.to_numpy(), "must be a DataFrame"),
        (lambda p: p.iloc[:0], "is empty"),
        (lambda p: p.reset_index(drop=True), "no rows with dates"),
        (lambda p: p.set_axis(["A", "B", "A"], axis=1), "has A in columns"),
        (lambda p: p * np.nan, "no row with both a date and a number|no values"),
    ],
)
def test_an_unusable_dataframe_is_refused(change, message, prices):
    with pytest.raises(InputError, match=message):
        check_prices(change(prices))
