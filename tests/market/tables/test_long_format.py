"""Long tables whose column of assets has to be found."""

import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices

CODES = ["000001", "600519", "7"]


@pytest.fixture
def long(prices):
    return prices.set_axis(pd.Index(CODES, name="firm"), axis=1).stack().rename("x").reset_index()


@pytest.mark.parametrize("header", [["date", "firm", "close"], ["t", "i", "p"], False])
@pytest.mark.parametrize("order", ["date", "firm"])
def test_codes_under_an_unknown_label_name_the_assets(header, order, long, prices, save, said):
    table = read_prices(save(long.sort_values(order).to_csv(index=False, header=header)))
    pd.testing.assert_frame_equal(table[CODES], prices.set_axis(CODES, axis=1))
    assert "data.asset_column chooses another" in said(table)


@pytest.mark.parametrize("setting", ["Firm", 2])
def test_a_setting_names_the_column_among_rivals(setting, long, save):
    path = save(
        long.assign(label="F" + long["firm"]).rename(columns={"x": "close"}).to_csv(index=False)
    )
    assert list(read_prices(path)) == [f"F{code}" for code in CODES]
    assert list(read_prices(path, asset_column=setting)) == CODES
    with pytest.raises(InputError, match=r"no column nope.*one of firm, close and label"):
        read_prices(path, asset_column="nope")


def test_a_column_that_cannot_be_inferred_is_suggested(long, save, said):
    path = save(long.assign(y=2 * long["x"]).to_csv(index=False))
    with pytest.raises(InputError, match=r"differ in the column 'firm'.*data.asset_column"):
        read_prices(path)
    assert "in place of data.duplicates" in said(read_prices(path, duplicates="last"))
    assert read_prices(path, asset_column="firm", column="y").iat[0, 0] == 2 * long["x"][0]


def test_a_permanent_code_outlasts_a_change_of_ticker(save):
    rows = ["13407,20220607,FB,195.65", "13407,20220608,FB,196.64", "13407,20220609,META,184"]
    table = read_prices(save("\n".join(["PERMNO,date,TICKER,PRC", *rows])))
    assert table.to_dict("list") == {"13407": [195.65, 196.64, 184]}


def test_codes_stored_as_floats_and_compact_dates_under_unknown_labels(prices, long, save):
    rows = long.assign(
        firm=long["firm"].astype(float) + 14000, date=long["date"].dt.strftime("%Y%m%d")
    )
    text = rows[["firm", "date", "x"]].to_csv(index=False, header=["i", "t", "p"])
    named = prices.set_axis(["14001", "614519", "14007"], axis=1)
    pd.testing.assert_frame_equal(read_prices(save(text)), named)
