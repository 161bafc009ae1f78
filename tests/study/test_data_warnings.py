import pytest

import jaxclsim as jc
from jaxclsim.errors import InputError
from jaxclsim.market.calendar.market import build_market
from jaxclsim.market.calendar.schedule import plan
from jaxclsim.market.calendar.window import select_window
from jaxclsim.study.data_warnings import data_warnings


@pytest.fixture
def halved(prices):
    """C halves on row 30."""
    prices.iloc[30:, 2] /= 2
    return prices


@pytest.mark.parametrize(
    ("rows", "held", "warned"),
    [
        ({"start": 29}, False, True),
        ({"start": 30}, False, False),
        ({"end": 29}, False, False),
        ({"split": 20}, True, True),
        ({"split": 20}, False, False),
    ],
)
def test_only_a_move_that_is_used_is_asked_about(halved, rows, held, warned):
    market = build_market(halved, **{key: halved.index[row] for key, row in rows.items()})
    assert bool(data_warnings(market, [], [select_window(market).fit], held)) == warned


def test_an_asset_that_is_left_out_is_not_asked_about(halved):
    halved.iloc[:20, 2] = float("nan")
    market = build_market(halved)
    assert data_warnings(market, [], [select_window(market).fit], False) == []


@pytest.mark.parametrize(("window", "warned"), [(20, False), (60, True)])
def test_a_backtest_asks_from_its_first_window_on(halved, window, warned):
    market = build_market(halved, split=halved.index[80])
    fits = plan(market, "month", window, False, 0).fits
    assert bool(data_warnings(market, [], fits, True)) == warned


def test_a_move_can_be_marked_as_real(halved):
    def asked(**data):
        return [note for note in jc.optimize(halved, "single", data=data).notes if "?" in note]

    mark = f"C:{halved.index[30]:%Y-%m-%d}"
    (question,) = asked()
    assert f"data.real_moves=[{mark}]" in question
    assert asked(real_moves=[mark]) == asked(real_moves="c") == []
    with pytest.raises(InputError, match="names no asset"):
        asked(real_moves=["Z:2020-01-01"])
