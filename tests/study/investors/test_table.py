import json
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim.study.investors.table import check_cells, read_investors

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "ambition": [0.8, NAN, NAN, NAN, NAN],
        "attitude": [NAN, 2, NAN, NAN, NAN],
        "low": [NAN, NAN, 0, 0.02, NAN],
        "mode": [NAN, NAN, 0.001, 0.03, NAN],
        "high": [NAN, NAN, 0.002, 0.04, NAN],
        "min_assets": [5, NAN, 6, NAN, 7],
        "min_weight": [NAN, NAN, NAN, NAN, 0.2],
        "max_weight": [NAN, 0.5, NAN, NAN, NAN],
    },
    ["ann", "bob", "cy", "dreamer", "crowded"],
)
NAMED = {
    "ann": jc.Investor(ambition=0.8, min_assets=5),
    "bob": jc.Investor(attitude=2, max_weight=0.5),
    "cy": jc.Investor((0, 0.001, 0.002), min_assets=6),
}


def crowd(count):
    rng = np.random.default_rng(0)
    columns = {
        "ambition": rng.uniform(0.3, 0.7, count),
        "attitude": rng.uniform(0.5, 2, count),
        "min_assets": rng.integers(2, 8, count),
        "max_weight": rng.uniform(0.2, 0.6, count),
    }
    return pd.DataFrame(columns).rename(index="client {}".format)


def test_each_row_gets_what_that_investor_gets_alone_whatever_the_others_ask(prices):
    together = jc.optimize(prices, TABLE)
    assert list(together.weights) == list(NAMED)
    for name, investor in NAMED.items():
        alone, own = jc.optimize(prices, investor).weights["me"], together.weights[name]
        assert alone.to_dict() == own[own > 0].to_dict()
    summary = together.summary
    assert list(summary["status"][3:]) == ["infeasible", "invalid"]
    assert list(summary["remedy"][:3]) == [""] * 3
    assert "set min_clsim to" in summary.loc["dreamer", "remedy"]
    assert "min_weight" in summary.loc["crowded", "remedy"]


def test_the_remedy_works(prices):
    remedy = jc.optimize(prices, TABLE.loc[["dreamer"]]).summary["remedy"].item()
    level = float(remedy.split("set min_clsim to ")[1].split()[0].rstrip("."))
    assert jc.optimize(prices, TABLE.loc[["dreamer"]].assign(min_clsim=level)).feasible


def test_an_empty_cell_takes_the_models_value(prices):
    found = jc.optimize(prices, TABLE[:2], model={"max_weight": 0.4}).investors
    assert list(found["max_weight"]) == [0.4, 0.5]


def test_every_setting_of_an_investor_can_be_a_column():
    names = [each.name for each in fields(jc.Investor)]
    assert set(check_cells(pd.DataFrame(NAN, ["me"], names))) == set(names)


def test_all_bad_cells_are_reported_at_once_by_row_and_column(prices):
    table = TABLE.astype(object).assign(atitude=1)
    table.loc["ann", "ambition"], table.loc["bob", "ambition"] = 80, "high"
    table.loc["cy", ["min_assets", "mode"]] = 2.5, NAN
    with pytest.raises(jc.InputError) as refusal:
        jc.optimize(prices, table.rename(index={"crowded": "dreamer"}))
    for part in (
        "Column ambition must be a fraction from 0 to 1: ann has 80 and bob has 'high'.",
        "Column min_assets must be a whole number of at least 1: cy has 2.5.",
        "Columns low, mode and high must all be given, in rising order: cy has",
        "Column atitude is no setting of an investor. Did you mean attitude?",
        "Each investor needs a name of their own: dreamer.",
    ):
        assert part in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "investor,ambition,max_weight,measure\n007,0.8,,path\nNA,,0.25,\n",
        "\ufeffClients of 2024\r\n\r\nName;Ambition;Max weight;Measure\r\n"
        "007;0,8;;Path\r\nNA;;25%;\r\n",
        '"","ambition","max_weight","measure"\n"007",0.8,NA,"path"\n"NA",nan,0.25,NA\n',
        ",ambition,max_weight (%),measure\n007,0.8,,path\nNA,,25,\n",
    ],
)
def test_files_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "clients.csv").write_text(text, "utf-8", newline="")
    assert check_cells(read_investors(tmp_path / "clients.csv")).to_dict("index") == {
        "007": {"ambition": 0.8, "max_weight": None, "measure": "path"},
        "NA": {"ambition": None, "max_weight": 0.25, "measure": None},
    }


def test_a_workbook_is_read_as_its_table(tmp_path):
    TABLE.to_excel(tmp_path / "clients.xlsx")
    assert check_cells(read_investors(tmp_path / "clients.xlsx")).equals(check_cells(TABLE))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", ["backtest", "allocate", "frontier"])
def test_the_other_tasks_take_a_table(prices, tmp_path, task):
    own = {
        "backtest": {
            "schedule": {"every": "month", "window": 90, "cost": 0},
            "baselines": {"optimized": False},
        },
        "allocate": {"account": {"budget": 1e5}},
        "frontier": {"points": 2},
    }[task]
    result, named = (getattr(jc, task)(prices, each, **own) for each in (TABLE, NAMED))
    own, alone = (each.holdings[each.holdings["investor"].isin(NAMED)] for each in (result, named))
    assert list(own["weight"]) == pytest.approx(list(alone["weight"]))
    result.show()
    result.save(tmp_path)
    saved = pd.read_csv(tmp_path / "investors.csv", index_col=0)
    assert saved["remedy"][:3].isna().all() and "min_weight" in saved.loc["crowded", "remedy"]


def test_investors_who_differ_in_all_their_settings_share_one_compilation(prices, compilations):
    table = crowd(300).assign(max_assets=np.tile([7, 8, NAN], 100))
    result = jc.optimize(prices, table)
    held = (result.weights > 0).sum()
    assert held.between(table["min_assets"], table["max_assets"].fillna(8)).all()
    assert (result.weights.max() <= table["max_weight"]).all()
    assert sum("share" in name for name in compilations()) == 1


def test_a_crowd_is_saved_compactly_and_opens_with_the_same_tables(prices, tmp_path):
    table, split = crowd(300), {"split": prices.index[100]}
    result = jc.optimize(prices, table, data=split, baselines={"optimized": False})
    result.save(tmp_path, report=False)
    text = (tmp_path / "result.json").read_text()
    assert len(text) < 2000 * len(table) and len(json.loads(text)["evaluation"]["wealth"]) == 13
    loaded = jc.load(tmp_path)
    for name in ("weights", "summary", "investors", "assets", "wealth", "statistics"):
        assert getattr(loaded, name).to_csv() == getattr(result, name).to_csv(), name
    again = jc.optimize(
        prices, loaded.settings["investors"], data=split, baselines={"optimized": False}
    )
    assert again.weights.equals(result.weights)
