import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim.study import single_fit

WISH = (0.0, 0.001, 0.002)
SPLIT = {"split": "2024-11-15"}
TIGHT = {"clsim_share": 0.8}
PLAIN = {"optimized": False}


def test_every_run_meets_its_limits_when_checked_again(prices, paper_clsim, ideal_sequence):
    result = jc.optimize(prices, model=TIGHT, seeds=3)
    returns = prices.pct_change().iloc[1:]
    assert len(result.runs) == 9
    for (name, seed), held in result.holdings.groupby(["investor", "seed"], observed=True):
        weights = held["weight"].to_numpy()
        wish = result.investors.loc[name, ["low", "mode", "high"]].astype(float)
        actual = returns[list(held["asset"])].to_numpy() @ weights
        run = result.runs.query("investor == @name and seed == @seed").iloc[0]
        assert weights.sum() == pytest.approx(1, abs=1e-12)
        assert len(weights) >= 4 and weights.min() >= 0.01 and weights.max() <= 0.38
        assert paper_clsim(ideal_sequence(wish, seed, 120), actual) >= run["min_clsim"] - 1e-5
        assert (run["mean"], run["volatility"]) == pytest.approx(
            (actual.mean(), actual.std(ddof=1))
        )


def test_two_assets_get_the_optimum_of_a_fine_grid(prices, paper_clsim, ideal_sequence):
    pair = prices[["A", "B"]]
    returns = pair.pct_change().iloc[1:].to_numpy()
    low, mode, high = np.percentile(returns, [5, 50, 95], axis=0)
    share = np.linspace(0.01, 0.99, 9801)
    grid = np.stack([share, 1 - share], axis=1)
    scores = grid @ ((low + 2 * mode + high) / 4)
    clsim = paper_clsim(ideal_sequence(WISH, 0, 120), grid @ returns.T)
    threshold = (clsim[scores.argmax()] + clsim.max()) / 2
    result = jc.optimize(pair, jc.Investor(WISH, min_clsim=threshold), solver="exact")
    best = grid[np.where(clsim >= threshold, scores, -np.inf).argmax()]
    assert result.weights["me"][["A", "B"]].to_numpy() == pytest.approx(best, abs=2e-4)
    assert 0.011 < best[0] < 0.989


def test_a_run_depends_on_its_own_settings_and_seed_alone(prices, monkeypatch):
    alone = jc.optimize(prices, {"neutral": jc.Investor()}, model=TIGHT, seeds=[5])
    monkeypatch.setattr(single_fit, "_BATCH_RUNS", 4)
    crowd = jc.optimize(prices, model=TIGHT, seeds=range(3, 8))
    among = crowd.holdings.query("investor == 'neutral' and seed == 5")
    assert list(among["asset"]) == list(alone.holdings["asset"])
    assert list(among["weight"]) == list(alone.holdings["weight"])
    assert list(crowd.runs["seed"]) == [3, 4, 5, 6, 7] * 3
    assert crowd.runs["expected_return"].nunique() > 3


def test_investors_with_other_static_settings_keep_their_order(prices):
    people = {"b": jc.Investor(), "a": jc.Investor(min_assets=7), "c": jc.Investor(max_assets=4)}
    result = jc.optimize(prices, people | {"d": jc.Investor()}, solver="exact")
    counts = (result.weights > 0).sum()
    assert list(result.runs["investor"]) == ["b", "a", "c", "d"]
    assert counts["a"] >= 7 and counts["c"] == 4
    assert list(result.weights["b"]) == list(result.weights["d"])


def test_a_stated_wish_is_never_relaxed_unasked(prices):
    result = jc.optimize(prices, jc.Investor((0.05, 0.06, 0.07)))
    run = result.runs.iloc[0]
    assert not result.feasible and result.holdings.empty
    assert (run["status"], run["min_clsim"], run["relaxed"]) == ("infeasible", 0.75, False)


def test_prices_after_the_split_change_no_choice(prices):
    changed = prices.copy()
    later = changed.index >= SPLIT["split"]
    changed[later] *= np.random.default_rng(0).uniform(0.9, 1.1, (later.sum(), 8))
    changed.loc[later, "A"] = np.nan
    first, second = (
        jc.optimize(each, data=SPLIT, solver="exact", baselines=PLAIN) for each in (prices, changed)
    )
    pd.testing.assert_frame_equal(first.weights, second.weights)
    pd.testing.assert_frame_equal(first.investors, second.investors)
    assert not np.allclose(first.wealth, second.wealth)


def test_portfolios_and_the_index_are_bought_at_the_last_close_of_the_fit(prices):
    data = SPLIT | {"benchmark": prices["H"] * 3}
    result = jc.optimize(prices, data=data, solver="exact", baselines=PLAIN)
    growth = prices.iloc[-1] / prices.loc["2024-11-14"]
    wanted = growth[result.weights.index] @ result.weights
    final = result.wealth.iloc[-1]
    assert list(final.index) == ["optimist", "neutral", "pessimist", "equal weights", "index"]
    assert list(final) == pytest.approx([*wanted, growth.mean(), growth["H"]])
    assert list(result.runs["final_wealth"]) == pytest.approx(list(wanted))


