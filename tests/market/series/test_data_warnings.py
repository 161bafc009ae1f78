import numpy as np
import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices, sample_prices
from jaxclsim.market.series.data_warnings import price_warnings


@pytest.mark.parametrize(("factor", "side"), [(100, "high"), (0.01, "low")])
def test_one_wrong_price_is_one_bad_quote(factor, side, prices):
    prices.iloc[20, 1] = factor * prices.iloc[19, 1]
    (note,) = read_prices(prices).attrs["notes"]
    assert f"bad quote: BBB on 2023-01-30 (about 100 times too {side}" in note
    assert "split" not in note


def test_a_last_price_that_is_100_times_too_high_is_no_likely_split(prices):
    prices.iloc[-1, 1] = 100 * prices.iloc[-2, 1]
    (note,) = read_prices(prices).attrs["notes"]
    assert note.startswith("Is this jump a bad quote") and "(up about 100 times)" in note


def test_a_mark_silences_its_own_move_only(prices, said):
    prices.iloc[20:, 0] /= 2
    prices.iloc[40:, 0] /= 2
    table = read_prices(prices, real_moves=["aaa:2023-01-30"])
    assert "AAA on 2023-02-27" in said(table) and "2023-01-30" not in said(table)
    assert said(read_prices(table)) == said(table)
    with pytest.raises(InputError, match="AAA has no price then"):
        read_prices(prices, real_moves="AAA:2023-01-29")


def test_the_samples_crash_is_known_to_be_real(said):
    assert "AAPL" not in said(sample_prices()[0])


def test_twins_are_named_despite_scale_rounding_and_a_late_start(prices, said):
    prices["DDD"] = (3.7 * prices["AAA"][10:]).round(2)
    prices["NEAR"] = prices["CCC"] * (prices["BBB"] / prices["BBB"].iloc[0]) ** 0.1
    assert "same returns: AAA = DDD. " in said(read_prices(prices))


def test_a_twin_that_ends_early_is_named_as_after_a_change_of_ticker(prices, said):
    prices["OLD"] = prices["BBB"][:40]
    assert "same returns: BBB = OLD. " in said(read_prices(prices))


def test_every_copy_of_an_asset_is_found_among_many():
    random = np.random.default_rng(0)
    paths = 100 * np.exp(random.normal(0, 0.02, (40, 300)).cumsum(axis=0))
    paths[:, [50, 120, 200, 299]] = paths[:, [7]] * [2, 3, 4, 5]
    paths[15:, 90], paths[:15, 90] = paths[15:, 30], np.nan
    prices = pd.DataFrame(paths.round(2), pd.bdate_range("2020", periods=40)).add_prefix("A")
    (note,) = price_warnings(prices)
    assert "same returns: A7 = A50 = A120 = A200 = A299 and A30 = A90." in note
