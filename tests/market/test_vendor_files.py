"""Real downloads, where they are at hand. Other modules cover these forms on made-up data."""

import json

import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import fit_window, read_prices


def test_each_vendor_file_reads_as_recorded(real_data):
    cases = json.loads((real_data / "files" / "expected.json").read_text(encoding="utf-8"))
    assert cases
    for case in cases:
        path = real_data / "files" / case["file"]
        if "NOT_PRICES" in path.name:
            with pytest.raises(InputError, match="not a table of prices"):
                read_prices(path)
            continue
        table = read_prices(path)
        if "PERCENT RETURNS" in case["note"]:
            table = table.pct_change() * 100
        expected = {name: series for name, series in case["series"].items() if series["n"]}
        if list(table) == [path.stem]:
            table.columns = list(expected)
        assert set(table) == set(expected), path.name
        for name, series in expected.items():
            values = table[name].dropna()
            found = {
                "n": len(values),
                "first_date": f"{values.index[0]:%F}",
                "first": pytest.approx(values.iloc[0]),
                "last_date": f"{values.index[-1]:%F}",
                "last": pytest.approx(values.iloc[-1]),
            }
            assert found == series, f"{name} in {path.name}"


def test_a_real_bonus_issue_is_warned_of_and_a_real_crash_is_not(real_data, said):
    assert "on 2024-10-28 (-50%)" in said(read_prices(real_data / "files/nse_quote_RELIANCE.csv"))
    assert "YESBANK" not in said(read_prices(real_data / "markets/nifty50.csv"))


@pytest.mark.parametrize(
    ("market", "shape"),
    [("nasdaq100", (1006, 97)), ("nifty50", (983, 52)), ("sp500_large", (1006, 490))],
)
def test_the_fit_of_a_real_market_is_plain_percent_change(market, shape, real_data):
    path = real_data / "markets" / f"{market}.csv"
    plain = pd.read_csv(path, index_col=0, parse_dates=True).loc[:"2019"].dropna(axis=1)
    returns = fit_window(read_prices(path), split="2020-01-01").returns
    assert returns.shape == shape
    pd.testing.assert_frame_equal(returns, plain.pct_change().iloc[1:])