def test_a_benchmark_that_ends_early_is_refused(prices):
    with pytest.raises(jc.InputError, match="benchmark has no price near 2024-12"):
        jc.optimize(prices, data=SPLIT | {"benchmark": prices["H"][:"2024-11-20"]})


def test_a_split_with_no_feasible_investor_still_shows_the_baselines(prices):
    wish = jc.Investor((0.05, 0.06, 0.07))
    longer = pd.concat([prices, prices.iloc[-3:].shift(3, freq="B")])
    result = jc.optimize(longer, wish, data={"split": "2025-01-01"}, baselines=PLAIN)
    assert list(result.wealth) == ["equal weights"]


def test_the_day_shift_is_what_a_later_start_really_changes(prices):
    wish = jc.Investor(WISH, min_clsim=0.93)
    whole = jc.optimize(prices, wish, solver="exact")
    later = jc.optimize(prices.iloc[1:], wish, solver="exact")
    moved = whole.weights["me"].sub(later.weights["me"], fill_value=0).abs().sum() / 2
    assert moved > 0.01
    assert whole._found.details["me"].day_shift == pytest.approx(moved, abs=1e-4)


def test_the_threshold_price_is_the_slope_between_two_exact_runs(prices):
    loose, tight = (
        jc.optimize(prices, jc.Investor(WISH, min_clsim=level), solver="exact")
        for level in (0.95, 0.9501)
    )
    slope = (tight.runs["expected_return"][0] - loose.runs["expected_return"][0]) / 1e-4
    assert slope < 0
    assert loose._found.details["me"].threshold_price == pytest.approx(slope, rel=0.02)


def test_prove_closes_the_gaps_that_a_weak_search_leaves(prices):
    weak = {"name": "paper", "population": 8, "generations": 2}
    open_, proved = (jc.optimize(prices, solver=weak | {"prove": flag}) for flag in (False, True))
    exact = jc.optimize(prices, solver="exact")
    assert "optimal" not in set(open_.runs["status"])
    assert set(proved.runs["status"]) == {"optimal"}
    assert list(proved.runs["expected_return"]) == pytest.approx(
        list(exact.runs["expected_return"])
    )


def test_a_threshold_that_makes_no_difference_is_pointed_out(prices):
    def told(model):
        return any("same portfolio" in note for note in jc.optimize(prices, model=model).notes)

    assert told({}) and not told({"clsim_share": 0.9})


def test_notes_on_the_data_reach_the_result(prices):
    prices.loc[:"2024-09-01", "H"] = np.nan
    notes = " ".join(jc.optimize(prices, "single", solver="exact").notes)
    assert "simulated" in notes and "H (data.start=2024-09-02)" in notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": {"min_clism": 0.5}}, "Did you mean model.min_clsim"),
        ({"model": {"min_assets": 2.5}}, "model.min_assets is 2.5"),
        ({"model": {"min_clsim": 0.5, "clsim_share": 0.5}}, "both set the threshold"),
        ({"investors": jc.Investor((3, 2, 1))}, "low <= mode <= high"),
        ({"investors": jc.Investor(WISH, yearly_ideal=WISH)}, "both an ideal and a yearly_ideal"),
        ({"investors": jc.Investor(attitude=0)}, "attitude is 0"),
        ({"investors": {"index": jc.Investor()}}, "A baseline is called index"),
        ({"investors": {"a": {}, "b": {"min_assets": 9}}}, "For b: min_assets is 9.* only 8"),
        ({"solver": {"name": "exact", "population": 5}}, "no setting solver.population"),
        ({"seeds": [1, 1]}, "all differ"),
        ({"seeds": 10**9}, "at most 2,000,000"),
    ],
)
def test_bad_arguments_are_refused_by_name(prices, arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.optimize(prices, **arguments)


def test_the_study_holds_the_assets_of_the_papers_first_case(real_data):
    market = jc.read_prices(real_data / "markets" / "nasdaq100.csv")
    wish = jc.Investor((0.0005, 0.0015, 0.003))
    result = jc.optimize(market, wish, data={"end": "2019-12-31"}, solver="exact")
    assert len(result.assets) == 97
    # The reference optimum is for another ideal sequence with the same distribution.
    assert result.runs["expected_return"][0] == pytest.approx(0.00232074, rel=0.02)


@pytest.mark.parametrize(
    "dates",
    [
        pd.bdate_range("2018-01-01", "2021-12-31"),
        pd.date_range("2018", "2021", freq="ME").append(pd.bdate_range("2021-01-01", "2021-06-30")),
        pd.date_range("2018", "2021", freq="ME").append(pd.DatetimeIndex(["2021-01-06"])),
    ],
    ids=["261 days a year", "months, then days", "a part of a month"],
)
def test_a_tenth_a_year_is_reported_as_that_on_any_calendar(dates):
    years = (dates - dates[0]).days.to_numpy() / 365.25
    prices = pd.DataFrame(np.outer(1.1**years, [10, 20, 30]), dates, list("ABC"))
    data = {"split": "2020-01-01", "risk_free": 0.02}
    result = jc.optimize(prices, "single", data=data, solver="exact", baselines=PLAIN)
    assert result.statistics.loc["me", "yearly_return"] == pytest.approx(0.1, abs=3e-4)
    assert ("out of sample" in " ".join(result.notes)) == (dates.freq is None)
