from contextlib import nullcontext
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import jaxclsim as jc
from jaxclsim.market import simulated_prices
from jaxclsim.model.arrays import rebuild
from jaxclsim.study.setup import prepare
from jaxclsim.study.single_fit import fit_once


def mandate(prices, investor=None, volumes=None, **model):
    study = prepare(
        prices, investor or jc.Investor(), {"volumes": volumes}, model, "ga", 1, False, None
    )
    fit = fit_once(study)
    ((_, batch),), profiles = fit.batches(*fit.every_pair(study.seeds)), fit.overview.profiles
    fewest, most = batch.counts[0]
    return SimpleNamespace(
        problem=rebuild(batch.take(0).problem, min_assets=fewest, max_assets=most),
        profile=profiles.of("me"),
        ideal=list(profiles.of("me")[["low", "mode", "high"]]),
        assets=profiles.assets_of("me"),
        share=fit.investors.settings["clsim_share"][0],
        notes=fit.overview.notes,
    )


def table(**columns):
    return pd.DataFrame(columns)


@given(
    assets=st.integers(2, 40),
    stated=st.sampled_from(
        [{}, {"min_weight": 0.3}, {"min_weight": 0.45}, {"max_assets": 2}, {"min_assets": 2},
         {"max_weight": 0.5}, {"max_assets": 1}]
    ),
)  # fmt: skip
def test_defaults_fit_around_any_one_stated_limit_and_leave_it_alone(assets, stated):
    problem = mandate(simulated_prices(assets, 10), **stated).problem
    for key, value in stated.items():
        assert np.all(getattr(problem, key) == value)
    counts = np.arange(problem.min_assets, min(problem.max_assets or assets, assets) + 1)
    assert ((counts * problem.min_weight[0] <= 1) & (counts * problem.max_weight[0] >= 1)).any()


def test_twenty_assets_get_the_papers_limits_and_fewer_get_a_note(prices):
    wide = mandate(simulated_prices(20, 10))
    problem = wide.problem
    assert (problem.min_assets, problem.min_weight[0], problem.max_weight[0]) == (10, 0.01, 0.3)
    assert wide.notes == []
    assert "min_assets is 4 (not 10)" in mandate(prices).notes[0]


def test_a_min_weight_of_zero_is_said_to_empty_the_count(prices):
    assert any("empty limit" in note for note in mandate(prices, min_weight=0).notes)


def test_the_automatic_ideal_lies_within_the_means_that_portfolios_reach(prices):
    means = prices.pct_change().mean()
    bounds = {"A_eq": np.ones((1, 8)), "b_eq": [1], "bounds": (0, 0.3)}
    lowest, highest = linprog(means, **bounds).fun, -linprog(-means, **bounds).fun
    placed = mandate(prices, jc.Investor(ambition=0.25), min_assets=1, max_weight=0.3)
    assert placed.profile.automatic
    assert placed.ideal[1] == pytest.approx(0.75 * lowest + 0.25 * highest, abs=1e-5)


def test_a_yearly_ideal_compounds_back_over_the_datas_own_period(prices):
    monthly = prices.set_axis(pd.date_range("2010-01-31", periods=121, freq="ME"))
    for market, periods in [(prices, 252), (monthly, 12)]:
        ideal = mandate(market, jc.Investor(yearly_ideal=(0.05, 0.1, 0.2))).ideal
        assert (1 + np.array(ideal)) ** periods == pytest.approx([1.05, 1.1, 1.2])


def test_an_investors_threshold_overrides_the_shared_one_of_either_kind(prices):
    assert np.isnan(mandate(prices, jc.Investor(min_clsim=0.6), clsim_share=0.3).share)
    assert mandate(prices, jc.Investor(clsim_share=0.3), min_clsim=0.6).share == 0.3
    assert mandate(prices, measure="path").share == 0.5
    assert np.isnan(mandate(prices, measure="path", min_clsim=0.9).share)


def test_the_experts_table_is_matched_by_name_and_the_rest_is_fitted(prices):
    expert = table(low={"C": -0.02}, mode={"C": 0.0}, high={"C": 0.04}, attitude={"C": 3})
    assets = mandate(prices, assets=expert, percentiles=[10, 50, 90]).assets
    assert assets.loc["C", "expected_return"] == pytest.approx((0.04 - 3 * 0.02) / 8)
    assert assets.loc["A", "low"] == pytest.approx(prices["A"].pct_change().quantile(0.1))


def test_a_named_attitude_beats_the_tables_which_beats_the_investors(prices):
    expert = table(attitude={"A": 3, "B": 3})
    assets = mandate(prices, jc.Investor(attitude=2), assets=expert, attitudes={"B": 0.5})
    assert list(assets.assets["attitude"][:3]) == [3, 0.5, 2]


def test_bounds_by_name_replace_the_common_ones(prices):
    bounds = table(max_weight={"H": 0.1, "A": 0.0}, min_weight={"B": 0.2})
    problem = mandate(prices, assets=bounds, min_weight=0.02, max_weight=0.4).problem
    assert list(problem.max_weight) == [0, *[0.4] * 6, 0.1]
    assert list(problem.min_weight[1:3]) == [0.2, 0.02]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"assets": table(low={"B": 0.1}, mode={"B": 0}, high={"B": 1})}, "B .*low <= mode"),
        ({"assets": table(low={"B": -2}, mode={"B": 0}, high={"B": 2})}, "write -0.02 for -2%"),
        ({"assets": table(low={"B": 0.1})}, "all of the columns low, mode and high"),
        ({"assets": table(max_weight={"B": "much"})}, "B max_weight much"),
        ({"assets": table(cap={"B": 0.1})}, "has the columns cap"),
        ({"assets": table(min_weight={"B": 0.5}), "max_weight": 0.4}, "0.5 is above .* 0.4 for B"),
        ({"attitudes": {"Z": 2}}, "names Z"),
        ({"attitudes": {True: 2}}, "put such tickers in quotes"),
        ({"capital": 1e6}, "needs data.volumes"),
    ],
)
def test_faulty_asset_settings_are_refused_by_name(prices, model, message):
    with pytest.raises(jc.InputError, match=message):
        mandate(prices, **model)


