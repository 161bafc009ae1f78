import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim.solvers.batch import devices
from jaxclsim.study.solving import progress, search
from jaxclsim.study.tasks.backtest import walk as walking

MONTHLY = {"every": "month", "window": 30}
PLAIN = {"optimized": False}


def walk(prices, investors="single", solver="exact", schedule=None, **more):
    more.setdefault("baselines", PLAIN)
    return jc.backtest(
        prices, investors, schedule=MONTHLY | (schedule or {}), solver=solver, **more
    )


def own(table, name="me"):
    return table[table["investor"] == name]


def test_two_assets_worked_by_hand():
    # Bounds of exactly one half leave nothing to choose. Costs are 1% of the turnover.
    # March: buy for 1%, leaving 0.99. April: A gains 20% and B loses 10%, so wealth is
    # 0.99 × 1.05 and the weights drift to 4/7 and 3/7. Going back to halves turns over 1/7.
    # May: A loses 25% and B gains 10%, a factor of 0.925.
    dates = pd.date_range("2020-01-31", periods=5, freq="ME")
    prices = pd.DataFrame({"A": [95, 98, 100, 120, 90], "B": [52, 51, 50, 45, 49.5]}, dates)
    model = {"min_weight": 0.5, "max_weight": 0.5, "min_clsim": 0}
    result = walk(
        prices, schedule={"window": 2, "cost": 0.01}, model=model, data={"benchmark": prices["A"]}
    )
    final = 0.99 * 1.05 * (1 - 0.01 / 7) * 0.925
    assert list(result.wealth["me"]) == pytest.approx([1, 0.99 * 1.05, final])
    assert list(result.wealth["equal weights"]) == pytest.approx(list(result.wealth["me"]))
    assert list(result.wealth["index"]) == pytest.approx([1, 0.99 * 1.2, 0.99 * 0.9])
    assert list(own(result.runs)["turnover"]) == pytest.approx([1, 1 / 7])
    outcome = own(result.outcomes).iloc[0]
    assert outcome["max_drawdown"] == pytest.approx(1 - final / (0.99 * 1.05))
    assert outcome["cost"] == pytest.approx(0.01 + 0.01 / 7)


def test_the_future_changes_no_earlier_decision_and_windows_compile_once(prices, compilations):
    changed, later = prices.copy(), prices.index > "2024-10-31"
    changed[later] *= np.random.default_rng(0).uniform(0.9, 1.1, (later.sum(), 8))
    changed.loc[later, "C"] = np.nan
    first, second = (
        walk(each, "by_ideal", "ga", {"growing": True}, seeds=2, baselines=None).holdings
        for each in (prices, changed)
    )
    past = [each[each["date"] <= "2024-10-31"].reset_index(drop=True) for each in (first, second)]
    pd.testing.assert_frame_equal(*past)
    assert past[0]["date"].nunique() == 4 and past[0]["investor"].nunique() == 7
    assert not first.equals(second)
    # The investors and the baselines compile once each, whatever the window and the halts.
    assert sum("backtest" in name for name in compilations()) == 2


@pytest.mark.parametrize("growing", [False, True])
def test_without_costs_each_decision_is_that_of_optimize_on_its_window(prices, growing):
    result = walk(prices, schedule={"cost": 0, "growing": growing})
    known = prices[:"2024-10-31"]
    alone = jc.optimize(known if growing else known[-31:], "single", solver="exact").weights["me"]
    chosen = result.weights["me", pd.Timestamp("2024-10-31")]
    assert chosen.sub(alone, fill_value=0).abs().max() < 1e-5


@pytest.mark.slow
def test_the_dates_of_a_block_are_one_call_of_the_device(prices, monkeypatch):
    launches, launcher = [], devices.launcher
    monkeypatch.setattr(devices, "launcher", lambda *given: launches.append(1) or launcher(*given))
    runs = walk(prices, schedule={"cost": 0}, baselines=None).runs
    # The baselines are compiled ahead and then walked; the investor has the exact solver.
    assert runs["date"].nunique() == 5 and len(launches) == 2
    # On each date's own window, the investor's portfolio is one that mean-variance could choose.
    mean, swings = (runs.pivot(index="date", columns="investor")[k] for k in ("mean", "volatility"))
    assert (mean["mean-variance"] >= mean["me"] - 1e-6).all()
    assert (swings["mean-variance"] <= swings["me"] * 1.001).all()
    assert (swings["least variance"] <= swings["mean-variance"] * 1.001).all()


def test_costs_are_weighed_in_the_choice_and_turnover_can_be_capped(prices):
    def turnover(**schedule):
        return own(walk(prices, schedule=schedule, model={"min_clsim": 0}).runs)["turnover"][1:]

    free = turnover(cost=0)
    assert turnover(cost=0.2).sum() < free.sum() / 3
    assert turnover(cost=0, max_turnover=0.3).max() == pytest.approx(0.3)
    assert free.max() > 0.6


def test_assets_enter_with_enough_history_and_leave_when_delisted(prices):
    prices.loc[:"2024-08-31", "A"] = np.nan
    prices.loc["2024-09-27":, "B"] = np.nan
    result = walk(prices, schedule={"growing": True, "max_turnover": 0.5})
    equal = result.weights["equal weights"] > 0
    assert [f"{date:%m-%d}" for date in equal.columns[equal.loc["A"]]] == ["10-31", "11-29"]
    # Until 60 days have passed, nothing in the prices tells a delisting from a halt.
    assert f"{equal.columns[equal.loc['B']][-1]:%m-%d}" == "10-31"
    late = result.holdings[result.holdings["date"] > "2024-10-31"]
    assert "B" not in set(late["asset"]) and result.wealth.notna().all().all()
    notes = " ".join(result.notes)
    assert "A (2024-10-31)" in notes and "is still charged: B (2024-11-29)" in notes


