from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jaxclsim import InputError
from jaxclsim.market.calendar.market import build_market
from jaxclsim.market.calendar.schedule import plan
from jaxclsim.market.calendar.window import usual_rows


def market_of(dates, missing=0.0, seed=0):
    gaps = np.random.default_rng(seed).random((len(dates), 6)) < missing
    return pd.DataFrame(10.0, dates, list("ABCDEF")).mask(gaps)


@pytest.mark.parametrize(("every", "span"), [("week", "W"), ("month", "M"), ("year", "Y")])
@pytest.mark.parametrize("lag", [0, 3])
def test_decisions_fall_on_the_last_date_of_each_span(every, span, lag):
    dates = pd.bdate_range("2015-01-01", "2018-06-13")
    timetable = plan(build_market(market_of(dates)), every, 300, False, lag)
    closes = pd.Series(range(len(dates))).groupby(dates.to_period(span)).max().iloc[:-1]
    wanted = [300, *closes[(closes > 300) & (closes + lag < len(dates) - 1)]]
    assert [(step.decided, step.traded) for step in timetable.steps] == [
        (row, row + lag) for row in wanted
    ]
    assert list(timetable.rows) == list(range(300 + lag, len(dates)))


@pytest.mark.parametrize("stocks", [0, 2, 4])
def test_each_window_is_the_end_of_the_whole_historys_usual_dates(stocks):
    prices = market_of(pd.date_range("2015-01-01", periods=500), 0.1, stocks)
    prices.iloc[prices.index.day_of_week > 4, :stocks] = np.nan
    market = build_market(prices)
    steps = plan(market, "month", 60, False, 0).steps[1:]
    assert len(steps) > 10
    for step in steps:
        window = usual_rows(market, step.fit.assets, 0, step.decided)[-61:]
        assert window[0] <= step.fit.rows[0] < window[5] and step.fit.rows[-1] <= window[-1]


def test_the_work_grows_in_proportion_to_the_dates():
    class Counted(np.ndarray):
        cells = 0

        def __getitem__(self, key):
            part = np.asarray(self)[key]
            Counted.cells += np.size(part)
            return part

    def cells_read(years):
        market = build_market(market_of(pd.bdate_range("2000", periods=260 * years), 0.02))
        Counted.cells = 0
        steps = plan(
            replace(market, quoted=market.quoted.view(Counted)), "month", 60, False, 0
        ).steps
        return Counted.cells / len(steps)

    assert cells_read(12) < 1.2 * cells_read(3)


def test_a_split_after_one_date_is_refused():
    prices = market_of(pd.bdate_range("2020-01-06", periods=30))
    with pytest.raises(InputError, match="window of at least 2 periods"):
        plan(build_market(prices, split="2020-01-07"), "month", None, False, 0)
