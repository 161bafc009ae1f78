import numpy as np
import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices


@pytest.fixture
def returns(prices):
    return prices.pct_change().iloc[1:]


@pytest.mark.parametrize(
    ("write", "kind", "unit"),
    [
        (lambda r: r, "auto", "fractions"),
        (lambda r: r, "returns", "fractions"),
        (lambda r: r * 100, "auto", "percent"),
        (lambda r: r * 100, "percent", "percent"),
        (lambda r: r.map("{:.10%}".format), "auto", "percent"),
        (lambda r: r.map("{:.10%}".format), "percent", "percent"),
    ],
)
def test_returns_are_compounded_from_one(write, kind, unit, prices, returns, save, said):
    table = read_prices(save(write(returns).to_csv()), kind)
    pd.testing.assert_frame_equal(table, prices / prices.iloc[0])
    assert f"simple returns in {unit}" in said(table)


def test_the_added_row_lies_one_period_earlier(save):
    months = read_prices(save("Date,A\n202403,1%\n202404,-2%\n202405,1%\n"))
    monday = read_prices(save("Date,A\n2024-01-15,1%\n2024-01-16,-2%\n2024-01-17,1%\n"))
    assert (str(months.index[0].date()), str(monday.index[0].date())) == (
        "2024-02-29",
        "2024-01-12",
    )


def test_late_and_missing_returns_stay_gaps(returns, save, said):
    percent = returns * 100
    percent.iloc[:10, 0] = -99.99
    percent.iloc[20, 1] = np.nan
    table = read_prices(save(percent.to_csv()))
    assert table["AAA"].iloc[:10].isna().all()
    assert table["AAA"].iloc[10] == 1
    assert list(table.index[table["BBB"].isna()]) == [returns.index[20]]
    assert "10 codes" in said(table)


def test_a_cash_rate_may_stand_among_returns(returns, save):
    table = read_prices(save(returns.assign(RF=0.0001).to_csv()))
    assert table["RF"].iloc[-1] == pytest.approx(1.0001**59)


def test_a_long_table_gives_its_prices_or_on_request_its_returns(prices, returns, save):
    long = pd.concat({"PRC": prices.stack(), "RET": returns.stack()}, axis=1)
    path = save(long.rename_axis(["date", "ticker"]).to_csv())
    pd.testing.assert_frame_equal(read_prices(path, "prices"), prices)
    pd.testing.assert_frame_equal(read_prices(path, "returns"), prices / prices.iloc[0])


@pytest.mark.parametrize(
    ("write", "kind", "message"),
    [
        (lambda p, r: p, "returns", "look like prices"),
        (lambda p, r: p / 5000, "returns", "look like prices"),
        (lambda p, r: p, "percent", "look like prices"),
        (lambda p, r: r, "prices", r"above zero.*data\.kind=returns"),
        (lambda p, r: r, "percent", r"look like fractions"),
        (lambda p, r: r * 100, "returns", r"data\.kind=percent"),
        (lambda p, r: r.map("{:.2%}".format), "prices", "percent signs"),
        (lambda p, r: r * 12, "auto", r"data\.kind=returns or data\.kind=percent"),
        (lambda p, r: r + 1, "auto", r"1 \+ return"),
        (lambda p, r: r.assign(AAA=p["AAA"]), "auto", "BBB and CCC swing .* while AAA"),
        (lambda p, r: r.map("{:.2%}".format).assign(AAA=p["AAA"]), "auto", "but not under AAA"),
    ],
)
def test_doubt_or_contradiction_is_an_error(write, kind, message, prices, returns, save):
    with pytest.raises(InputError, match=message):
        read_prices(save(write(prices, returns).to_csv()), kind)


def test_penny_prices_are_prices(prices, save):
    pd.testing.assert_frame_equal(read_prices(save((prices / 1e5).to_csv())), prices / 1e5)


def steps(columns="ABC"):
    moves = np.random.default_rng(0).normal(0, 0.02, (60, len(columns)))
    return pd.DataFrame(moves, pd.bdate_range("2024-01-01", periods=60, name="date"), list(columns))


@pytest.mark.parametrize(
    ("label", "scale", "kind"),
    [
        ("log_ret", 1, "auto"),
        ("Log Return", 100, "auto"),
        ("r", 1, "log"),
        ("r", 100, "log_percent"),
    ],
)
def test_log_returns_add_up(label, scale, kind):
    rows = (scale * steps()).stack().rename(label).rename_axis(["date", "ticker"]).reset_index()
    prices = read_prices(rows, kind)
    np.testing.assert_allclose(prices.iloc[-1], np.exp(steps().sum()))
    assert "Read as log returns" in " ".join(prices.attrs["notes"])


@pytest.mark.parametrize("fund", ["Total Return", "PIMCO Total Return"])
def test_a_fund_may_be_called_total_return(fund):
    names = [fund, "Growth", "Income"]
    for table in (steps(names), 100 * np.exp(steps(names).cumsum())):
        assert list(read_prices(table)) == names


def test_a_field_called_total_return_holds_returns_or_an_index_as_its_numbers_show():
    rows = steps().stack().rename("Total Return").rename_axis(["date", "ticker"]).reset_index()
    final = read_prices(rows.assign(beta=1.5)).iloc[-1]
    np.testing.assert_allclose(final, (1 + steps()).prod())
    index = 100 * np.exp(steps(["Total Return"]).cumsum())
    np.testing.assert_allclose(read_prices(index), index)


@pytest.mark.parametrize("scale", [1, 100])
def test_a_total_loss_ends_at_a_price_of_zero_and_can_be_read_again(scale):
    returns = steps()
    returns.iloc[30, 0], returns.iloc[31:, 0] = -1, 0
    prices = read_prices(scale * returns)
    assert prices["A"].dropna().iloc[-1] == 0 and prices["A"].count() == 32
    again = read_prices(pd.DataFrame(prices.to_numpy(), prices.index, prices.columns))
    assert "last price of 0 as a total loss: A" in " ".join(again.attrs["notes"])
    returns.iloc[40, 0] = 0.01
    with pytest.raises(InputError, match="nothing is left to earn it"):
        read_prices(scale * returns)
