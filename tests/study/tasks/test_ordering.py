import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim.market import read_asset_table


def allocate(prices, /, **account):
    return jc.allocate(prices, "single", account=account, solver="exact")


def test_orders_buy_the_best_portfolio_at_the_latest_prices(prices):
    result = allocate(prices, budget=1e6, fee_rate=0.001)
    orders = result.orders.loc["me"]
    spent = orders["order"] @ prices.iloc[-1][orders.index]
    assert result.cash["me"] == pytest.approx(1e6 - 1.001 * spent, abs=1e-6)
    assert (orders["weight"] - result.weights["me"]).abs().max() < 1e-3


def test_holdings_and_quotes_are_matched_by_name(prices):
    quotes = pd.Series(10.0, [*prices.columns[::-1], "OLD"])
    result = allocate(
        prices, budget=0, holdings=pd.DataFrame({"shares": {"OLD": 500}}), prices=quotes
    )
    orders = result.orders.loc["me"]
    assert orders.loc["OLD", "order"] == -500 and orders["shares"].sum() == 500


def test_compounded_returns_are_not_taken_for_prices(prices):
    with pytest.raises(jc.InputError, match=r"allocate\.prices"):
        allocate(prices / prices.iloc[0], budget=1000)


def test_a_budget_is_required(prices):
    with pytest.raises(jc.InputError, match=r"allocate\.budget"):
        allocate(prices)


def test_names_match_whatever_their_case(prices):
    quotes = pd.DataFrame({"Price": 10.0}, [*"abcdefgh", "Old"])
    holdings = pd.Series({"OLD": 500, "b": 7})
    orders = allocate(prices, budget=0, holdings=holdings, prices=quotes, lot={"old": 200}).orders
    assert orders.loc[("me", "Old"), "order"] == -400 and orders.loc[("me", "B"), "held"] == 7


def test_a_name_that_could_be_two_assets_is_refused(prices):
    twins = prices.rename(columns={"A": "BCPC", "B": "BCpC"})
    with pytest.raises(jc.InputError, match="bcpc, which could be any of BCPC and BCpC"):
        allocate(twins, budget=0, holdings=pd.Series({"bcpc": 5}))


@pytest.mark.parametrize("lot", [100, 0.0001, dict.fromkeys("ABCD", 100) | {"E": 0.5}])
def test_orders_are_multiples_of_their_lots(prices, lot):
    result = allocate(prices, budget=1e6, lot=lot)
    orders = result.orders.loc["me"]
    lots = pd.Series(lot, orders.index).fillna(1)
    counts = orders["order"] / lots
    assert list(counts) == pytest.approx(list(counts.round()), abs=1e-6)
    assert 0 <= result.cash["me"] < lots @ orders["price"]


@pytest.mark.parametrize(
    ("lot", "message"),
    [(0, "above 0"), (pd.Series({"A": -1}), "is -1 for A"), ({"Z": 5}, "none of the assets")],
)
def test_a_faulty_lot_is_refused(prices, lot, message):
    with pytest.raises(jc.InputError, match=message):
        allocate(prices, budget=1000, lot=lot)


@pytest.mark.parametrize(
    ("usual", "odd", "message"),
    [
        ("${:.2f}", "{:.2f} €", "A in EUR; B, C, D and 4 more in \\$"),
        ("£{:.2f}", "{:.2f}p", "pence"),
    ],
)
def test_two_currencies_are_refused_until_the_quotes_are_in_one(
    prices, tmp_path, usual, odd, message
):
    prices.map(usual.format).assign(A=prices["A"].map(odd.format)).to_csv(tmp_path / "prices.csv")
    mixed = jc.read_prices(tmp_path / "prices.csv")
    with pytest.raises(jc.InputError, match=message):
        allocate(mixed, budget=1e5)
    assert allocate(mixed, budget=1e5, prices=prices.iloc[-1]).feasible
    assert allocate(mixed.drop(columns="A"), budget=1e5).feasible


@pytest.mark.parametrize(
    "rows", ["asset,price\nA,£5\nB,500p", "asset,price,currency\nA,5,gbp\nB,5,GBX"]
)
def test_quotes_in_two_currencies_are_refused_too(prices, tmp_path, rows):
    (tmp_path / "quotes.csv").write_text(rows, encoding="utf-8")
    with pytest.raises(jc.InputError, match="A in GBP; B in GBp"):
        allocate(prices, budget=1e5, prices=read_asset_table(tmp_path / "quotes.csv"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 0}, "too small"),
        ({"budget": 0.01}, "too small"),
        ({"lot": 1000}, "in whole lots"),
        ({"budget": -1}, "withdrawal of 1.00, but selling all that can be sold raises only 0.00"),
        ({"budget": float("nan")}, "budget is nan"),
        ({"fee_rate": 1}, r"0\.001 is 0\.1%"),
        ({"fee_per_order": -2}, "fee_per_order is -2"),
        ({"max_turnover": -0.1}, "max_turnover is -0.1"),
        ({"holdings": pd.Series({"C": -3})}, "-3 for C"),
        ({"holdings": {"C": "some"}}, "shares of C is 'some'"),
        ({"holdings": {"C": 3}, "prices": pd.Series({"C": 0})}, "no price above zero for C"),
        ({"prices": pd.Series({"B": float("nan")})}, "must name B once, with a number"),
        ({"budget": 0, "holdings": {"GONE": 3}}, "GONE have no price history"),
        ({"budget": -1, "holdings": {"C": 3}, "sell": False}, "sell is false"),
    ],
)
def test_bad_input_is_named(prices, change, message):
    with pytest.raises(jc.InputError, match=message):
        allocate(prices, **{"budget": 1000} | change)
