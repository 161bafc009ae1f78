import pickle
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim.market import simulated_prices

pytest.importorskip("skfolio")

from skfolio.model_selection import CombinatorialPurgedCV, WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted
from skfolio.pre_selection import SelectKExtremes
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline

from jaxclsim.sklearn import CLSIMPortfolio

NAMES = ["Z", "Close", "Volume", "A_close", "date", "0700", "B", "A"]
# Every fit has 8 assets and 120 periods, as in the other tests, so as to share their compilations.
WALK = WalkForward(train_size=120, test_size=20)
UNREACHABLE = {"ideal": (0.02, 0.021, 0.023), "min_clsim": 0.99}


@pytest.fixture
def history():
    return simulated_prices(assets=8, periods=160).set_axis(NAMES, axis=1).pct_change().iloc[1:]


@pytest.fixture
def returns(history):
    return history.iloc[:120]


def test_the_weights_are_those_of_optimize_on_the_prices():
    prices = simulated_prices(assets=8, periods=120).set_axis(list("HGFEDCBA"), axis=1)
    wish = {"yearly_ideal": (0.1, 0.2, 0.4), "attitude": 2, "attitudes": {"C": 0.5}}
    wanted = jc.optimize(prices, jc.Investor(**wish), seeds=[5]).weights["me"]
    model = CLSIMPortfolio(**wish, random_state=5).fit(prices.pct_change().iloc[1:])
    assert list(model.feature_names_in_) == list("HGFEDCBA")
    assert model.weights_ == pytest.approx(wanted.reindex(prices.columns).fillna(0), abs=1e-4)
    assert model.result_.summary["status"].item() == "optimal"


@pytest.mark.parametrize("given", ["series", "array", "equal_weights"])
def test_tracking_error_is_measured_against_y_or_equal_weights(returns, given):
    model = CLSIMPortfolio(max_yearly_tracking_error=0.08, min_clsim=0, period="day")
    benchmark = (returns if given == "equal_weights" else returns[NAMES[:4]]).mean(axis=1)
    if given == "equal_weights":
        model.set_params(benchmark=given).fit(returns)
    elif given == "array":
        model.fit(returns.to_numpy(), benchmark.to_numpy())
    else:
        model.set_params(period=None).fit(returns, benchmark)
    assert (returns @ model.weights_ - benchmark).std() * 252**0.5 == pytest.approx(0.08, rel=2e-3)


