import itertools
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from jaxclsim.study.tasks.allocate.shares import remarks, whole_orders

HALVES = pd.Series({"A": 0.5, "B": 0.5})
PRICES = pd.Series({"B": 20.0, "C": 7.0, "A": 50.0})


def allocate(weights, prices, budget, holdings=None, rate=0, per_order=0, lot=1, **own):
    """One account's orders."""
    rows = pd.DataFrame({"target": weights, "held": holdings}).astype(float).fillna(0)
    rows = rows.assign(asset=rows.index, price=prices, place=0, lot=lot, kept=0)
    terms = {"budget": budget, "fee_rate": rate, "fee_per_order": per_order}
    terms = pd.DataFrame([terms | {"sell": True, "max_traded": np.nan} | own])
    table, totals = whole_orders(rows, terms)
    return SimpleNamespace(table=table, notes=remarks(table, terms).get(0, []), **totals.iloc[0])


def test_a_case_worked_by_hand():
    # Each target is 131: three of A miss by 19 and leave room for five of B, which miss by 31.
    # Two of A miss by 31 and seven of B by 9, which is nearer.
    orders = allocate(HALVES, PRICES, 262)
    assert orders.table["order"].to_dict() == {"A": 2, "B": 7}
    assert orders.cash == 22
    assert orders.distance == pytest.approx((31 + 9) / 262)


@given(
    seed=st.integers(0, 10_000),
    rate=st.sampled_from([0, 0.02]),
    per_order=st.sampled_from([0, 3]),
    owns=st.booleans(),
    is_capped=st.booleans(),
)
@settings(max_examples=80)
def test_no_affordable_order_is_nearer(seed, rate, per_order, owns, is_capped):
    rng = np.random.default_rng(seed)
    weights, prices = rng.dirichlet([3, 3, 3]), rng.uniform(15, 70, 3).round(2)
    held, budget = rng.integers(0, 4, 3) * owns, rng.uniform(120, 300)
    worth = budget + held @ prices

    def fees(shares):
        return (rate * prices * abs(shares - held) + per_order * (shares != held)).sum(axis=-1)

    money = brentq(lambda m: m + fees(weights * m / prices) - worth, 1, worth + 1)

    def miss(shares):
        return abs(shares * prices - weights * money).sum(axis=-1) + fees(shares)

    every = np.array(list(itertools.product(*(range(int(worth / p) + 1) for p in prices))))
    affordable = every[every @ prices + fees(every) <= worth]
    max_traded = abs(weights * money - held * prices).sum() if is_capped else np.inf
    affordable = affordable[abs(affordable - held) @ prices <= max_traded]
    orders = allocate(
        pd.Series(weights),
        pd.Series(prices),
        budget,
        pd.Series(held),
        rate,
        per_order,
        max_traded=max_traded,
    )
    shares = orders.table["shares"].sort_index().to_numpy()
    assert miss(shares) == pytest.approx(miss(affordable).min())
    assert orders.cash == pytest.approx(worth - shares @ prices - fees(shares))


@given(seed=st.integers(0, 10_000), size=st.integers(4, 10))
def test_money_is_conserved_at_any_scale(seed, size):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.lognormal(3, 1.5, 8))
    orders = allocate(pd.Series(rng.dirichlet(np.ones(8))), prices, 10.0**size, None, 0.001, 1)
    spent = (orders.table["order"] * prices).sum() * 1.001 + (orders.table["order"] != 0).sum()
    assert spent <= 10.0**size
    assert orders.cash == pytest.approx(10.0**size - spent, abs=1e-4)
    assert orders.distance <= 2 * prices.sum() / 10.0**size


@pytest.mark.parametrize(
    ("price", "budget", "rate", "per_order"),
    [(0.1, 0.6, 0, 0), (0.7, 0.7 * 6, 0, 0), (33.33, 199.98, 0, 0), (100, 610, 0.01, 2)],
)
def test_a_budget_that_exactly_covers_the_cost_is_spent(price, budget, rate, per_order):
    orders = allocate(HALVES, pd.Series({"A": price, "B": price}), budget, None, rate, per_order)
    assert orders.table["order"].tolist() == [3, 3]
    assert 0 <= orders.cash < 1e-9


@pytest.mark.parametrize("short", [0.01, 1e-6])
def test_a_budget_just_short_buys_one_share_less(short):
    orders = allocate(pd.Series({"A": 1.0}), PRICES, 150 - short)
    assert orders.table["order"].tolist() == [2]
    assert orders.notes == []


def test_sales_pay_for_purchases():
    orders = allocate(HALVES, PRICES, 0, pd.Series({"C": 100, "A": 6}))
    assert orders.table["order"].to_dict() == {"A": 4, "B": 25, "C": -100}
    assert (orders.cash, orders.distance) == (0, 0)


