"""Tracking error through the tasks, against NumPy and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jaxclsim as jc

# With these every problem is convex, so SciPy can check it.
FREE = {"min_assets": 1, "min_weight": 0, "max_weight": 0.5, "min_clsim": 0}
ROOT, KEY = 252**0.5, "max_yearly_tracking_error"
LIMITED = FREE | {KEY: 0.08}
PLAIN = {"optimized": False}


@pytest.fixture
def returns(prices):
    return prices.pct_change().iloc[1:]


@pytest.fixture
def index(prices):
    """Near three of the assets, but with noise that no portfolio can follow."""
    noise = np.random.default_rng(1).normal(0, 0.002, len(prices))
    return 100 * (1 + prices.pct_change()[list("ABC")].mean(axis=1).fillna(0) + noise).cumprod()


def active(prices, index):
    return prices.pct_change().sub(index.pct_change(), axis=0).dropna()


def yearly(differences, weights):
    return (differences[weights.index] @ weights).std() * ROOT


def convex_minimum(cost, *inequalities):
    rows = [{"type": "ineq", "fun": each} for each in inequalities]
    rows.append({"type": "eq", "fun": lambda x: x.sum() - 1})
    return minimize(cost, np.full(8, 1 / 8), bounds=[(0, 0.5)] * 8, constraints=rows, tol=1e-12).fun


def least(differences):
    covariance = 252 * differences.cov().to_numpy()
    return convex_minimum(lambda x: 100 * x @ covariance @ x) ** 0.5 / 10


def said(result, capsys):
    result.show()
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("solver", ["ga", "exact"])
def test_the_best_score_within_the_limit_is_that_of_scipy(prices, index, solver, capsys):
    result = jc.optimize(prices, "single", data={"benchmark": index}, model=LIMITED, solver=solver)
    differences, scores = active(prices, index), result.assets["expected_return"].to_numpy()
    covariance = 252 * differences.cov().to_numpy()
    best = convex_minimum(lambda x: -1e3 * scores @ x, lambda x: 1 - x @ covariance @ x / 0.08**2)
    run = result.summary.loc["me"]
    assert run["expected_return"] == pytest.approx(-best / 1e3, rel=1e-3)
    assert run["tracking_error"] * ROOT == pytest.approx(yearly(differences, result.weights["me"]))
    assert run["max_tracking_error"] == pytest.approx(0.08 / ROOT)
    text = said(result, capsys)
    assert "tracking error at most 8.0% against the index" in text
    assert "Annual tracking error 8.0% at most 8.0% yes" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "solver"), [("downside", "ga"), ("path", "ga"), ("area", "paper")]
)
def test_the_limit_holds_under_every_measure_and_solver(prices, index, measure, solver):
    model = FREE | {KEY: 0.1, "measure": measure, "min_clsim": 0.1}
    result = jc.optimize(prices, "single", data={"benchmark": index}, model=model, solver=solver)
    assert 0.09 < yearly(active(prices, index), result.weights["me"]) <= 0.1 * 1.0001


def test_a_table_limits_each_row_against_equal_weights(prices, returns, tmp_path, capsys):
    table = pd.DataFrame({"Max yearly tracking error": ["3%", 0.06, None]}, list("abc"))
    result = jc.optimize(prices, table, data={"benchmark": "equal_weights"}, model=FREE)
    differences = returns.sub(returns.mean(axis=1), axis=0)
    found = [yearly(differences, result.weights[name]) for name in "abc"]
    assert found[:2] == pytest.approx([0.03, 0.06], rel=2e-3) and found[2] > 0.1
    result.save(tmp_path, report=False)
    saved = pd.read_csv(tmp_path / "investors.csv")["tracking_error"]
    assert (saved * ROOT).tolist() == pytest.approx(found)
    assert "at most 3.0% against equal weights" in said(jc.load(tmp_path), capsys)


def test_a_limit_out_of_reach_gets_the_lowest_that_works(prices, index):
    data, lowest = {"benchmark": index}, least(active(prices, index))
    result = jc.optimize(prices, "single", data=data, model=FREE | {KEY: 0.001})
    (advice,) = result._found.advice["me"]
    assert "These limits cannot be met" in result._repr_html_()
    key, value = advice.override.split("=")
    assert key == f"investors.me.{KEY}" and lowest <= float(value) <= 1.002 * lowest
    assert jc.optimize(prices, "single", data=data, model=FREE | {KEY: float(value)}).feasible


def test_a_frontier_ends_at_the_least_tracking_error(prices, index):
    data = {"benchmark": index}
    result = jc.frontier(prices, "single", along="tracking_error", points=4, data=data, model=FREE)
    differences = active(prices, index)
    found = [yearly(differences, weights) for _, weights in result.weights["me"].items()]
    assert found == pytest.approx(np.linspace(found[0], least(differences), 4), rel=2e-3)
    assert "A limit on risk holds in sample" in result._repr_html_()
    line = result.plot("frontier").axes[0].lines[0]
    assert line.get_xdata() == pytest.approx(100 * np.array(found))


@pytest.mark.slow
@pytest.mark.parametrize("is_equal", [False, True])
def test_a_backtest_holds_the_limit_on_each_window(prices, index, is_equal):
    prices.iloc[:30, -1] = np.nan
    data = {"benchmark": "equal_weights" if is_equal else index}
    schedule, model = {"every": "month", "window": 60, "cost": 0}, FREE | {KEY: 0.05}
    result = jc.backtest(
        prices, "single", schedule=schedule, data=data, model=model, baselines=PLAIN
    )
    runs = result.summary.loc["me"]
    assert len(runs) > 2
    for date, run in runs.iterrows():
        past = prices[:date][-61:].dropna(axis=1).pct_change()[1:]
        benchmark = past.mean(axis=1) if is_equal else index.pct_change()[past.index]
        weights = result.weights["me"][date].loc[lambda held: held > 0]
        found = (past[weights.index] @ weights - benchmark).std()
        assert found == pytest.approx(run["tracking_error"])
        assert found == pytest.approx(run["max_tracking_error"], rel=2e-3)


@pytest.mark.slow
def test_each_scenario_has_its_own_benchmark(prices, returns, index):
    differences, dates = active(prices, index), prices.index
    given = returns[:60].assign(benchmark=returns["D"][:60])
    result = jc.scenarios(
        prices,
        "single",
        returns={"mine": given, "shock": given[:1]},
        replay={"late": [dates[60], dates[-1]]},
        data={"benchmark": index},
        model=FREE | {KEY: 0.15},
    )
    runs = result.runs.set_index("scenario_name")
    held = result.holdings.set_index(["scenario_name", "asset"])["weight"]
    for name, own in {"mine": given.sub(given["D"], axis=0), "late": differences[60:]}.items():
        assert runs["tracking_error"][name] * ROOT == pytest.approx(yearly(own, held[name]))
        assert yearly(own, held[name]) <= 0.15 * 1.0001
        tried = runs["fitted_tracking_error"][name] * ROOT
        assert tried == pytest.approx(yearly(own, result.weights["me"]))


@pytest.mark.slow
def test_resampling_keeps_the_benchmark_beside_the_assets(prices, returns):
    # Only half A and half B follows this index, and only if their periods stay together.
    index = (1 + returns[["A", "B"]].mean(axis=1)).cumprod().reindex(prices.index, fill_value=1)
    model = FREE | {KEY: 0.005}
    result = jc.scenarios(prices, "single", count=8, data={"benchmark": index}, model=model)
    assert (
        result.runs["feasible"].all() and result.runs["fitted_tracking_error"].max() * ROOT < 0.007
    )
    assert result.consensus["me"][["A", "B"]].tolist() == pytest.approx([0.5, 0.5], abs=0.03)
    assert yearly(active(prices, index), result.consensus["me"]) <= 0.005 * 1.0001


@pytest.mark.slow
def test_orders_that_cannot_reach_the_limit_say_so(prices, index, capsys):
    account = {"holdings": (5e5 / prices.iloc[-1][["G", "H"]]).round(), "max_turnover": 0.1}
    result = jc.allocate(
        prices, "single", account=account, data={"benchmark": index}, model=LIMITED
    )
    differences, figures = active(prices, index), result.accounts.loc["me"]
    before = yearly(differences, pd.Series(0.5, ["G", "H"]))
    after = yearly(differences, result.weights["me"])
    assert figures["tracking_error_before"] * ROOT == pytest.approx(before, rel=1e-3)
    assert figures["tracking_error_after"] * ROOT == pytest.approx(after, rel=1e-3)
    assert 0.08 < after < before
    assert result.investors["max_tracking_error"]["me"] == pytest.approx(0.08 / ROOT)
    text = said(result, capsys)
    assert f"{after:.1%} at most 8.0% exceeded" in text and "instead of 0.08" in text


@pytest.mark.parametrize("is_equal", [False, True])
def test_a_benchmark_adds_three_statistics(prices, index, is_equal, capsys):
    data = {"benchmark": "equal_weights" if is_equal else index, "split": prices.index[81]}
    result = jc.optimize(prices, "single", data=data, model=LIMITED, baselines=PLAIN)
    growth = prices[80:] / prices.iloc[80]
    own = (growth[result.weights.index] @ result.weights["me"]).pct_change()[1:]
    other = (growth.mean(axis=1) if is_equal else index[80:]).pct_change()[1:]
    figures = result.statistics.loc["me"]
    root = figures["yearly_volatility"] / own.std()
    assert figures["yearly_tracking_error"] == pytest.approx((own - other).std() * root, rel=0.01)
    ratio = (own - other).mean() / (own - other).std() * root
    assert figures["yearly_information_ratio"] == pytest.approx(ratio, rel=0.01)
    assert figures["beta"] == pytest.approx(np.polyfit(other, own, 1)[0])
    assert f"Against {'equal weights' if is_equal else 'the index'}:" in said(result, capsys)


def test_what_lacks_a_benchmark_is_refused_with_the_remedy(prices, returns, index):
    def refused(message, task=jc.optimize, model=LIMITED, **arguments):
        with pytest.raises(jc.InputError, match=message):
            task(prices, "single", model=model, **arguments)

    refused("needs a benchmark.*data.benchmark=equal_weights")
    refused("needs a benchmark", jc.frontier, FREE, along="tracking_error")
    refused("needs a benchmark", jc.backtest, schedule={"every": "month", "window": 60})
    late = f"all through the fit.*set data.start={index.index[30]:%Y-%m-%d}"
    refused(late, data={"benchmark": index[30:]})
    refused(
        f"Extend it, or set data.end={index.index[89]:%Y-%m-%d}", data={"benchmark": index[:90]}
    )
    refused("or equal_weights", data={"benchmark": "equal"})
    given = returns.to_numpy()[None]
    refused("column called benchmark", jc.scenarios, data={"benchmark": index}, returns=given)
    refused("0.04 is 4%", model={KEY: 4}, data={"benchmark": index})


def test_a_limit_that_looks_like_percent_is_questioned(prices, index):
    result = jc.optimize(prices, "single", data={"benchmark": index}, model=FREE | {KEY: 0.5})
    assert any("in percent" in note and "50% a year" in note for note in result.notes)
