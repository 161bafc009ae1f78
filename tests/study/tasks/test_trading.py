"""Backtests on markets that halt, close and change their members, and limits that clash there."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxclsim as jc

SPLIT = {"split": "2024-09-01"}
ANY = {"min_clsim": 0}
EQUAL = "equal weights"
MONTH_ENDS = pd.to_datetime(["2024-08-30", "2024-09-30", "2024-10-31", "2024-11-29"])


def walk(prices, data=None, model=ANY, solver="exact", optimized=False, **schedule):
    return jc.backtest(
        prices,
        "single",
        data=SPLIT | (data or {}),
        model=model,
        schedule={"every": "month", "window": 30, "cost": 0} | schedule,
        solver=solver,
        baselines={"optimized": optimized},
    )


def said(result):
    return " ".join(result.notes)


def own(result):
    return result.runs.query("investor == 'me'").set_index("date")


@pytest.fixture
def still(prices):
    """Prices that all but stand still, with A the best of them, so that wealth is plain to see."""
    calm = 100 * (prices / prices.iloc[0]) ** 1e-5
    return calm.assign(A=calm["A"] * 1.000001 ** np.arange(len(calm)))


@pytest.mark.parametrize("solver", ["exact", "ga"])
@pytest.mark.parametrize("reopens", ["2024-10-01", "2024-11-15"])
def test_a_halted_holding_stays_and_takes_its_loss(still, solver, reopens):
    still.loc["2024-09-26":, "A"] *= 0.2
    still.loc[(still.index >= "2024-09-26") & (still.index < reopens), "A"] = np.nan
    result = walk(still, model=ANY | {"max_weight": 0.3, "max_assets": 4}, solver=solver)
    assert result.weights["me"].loc["A", MONTH_ENDS[1]] == pytest.approx(0.3, abs=1e-4)
    assert own(result)["feasible"].all() and ((result.weights["me"] > 0).sum() == 4).all()
    final = result.wealth.iloc[-1]
    assert [final["me"], final[EQUAL]] == pytest.approx([1 - 0.8 * 0.3, 1 - 0.8 / 8], abs=1e-3)
    assert "was not bought: A (2024-09-30" in said(result)


def test_a_halt_that_outlasts_the_wait_for_it_is_still_charged(still):
    still.loc["2024-09-03":, "A"] *= 0.2
    still.loc["2024-09-03":"2024-12-10", "A"] = np.nan
    result = walk(still)
    assert result.weights[EQUAL].loc["A", MONTH_ENDS[3]] == 0
    assert result.wealth[EQUAL].iloc[-1] == pytest.approx(1 - 0.8 / 8, abs=1e-3)


def test_an_exchange_that_closes_for_weeks_is_held_through_it_and_chosen_again(still):
    still.loc["2024-10-21":, list("ABC")] *= 0.5
    still.loc["2024-10-21":"2024-11-11", list("ABC")] = np.nan
    result = walk(still, {"split": "2024-10-01"}, window=44)
    assert (result.weights[EQUAL] > 0).all(axis=None)
    assert result.wealth[EQUAL].iloc[-1] == pytest.approx(1 - 0.5 * 3 / 8, abs=1e-3)


def test_a_halted_asset_is_not_bought_and_changes_no_limit(still):
    whole = walk(still)
    still.loc["2024-08-30", "A"] = np.nan
    result = walk(still)
    assert (result.weights.loc["A"].xs(MONTH_ENDS[0], level="date") == 0).all()
    assert [note for note in result.notes if note.startswith("Defaults")] == [
        note for note in whole.notes if note.startswith("Defaults")
    ]


def test_a_holiday_before_the_split_brings_the_first_trade_forward(prices):
    prices.loc["2024-08-30", list("ABCDEF")] = np.nan
    result = walk(prices)
    assert list(own(result).index) == [pd.Timestamp("2024-08-29"), *MONTH_ENDS[1:]]
    assert result.investors.loc["me", "min_assets"] == 4


@pytest.mark.parametrize("lost", ["A", "ABCDEFGH"])
def test_a_total_loss_is_taken_once(still, lost):
    returns = still.pct_change().iloc[1:]
    returns.loc["2024-10-10", list(lost)] = -1
    returns.loc["2024-10-11":, list(lost)] = np.nan
    result = walk(jc.read_prices(returns, "returns"))
    figures = result.statistics.loc[EQUAL]
    assert figures["final_wealth"] == pytest.approx(1 - len(lost) / 8, abs=1e-3)
    assert figures["max_drawdown"] == pytest.approx(len(lost) / 8, abs=1e-3)


@pytest.mark.parametrize(("jump", "turnover"), [(1.1, 0.1), (2.0, 2 * (0.6 / 1.3 - 0.3))])
def test_a_winner_is_trimmed_past_the_cap_only_as_far_as_it_must_be(still, jump, turnover):
    still.loc["2024-09-16":, "A"] *= jump
    result = walk(still, model=ANY | {"max_weight": 0.3}, max_turnover=0.1)
    assert result.weights["me"].max(axis=None) <= 0.3 + 1e-9
    assert own(result)["turnover"].iloc[1] <= turnover + 1e-3
    assert ("Turnover passed backtest.max_turnover=0.1" in said(result)) == (jump == 2)


def test_a_group_that_drifts_over_its_limit_is_trimmed_too(still):
    still.loc["2024-09-16":, "A"] *= 1.5
    groups = pd.DataFrame({"group": {"A": "Tech"}})
    model = ANY | {"assets": groups, "group_max": 0.2, "max_weight": 0.4}
    result = walk(still, model=model, max_turnover=0.01)
    assert own(result)["feasible"].all() and result.weights["me"].loc["A"].max() <= 0.2 + 1e-6


def test_a_cap_that_clashes_with_the_threshold_is_named_with_what_it_left_too_heavy(prices):
    prices.loc["2024-09-16":] *= np.where(prices.columns == "A", 1.25, 1)
    model = {"clsim_share": 0.9, "max_weight": 0.25}
    result = walk(prices, model=model | {"clsim_share": None, "min_clsim": 0.97}, max_turnover=0)
    assert "held" in set(own(result)["fallback"])
    assert "max_turnover=0 and the CLSIM threshold could not both hold" in said(result)
    assert result.weights["me"].max(axis=None) > 0.25 and "Left above max_weight" in said(result)


def spells(**changed):
    rows = [(name, *each) for name in "ABCDEFGH" for each in changed.get(name, [(None, None)])]
    return pd.DataFrame(rows, columns=["asset", "start", "end"]).set_index("asset")


def test_everyone_chooses_among_the_members_of_the_day(prices):
    members = spells(
        A=[(None, "2024-09-30"), ("2024-11-01", None)], B=[("2024-10-31", None)], C=[]
    ).rename(index=str.lower)
    model = ANY | {"min_assets": 5, "min_weight": 0.1}
    result = walk(prices, {"members": members}, model, optimized=True)
    allowed = dict(zip(MONTH_ENDS, ["ADEFGH", "ADEFGH", "BDEFGH", "ABDEFGH"], strict=True))
    assert result.runs["feasible"].all() and result.runs["investor"].nunique() == 5
    for (name, date), held in result.holdings.groupby(["investor", "date"])["asset"]:
        assert set(held) == set(allowed[date]) if name == EQUAL else set(held) <= set(allowed[date])
    assert "no row in data.members: C." in said(result) and "flatters" not in said(result)


def test_one_fit_takes_the_members_of_its_last_day(prices):
    members = spells(A=[(None, "2024-08-29")], B=[("2024-09-02", None)], C=[(None, "2024-08-30")])
    members.loc["GONE"] = None, "2024-07-01"
    data = SPLIT | {"members": members}
    result = jc.optimize(
        prices, "single", data=data, solver="exact", baselines={"optimized": False}
    )
    assert list(result.assets.loc["me"].index) == list("CDEFGH")
    assert "their absence flatters the result: GONE" in said(result)


def test_a_former_member_is_sold_even_when_nothing_is_feasible(prices):
    leaving = {name: [(None, "2024-10-15")] for name in "ABCDEFG"}
    result = walk(prices, {"members": spells(**leaving)})
    assert set(result.holdings.query("date > '2024-10-15'")["asset"]) <= {"H"}
    assert "fewer than two members" in said(result)


def test_without_members_a_backtest_warns_of_survivors_once(prices, capsys):
    walk(prices).show()
    assert capsys.readouterr().out.count("survivors") == 1


@pytest.mark.parametrize("lag", [1, 3, 25])
def test_a_lag_trades_the_same_choice_so_many_closes_later(prices, lag):
    at_once, lagged = walk(prices), walk(prices, lag=lag)
    rows = prices.index.get_indexer(MONTH_ENDS) + lag
    rows = rows[rows < len(prices) - 1]
    weights = lagged.weights["me"].reindex(prices.columns, fill_value=0)
    assert list(weights.columns) == list(prices.index[rows])
    chosen = at_once.weights["me"].reindex(prices.columns, fill_value=0).iloc[:, : len(rows)]
    np.testing.assert_allclose(weights, chosen, atol=1e-6)
    growth = prices.iloc[[*rows[1:], -1]].to_numpy() / prices.iloc[rows].to_numpy()
    assert lagged.wealth["me"].iloc[-1] == pytest.approx((growth * chosen.T).sum(axis=1).prod())


def test_a_halt_between_the_decision_and_the_trade_keeps_the_holding(still):
    still.loc["2024-10-01":, "A"] *= 0.2
    still.loc["2024-10-01":"2024-10-03", "A"] = np.nan
    result = walk(still, {"members": spells()}, lag=1)
    assert result.wealth[EQUAL].iloc[-1] == pytest.approx(1 - 0.8 / 8, abs=1e-3)


def test_turnover_that_a_lag_lifts_over_the_cap_is_told(still):
    still.loc["2024-10-01":, "A"] *= 1.5
    result = walk(still, model=ANY | {"max_weight": 0.3}, lag=1, max_turnover=0.1)
    assert own(result)["turnover"].iloc[1] >= 2 * (0.45 / 1.15 - 0.3) - 1e-4
    assert "between the decision and the trade: me (2024-10-01" in said(result)


def test_a_lag_beyond_the_data_is_refused(prices):
    with pytest.raises(jc.InputError, match=r"Lower backtest\.lag from 200"):
        walk(prices, lag=200)


@pytest.mark.parametrize("lag", [0, 2])
def test_wealth_turnover_and_costs_match_skfolio_on_the_same_weights(prices, lag):
    from skfolio import Portfolio

    result, returns = walk(prices, cost=0.005, lag=lag), prices.pct_change()
    for name in ("me", EQUAL):
        weights = result.weights[name].reindex(prices.columns, fill_value=0)
        drifted, paid, path = np.zeros(8), [], []
        for date, until in zip(weights, [*weights.columns[1:], None], strict=True):
            terms = (returns.loc[date:until].iloc[1:], weights[date].to_numpy())
            held = Portfolio(*terms, weight_drift=True)
            # skfolio spreads a cost over the days; here it is paid at once, as to a broker.
            trade = Portfolio(*terms, previous_weights=drifted, transaction_costs=0.005)
            paid.append(trade.total_cost)
            path += [(1 - paid[-1]) * (1 + held.returns[0]), *(1 + held.returns[1:])]
            drifted = held.ending_weights
        np.testing.assert_allclose(result.runs.query("investor == @name")["cost"], paid, atol=1e-12)
        np.testing.assert_allclose(result.wealth[name][1:], np.cumprod(path), rtol=1e-10)


@settings(max_examples=4)
@given(seed=st.integers(0, 2**16), lag=st.integers(0, 1))
def test_a_rearranged_table_with_a_latecomer_gives_the_same_backtest(seed, lag):
    from jaxclsim.market import simulated_prices

    rng, prices = np.random.default_rng(seed), simulated_prices(8, 120, seed)
    prices.iloc[rng.integers(50, 100) :, 0] *= 0.9
    prices.iloc[63:68, 0] = np.nan
    coin = pd.Series(1.01 ** np.arange(20), pd.date_range(end=prices.index[-1], periods=20))
    changed = pd.concat(
        [prices * 10 ** rng.uniform(-3, 3, 8), coin.rename("COIN")], axis=1, sort=True
    )
    changed.loc[pd.Timestamp("2024-09-01")] = np.nan
    changed = changed.iloc[rng.permutation(len(changed)), rng.permutation(9)]
    first, second = (walk(each, cost=0.002, lag=lag) for each in (prices, changed))
    pd.testing.assert_frame_equal(first.statistics, second.statistics, rtol=1e-5)
    pd.testing.assert_frame_equal(first.weights, second.weights, check_like=True, atol=1e-6)


def test_a_halted_holding_still_counts_in_its_group_once_it_has_left_the_fit(still):
    still["B"] *= 1.0000005 ** np.arange(len(still))
    still.loc["2024-09-03":, "A"] = np.nan
    groups = pd.DataFrame({"group": {"A": "Tech", "B": "Tech"}})
    result = walk(still, model=ANY | {"assets": groups, "group_max": 0.5, "max_weight": 0.4})
    tech = result.weights["me"].loc[["A", "B"], MONTH_ENDS[:3]]
    assert list(tech.loc["A"]) == pytest.approx([0.4] * 3, abs=1e-3)
    assert list(tech.sum()) == pytest.approx([0.5] * 3, abs=1e-5)