def test_holdings_at_their_targets_pay_no_fee():
    orders = allocate(HALVES, PRICES, 0, pd.Series({"A": 2, "B": 5}), 0.01, 5)
    assert orders.table["order"].tolist() == [0, 0]
    assert orders.fees == 0


def test_a_fraction_of_a_share_stays_and_is_named():
    orders = allocate(HALVES, PRICES, 1000, pd.Series({"C": 2.5}))
    assert orders.table.loc["C", ["order", "shares"]].tolist() == [-2, 0.5]
    assert "not wanted: C" in orders.notes[0]


@pytest.mark.parametrize("budget", [0, 19.99])
def test_a_budget_that_buys_nothing_is_named(budget):
    orders = allocate(HALVES, PRICES, budget)
    assert not orders.table["order"].any() and "too small" in orders.notes[0]


def test_an_asset_left_out_is_named_with_a_budget_that_holds_it():
    weights = pd.Series({"A": 0.05, "C": 0.95})
    (note,) = allocate(weights, PRICES, 200, None, 0.01, 2).notes
    assert "too small to hold A " in note
    enough = float(re.search(r"About ([\d,]+)", note)[1].replace(",", ""))
    assert allocate(weights, PRICES, enough, None, 0.01, 2).table["shares"].min() == 1


def test_a_withdrawal_that_no_whole_order_meets_exactly_buys_nothing():
    # Two of A raise 100 and five of B too, which is more than the 95 that may be traded.
    orders = allocate(HALVES, PRICES, -95, pd.Series({"A": 4, "B": 10}), max_traded=95)
    assert orders.table["order"].max() <= 0 and 0 <= orders.cash < 20


@given(seed=st.integers(0, 10_000), share=st.floats(-0.9, 0.5), cap=st.floats(0.02, 0.5))
def test_the_cash_and_the_cap_hold_whatever_the_target(seed, share, cap):
    rng = np.random.default_rng(seed)
    prices, held = pd.Series(rng.uniform(5, 200, 12)), pd.Series(rng.integers(0, 300, 12))
    budget = share * (prices @ held)
    most = abs(budget) + cap * (prices @ held)
    weights = pd.Series(rng.dirichlet(np.ones(12)))
    order = allocate(weights, prices, budget, held, 0.002, 1, max_traded=most).table["order"]
    traded = order.abs() @ prices
    assert order @ prices + 0.002 * traded + (order != 0).sum() <= budget + 1e-6
    assert traded <= most + 1e-6 and (order + held).min() >= 0


def test_fees_move_no_holding_that_the_target_leaves_as_it_is():
    weights = pd.Series({"A": 0.5, "B": 0.5})
    orders = allocate(weights, PRICES, 5e6, pd.Series({"A": 100_000}), 0.01)
    assert orders.table["order"].to_dict() == {"A": 0, "B": int(5e6 / 20 / 1.01)}


@given(seed=st.integers(0, 10_000), cheapness=st.integers(2, 14), per_order=st.sampled_from([0, 2]))
def test_a_very_cheap_asset_is_bought_and_sold(seed, cheapness, per_order):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.lognormal(3, 1, 5) * 10.0 ** -np.array([cheapness, 0, 0, 0, cheapness]))
    holdings = pd.Series({4: np.floor(1000 / prices[4])})
    orders = allocate(pd.Series(rng.dirichlet([9] * 4)), prices, 1e6, holdings, 0.001, per_order)
    table = orders.table
    spent = table["order"] @ table["price"] + orders.fees
    assert 1e6 - prices.sum() <= spent <= 1e6 + 1e-6 and orders.notes == []
    assert table.loc[4, "shares"] == 0 and orders.distance <= 2 * prices.sum() / 1e6


def test_board_lots_worked_by_hand():
    # Each target is 13,100, a hundred times the first case above.
    orders = allocate(HALVES, PRICES, 26_200, lot=100)
    assert orders.table["order"].to_dict() == {"A": 200, "B": 700} and orders.cash == 2200
    assert re.search(
        r"in whole lots.* About 10,000", allocate(HALVES, PRICES, 1000, lot=100).notes[0]
    )


def test_fractions_of_a_coin_are_bought_and_sold_to_the_last_lot():
    prices = pd.Series({"A": 60_000.0, "B": 2500.0, "C": 100.0})
    orders = allocate(HALVES, prices, 450, pd.Series({"C": 0.3}), lot=0.0001)
    assert orders.table["order"].to_dict() == {"A": 0.004, "B": 0.096, "C": -0.3}
    assert orders.table.loc["C", "shares"] == 0 and orders.notes == []
