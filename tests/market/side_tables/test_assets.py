"""Tables by asset, volumes and interest rates."""

import numpy as np
import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import match_assets, read_asset_table, read_rates, read_volumes

BOUNDS = {"NA": {"max_weight": 0.25, "group": "10"}, "0700": {"max_weight": 0.1, "group": "NA"}}


@pytest.mark.parametrize(
    "text",
    [
        "asset,max_weight,group\nNA,0.25,10\n0700,0.1,NA\n",
        ",max_weight,group\nNA,0.25,10\n0700,0.1,NA\n",
        ",Ticker,max_weight,group\n0,NA,0.25,10\n1,0700,0.1,NA\n",
        "Limits; March\n\nGROUP; Max Weight ;Symbol\n10;0,25;NA\n;;\nNA;0,1;0700\n",
        "Ticker\tMax-Weight\tGroup\nNA\t25%\t10\n0700\t10 %\tNA\nTotal\t35%\t\nSource: our desk\n",
        "Ticker,max weight (%),group\nNA,25,10\n0700,10,NA\n",
    ],
)
def test_an_asset_table_in_several_forms(text, save):
    assert read_asset_table(save(text, encoding="utf-16")).to_dict("index") == BOUNDS


def test_an_asset_table_in_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "bounds.xlsx") as book:
        pd.DataFrame({"About": ["Our limits"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame(BOUNDS).T.to_excel(book, sheet_name="Bounds", startrow=1, startcol=1)
    assert read_asset_table(tmp_path / "bounds.xlsx").to_dict("index") == BOUNDS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,low\nA,0.1\nB,some\n", "line 3: the 'low' of B is 'some'"),
        ("asset,low\nA,inf\n", "line 2: the 'low' of A is infinite"),
        ("asset,low\nA,0.1\nA,0.2\n", "line 3: A is already in line 2"),
        ("asset,low\nA,0,1\n", "line 2 has a value in column 3"),
        ("asset,low,Low\nA,0.1,0.2\n", "more than one column low"),
        ("low,mode,high\n0.1,0.2,0.3\n", "does not name its assets"),
        ("A,0.1\nB,0.2\n", "needs a header"),
    ],
)
def test_a_faulty_asset_table_is_refused(text, message, save):
    with pytest.raises(InputError, match=message):
        read_asset_table(save(text))


def test_rows_are_matched_by_name_and_not_by_position(said):
    table = pd.DataFrame({"cap": [1.0, 2.0, 3.0]}, index=["MSFT", "aapl", "GOGL"])
    matched = match_assets(table, ["AAPL", "GOOGL", "MSFT"], "The bounds", required=False)
    np.testing.assert_array_equal(matched["cap"], [2, np.nan, 1])
    assert "aapl as AAPL" in said(matched)
    assert "GOGL (did you mean GOOGL?)" in said(matched)
    with pytest.raises(InputError, match="no row for GOOGL"):
        match_assets(table, ["AAPL", "GOOGL", "MSFT"], "The bounds")
    with pytest.raises(InputError, match="names none of the assets"):
        match_assets(table, ["X", "Y"], "The bounds", required=False)


def test_volumes_may_be_zero_or_abbreviated_but_not_negative(save):
    text = "Date,Price,Vol.\n2024-01-15,10.5,1.5M\n2024-01-16,10.6,0\n2024-01-17,10.7,{}\n"
    assert read_volumes(save(text.format("2K"), "A.csv"))["A"].tolist() == [1.5e6, 0, 2000]
    with pytest.raises(InputError, match="line 4: A is -5 on 2024-01-17"):
        read_volumes(save(text.format(-5), "A.csv"))


@pytest.mark.parametrize(
    "cells", [("1.5", ".", "-0.1"), ("0.015", "", "-0.001"), ("1.5%", "", "-.1%")]
)
def test_rates_are_yearly_fractions(cells, save, said):
    text = "DATE,DGS3MO\n2024-01-15,{}\n2024-01-16,{}\n2024-01-17,{}\n".format(*cells)
    rates = read_rates(save(text))
    assert rates.tolist() == pytest.approx([0.015, -0.001])
    assert "yearly rates from -0.10% to 1.50%" in said(rates)


def test_one_of_several_rates_must_be_chosen(save):
    path = save("Date,1 Mo,3 Mo\n2024-01-15,5.5,5.4\n2024-01-16,5.6,5.3\n")
    with pytest.raises(InputError, match="1 Mo and 3 Mo"):
        read_rates(path)
    assert read_rates(path, column="3 Mo").tolist() == pytest.approx([0.054, 0.053])
