"""The factor model through the tasks, against its definition in NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jaxclsim as jc
from jaxclsim.market import simulated_prices

FREE = {"min_assets": 1, "min_weight": 0, "max_weight": 0.5, "min_clsim": 0}
ROOT = 252**0.5


def covariance_of(returns, factors=2):
    values, vectors = np.linalg.eigh(returns.corr())
    kept = vectors[:, -factors:] * values[-factors:] @ vectors[:, -factors:].T
    np.fill_diagonal(kept, 1)
    return returns.corr() * 0 + kept * np.outer(returns.std(), returns.std())


def risk_of(covariance, weights):
    weights = weights.reindex(covariance.index, fill_value=0)
    return (weights @ covariance @ weights) ** 0.5


def least(covariance):
    scaled, budget = 1e4 * covariance.to_numpy(), {"type": "eq", "fun": lambda x: x.sum() - 1}
    start, bounds = np.full(8, 1 / 8), [(0, 0.5)] * 8
    found = minimize(lambda x: x @ scaled @ x, start, bounds=bounds, constraints=budget, tol=1e-12)
    return found.fun**0.5 / 100


@pytest.fixture
def returns(prices):
    return prices.pct_change().iloc[1:]


def test_each_row_of_a_table_is_limited_under_its_own_model(prices, returns, tmp_path, capsys):
    limit, table = 1.1 * least(returns.cov()), pd.DataFrame({"risk_factors": [2, None]}, ["f", "s"])
    jc.optimize(prices, table, model=FREE | {"max_volatility": limit}).save(tmp_path)
    result = jc.load(tmp_path)
    runs, weights = result.summary, result.weights
    modelled, sample = (risk_of(c, weights["f"]) for c in (covariance_of(returns), returns.cov()))
    assert modelled == pytest.approx(limit, rel=1e-3) and abs(sample / limit - 1) > 0.01
    assert runs.loc["f", ["model_volatility", "volatility"]].tolist() == pytest.approx(
        [modelled, sample]
    )
    assert risk_of(returns.cov(), weights["s"]) == pytest.approx(limit, rel=1e-3)
    assert np.isnan(runs["model_volatility"]["s"])
    result.show()
    said = " ".join(capsys.readouterr().out.split())
    assert f"{sample * ROOT:.1%} {modelled * ROOT:.1%} at most {limit * ROOT:.1%} yes" in said
    assert said.count("Factor model") == said.count("A model of 2 factors") == 1
    assert "Factor model" in (tmp_path / "report.html").read_text("utf-8")
    assert "model_volatility" in pd.read_csv(tmp_path / "investors.csv")


def test_a_frontier_and_the_advice_end_at_the_least_risk_of_the_model(prices, returns):
    model, lowest = FREE | {"risk_factors": 2}, least(covariance_of(returns))
    front = jc.frontier(prices, "single", along="volatility", points=4, model=model)
    assert front.summary["model_volatility"].iloc[-1] == pytest.approx(lowest, rel=5e-4)
    assert "factor model" in front.plot("frontier").axes[0].get_xlabel()
    result = jc.optimize(prices, jc.Investor(max_volatility=1e-4), model=model)
    offered = float(result._found.advice["me"][0].override.split("=")[1])
    assert lowest <= offered <= 1.002 * lowest


@pytest.mark.slow
def test_the_baselines_minimise_the_models_risk(prices, returns):
    data, model = {"split": prices.index[101]}, FREE | {"risk_factors": 2}
    result = jc.optimize(prices, "single", data=data, model=model)
    evaluation, fitted = result._found.evaluation, returns[:100]
    weights, proof = (
        t.loc["least variance"] for t in (evaluation.baseline_weights, evaluation.proofs)
    )
    assert proof["risk"] == pytest.approx(least(covariance_of(fitted)), rel=2e-4)
    assert proof["risk"] == pytest.approx(risk_of(covariance_of(fitted), weights), rel=1e-5)
    assert proof["sample_risk"] == pytest.approx(risk_of(fitted.cov(), weights))
    assert any("changes only the optimised baselines" in note for note in result.notes)


@pytest.mark.slow
def test_a_backtest_fits_the_model_of_tracking_error_on_each_window(prices):
    prices.iloc[:30, -1] = np.nan
    result = jc.backtest(
        prices,
        "single",
        schedule={"every": "month", "window": 60, "cost": 0},
        data={"benchmark": "equal_weights"},
        model=FREE | {"risk_factors": 2, "max_yearly_tracking_error": 0.05},
    )
    assert len(result.summary) > 2
    for date, run in result.summary.loc["me"].iterrows():
        past = prices[:date][-61:].dropna(axis=1).pct_change()[1:]
        covariance = covariance_of(past.sub(past.mean(axis=1), axis=0))
        found = risk_of(covariance, result.weights["me"][date])
        assert found == pytest.approx(run["model_tracking_error"])
        assert found == pytest.approx(run["max_tracking_error"], rel=2e-3)
        weights = result.weights["least variance"][date]
        own = result.summary.loc[("least variance", date), "model_volatility"]
        assert own == pytest.approx(risk_of(covariance_of(past), weights))


@pytest.mark.slow
def test_a_scenario_has_a_model_of_its_own(prices, returns):
    model, late = FREE | {"risk_factors": 2, "volatility_share": 0.2}, prices.index[[40, -1]]
    result = jc.scenarios(prices, "single", replay={"late": list(late)}, model=model)
    weights = result.holdings.set_index("asset")["weight"]
    found = risk_of(covariance_of(returns[40:]), weights)
    assert result.runs["model_volatility"].item() == pytest.approx(found)
    agreed = risk_of(covariance_of(returns), result.consensus["me"])
    assert result.trust.loc["me", "consensus_model_volatility"] == pytest.approx(agreed)


@pytest.mark.parametrize(
    ("assets", "periods", "model", "words"),
    [
        (60, 200, {"max_yearly_volatility": 2}, "set model.risk_factors=15"),
        (60, 300, {"max_yearly_volatility": 2}, None),
        (60, 200, {}, None),
        (60, 200, {"max_yearly_volatility": 2, "risk_factors": 5}, None),
        (8, 120, {"max_yearly_volatility": 2, "risk_factors": 10**9}, "sample covariance itself"),
        (8, 120, {"risk_factors": 2}, "has no effect"),
    ],
)
def test_notes_say_when_factors_would_help_or_do_nothing(assets, periods, model, words):
    prices = simulated_prices(assets=assets, periods=periods)
    result = jc.frontier(prices, "single", points=2, model=FREE | model, solver="exact")
    notes = [note for note in result.notes if "risk_factors" in note]
    assert [words in note for note in notes] == [True] * bool(words)


@pytest.mark.parametrize("factors", [0, 1.5, "many"])
def test_factors_are_a_count(prices, factors):
    with pytest.raises(jc.InputError, match=r"risk_factors is .* whole number of at least 1"):
        jc.optimize(prices, model={"risk_factors": factors})