def test_a_benchmark_that_does_not_go_with_the_returns_is_refused(history, returns):
    model, y = CLSIMPortfolio(max_yearly_tracking_error=0.08), history["A"]
    for wrong, message in [
        (None, r"fit\(X, y\)"),
        (y, "very rows of X"),
        (y[1:121], "very rows of X"),
        (returns, "one series"),
        (y[:120].shift(), "none missing"),
        (100 + y[:120], "simple returns"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            model.fit(returns, wrong)


def test_every_setting_of_an_investor_is_a_parameter_that_clone_keeps():
    model = CLSIMPortfolio(min_assets=3, solver=jc.GA(population=20)).set_params(attitude=2)
    assert {each.name for each in fields(jc.Investor)} < set(model.get_params())
    assert clone(model).get_params() == model.get_params()
    assert len({model, clone(model)}) == 2
    assert repr(CLSIMPortfolio(min_assets=3)) == "CLSIMPortfolio(min_assets=3)"


@pytest.mark.parametrize(
    "reshape",
    [
        lambda table: table,
        lambda table: table.to_numpy(),
        lambda table: table.set_axis(range(8), axis=1).reset_index(drop=True),
        lambda table: table.tz_localize("Asia/Tokyo"),
        lambda table: table.set_axis(pd.date_range("2020-01-01", periods=120, freq="h")),
        lambda table: table.set_axis(pd.period_range("2000-01", periods=120, freq="M")),
        lambda table: table.set_axis(pd.bdate_range("2020", periods=400).delete(range(60, 340))),
    ],
    ids=["dated", "array", "numbered", "zoned", "hourly", "monthly", "with a fold cut out"],
)
def test_each_row_and_column_is_fitted_as_given(returns, reshape):
    model = CLSIMPortfolio().fit(reshape(returns))
    earned, run = returns.to_numpy() @ model.weights_, model.result_.summary.iloc[0]
    assert (run["mean"], run["volatility"]) == pytest.approx((earned.mean(), earned.std(ddof=1)))
    assert model.weights_.sum() == pytest.approx(1)
    assert model.score(reshape(returns)) == pytest.approx(earned.mean() / earned.std(ddof=1))


def test_a_walk_forward_holds_each_windows_own_portfolio(history):
    model = CLSIMPortfolio(max_weight=0.4)
    path = cross_val_predict(model, history, cv=WALK)
    wanted = [
        history.iloc[at + 120 : at + 140] @ clone(model).fit(history.iloc[at : at + 120]).weights_
        for at in (0, 20)
    ]
    assert path.returns == pytest.approx(np.concatenate(wanted))


def test_a_grid_search_scores_each_candidate_out_of_sample(history):
    search = GridSearchCV(CLSIMPortfolio(), {"max_weight": [0.25, 0.9]}, cv=KFold(4), refit=False)
    scores = search.fit(history).cv_results_["split3_test_score"]
    for cap, score in zip((0.25, 0.9), scores, strict=True):
        later = history[120:] @ CLSIMPortfolio(max_weight=cap).fit(history[:120]).weights_
        assert score == pytest.approx(later.mean() / later.std())
    assert scores[0] != pytest.approx(scores[1])


def test_in_a_pipeline_it_chooses_among_the_assets_passed_on():
    wide = simulated_prices(assets=12, periods=120).pct_change().iloc[1:]
    with config_context(transform_output="pandas"):
        pipeline = Pipeline([("few", SelectKExtremes(k=8)), ("clsim", CLSIMPortfolio())]).fit(wide)
        held = pickle.loads(pickle.dumps(pipeline)).predict(wide).composition.index
    assert len(held) >= 4 and set(held) <= set((wide.mean() / wide.std()).nlargest(8).index)


def test_an_asset_without_history_gets_no_weight_and_a_warning(returns):
    wider = returns.assign(LATE=returns["A"].where(np.arange(120) > 60), NONE=np.nan)
    with pytest.warns(UserWarning, match="Left out for missing returns: LATE, NONE"):
        weights = CLSIMPortfolio().fit(wider).weights_
    assert weights == pytest.approx([*CLSIMPortfolio().fit(returns).weights_, 0, 0], abs=1e-6)


@pytest.mark.filterwarnings("ignore:Is the ideal")
def test_limits_out_of_reach_raise_fall_back_or_are_relaxed_aloud(returns):
    with pytest.raises(jc.InputError, match="No portfolio meets the limits"):
        CLSIMPortfolio(**UNREACHABLE).fit(returns)
    spare = CLSIMPortfolio(**UNREACHABLE, fallback=EqualWeighted()).fit(returns)
    assert spare.weights_ == pytest.approx([1 / 8] * 8)
    with pytest.warns(UserWarning, match="min_clsim was out of reach"):
        CLSIMPortfolio(**UNREACHABLE, relax=True).fit(returns)


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, lambda table: 100 * (1 + table).cumprod(), "looks like prices"),
        ({}, lambda table: 100 * table, "-100%|below -1|percent"),
        ({"yearly_ideal": (0, 0.1, 0.2)}, pd.DataFrame.to_numpy, "say what a row is"),
        ({"period": "decade"}, pd.DataFrame.to_numpy, "period"),
        ({"min_clsim": 2}, lambda table: table, "min_clsim is 2"),
        ({"capital": 1e6}, lambda table: table, "need prices and volumes"),
    ],
)
def test_bad_input_is_refused(returns, settings, change, message):
    with pytest.raises(jc.InputError, match=message):
        CLSIMPortfolio(**settings).fit(change(returns))


def test_without_the_extra_the_error_names_it():
    script = "import sys; sys.modules['skfolio'] = None; import jaxclsim.sklearn"
    failed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "the `sklearn` extra" in failed.stderr


@pytest.mark.parametrize(
    "folds", [CombinatorialPurgedCV(5, 3), KFold(3, shuffle=True, random_state=0)], ids=type
)
def test_every_fold_keeps_its_yearly_limit(history, folds):
    model = CLSIMPortfolio(max_yearly_volatility=0.17, min_clsim=0, solver="exact")
    swings = [
        (history.iloc[rows] @ model.fit(history.iloc[rows]).weights_).std() * 252**0.5
        for rows, _ in folds.split(history)
    ]
    assert max(swings) == pytest.approx(0.17, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"assets": pd.DataFrame({"max_weight": [0, 0.4]}, ["ZZ", "A"])}, {}, "ZZ"),
        ({"ideal": (0.04, 0.08, 0.12), "min_clsim": 0}, {}, "meant per year"),
        ({}, {"B": lambda table: table["A"]}, "have the same returns"),
    ],
)
def test_a_note_that_puts_the_answer_in_doubt_is_a_warning(returns, settings, change, message):
    with pytest.warns(UserWarning, match=message):
        CLSIMPortfolio(**settings, solver="exact").fit(returns.assign(**change))


@pytest.mark.filterwarnings("error")
def test_numpys_booleans_and_seeds_are_taken_and_a_plain_fit_warns_of_nothing(returns):
    model = CLSIMPortfolio(relax=np.False_, random_state=np.uint32(2**32 - 1), solver="exact")
    assert model.fit(returns).result_.summary["seed"].item() == 2**31 - 1
    with pytest.raises(jc.InputError, match="random_state is -1"):
        model.set_params(random_state=-1).fit(returns)


def test_after_a_fallback_the_result_is_not_the_earlier_fits(returns):
    model = CLSIMPortfolio(solver="exact", fallback=EqualWeighted()).fit(returns)
    assert model.result_.feasible
    model.set_params(min_assets=9).fit(returns)
    assert model.result_ is None and model.weights_ == pytest.approx([1 / 8] * 8)
