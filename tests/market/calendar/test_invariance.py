"""What must not change the dates, the assets or the returns of a fit, on untidy markets."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from jaxclsim.market import check_prices
from jaxclsim.market.calendar.market import build_market
from jaxclsim.market.calendar.schedule import plan
from jaxclsim.market.calendar.window import select_window

DAYS = pd.date_range("2022-01-03", "2022-12-30", unit="us", name="date")
SPLIT = "2022-07-01"
seeds, lags = st.integers(0, 2**16), st.integers(0, 2)


def walk(rng, dates, names):
    steps = rng.normal(0, 0.01, (len(dates), len(names)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, list(names))


def untidy(seed):
    """Two exchanges with their own holidays, a halt, a late listing, a delisting, perhaps coins."""
    rng = np.random.default_rng(seed)
    prices = walk(rng, DAYS, "ABCDEFGHXY")
    prices.loc[DAYS.day_of_week > 4, list("ABCDEFGH")] = np.nan
    for exchange in ("ABCDE", "FGH"):
        prices.loc[rng.choice(DAYS[10:-1], 8), list(exchange)] = np.nan
    halt = rng.integers(20, 300)
    prices.iloc[halt : halt + rng.integers(1, 40), 0] = np.nan
    prices.iloc[: rng.integers(10, 200), 1] = np.nan
    prices.iloc[rng.integers(100, 350) :, 2] = np.nan
    return prices.iloc[:, : rng.choice([8, 10])].dropna(how="all"), rng


def seen(prices, lag=0, split=SPLIT):
    """All that the calendar hands to a study, by name: tables, and each trade's dates and fit."""
    market = build_market(check_prices(prices), split=split)
    window, timetable = select_window(market), plan(market, "month", 60, False, lag)
    tables = [market.returns(*window.fit), window.later]
    tables.append(market.returns(timetable.rows, timetable.admitted))
    trades = [
        (market.dates[step.decided], market.dates[step.traded], market.returns(*step.fit))
        for step in timetable.steps
    ]
    return tables, trades


def assert_same(first, second):
    for one, other in zip(first[0], second[0], strict=True):
        assert (one is None) == (other is None)
        if one is not None:
            assert_frame_equal(one, other, check_like=True, check_freq=False, rtol=0, atol=1e-13)
    assert [trade[:2] for trade in first[1]] == [trade[:2] for trade in second[1]]
    if first[1]:
        assert_same(*(([trade[2] for trade in each[1]], []) for each in (first, second)))


@settings(max_examples=12)
@given(seeds, lags, st.sampled_from(["young coins", "long gone", "weekly", "outliving"]))
def test_assets_that_are_left_out_change_nothing(seed, lag, kind):
    prices, rng = untidy(seed)
    dates = {
        "young coins": DAYS[-40:],
        "long gone": pd.date_range("2021-06-01", "2022-02-15"),
        "weekly": DAYS[DAYS.day_of_week == rng.integers(7)],
        "outliving": pd.date_range("2022-12-20", "2023-01-20"),
    }[kind]
    extra = walk(
        rng, dates, [f"N{n}" for n in range(rng.integers(1, 3 if kind == "weekly" else 12))]
    )
    assert_same(seen(prices, lag), seen(pd.concat([extra, prices], axis=1, sort=True), lag))


@settings(max_examples=12)
@given(seeds, lags, st.sampled_from([SPLIT, None]))
def test_order_scale_and_empty_days_change_nothing(seed, lag, split):
    prices, rng = untidy(seed)
    empty = pd.DatetimeIndex(rng.choice(pd.date_range("2021-12-01", "2023-01-31"), 20)).unique()
    changed = prices.reindex(prices.index.union(empty)) * 10 ** rng.uniform(-6, 6, prices.shape[1])
    changed = changed.iloc[rng.permutation(len(changed)), rng.permutation(prices.shape[1])]
    assert_same(seen(prices, lag, split), seen(changed, lag, split))


@settings(max_examples=12)
@given(seeds, lags, st.integers(190, 340), st.sampled_from([SPLIT, None]))
def test_no_decision_changes_when_later_data_does(seed, lag, today, split):
    prices, rng = untidy(seed)
    changed, later = prices.copy(), prices.index > DAYS[today]
    # Halted assets reopen or never do, and others stop. The exchanges' calendars are known ahead.
    changed.loc[later, "A"] = rng.choice([np.nan, 5.0])
    changed.loc[later, "C"] = np.where(prices.loc[later, "D"].notna(), 70.0, np.nan)
    changed.loc[later, "G"] = np.nan
    changed[later] *= rng.uniform(0.8, 1.2, (later.sum(), prices.shape[1]))
    past = [
        ([], [trade for trade in seen(each, lag, split)[1] if trade[1] <= DAYS[today]])
        for each in (prices, changed)
    ]
    assert past[0][1]
    assert_same(*past)


@settings(max_examples=12)
@given(seeds)
def test_no_move_is_lost_and_no_holiday_reads_as_a_return_of_zero(seed):
    prices, _ = untidy(seed)
    market = build_market(prices)
    fit = select_window(market).fit
    returns, levels = market.returns(*fit), prices.ffill().iloc[fit.rows[[0, -1]]]
    growth = (levels.iloc[1] / levels.iloc[0])[returns.columns]
    np.testing.assert_allclose((1 + returns).prod(), growth)
    assert (returns[list("DEFGH")] != 0).all(axis=None)
