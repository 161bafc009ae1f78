import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc

ANY = {"min_clsim": 0, "min_assets": 2, "max_weight": 0.6}
# With a limit on volatility that never binds, all runs of `ga` here share one compilation.
CALM = {"max_yearly_volatility": 1}
HELD = {"A": 500, "B": 500}
GROUPS = pd.DataFrame({"group": list("xxyyzzzz")}, list("ABCDEFGH"))


@pytest.fixture
def market(prices):
    """Every asset ends at 10, so 100 shares are a tenth of an account of 10,000."""
    return prices / prices.iloc[-1] * 10


def rebalance(market, investors="single", model=None, solver="exact", **account):
    model = ANY | (model or {})
    return jc.allocate(market, investors, model=model, account=account, solver=solver)


def after(result, name="me"):
    return result.orders.loc[name, "shares"].loc[lambda shares: shares > 0].to_dict()


def ranked(result):
    return list(result.assets.loc["me", "expected_return"].sort_values(ascending=False).index)


@pytest.fixture
def best(market):
    return ranked(rebalance(market, budget=1e4))


def test_a_cap_moves_its_half_from_the_worst_asset_to_the_best(market, best):
    result = rebalance(market, holdings={best[3]: 500, best[7]: 500}, max_turnover=0.2)
    assert after(result) == {best[3]: 500, best[7]: 400, best[0]: 100}
    assert result.accounts.loc["me", "turnover"] == pytest.approx(0.2)


def test_holdings_by_isin_are_matched_through_the_asset_table(market):
    isins = pd.DataFrame({"ISIN": {"A": "XX0000000001", "B": "XX0000000002"}})
    holdings = {"XX0000000001": 600, "XX0000000002": 400}
    result = rebalance(market, model={"assets": isins}, holdings=holdings, max_turnover=0)
    assert after(result) == {"A": 600, "B": 400}


def test_without_sales_the_cash_goes_to_the_best_asset(market, best):
    result = rebalance(market, holdings={best[3]: 500, best[7]: 500}, budget=1000, sell=False)
    assert after(result) == {best[3]: 500, best[7]: 500, best[0]: 100}


def test_a_withdrawal_is_raised_from_the_worst_asset_outside_the_cap(market, best):
    result = rebalance(market, holdings={best[3]: 500, best[7]: 500}, budget=-1000, max_turnover=0)
    assert after(result) == {best[3]: 500, best[7]: 400} and result.cash["me"] == pytest.approx(0)


def test_the_whole_account_can_be_withdrawn_and_no_more(market, tmp_path):
    result = rebalance(market, holdings=HELD, budget=-10_000, max_turnover=0.1)
    assert after(result) == {}
    result.save(tmp_path, report=False)
    result.show()
    with pytest.raises(jc.InputError, match=r"raises only 9,990\.00"):
        rebalance(market, holdings=HELD, budget=-10_000, fee_rate=0.001)


@pytest.mark.parametrize(("share", "trades"), [(0.9, True), (1.1, False)])
def test_a_trade_must_earn_its_fees_within_a_quarter(market, best, share, trades):
    result = rebalance(market, budget=1e4)
    scores = result.assets.loc["me", "expected_return"]
    quarter = jc.market.periods_per_year(market.index) / 4
    rate = share * quarter * (scores[best[1]] - scores[best[2]]) / 2
    result = rebalance(market, holdings={best[0]: 600, best[2]: 400}, fee_rate=rate)
    assert (best[1] in after(result)) == trades


@pytest.mark.parametrize("solver", ["exact", "ga"])
def test_an_overweight_comes_as_near_as_the_cap_allows(market, solver):
    result = rebalance(
        market, model=CALM | {"max_weight": 0.3}, solver=solver, holdings=HELD, max_turnover=0.2
    )
    assert after(result)["A"] == after(result)["B"] == 450
    assert "cannot bring me within the limits on max_weight" in result.notes[-1]


def test_without_sales_no_overweight_grows_and_the_cash_mends_what_it_can(market, best):
    held, model = {best[0]: 500, best[1]: 400}, {"max_weight": 0.3, "min_assets": 6}
    shares = after(rebalance(market, model=model, holdings=held, budget=1000, sell=False))
    assert len(shares) == 6 and {asset: shares[asset] for asset in held} == held


@pytest.mark.parametrize(
    ("model", "total"),
    [
        ({"assets": GROUPS, "group_max": {"x": 0.5}}, 900),
        ({"assets": GROUPS, "group_min": {"y": 0.5}}, 900),
        ({"assets": pd.DataFrame({"max_weight": {"A": 0.0}})}, 400),
    ],
)
def test_groups_and_barred_assets_come_as_near_as_the_cap_allows(market, model, total):
    result = rebalance(market, model=model, holdings=HELD, max_turnover=0.2)
    shares = after(result)
    assert shares["A"] + shares["B"] * (total > 500) == pytest.approx(total, abs=1)
    assert "cannot bring me" in result.notes[-1]


