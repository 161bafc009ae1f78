import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxclsim as jc
from jaxclsim.market import simulated_prices
from jaxclsim.market.calendar.market import build_market
from jaxclsim.market.scenarios.replay import replay_returns

NAMES = list("ABCDEFGH")
MOVES = {"crash": [-0.2], "dip": [-0.1, 0.05], "=swing <b>": [0.25, -0.2, -0.5, 1.0]}
FRAMES = {name: pd.DataFrame(np.outer(own, [1] * 8), columns=NAMES) for name, own in MOVES.items()}


def tried(prices, investors="single", **arguments):
    arguments = {"model": {"min_clsim": 0}, "baselines": {"optimized": False}} | arguments
    return jc.scenarios(prices, investors, solver="exact", **arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["table", "file", "mapping", "arrays"])
def test_scenarios_of_any_length_worked_by_hand(prices, tmp_path, form):
    table = pd.concat(FRAMES, names=["scenario", None]).reset_index(0)
    dates = ["", "2001-09-10", "2001-09-17", *pd.bdate_range("2020-03-02", periods=4).astype(str)]
    table.assign(date=dates).to_csv(tmp_path / "own.csv", index=False)
    forms = {
        "table": table,
        "file": tmp_path / "own.csv",
        "mapping": FRAMES | {"crash": pd.Series(-0.2, NAMES)},
        "arrays": [each.to_numpy() for each in FRAMES.values()],
    }
    result = tried(prices, returns=forms[form])
    runs, names = result.runs, ["0", "1", "2"] if form == "arrays" else [*MOVES]
    assert list(runs["scenario_name"]) == names and list(runs["periods"]) == [1, 2, 4]
    assert list(runs["fitted_total_return"]) == pytest.approx([-0.2, -0.055, 0])
    assert list(runs["fitted_max_drawdown"]) == pytest.approx([0.2, 0.1, 0.6])
    assert list(runs["status"]) == ["evaluated", "optimal", "optimal"]
    assert list(result.holdings["scenario_name"].unique()) == names[1:]
    assert list(result.trust.loc["me", ["scenarios", "refitted", "feasible"]]) == [3, 2, 1]


@pytest.mark.parametrize("own", [{}, {"measure": "path", "max_cvar": 0.03}])
def test_a_short_scenario_is_solved_beside_a_long_one_as_it_is_alone(prices, own):
    history, model = prices.pct_change().to_numpy(), {"min_clsim": 0, **own}
    alone = tried(prices, returns=[history[1:26]], model=model).runs
    beside = tried(prices, returns=[history[1:26], history[30:90]], model=model).runs
    keys = ["expected_return", "clsim", "fitted_clsim", "cvar"]
    assert list(beside.loc[0, keys]) == pytest.approx(list(alone.loc[0, keys]), abs=1e-6)


def test_a_replay_is_the_portfolio_on_those_prices_in_or_after_the_fit(prices):
    dates = prices.index
    ranges = {"early": [dates[10], str(dates[30].date())], 2024: dates[[105, 106]]}
    result = tried(prices, replay=ranges, returns=FRAMES, data={"split": dates[100]})
    weights, runs = result.weights["me"], result.runs.set_index("scenario_name")
    for name, rows in {"early": slice(11, 31), "2024": slice(106, 107)}.items():
        wealth = (1 + prices.pct_change()[weights.index][rows] @ weights).cumprod()
        fall = (1 - wealth / wealth.cummax().clip(lower=1)).max()
        found = runs.loc[name, ["fitted_total_return", "fitted_max_drawdown"]]
        assert list(found) == pytest.approx([wealth.iloc[-1] - 1, fall])
    assert list(runs.index) == [*MOVES, "early", "2024"]
    assert "(20 days, inside the fit)" in " ".join(result.notes)
    assert list(result.settings["scenarios"]["replay"]) == ["early", "2024"]


def test_a_replay_of_prices_without_dates_takes_the_periods_numbers(prices):
    numbered = prices.set_axis(np.arange(1, 122))
    result = tried(numbered, replay={"step": [5, 6]}, data={"period": "day"})
    move = (numbered.loc[6] / numbered.loc[5] - 1) * result.weights["me"]
    assert result.runs["fitted_total_return"][0] == pytest.approx(move.sum())


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_a_replay_compounds_to_each_assets_move_whatever_its_gaps(seed):
    rng, whole = np.random.default_rng(seed), simulated_prices(4, 60)
    first, last = np.sort(rng.choice(61, 2, replace=False))
    gaps = rng.random(whole.shape) < 0.1
    gaps[[first, last]] = False
    ranges = {"x": whole.index[[first, last]]}
    returns = replay_returns(build_market(whole.mask(gaps)), ranges, whole, "day", [])["x"]
    assert list((1 + returns).prod(axis=0)) == pytest.approx(
        list(whole.iloc[last] / whole.iloc[first])
    )


def test_an_asset_that_was_not_yet_listed_follows_the_others_and_is_named(prices):
    notes, others = [], prices.pct_change().iloc[1:4, 1:].mean(axis=1)
    prices.iloc[:50, 0] = np.nan
    returns = replay_returns(
        build_market(prices), {"old": prices.index[[0, 3]]}, prices[60:], "day", notes
    )
    assert list(returns["old"][:, 0]) == pytest.approx(list(others))
    assert notes[0].endswith("the other assets: A.") and "outside the fit" in notes[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"replay": {"x": "2024-08"}}, "a first and a last date by name"),
        ({"replay": {"x": ["2024-09-02", "2024-08-01"]}}, "Swap them"),
        ({"replay": {"x": ["2024-08-01", "soon"]}}, "replay.x is 'soon', which is not a date"),
        ({"replay": {"x": ["2008", "2024-08"]}}, "Choose a range between those"),
        ({"replay": {"x": ["2024-08-01", "2024-08-01"]}}, "1 price .* the close before"),
        ({"replay": {"x": ["2024-08", "2024-12"]}, "data": {"end": "2024-10"}}, "set data.split"),
        ({"replay": {"x": ["2024-08", "2024-09"]}, "count": 5}, "count is for resampling"),
        ({"replay": {"dip": ["2024-08", "2024-09"]}, "returns": FRAMES}, "are called dip"),
        ({"returns": {"bust": pd.Series(-20.0, NAMES)}}, "-20 for A in scenario bust"),
        ({"returns": {"bust": -0.2}}, "a Series by asset"),
    ],
)
def test_faulty_stress_tests_are_refused(prices, arguments, message):
    with pytest.raises(jc.InputError, match=message):
        tried(prices, **arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", [["crash"], [*MOVES]])
def test_stress_tests_are_shown_plotted_saved_and_loaded(prices, tmp_path, capsys, names):
    clients = pd.DataFrame({"min_assets": [None, 9]}, ["Ann", "crowded"])
    result = tried(prices, clients, returns={name: FRAMES[name] for name in names})
    result.show()
    assert "crash 1 -20.0% 20.0%" in " ".join(capsys.readouterr().out.replace("−", "-").split())
    (axes,) = result.plot("stress").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == names
    assert axes.patches[0].get_width() == pytest.approx(-0.2)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Stress tests" in page and "<b>" not in page and "nan" not in page.split("<body>")[1]
    assert "crash" in (tmp_path / "scenarios.csv").read_text()
    keys = ["scenario_name", "status", "fitted_total_return"]
    assert jc.load(tmp_path).runs[keys].equals(result.runs[keys])
