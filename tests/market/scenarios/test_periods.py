import numpy as np
import pandas as pd
import pytest

from jaxclsim import InputError
from jaxclsim.market.scenarios.table import read_scenarios, stack_scenarios

MONTHS = pd.date_range("2030-01-31", periods=14, freq="ME")
VALUES = pd.DataFrame(np.random.default_rng(0).normal(0, 0.03, (28, 2)), columns=["A", "WEEK"])


def table(**columns):
    twice = {label: [*cells, *cells] for label, cells in columns.items()}
    return VALUES.assign(scenario=np.repeat(["calm", "wild"], 14), **twice)


@pytest.mark.parametrize(
    ("columns", "period"),
    [
        ({"date": MONTHS}, ("month", 12)),
        ({"Date": MONTHS.strftime("%d/%m/%Y")}, ("month", 12)),
        ({"date": MONTHS.strftime("%Y%m").astype(int)}, ("month", 12)),
        ({"period": MONTHS.to_period()}, ("month", 12)),
        ({"month": range(14)}, ("month", 12)),
        ({"week": range(14)}, ("week", 52)),
        ({"date": pd.date_range("2030", periods=14, freq="W-FRI")}, ("week", 52)),
        ({"date": pd.bdate_range("2030", periods=14)}, ("day", 252)),
        ({"step": range(14)}, None),
        ({}, None),
    ],
)
def test_dates_or_the_name_of_a_counter_give_the_period(columns, period, save):
    given = table(**columns)
    saved = read_scenarios(save(given.to_csv(index=False)))
    for form in given, saved, given.set_index(["scenario", *columns]):
        returns, assets, found = stack_scenarios(form, [])
        assert (assets, found) == (["A", "WEEK"], period)
        np.testing.assert_allclose(np.vstack([returns["calm"], returns["wild"]]), VALUES)


def test_the_dates_of_a_resample_tell_nothing():
    notes = []
    assert stack_scenarios(table(date=np.roll(MONTHS, 3)), notes)[2] is None
    assert "one period of the prices" in notes[0]


def test_scenarios_with_different_periods_are_refused():
    mixed = table().assign(date=[*MONTHS, *pd.bdate_range("2030", periods=14)])
    with pytest.raises(InputError, match="a row a day, and others one a month"):
        stack_scenarios(mixed, [])
