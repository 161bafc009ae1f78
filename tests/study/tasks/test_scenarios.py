import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxclsim as jc
from jaxclsim.market import simulated_prices
from jaxclsim.study.solving import progress, search
from jaxclsim.study.tasks.scenarios import markets, trials
from jaxclsim.study.tasks.scenarios.consensus import trimmed

NAMES = list("ABCDEFGH")
IDEAL = (0.0, 0.001, 0.002)
WISH = jc.Investor(IDEAL, min_clsim=0.88)
COUNT = 40


@pytest.fixture(scope="module")
def market():
    return simulated_prices(assets=8, periods=120).set_axis(NAMES, axis=1)


@pytest.fixture(scope="module")
def history(market):
    return market.pct_change().to_numpy()[1:]


@pytest.fixture(scope="module")
def drawn(history):
    """The draws of seed 0, and the scenarios copied out in full."""
    draws = next(markets.resampled(history, COUNT, 5, 0))[1].draws
    return draws, history[draws.periods[:COUNT]]


@pytest.fixture(scope="module")
def result(market):
    return jc.scenarios(market, WISH, count=COUNT)


def matrix(result):
    held = result.holdings.astype({"asset": str})
    wide = held.pivot(index="scenario", columns="asset", values="weight")
    return wide.reindex(columns=NAMES).fillna(0)


def ideal_of(levels):
    from scipy.stats import triang

    return triang(0.5, 0, 0.002).ppf(levels.astype(float))


def test_a_scenario_joins_blocks_of_consecutive_periods_drawn_evenly(drawn):
    periods = drawn[0].periods
    assert (np.diff(periods.reshape(-1, 5)) % 120 == 1).all()
    assert np.bincount(periods.ravel()) == pytest.approx(len(periods), rel=0.2)
    assert len(np.unique(drawn[0].levels, axis=0)) == len(periods)


@pytest.mark.parametrize("levels", [(5, 50, 95), (0, 33.3, 100)])
def test_percentiles_from_counts_are_numpys_on_the_copied_scenarios(history, levels):
    tied = history.round(2)
    for returns in (history, tied):
        _, block = next(markets.resampled(returns, COUNT, 5, 0))
        expected = np.percentile(returns[block.draws.periods], levels, axis=1)
        np.testing.assert_allclose(block.percentiles(levels), expected, atol=1e-15)


def test_each_scenario_is_solved_as_its_full_copy_is_by_highs(result, drawn, paper_clsim):
    draws, copies = drawn
    runs, weights = result.runs, matrix(result)
    assert 0 < runs["feasible"].sum() < COUNT
    for number in [*range(6), runs["feasible"].idxmin()]:
        ideal, (low, mode, high) = (
            ideal_of(draws.levels[number]),
            np.percentile(copies[number], [5, 50, 95], axis=0),
        )
        problem = jc.Problem(
            returns=copies[number],
            expected_returns=(low + 2 * mode + high) / 4,
            ideal=ideal,
            min_clsim=0.88,
            min_assets=4,
            max_weight=0.38,
        )
        exact, run = jc.solve_exact(problem), runs.loc[number]
        assert run["feasible"] == exact.feasible
        if exact.feasible:
            series = copies[number] @ weights.loc[number]
            assert run["expected_return"] == pytest.approx(exact.expected_return, abs=5e-7)
            assert run["clsim"] == pytest.approx(paper_clsim(ideal, series), abs=1e-4)
            assert run["volatility"] == pytest.approx(series.std(ddof=1))


def test_the_real_portfolio_is_that_of_optimize_and_is_tried_in_each(
    market, result, drawn, paper_clsim
):
    assert result.weights.equals(jc.optimize(market, WISH).weights)
    series = drawn[1] @ result.weights["me"].reindex(NAMES).fillna(0).to_numpy()
    match = paper_clsim(ideal_of(drawn[0].levels[:COUNT]), series)
    assert list(result.runs["fitted_clsim"]) == pytest.approx(match)
    trust = result.trust.loc["me"]
    assert trust["wish_met"] == (match >= 0.88).mean()
    assert trust["feasible"] == result.runs["feasible"].mean()
    assert trust["fitted_mean_q05"] == pytest.approx(np.quantile(series.mean(axis=1), 0.05))


def test_stability_is_that_of_the_full_matrix_of_weights(result):
    weights, found = matrix(result), result.stability.loc["me"].reindex(NAMES).fillna(0)
    assert list(found["held"]) == pytest.approx(list((weights > 0).mean()))
    expected = weights.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).T.to_numpy()
    np.testing.assert_allclose(found[["q05", "q25", "median", "q75", "q95"]], expected, atol=1e-15)