SECTORS = pd.DataFrame({"group": ["Tech"] * 3 + ["Oil"] * 3 + ["Banks"] * 2}, list("ABCDEFGH"))


def test_group_limits_hold_in_the_answer(prices):
    def totals(**limits):
        model = {"assets": SECTORS[::-1], "min_clsim": 0, **limits}
        weights = jc.optimize(prices, "single", model=model, solver="exact").weights["me"]
        return weights.groupby(SECTORS["group"]).sum().reindex(["Tech", "Oil", "Banks"]).fillna(0)

    free = totals()
    limited = totals(group_max={free.idxmax(): 0.2}, group_min={free.idxmin(): 0.5})
    assert limited[free.idxmax()] <= 0.2 + 1e-7 < free.max()
    assert limited[free.idxmin()] >= 0.5 - 1e-7 > free.min()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"group_min": {"Tech": 0.6, "Oil": 0.5}}, r"\(Oil 0.5, Tech 0.6\) add up to 1.1"),
        ({"group_max": 0.3}, r"\(Banks 0.3, Oil 0.3, Tech 0.3\).* only 0.9"),
        ({"group_min": {"Banks": 0.7}, "max_weight": 0.3}, "Banks .* 0.7.* only 0.6"),
        ({"group_min": {"Oil": 0.4}, "group_max": {"Oil": 0.3}}, "Oil .* 0.4, above .* 0.3"),
        ({"group_min": 0.1, "max_assets": 2}, "at least 3 holdings, but max_assets is 2"),
        ({"group_max": {"Oil": 0.1}, "min_weight": 0.1, "min_assets": 7}, "only 6 holdings"),
        ({"group_max": {"Teck": 0.1}}, "names Teck.* Banks, Oil, Tech"),
    ],
)
def test_group_limits_that_clash_are_named(prices, model, message):
    with pytest.raises(jc.InputError, match=message):
        mandate(prices, assets=SECTORS, **model)


def test_liquidity_caps_each_weight_at_a_share_of_its_traded_value(prices):
    traded = pd.Series([1e9, 1e9, 1e9, 1e9, 2e6, 5e4, 0], list("ABCDEFG"))
    volumes = (traded / prices[traded.index]).iloc[:, ::-1]
    capped = mandate(prices, volumes=volumes, capital=1e6, volume_share=0.1, max_weight=0.3)
    assert capped.problem.max_weight == pytest.approx([0.3] * 4 + [0.2, 0, 0, 0])
    notes = " ".join(capped.notes)
    assert "no volumes: H." in notes and "min_weight: F, G." in notes
    with pytest.raises(jc.InputError, match=r"only 20.0% of the capital"):
        mandate(prices, volumes=volumes, capital=1e9)


def test_days_without_a_volume_count_as_no_trading(prices):
    volumes = 1e9 / prices
    volumes.iloc[-31:, 0], volumes.iloc[-29:, 1] = np.nan, np.nan
    problem = mandate(prices, volumes=volumes, capital=1e6, max_weight=0.3).problem
    assert list(problem.max_weight[:2]) == [0, 0.3]


def test_groups_and_attitudes_match_whatever_their_case(prices):
    sectors = SECTORS.copy()
    sectors.loc["B", "group"] = "tech "
    found = mandate(prices, assets=sectors, group_max={"TECH": 0.3}, attitudes={"c": 2})
    assert found.problem.groups.tolist() == [[1, 1, 1, 0, 0, 0, 0, 0]]
    assert found.assets.loc["C", "attitude"] == 2


def test_group_caps_that_need_more_holdings_than_allowed_are_named_alone(prices):
    named = (
        "max_assets 2, group_max 0.4 for Banks, group_max 0.4 for Oil and group_max 0.4 for Tech"
    )
    with pytest.raises(jc.InputError, match=f"cannot hold together: {named}\\."):
        mandate(prices, assets=SECTORS, group_max=0.4, max_assets=2)


@given(st.integers(0, 10_000))
def test_limits_are_refused_exactly_when_no_count_of_holdings_meets_them(seed):
    rng, sizes = np.random.default_rng(seed), {"Tech": 3, "Oil": 3, "Banks": 2}
    floors, caps = rng.choice([0, 0, 0.2, 0.3], 3), rng.choice([0.3, 0.45, 0.6, 1], 3)
    low, high, fewest = rng.choice([0.05, 0.2]), rng.choice([0.25, 0.4]), int(rng.integers(2, 5))
    model = {"min_weight": low, "max_weight": high, "min_assets": fewest, "max_assets": 4}
    model |= {"group_min": dict(zip(sizes, floors, strict=True))}
    model |= {"group_max": dict(zip(sizes, caps, strict=True)), "assets": SECTORS}
    counts = np.array(list(product(*(range(size + 1) for size in sizes.values()))))
    least, most = np.maximum(counts * low, floors), np.minimum(counts * high, caps)
    possible = (least <= most + 1e-9).all(axis=1) & np.isin(counts.sum(axis=1), range(fewest, 5))
    possible &= (least.sum(axis=1) <= 1 + 1e-9) & (most.sum(axis=1) >= 1 - 1e-9)
    with nullcontext() if possible.any() else pytest.raises(jc.InputError):
        mandate(simulated_prices(8, 10).set_axis(list("ABCDEFGH"), axis=1), **model)