def test_a_count_of_holdings_comes_as_near_as_the_cap_allows(market):
    held = {"A": 400, "B": 300, "C": 200, "D": 60, "E": 40}
    assert (
        len(after(rebalance(market, model={"max_assets": 2}, holdings=held, max_turnover=0.21)))
        == 3
    )


def test_a_risk_comes_as_near_as_the_cap_allows(market):
    returns = market.pct_change().iloc[1:]
    wild = list(returns.std().nlargest(2).index)
    model = {"max_volatility": returns.mean(axis=1).std()}
    result = rebalance(
        market, model=model, solver="ga", holdings=dict.fromkeys(wild, 500), max_turnover=0.1
    )
    swaps = [
        returns[wild].mean(axis=1) + 0.05 * (returns[a] - returns[b]) for a in returns for b in wild
    ]
    figures = result.accounts.loc["me"]
    assert figures["volatility_before"] == pytest.approx(returns[wild].mean(axis=1).std())
    assert figures["volatility_after"] <= 1.001 * min(each.std() for each in swaps)
    assert "limits on max_volatility" in result.notes[-1]


def test_a_threshold_gives_way_to_the_cap_unless_that_is_forbidden(market, paper_clsim):
    account = {"holdings": HELD, "max_turnover": 0.1}
    result = rebalance(market, model={"min_clsim": 0.999}, **account)
    ideal = result._found.details["me"].ideal_sequence
    before = paper_clsim(ideal, market[["A", "B"]].pct_change().iloc[1:].mean(axis=1))
    assert result.accounts.loc["me", "clsim_before"] == pytest.approx(before)
    assert result.summary["relaxed"].item() and result.accounts.loc["me", "clsim_after"] > before
    strict = CALM | {"min_clsim": 0.999, "relax": False}
    assert rebalance(market, model=strict, solver="ga", **account).orders is None


