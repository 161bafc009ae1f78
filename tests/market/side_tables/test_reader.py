"""What all side tables share: one file, one sheet, and the rows around the data."""

import numpy as np
import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_asset_table, read_members
from jaxclsim.market.holdings.statement import read_statement
from jaxclsim.market.scenarios.table import read_scenarios
from jaxclsim.market.side_tables.asset_settings import with_groups
from jaxclsim.study.investors.table import read_investors

# The reader, a header, and two rows.
TABLES = {
    "assets": (read_asset_table, "asset,max_weight", "A,0.25\nB,0.5"),
    "investors": (read_investors, "investor,max_weight", "Ann,0.25\nBob,0.5"),
    "members": (read_members, "asset,start,end", "A,2020-01-31,\nB,2021-03-15,"),
    "scenarios": (read_scenarios, "scenario,A", "up,0.25\nboom,0.5"),
}
NUMERIC = ["assets", "investors", "scenarios"]


@pytest.mark.parametrize("what", TABLES)
def test_a_title_units_and_a_footnote_are_no_rows(what, save, said):
    read, header, rows = TABLES[what]
    table = read(save(f"Our list\n\n{header}\n,-\n{rows}\nSource: our desk\n", "full.csv"))
    pd.testing.assert_frame_equal(table, read(save(f"{header}\n{rows}\n")))
    assert "full.csv: Left out for naming no" in said(table) and "line 4 and line 7" in said(table)


@pytest.mark.parametrize("what", NUMERIC)
def test_a_total_is_no_row_and_a_unit_of_percent_counts(what, save):
    read, header, _ = TABLES[what]
    table = read(save(f"{header}\n,%\nA,0.5\nB,25%\nTotal,25.5\n"))
    assert table.iloc[:, -1].tolist() == [0.005, 0.25]


@pytest.mark.parametrize("what", [*TABLES, "positions"])
def test_two_sheets_that_both_fit_are_refused(what, tmp_path):
    read, header, rows = TABLES.get(what, (read_statement, "asset,shares", "A,1"))
    frame = pd.DataFrame([row.split(",") for row in rows.split()], columns=header.split(","))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet in ("Old", "New"):
            frame.to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(InputError, match=f"has {what} on the sheets Old and New. Save the sheet"):
        read(tmp_path / "book.xlsx")


def test_a_last_row_with_only_a_name_is_kept(save):
    assert len(read_investors(save("investor,attitude\nBob,2\nAnn Lee,\n"))) == 2
    members = read_members(save("asset,start,end\nA,2020-01-31,\nRio Tinto,,\nTotal,,\n"))
    assert list(members.index) == ["A", "Rio Tinto", "Total"]


@pytest.mark.parametrize("other", ["CRASH", "crash.", "ｃｒａｓｈ"])
def test_one_scenario_in_two_spellings_is_not_split(other, save, said):
    table = read_scenarios(save(f"scenario,step,A\ncrash,1,-0.1\n{other},2,-0.2\ncrash,3,0\n"))
    assert table.loc["crash", "A"].tolist() == [-0.1, -0.2, 0]
    assert f"Read the scenario {other} as crash" in said(table)


def test_scenarios_that_share_a_period_stay_apart(save):
    table = read_scenarios(save("scenario,step,A\nb,1,-0.1\nB,1,-0.2\n"))
    assert list(table.index.get_level_values("scenario")) == ["b", "B"]


def test_scenarios_may_have_comments_and_bonds_named_by_their_coupon(save, said):
    table = read_scenarios(save("scenario,Remarks,UST 4% 2030\nup,,0.02\ndown,as in 2008,-0.01\n"))
    assert table.to_dict("list") == {"UST 4% 2030": [0.02, -0.01]}
    assert "hold no numbers: 'Remarks'" in said(table)


def test_a_row_without_its_scenario_is_refused_by_line(save):
    with pytest.raises(InputError, match="line 3 names no scenario"):
        read_scenarios(save("scenario,A\nup,0.1\n,0.2\n"))


def test_shares_of_no_asset_are_not_an_empty_account(save):
    with pytest.raises(InputError, match="numbers of shares but names no asset"):
        read_statement(save("asset,shares,price\n,10,5\n,20,7\n"))


def test_lots_and_remarks_are_no_groups(save):
    table = read_asset_table(save("asset,sector,lot,Remarks\nA,x,100,ok\nB,x,100,ok\n"))
    assert list(with_groups(table, []).select_dtypes("category")) == ["sector"]


def test_members_in_a_workbook_that_counts_days_from_1904(tmp_path):
    from openpyxl import Workbook
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["asset", "start", "end"], ["A", 42_369, None]):  # 116 years with 29 leap days
        book.active.append(row)
    book.save(tmp_path / "members.xlsx")
    assert read_members(tmp_path / "members.xlsx")["start"].item() == np.datetime64("2020-01-01")


@pytest.mark.parametrize("text", ["scenario\nup\n", "scenario,Remarks\nup,fine\n"])
def test_scenarios_without_any_asset_are_refused(text, save):
    with pytest.raises(InputError, match="one for each asset"):
        read_scenarios(save(text))
