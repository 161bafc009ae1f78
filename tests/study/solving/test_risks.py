"""Limits on risk through the tasks. Each set of limits costs a compilation, so two are used."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

import jaxclsim as jc

# With these every problem is convex, so SciPy can check it.
FREE = {"min_assets": 1, "min_weight": 0, "max_weight": 0.5, "min_clsim": 0}
LOOSE = {"max_volatility": 0.05, "max_cvar": 0.5, "max_drawdown": 2, "min_effective_assets": 1}


@pytest.fixture
def returns(prices):
    return prices.pct_change().iloc[1:]


def risks_of(returns, weights):
    series = (returns[weights.index] @ weights).to_numpy()
    sums = np.concatenate([[0], series.cumsum()])
    return {
        "volatility": series.std(ddof=1),
        "cvar": min(a + np.maximum(-series - a, 0).mean() / 0.05 for a in -series),
        "drawdown": max(sums[: at + 1].max() - value for at, value in enumerate(sums)),
        "effective_assets": 1 / (weights**2).sum(),
    }


def least_volatility(returns, most=0.5):
    covariance, count = 1e4 * returns.cov().to_numpy(), returns.shape[1]
    found = minimize(
        lambda x: x @ covariance @ x,
        np.full(count, 1 / count),
        bounds=[(0, most)] * count,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-12,
    )
    return np.sqrt(found.fun) / 100


def least_cvar(returns, most=0.5):
    periods, count = returns.shape
    cost = np.r_[np.zeros(count), 1, np.full(periods, 1 / (0.05 * periods))]
    rows = np.hstack([-returns.to_numpy(), -np.ones((periods, 1)), -np.eye(periods)])
    bounds = [(0, most)] * count + [(None, None)] + [(0, None)] * periods
    return linprog(cost, rows, np.zeros(periods), [cost == 0], [1], bounds).fun


def pasted(advice):
    pairs = (word.removeprefix("investors.me.").split("=") for word in shlex.split(advice.override))
    return {key: value == "true" or float(value) for key, value in pairs}


def test_each_limit_holds_and_binds_for_the_investor_who_has_it(prices, returns, capsys):
    free = risks_of(returns, jc.optimize(prices, "single", model=FREE | LOOSE).weights["me"])
    limits = {f"max_{risk}": 0.9 * free[risk] for risk in ("volatility", "cvar", "drawdown")}
    limits["min_effective_assets"] = 4
    table = pd.DataFrame([{key: value} for key, value in limits.items()], list(free))
    result = jc.optimize(prices, table, model=FREE)
    assert (result.summary["status"] == "optimal").all()
    for risk, limit in zip(free, limits.values(), strict=True):
        found = risks_of(returns, result.weights[risk])
        assert found[risk] == pytest.approx(limit, rel=2e-3)
        assert result.summary.loc[risk, list(found)].tolist() == pytest.approx(list(found.values()))
    result.show()
    said = " ".join(capsys.readouterr().out.split())
    assert said.count(" yes ") == 4 and "Effective assets 4.0 at least 4.0 yes" in said
    assert "compounded wealth" in said


def test_yearly_volatility_is_scaled_by_the_root_of_time_and_replaces_the_shared_limit(prices):
    investors = {"own": {"max_yearly_volatility": 0.2}, "shared": {}}
    result = jc.optimize(prices, investors, model=FREE | {"max_volatility": 0.011})
    assert result.investors["max_volatility"].tolist() == pytest.approx([0.2 / 252**0.5, 0.011])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"max_volatility": 0.01, "max_yearly_volatility": 0.2}, "both set the limit on vol"),
        ({"max_volatility": 0.15}, "238% a year.*set max_yearly_volatility=0.15"),
        ({"max_volatility": 1.5}, r"0.01 is 1%"),
        ({"max_yearly_volatility": 15}, r"0.15 is 15%"),
        ({"max_drawdown": -0.1}, "fraction from 0"),
        ({"min_effective_assets": 0.5}, "at least 1"),
    ],
)
def test_a_limit_in_the_wrong_unit_is_refused(prices, model, message):
    with pytest.raises(jc.InputError, match=message):
        jc.optimize(prices, model=model)


def test_a_share_lies_between_least_variance_and_the_best_score(prices, returns):
    investors = {f"{share}": {"volatility_share": share} for share in (0, 0.3, 1)} | {"none": {}}
    result = jc.optimize(prices, investors, model=FREE)
    lowest, highest = least_volatility(returns), result.summary["volatility"]["none"]
    wanted = [lowest, lowest + 0.3 * (highest - lowest), highest]
    assert result.investors["max_volatility"][:3].tolist() == pytest.approx(wanted, rel=5e-4)
    assert result.summary["volatility"][:3].tolist() == pytest.approx(wanted, rel=1e-3)


def test_by_risk_orders_the_volatilities(prices):
    runs = jc.optimize(prices, "by_risk").summary
    assert list(runs.index) == ["optimist", "neutral", "pessimist"] and runs["feasible"].all()
    assert (runs["volatility"].diff()[1:] < 0).all()
    assert (runs["volatility"] <= runs["max_volatility"] * 1.00001).all()


def test_a_backtest_settles_the_share_at_each_date_from_the_past_alone(prices):
    model, schedule = FREE | {"volatility_share": 0}, {"every": "month", "window": 60}
    result = jc.backtest(
        prices, "single", model=model, schedule=schedule, baselines={"optimized": False}
    )
    limits = result.summary.loc["me", "max_volatility"]
    past = [least_volatility(prices[:date].pct_change()[-60:]) for date in limits.index]
    assert len(past) > 2 and limits.tolist() == pytest.approx(past, rel=5e-4)


@pytest.mark.parametrize(
    ("key", "least"),
    [
        ("max_volatility", least_volatility),
        ("max_yearly_volatility", lambda returns: least_volatility(returns) * 252**0.5),
        ("max_cvar", least_cvar),
    ],
)
def test_a_limit_out_of_reach_gets_the_lowest_that_works(prices, returns, key, least):
    model = FREE | LOOSE
    (advice,) = jc.optimize(prices, jc.Investor(**{key: 1e-4}), model=model)._found.advice["me"]
    assert least(returns) <= pasted(advice)[key] <= 1.002 * least(returns)
    assert jc.optimize(prices, jc.Investor(**pasted(advice)), model=model).feasible


@pytest.mark.parametrize(
    ("wish", "moved"),
    [
        ({"min_effective_assets": 9}, ["min_effective_assets"]),
        ({"max_cvar": 1e-4, "max_drawdown": 1e-4}, ["max_cvar", "max_drawdown"]),
        ({"max_cvar": 1e-4, "ideal": (0.1, 0.1, 0.1), "min_clsim": 0.9}, ["max_cvar", "relax"]),
    ],
)
def test_all_that_must_move_is_in_one_override(prices, wish, moved):
    model = FREE | LOOSE
    (advice,) = jc.optimize(prices, jc.Investor(**wish), model=model)._found.advice["me"]
    assert list(pasted(advice)) == moved
    assert jc.optimize(prices, jc.Investor(**wish | pasted(advice)), model=model).feasible


def test_relaxing_the_threshold_never_relaxes_a_limit(prices):
    result = jc.optimize(prices, "single", model={"max_volatility": 1e-4, "relax": True})
    assert not result.feasible


def test_a_frontier_runs_from_the_best_score_to_the_least_volatility(prices, returns, tmp_path):
    result = jc.frontier(prices, "single", along="volatility", points=5, model=FREE)
    points = result.summary
    assert len(points) == 5
    assert (points[["volatility", "expected_return"]].diff()[1:] < 0).all(axis=None)
    assert points["volatility"].iloc[-1] == pytest.approx(least_volatility(returns), rel=5e-4)
    best = result.assets["expected_return"].nlargest(2).mean()
    assert points["expected_return"].iloc[0] == pytest.approx(best, rel=2e-4)
    result.save(tmp_path)
    assert "frontier of score and risk" in (tmp_path / "report.html").read_text("utf-8")
    assert jc.load(tmp_path).plot("frontier").axes[0].get_xlabel() == "annual volatility, %"


def test_a_frontier_along_effective_assets_ends_at_equal_weights(prices):
    result = jc.frontier(prices, "single", along="effective_assets", points=4, model=FREE | LOOSE)
    assert result.summary["effective_assets"].tolist() == pytest.approx([2, 4, 6, 8], rel=2e-3)


@pytest.mark.slow
def test_the_consensus_of_scenarios_keeps_the_limit_that_the_real_history_settled(prices):
    result = jc.scenarios(prices, "single", count=8, model=FREE | {"volatility_share": 0.05})
    limit = result.investors.loc["me", "max_volatility"]
    assert 0 < result.trust.loc["me", "consensus_volatility"] <= limit * 1.0001
