"""A figure per year, per period or in percent is never taken for another in silence."""

import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc

PLAIN = {"solver": "exact", "baselines": {"optimized": False}}
YEARLY = ["yearly_low", "yearly_mode", "yearly_high"]


def optimize(prices, data=None, **settings):
    return jc.optimize(prices, jc.Investor(min_clsim=0, **settings), data=data, **PLAIN)


def view(corners, columns=("low", "mode", "high")):
    return pd.DataFrame([corners], ["C"], columns)


@pytest.mark.parametrize(("spacing", "count"), [("B", 252), ("ME", 12)])
def test_a_yearly_view_compounds_back_over_the_datas_period(prices, spacing, count, tmp_path):
    prices = prices.set_axis(pd.date_range("2001", periods=len(prices), freq=spacing))
    path = tmp_path / "views.csv"
    path.write_text(
        "asset,low,mode,high,Yearly low,Yearly mode,Yearly high\nC,,,,-10%,3%,12%\nD,-1%,0,2%,,,\n"
    )
    result = optimize(prices, assets=jc.market.read_asset_table(path))
    points = result.assets.loc["me", ["low", "mode", "high"]]
    assert list((1 + points.loc["C"]) ** count) == pytest.approx([0.9, 1.03, 1.12])
    assert list(points.loc["D"]) == pytest.approx([-0.01, 0, 0.02])
    assert not any("?" in note for note in result.notes)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (view([0, 0.1], YEARLY[:2]), "all of the columns yearly_low, yearly_mode and yearly_high"),
        (view([0.2, 0.1, 0.3], YEARLY), "yearly_low <= yearly_mode"),
        (view([-10, 3, 12], YEARLY), "write -0.02 for -2%"),
        (view([0, 0.1, 0.2], YEARLY).join(view([0, 0, 0])), "per period or per year, not both"),
    ],
)
def test_a_faulty_yearly_view_is_refused(prices, table, message):
    with pytest.raises(jc.InputError, match=message):
        optimize(prices, assets=table)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"assets": view([-0.1, 0.03, 0.12])}, ["view of C", "yearly_low"]),
        ({"assets": view([-0.2, -0.05, 0])}, ["view of C", "-7.5%"]),
        ({"assets": view([2, 5, 8], YEARLY)}, ["yearly view of C in percent", "500%"]),
        ({"ideal": (0.04, 0.08, 0.12)}, ["ideal of me", "yearly_ideal"]),
        ({"yearly_ideal": (4, 8, 12)}, ["yearly_ideal of me in percent"]),
        ({"max_volatility": 0.05}, ["79% a year", "max_yearly_volatility=0.05"]),
        ({"max_cvar": 0.15}, ["max_cvar of me", "limits nothing"]),
    ],
)
def test_a_figure_that_suits_another_unit_is_questioned(prices, settings, words):
    notes = pd.Series(optimize(prices, **settings).notes)
    assert np.all([notes.str.contains(word) for word in words], axis=0).sum() == 1


def test_ordinary_figures_per_period_are_not_questioned(prices):
    wishes = {"ideal": (0.001, 0.003, 0.006), "max_volatility": 0.012, "max_cvar": 0.025}
    notes = optimize(prices, assets=view([-0.03, 0.002, 0.035]), **wishes).notes
    assert not any("year" in note for note in notes)


def test_a_hole_in_returns_is_no_time_out_of_sample_and_one_in_prices_is(prices):
    later = pd.bdate_range("2031-01-01", periods=20).append(pd.bdate_range("2032", periods=20))
    dates = pd.bdate_range(end="2030-12-31", periods=len(prices) - 40).append(later)
    prices, data = 50 * prices.set_axis(dates), {"split": "2031-01-01"}
    returns = jc.read_prices(prices.pct_change().iloc[1:], "returns")
    for table, years, word in (returns, 40 / 261, "leave out"), (prices, 393 / 365.25, "count"):
        result = optimize(table, data)
        figures = result.statistics.loc["me"]
        spanned = np.log(figures["final_wealth"]) / np.log1p(figures["yearly_return"])
        assert spanned == pytest.approx(years, rel=0.03)
        assert any(f"2031-01-28 to 2032-01-01. Annual figures {word}" in n for n in result.notes)


def test_the_unit_and_the_column_of_the_rates_are_settings(prices):
    rates = pd.DataFrame({"short": 0.07, "long": 0.2}, prices.index)
    stated = {"risk_free_unit": "yearly_percent", "risk_free_column": "short"}
    split = {"split": prices.index[80]}
    table, number = (
        optimize(prices, split | data).statistics["yearly_sharpe"]
        for data in ({"risk_free": rates, **stated}, {"risk_free": 0.0007})
    )
    pd.testing.assert_series_equal(table, number)
    with pytest.raises(jc.InputError, match="a single number is always a yearly fraction"):
        optimize(prices, {"risk_free": 0.07, **stated})


@pytest.mark.parametrize(("other", "noted"), [("TRY", True), ("GBp", False), ("GBP", False)])
def test_prices_in_several_currencies_get_a_note(prices, other, noted):
    prices.attrs["currency"] = {"A": "GBP", "B": other}
    notes = jc.frontier(prices, "single", points=2, solver="exact").notes
    assert any(f"A in GBP; B in {other}" in note for note in notes) == noted


def test_monthly_scenarios_meet_a_yearly_limit_as_months(prices):
    swings = np.linspace(0.02, 0.06, 8)
    months = pd.DataFrame(np.random.default_rng(0).normal(swings / 2, swings, (24, 8)))
    months = months.set_axis(prices.columns, axis=1).set_axis(
        pd.date_range("2031", periods=24, freq="ME")
    )
    investor = jc.Investor(
        min_clsim=0, max_weight=0.375, max_yearly_volatility=0.06, assets=view([0.6] * 3, YEARLY)
    )
    result = jc.scenarios(prices**0.2, investor, returns=[months], **PLAIN)
    weights, run = result.holdings.set_index("asset")["weight"], result.runs.iloc[0]
    weights = weights.set_axis(weights.index.astype(str))
    earned = months[weights.index] @ weights
    assert earned.std() * 12**0.5 == pytest.approx(0.06, rel=2e-3)
    assert run["volatility"] * 252**0.5 == pytest.approx(0.06, rel=2e-3)
    assert run["mean"] * 252 == pytest.approx(earned.mean() * 12)
    # 60% a year is 4% a month, and the best score only if it is not left at 0.19% a day.
    assert weights["C"] == pytest.approx(0.375)
    with pytest.raises(jc.InputError, match="max_cvar is a loss in one day"):
        jc.scenarios(prices, jc.Investor(max_cvar=0.03), returns=[months], **PLAIN)
