import jax.numpy as jnp
import pandas as pd
import pytest

import jaxclsim as jc

PLAIN = {"optimized": False}
TASKS = {
    "optimize": {"baselines": PLAIN},
    "frontier": {"points": 2},
    "backtest": {"schedule": {"every": "month", "window": 30, "lag": 1}, "baselines": PLAIN},
    "allocate": {"account": {"budget": 25_000, "holdings": pd.Series({"b": 4}), "lot": {"C": 5}}},
}


def repeat(prices, settings):
    shared = {
        key: settings[key]
        for key in ("data", "model", "solver", "seeds", "baselines")
        if key in settings
    }
    own = {"schedule": settings.get("backtest"), "account": settings.get("allocate")}
    own = {key: value for key, value in own.items() if value} | settings.get("frontier", {})
    return getattr(jc, settings["task"])(prices, settings["investors"], **shared, **own)


@pytest.mark.parametrize("task", TASKS)
def test_saved_settings_repeat_the_run(prices, task, tmp_path):
    members = pd.DataFrame({"start": pd.Timestamp("2020-01-01"), "end": pd.NaT}, list("ABCDEFG"))
    bounds = pd.DataFrame({"max_weight": {"A": 0.05}, "group": {"B": "x", "C": "x"}})
    first = getattr(jc, task)(
        prices,
        {"a": jc.Investor(attitude=2), "b": jc.Investor(assets=bounds.replace(0.05, 0.0))},
        data={"split": pd.Timestamp("2024-11-15"), "members": members, "risk_free": 0.03},
        model={"assets": bounds, "group_max": {"X": 0.2}, "min_clsim": 0.5},
        solver="exact",
        seeds=[17, 3],
        **TASKS[task],
    )
    first.save(tmp_path, report=False)
    again = repeat(prices, jc.load(tmp_path).settings)
    assert again.settings == first.settings
    for table in ("runs", "holdings", "assets", "statistics", "orders"):
        if getattr(first, table) is not None:
            pd.testing.assert_frame_equal(getattr(again, table), getattr(first, table))


def test_what_cannot_be_saved_is_asked_for_again(prices):
    data = {"split": "2024-11-15", "benchmark": prices["A"]}
    result = jc.optimize(prices, "single", data=data, solver="exact", baselines=PLAIN)
    with pytest.raises(jc.InputError, match=r"data\.benchmark is 'a table of 121 rows'"):
        repeat(prices, result.settings)


@pytest.mark.slow
def test_a_constraint_that_nothing_meets_is_never_relaxed_away_nor_forgotten(prices):
    impossible = jc.GA(constraint=lambda weights: 0.01 - jnp.sum(weights**2), generations=30)
    result = jc.optimize(prices, "single", solver=impossible)
    assert not result.feasible and result.holdings.empty
    with pytest.raises(jc.InputError, match=r"solver\.constraint"):
        repeat(prices, result.settings)