@pytest.mark.parametrize(
    ("seed", "share", "cap"), [(n, n % 3 * 0.4 - 0.4, n // 3 * 0.1) for n in range(9)]
)
def test_any_account_gets_orders_within_its_cash_and_its_cap(prices, seed, share, cap):
    rng, last = np.random.default_rng(seed), prices.iloc[-1]
    held = pd.Series(rng.lognormal(6, 1.5, 8).round() * (rng.random(8) < 0.6), last.index) + (
        last.index == "A"
    )
    worth = held @ last
    account = {"holdings": held, "budget": share * worth, "max_turnover": cap, "fee_rate": 0.002}
    table = jc.allocate(prices, "single", model=CALM, account=account).orders
    trades = table["order"] * table["price"]
    assert trades.sum() + 0.002 * trades.abs().sum() <= share * worth + 1e-6
    is_sale = share < 0 and trades.max() <= 0
    assert (
        trades.abs().sum()
        <= (abs(share) + cap * (1 + share)) * worth + is_sale * (0.002 * worth + last.max()) + 1e-6
    )


def test_a_holding_without_a_history_is_left_alone_quoted_or_not(market, tmp_path, capsys):
    result = rebalance(
        market, holdings=HELD | {"FUND": 7, "BOND": 2}, prices=pd.Series({"FUND": 3.0})
    )
    alone = result.orders.loc["me"].loc[["FUND", "BOND"]]
    assert list(alone["order"]) == [0, 0] and alone.loc["FUND", "value"] == 21
    assert sum(after(result).values()) == 1009 and "FUND and BOND" in " ".join(result.notes)
    result.save(tmp_path, report=False)
    pd.testing.assert_frame_equal(jc.load(tmp_path).orders, result.orders)
    pd.testing.assert_frame_equal(jc.load(tmp_path).accounts, result.accounts)
    result.show()
    shown = " ".join(capsys.readouterr().out.split())
    assert "FUND not traded" in shown and "Before After" in shown and "Turnover" in shown


def test_a_quote_goes_before_the_holdings_price_and_that_before_the_historys(market):
    held = pd.DataFrame({"shares": 300, "price": [11, 12, np.nan]}, list("ABC"))
    result = rebalance(market, holdings=held, prices=pd.Series({"A": 9.0}))
    assert list(result.orders.loc["me"].loc[list("ABC"), "price"]) == pytest.approx([9, 12, 10])
    assert "B (12 against 10)" in " ".join(result.notes)


def test_currencies_of_the_holdings_are_never_mixed(market):
    held = pd.DataFrame(
        {"shares": [500, 500, 70, 5], "currency": ["EUR", "EUR", "", ""]}, ["A", "B", "EUR", "USD"]
    )
    result = rebalance(market, holdings=held)
    assert result.accounts.loc["me", "budget"] == 70 and "5.00 USD" in " ".join(result.notes)
    with pytest.raises(jc.InputError, match="several currencies"):
        rebalance(market, holdings=held.assign(currency=["EUR", "USD", "", ""]))


def test_each_client_gets_what_they_would_alone_whatever_the_others_faults(market, tmp_path):
    (tmp_path / "own.csv").write_text("Symbol,Quantity\nC,900\n")
    (tmp_path / "clients.csv").write_text(
        "client,budget,max turnover,sell,lot,holdings,age,Remarks\n"
        "Ann,5000,,,100,,61,new\nBob,,20%,,,,35,\nCy,500,,no,,,50,\nDee,-9e9,,,,,44,\n"
        f"Eve,lots,,,,,29,\nFay,0,,,,,70,\n"
        f"Gus,0,0.3,,,{tmp_path / 'own.csv'},58,\nHal,9,,,,gone.csv,,\n"
    )
    rows = [(name, *pair) for name in ("bob", "Cy", "Dee", "Eve", "Zed") for pair in HELD.items()]
    held = pd.DataFrame([*rows, ("Fay", "A", "n/a?")], columns=["investor", "asset", "shares"])
    result = rebalance(market, tmp_path / "clients.csv", holdings=held, fee_rate=0.001)
    alone = {
        "Ann": {"budget": 5000, "lot": 100},
        "Bob": {"holdings": HELD, "max_turnover": 0.2},
        "Cy": {"holdings": HELD, "budget": 500, "sell": False},
        "Gus": {"holdings": {"C": 900}, "max_turnover": 0.3},
    }
    assert list(result.cash.index) == list(alone)
    for name, account in alone.items():
        assert after(result, name) == after(rebalance(market, fee_rate=0.001, **account))
    remedies, notes = result.summary["remedy"], " ".join(result.notes)
    assert list(remedies.index[result.summary["status"] == "no_orders"]) == [
        "Dee",
        "Eve",
        "Fay",
        "Hal",
    ]
    for name, words in {
        "Dee": "withdrawal",
        "Eve": "'lots'",
        "Fay": "'n/a?'",
        "Hal": "gone.csv",
    }.items():
        assert words in remedies[name]
    assert "no investor, and were left out: Zed" in notes and "ignored: age and Remarks" in notes
    result.show()
    result.save(tmp_path / "run", report=False)
    saved = jc.load(tmp_path / "run").settings
    again = jc.allocate(
        market, saved["investors"], model=saved["model"], account=saved["allocate"], solver="exact"
    )
    pd.testing.assert_frame_equal(again.orders, result.orders)


def test_a_client_never_gets_the_holdings_of_another(market):
    held = pd.DataFrame({"client": ["Zed"], "asset": ["A"], "shares": [500]})
    result = rebalance(market, pd.DataFrame({"budget": [1000]}, ["Ann"]), holdings=held)
    assert not result.orders["held"].any() and "left out: Zed" in " ".join(result.notes)
    assert rebalance(market, holdings=held).orders.loc[("me", "A"), "held"] == 500


@pytest.mark.parametrize("label", ["budjet", "max_turnvoer", "max_wt"])
def test_a_misspelt_column_is_refused(market, label):
    with pytest.raises(jc.InputError, match=f"Column {label} is no setting.*Did you mean"):
        rebalance(market, pd.DataFrame({label: [0.2]}, ["Ann"]), budget=100)


def test_every_side_table_may_be_a_path(market, tmp_path):
    index = market.mean(axis=1).rename("index")
    tables = {
        "benchmark": index,
        "volumes": market * 0 + 1e6,
        "risk_free": (index * 0 + 4).rename("DTB3"),
        "members": pd.DataFrame({"start": "2020-01-01", "end": ""}, list("ABCDEFG")).rename_axis(
            "asset"
        ),
        "assets": pd.DataFrame({"max_weight": 0.2}, market.columns).rename_axis("asset"),
        "prices": pd.Series(20, market.columns, name="price").rename_axis("asset"),
        "lot": pd.Series(50, market.columns, name="lot").rename_axis("asset"),
    }
    paths = {key: tmp_path / f"{key}.csv" for key in tables}
    for key, table in tables.items():
        table.to_csv(paths[key])
    result = jc.allocate(
        market,
        "single",
        data={key: paths[key] for key in list(tables)[:4]} | {"split": "2024-11-15"},
        model={"assets": str(paths["assets"]), "capital": 1e4, "min_clsim": 0},
        account={"budget": 1e4, "prices": paths["prices"], "lot": str(paths["lot"])},
        solver="exact",
    )
    assert list(after(result).values()) == [100] * 5 and "H" not in after(result)
    assert result.wealth.shape[1] == 3