def test_a_scenario_depends_on_neither_the_count_the_others_nor_the_blocks(
    market, result, monkeypatch
):
    monkeypatch.setattr(markets, "_BLOCK_SCENARIOS", 7)
    monkeypatch.setattr(trials, "_BATCH_RUNS", 5)
    fewer = jc.scenarios(market, {"other": jc.Investor(attitude=2), "me": WISH}, count=16)
    own, first = fewer.holdings.query("investor == 'me'"), result.holdings.query("scenario < 16")
    assert own.to_numpy().tolist() == first.to_numpy().tolist()
    another = jc.scenarios(market, WISH, count=16, seeds=[1])
    assert list(another.holdings["weight"]) != list(first["weight"])


def test_the_precision_of_jax_changes_no_draw(history, drawn):
    with jax.enable_x64(True):
        wide = next(markets.resampled(history, COUNT, 5, 0))[1].draws
    assert all(map(np.array_equal, wide, drawn[0]))


@pytest.mark.parametrize("form", ["array", "npy", "table", "csv", "frames"])
def test_scenarios_of_ones_own_in_any_form(market, result, drawn, tmp_path, form):
    copies = drawn[1][:8]
    frames = [pd.DataFrame(each, columns=NAMES).iloc[:, ::-1] for each in copies]
    table = pd.concat(frames, keys=list("zyxwvuts"), names=["scenario", "period"])
    np.save(tmp_path / "own.npy", copies)
    table.sort_index(level="period", sort_remaining=False).to_csv(tmp_path / "own.csv")
    forms = {"array": copies, "table": table.reset_index(), "frames": frames}
    own = jc.scenarios(market, WISH, returns=forms.get(form, tmp_path / f"own.{form}"))
    for key in ("expected_return", "fitted_clsim", "mean"):
        np.testing.assert_allclose(own.runs[key], result.runs[key][:8], rtol=1e-4)


def test_another_measure_sees_the_whole_scenario(market, drawn):
    wish = jc.Investor(IDEAL, measure="path", min_clsim=0.9, closeness_weight=1)
    found = jc.scenarios(market, wish, count=2, solver="exact")
    for number, weights in matrix(found).iterrows():
        gap = ideal_of(drawn[0].levels[number]) - drawn[1][number] @ weights
        assert found.runs["clsim"][number] == pytest.approx(1 / (1 + abs(gap.cumsum()).mean()))
    assert found.runs["feasible"].all()


