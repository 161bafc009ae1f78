import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import check_members, read_members

SPELLS = pd.DataFrame(
    {"start": ["2020-01-01", "2021-03-15", None], "end": ["2020-06-30", None, "2020-12-31"]},
    pd.Index(["NA", "NA", "0700"], name="asset"),
).astype("datetime64[us]")


@pytest.mark.parametrize(
    "text",
    [
        "asset,start,end\nNA,2020-01-01,2020-06-30\nNA,2021-03-15,\n0700,,2020-12-31\n",
        "Members\n\nThru;Name;From;Ticker\n30.06.2020;x;01.01.2020;NA\n;x;15.03.2021;NA\n"
        "31.12.2020;y;;0700\n",
        "ticker,start_date,end_date\nNA,202001,202006\nNA,20210315,99991231\n0700,N/A,20201231\n",
        "Symbol,Added,Removed\nNA,1/1/2020,6/30/2020\nNA,3/15/2021,present\n0700,,12/31/2020\n",
    ],
)
def test_spells_in_several_forms(text, save):
    pd.testing.assert_frame_equal(read_members(save(text)), SPELLS)


def test_a_dataframe_may_name_its_assets_in_the_index_or_in_a_column():
    for frame in (SPELLS, SPELLS.rename_axis(None), SPELLS.reset_index(), SPELLS.astype(str)):
        pd.testing.assert_frame_equal(check_members(frame), SPELLS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,start\nA,2020-01-01\n", "needs the columns asset, start and end"),
        ("start,end\n2020-01-01,2021-01-01\n", "does not name its assets"),
        ("asset,start,end\nA,2020-01-01,soon\n", "line 2: 'soon' is not a date"),
        ("asset,start,end\nA,2020-02-30,\n", "line 2: '2020-02-30' is not a date"),
        ("asset,start,end\nA,2021-01-01,2020-01-01\n", "line 2: A starts on 2021-01-01, after"),
        ("asset,start,end\nA,,\n,2020-01-01,\n", "line 3 names no asset"),
        ("asset,start,end\nA,01/02/2020,03/04/2021\n", "day or the month first"),
    ],
)
def test_faulty_spells_are_refused(text, message, save):
    with pytest.raises(InputError, match=message):
        read_members(save(text))
