import math
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml

import jaxclsim as jc
from jaxclsim.cli.sweeps import tuning

pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")

OPTUNA = (
    "-m hydra/sweeper=optuna hydra.sweeper.sampler.seed=0 hydra.sweeper.n_trials=4 "
    "data.path=prices.csv solver=exact investors=single"
)
UP = "hydra.sweeper.direction=maximize"
SPLIT = "data.split=2024-11-15 baselines.optimized=false"


def search():
    return yaml.safe_load(Path("out/optimization_results.yaml").read_text())


def test_optuna_finds_the_best_feasible_job_and_its_command_repeats_it(command):
    wish = "investors.me.ideal=[0.01,0.01,0.02] model.min_clsim=1,0.5 'model.min_assets=range(4,8)'"
    done = command(f"{OPTUNA} {UP} {wish} hydra.sweeper.n_trials=6")
    table, best = pd.read_csv("out/sweep.csv"), search()
    assert done.status == 0 and "Warning" not in done.err
    assert set(table["metric"][table["feasible"] == 0]) == {-math.inf}
    assert best["best_params"]["model.min_clsim"] == 0.5
    assert best["best_value"] == pytest.approx(table["expected_return"].max())
    advised = shlex.split(done.out.split("is best")[1].splitlines()[0].partition("jaxclsim")[2])
    repeated = command(shlex.join(advised)).result["runs"][0]
    assert repeated["expected_return"] == pytest.approx(best["best_value"])


def test_tuning_on_the_test_period_is_warned_of_once(command):
    done = command(f"{OPTUNA} {UP} {SPLIT} metric=yearly_sharpe 'model.max_weight=interval(0.3,1)'")
    ratios = [jc.load(f"out/{job}").statistics.loc["me", "yearly_sharpe"] for job in range(4)]
    assert search()["best_value"] == pytest.approx(max(ratios))
    assert done.err.count("spoils the test period") == 1
    assert "is best" in done.out and "metric=" not in done.out


def test_a_limit_on_tracking_error_is_tuned_for_the_information_ratio(command):
    limits = "data.benchmark=equal_weights 'model.max_yearly_tracking_error=interval(0.03,0.1)'"
    line = f"{OPTUNA} {UP} {SPLIT} {limits} model.risk_factors=2 model.min_clsim=0"
    command(f"{line} metric=yearly_information_ratio hydra.sweeper.n_trials=2")
    table = pd.read_csv("out/sweep.csv")
    limits = table["model.max_yearly_tracking_error"].tolist()
    assert (table["model_tracking_error"] * 252**0.5).tolist() == pytest.approx(limits, rel=5e-3)
    assert search()["best_value"] == pytest.approx(table["yearly_information_ratio"].max())


def test_optunas_default_direction_is_warned_of(command):
    done = command(f"{OPTUNA} hydra.sweeper.n_trials=1 model.min_assets=4,5")
    assert f"look for the worst. To look for the best, set {UP}" in done.err


@pytest.mark.slow
def test_two_metrics_give_a_front_and_bad_input_is_the_worst_in_both(command):
    ways = "hydra.sweeper.direction=[maximize,minimize] metric=[mean,volatility]"
    done = command(f"{OPTUNA} {ways} model.min_assets=4,99")
    assert done.status == 2 and "min_assets is 99" in done.err
    assert {each["params"]["model.min_assets"] for each in search()["solutions"]} == {4}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("metric=yearly_sharpe", "needs task=backtest, or"),
        (f"{SPLIT} metric=turnover", "needs task=backtest."),
        (f"{SPLIT} metric=yearly_information_ratio", "needs a benchmark"),
        ("metric=luck", "must be one of expected_return"),
        ("metric=[mean,clsim]", "Give each metric a direction"),
    ],
)
def test_a_metric_that_cannot_be_given_is_refused(command, line, message):
    done = command(f"{OPTUNA} {UP} hydra.sweeper.n_trials=2 seed=0,1 {line}")
    assert done.status == 2 and done.err.count(message) == 1


def test_the_number_is_the_mean_over_investors_if_all_have_a_portfolio():
    rows = [{"feasible": 2, "volatility": 0.01}, {"feasible": 1, "volatility": 0.03}]
    assert tuning.values("volatility", rows, ["minimize"]) == [pytest.approx(0.02)]
    assert tuning.values("volatility", [*rows, {"feasible": 0}], ["minimize"]) == [math.inf]


def test_a_stored_study_goes_on_and_an_earlier_winner_is_not_forgotten(command):
    import optuna

    line = f"{OPTUNA} {UP} hydra.sweeper.storage=sqlite:///trials.db hydra.sweeper.n_trials=2"
    named = f"{line} hydra.sweeper.study_name=mine"
    first = command(f"{named} model.min_assets=4,99 hydra.sweeper.n_trials=4")
    best = pd.read_csv("out/sweep.csv")["metric"].max()
    second = command(f"{named} model.min_assets=4,99 model.max_weight=0.25")
    values = [trial.value for trial in optuna.load_study("mine", "sqlite:///trials.db").trials]
    assert len(values) == 6 and -math.inf in values and max(values[4:]) < best
    assert search()["best_value"] == pytest.approx(best)
    assert "earlier trial" in second.out and "earlier trial" not in first.out
    assert "name it." in command(f"{line} seed=0,1").err and "name it." not in second.err


def test_a_storage_that_cannot_work_names_the_remedy(command, monkeypatch):
    monkeypatch.setattr(tuning, "version", {"optuna": "2.10.1", "sqlalchemy": "2.1.0"}.get)
    done = command(f"{OPTUNA} {UP} seed=0,1 hydra.sweeper.storage=sqlite:///trials.db")
    assert done.status == 2 and "Install the `optuna` extra again" in done.err
