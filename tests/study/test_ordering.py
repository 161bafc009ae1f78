import pandas as pd
import pytest

import jaxclsim as jc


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