def test_with_nothing_feasible_the_holdings_drift_on_and_are_flagged(prices):
    prices.loc["2024-10-01":] *= (1.05 ** np.arange(len(prices["2024-10-01":])))[:, None]
    wish = jc.Investor((0, 0.001, 0.002), min_clsim=0.8)
    runs = own(walk(prices, wish).runs)
    assert list(runs["fallback"]) == ["", "", "", "held", "held"]
    assert list(runs["turnover"][3:]) == [0, 0]


def test_an_investor_who_never_finds_a_portfolio_stays_in_cash(prices):
    result = walk(prices, jc.Investor((0.2, 0.3, 0.4)))
    assert not result.feasible and set(own(result.runs)["fallback"]) == {"cash"}
    assert (result.wealth["me"] == 1).all()


def test_too_few_assets_later_on_is_a_flagged_period_and_not_an_error(prices):
    prices.loc["2024-10-15":, list("ABCDE")] = np.nan
    result = walk(prices)
    assert list(own(result.runs)["feasible"]) == [True] * 3 + [False] * 2
    assert any("could not rebalance" in note for note in result.notes)


def test_a_holiday_of_some_assets_postpones_the_trade(prices):
    prices.loc["2024-09-27":"2024-10-01", list("ABC")] = np.nan
    assert pd.Timestamp("2024-10-02") in set(walk(prices).runs["date"])


def test_a_window_longer_than_the_history_is_refused(prices):
    with pytest.raises(jc.InputError, match=r"window is 500.* there are 120"):
        walk(prices, schedule={"window": 500})


@pytest.mark.slow
def test_the_scan_and_the_loop_on_the_host_take_the_same_steps(prices):
    """`prove` leaves a proved run as it is, but takes the dates one by one on the host."""
    prices.loc["2024-09-26":"2024-10-03", "A"] = np.nan
    model = {"min_clsim": 0.99, "relax": True}
    scanned, looped = (
        walk(prices, "by_ideal", {"prove": prove}, model=model, seeds=2) for prove in (False, True)
    )
    assert scanned.runs["relaxed"].any() and not scanned.runs["relaxed"].all()
    pd.testing.assert_frame_equal(scanned.weights, looped.weights, atol=1e-4)
    pd.testing.assert_frame_equal(scanned.outcomes, looped.outcomes, atol=1e-4)


def test_an_account_depends_on_neither_the_others_nor_their_groups(prices, monkeypatch):
    alone = walk(prices, {"neutral": jc.Investor()}, "ga", seeds=[5])
    monkeypatch.setattr(walking, "group_size", lambda *_: 7)
    crowd = walk(prices, "by_ideal", "ga", seeds=range(3, 8))
    among = own(crowd.holdings, "neutral").query("seed == 5")
    assert among.to_numpy().tolist() == own(alone.holdings, "neutral").to_numpy().tolist()
    assert list(crowd.outcomes["seed"][:15]) == [3, 4, 5, 6, 7] * 3


def test_a_stopped_backtest_resumes_at_its_last_block(prices, tmp_path, monkeypatch, capsys):
    settings = {"solver": "ga", "schedule": {"every": "week"}}
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    launches, launcher = [], devices.launcher

    def stopping(*given):
        launches.append(1)
        if len(launches) == 2:
            raise KeyboardInterrupt
        return launcher(*given)

    monkeypatch.setattr(devices, "launcher", stopping)
    with pytest.raises(KeyboardInterrupt):
        walk(prices, checkpoint=tmp_path, **settings)
    resumed = walk(prices, checkpoint=tmp_path, progress=True, **settings)
    dates = resumed.runs["date"].nunique()
    assert 16 < dates <= 32 and len(launches) == 3
    assert capsys.readouterr().err.endswith(f"Solved {dates} of {dates} (100%)\n")
    assert resumed.holdings.equals(walk(prices, **settings).holdings)


@pytest.mark.slow
def test_by_risk_solves_each_shared_problem_once(prices, monkeypatch):
    solved, solve = [], search.Search.solve

    def counted(self, batch):
        solved.append(int(batch.wanted.sum()))
        return solve(self, batch)

    monkeypatch.setattr(search.Search, "solve", counted)
    monkeypatch.setattr(search.Search, "is_on_host", True)
    runs = walk(prices, "by_risk", "ga", model={"min_clsim": 0}, baselines=None).runs
    # The least variance, the best score, three investors, mean-variance and mean-MASD.
    assert sum(solved) == 7 * runs["date"].nunique()
    swings = runs.pivot(index="date", columns="investor")["volatility"]
    assert (swings["least variance"] <= swings.min(axis=1) * 1.0002).all()


@pytest.mark.slow
def test_a_constraint_of_the_users_holds_on_every_date(prices):
    solver = jc.GA(generations=20, population=16, constraint=lambda weights: weights[7] - 0.2)
    result = walk(prices, solver=solver, model={"min_clsim": 0})
    assert (result.weights["me"].loc["H"] >= 0.2 - 1e-6).all() and result.runs["feasible"].all()