def test_an_experts_fuzzy_returns_hold_in_every_scenario(market):
    expert = pd.DataFrame({"low": 0.0, "mode": np.arange(8) / 100, "high": 0.1}, NAMES)
    found = jc.scenarios(market, jc.Investor(min_clsim=0), count=5, model={"assets": expert})
    assert list(found.stability.loc["me", "held"].sort_index().items()) == [(a, 1) for a in "EFGH"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "scenarios.count is 0"),
        ({"block": 61}, "at most 60"),
        ({"seeds": 2}, "one seed"),
        ({"count": 3_000_000}, "Use fewer scenarios"),
        ({"returns": np.zeros((120, 8))}, "by scenario, period and asset"),
        ({"returns": np.zeros((2, 120, 7))}, "7 assets on its last axis"),
        ({"returns": np.zeros((2, 120, 8)), "count": 3}, "holds 2"),
        ({"returns": np.full((2, 120, 8), 50.0)}, "looks like prices"),
        ({"returns": np.full((2, 120, 8), np.nan)}, "nan for A in scenario 0, period 0"),
        ({"returns": pd.DataFrame({"scenario": [1, 1], "A": 0.0})}, "no column for B"),
        ({"returns": [np.zeros((2, 8)), np.zeros((2, 7))]}, "a return for every asset"),
        ({"returns": "absent.npy"}, "cannot be read"),
    ],
)
def test_bad_input_is_refused(market, arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.scenarios(market, WISH, **arguments)


def test_the_consensus_worked_by_hand():
    # The last is below its least weight and goes. The first stays at its cap, so the others share
    # the remaining half as 3 to 1.
    means, bounds = np.array([[0.49, 0.36, 0.12, 0.03]]), np.ones((1, 4))
    found = trimmed(means, 0.05 * bounds, 0.5 * bounds, np.array([[2, 4]]))
    assert list(found[0]) == pytest.approx([0.5, 0.375, 0.125, 0])


@given(st.integers(0, 10_000), st.integers(2, 8), st.integers(0, 4))
def test_the_consensus_meets_the_counts_and_the_bounds(seed, fewest, more):
    rng = np.random.default_rng(seed)
    lower, upper = rng.uniform(0.001, 1 / fewest), rng.uniform(1 / fewest, 1)
    means, ones = rng.dirichlet(np.full(20, 0.5), 1), np.ones((1, 20))
    weights = trimmed(means, lower * ones, upper * ones, np.array([[fewest, fewest + more]]))
    held = weights[weights > 0]
    assert held.sum() == pytest.approx(1, abs=1e-9) and fewest <= len(held) <= fewest + more
    assert lower <= held.min() and held.max() <= upper


def test_the_consensus_meets_group_limits_that_the_largest_means_break(market):
    groups = pd.DataFrame({"group": ["big"] * 4 + ["small"] * 4}, NAMES)
    model = {"assets": groups, "group_min": {"small": 0.3, "big": 0.3}, "min_clsim": 0}
    model |= {"min_assets": 2, "max_assets": 2, "max_weight": 0.7}
    # A and B, and E to H, take turns to be the best of their groups.
    returns = np.zeros((4, 120, 8))
    returns[range(4), :, [0, 1, 0, 1]], returns[range(4), :, range(4, 8)] = 0.002, 0.001
    found = jc.scenarios(market, "single", returns=returns, model=model, solver="exact")
    assert list(found.stability["mean"][:3]) == pytest.approx([0.35, 0.35, 0.075])
    held = found.consensus["me"]
    assert sorted(groups["group"][held.index]) == ["big", "small"]
    assert held.sum() == pytest.approx(1) and held.between(0.3 - 1e-5, 0.7).all()


def test_a_stopped_run_resumes_and_its_progress_reaches_the_end(
    market, result, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(trials, "_BATCH_RUNS", 10)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    solve_chunks, calls = search.solve_chunks, []

    def stopping(chunks, *arguments):
        calls.append(len(chunks.key_data) == 10)
        if sum(calls) == 3:
            raise KeyboardInterrupt
        return solve_chunks(chunks, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(search, "solve_chunks", stopping)
        jc.scenarios(market, WISH, count=COUNT, checkpoint=tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    resumed = jc.scenarios(market, WISH, count=COUNT, checkpoint=tmp_path, progress=True)
    assert resumed.holdings.equals(result.holdings)
    assert kept and all(path.stat().st_mtime_ns == at for path, at in kept.items())
    assert capsys.readouterr().err.endswith("Solved 40 of 40 (100%)\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [slice(None), slice(1, None), slice(2, None)])
def test_it_is_shown_saved_and_loaded_with_investors_who_have_nothing(
    market, tmp_path, capsys, rows
):
    table = pd.DataFrame(
        {"ideal": [IDEAL, (0.2, 0.3, 0.4), None], "min_assets": [None, None, 9]},
        ["<b>me", "dreamer", "crowded"],
    )[rows]
    later = {"data": {"split": market.index[100]}, "baselines": {"optimized": False}}
    found = jc.scenarios(market, table, count=6, **later)
    assert list(found.consensus) == list(found.weights) and found.feasible == (len(table) == 3)
    assert list(found.trust["feasible"][-1:]) == [0]
    found.show()
    assert "Feasible in 0 of 6 scenarios." in capsys.readouterr().out
    assert "<b>" not in found._repr_html_()
    paths, loaded = found.save(tmp_path / "first"), jc.load(tmp_path / "first")
    assert loaded.consensus.equals(found.consensus)
    for path, again in zip(paths, loaded.save(tmp_path / "again"), strict=True):
        assert path.read_bytes() == again.read_bytes(), path.name


def test_a_limit_on_risk_holds_in_each_scenario_and_for_the_consensus(market, history, drawn):
    limit = 1.05 * history.mean(axis=1).std()
    wish = jc.Investor(min_clsim=0, max_volatility=limit)
    found = jc.scenarios(market, wish, count=3, solver="exact")
    swings = [(drawn[1][at] @ own).std(ddof=1) for at, own in matrix(found).iterrows()]
    assert len(swings) == 3 and max(swings) == pytest.approx(limit, rel=1e-3)
    agreed = found.consensus["me"].reindex(NAMES).fillna(0)
    assert agreed.sum() == pytest.approx(1) and (history @ agreed).std(ddof=1) <= limit * 1.0001
