import json
from pathlib import Path

import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.report.results import load

# Written by past releases. Later releases must open them, so they are never regenerated.
VERSION_1 = Path(__file__).parent / "version_1"
VERSION_2 = Path(__file__).parent / "version_2"
TABLES = ["weights", "summary", "runs", "holdings", "investors", "assets"]
OF_SOME_TASKS = ["wealth", "statistics", "outcomes", "orders"]


def test_a_loaded_run_has_the_same_tables(each):
    loaded = load(each.folder)
    for name in TABLES + OF_SOME_TASKS:
        before, after = getattr(each.result, name), getattr(loaded, name)
        if before is None:
            assert after is None
        else:
            assert after.to_csv() == before.to_csv(), name
    assert (loaded.notes, loaded.settings) == (each.result.notes, each.result.settings)


def test_a_loaded_run_saves_the_same_files_and_report(each, tmp_path):
    for path in load(each.folder / "result.json").save(tmp_path):
        assert path.read_bytes() == (each.folder / path.name).read_bytes(), path.name


def test_a_version_1_allocation_opens(tmp_path):
    result = load(VERSION_1 / "allocate.json")
    assert result.summary["status"].tolist() == ["optimal", "optimal", "infeasible"]
    assert result.weights.loc["贵州茅台", "bold"] == pytest.approx(0.1477, abs=1e-4)
    assert result.orders.loc[("bold", "A0"), "order"] == -20
    assert result.wealth["index"].iloc[-1] == pytest.approx(1.001**6)
    assert "sell 20" in result.save(tmp_path)[-1].read_text("utf-8")


def test_a_version_1_backtest_opens():
    result = load(VERSION_1 / "backtest.json")
    assert result.outcomes["fallbacks"].tolist() == [0, 0, 0, 0, 3, 3]
    assert result.weights["bold"].columns[0] == pd.Timestamp("2019-07-17")
    assert len(result.plot("wealth").axes) == 2


def kept(old, new):
    """Whether all that one JSON value holds is in the other."""
    if isinstance(old, dict):
        return all(key in new and kept(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(kept, old, new))
    return old == new


@pytest.mark.parametrize("task", ["optimize", "frontier", "backtest", "allocate", "scenarios"])
def test_a_version_2_result_opens_whole(task, tmp_path):
    stored = VERSION_2 / f"{task}.json"
    saved, *_, report = load(stored).save(tmp_path)
    old, new = (json.loads(path.read_text("utf-8")) for path in (stored, saved))
    assert [key for key in old if not kept(old[key], new[key])] == []
    assert old["runs"][0]["investor"] in report.read_text("utf-8")


def edited(tmp_path, change):
    document = json.loads((VERSION_1 / "allocate.json").read_text())
    change(document)
    (tmp_path / "result.json").write_text(json.dumps(document))
    return tmp_path


def test_fields_added_by_a_later_release_are_passed_over(tmp_path):
    def add(document):
        for part in (document, document["investors"][0], document["investors"][0]["answer"]):
            part["new"] = [1]

    assert load(edited(tmp_path, add)).weights.equals(load(VERSION_1 / "allocate.json").weights)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(format_version=3), "format_version 3.*Upgrade"),
        (lambda document: document.pop("format_version"), "not a result of jaxclsim"),
        (lambda document: document.pop("runs"), "damaged.*runs"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(edited(tmp_path, change))


def test_a_missing_or_cut_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path)
    (tmp_path / "result.json").write_bytes((VERSION_1 / "allocate.json").read_bytes()[:500])
    with pytest.raises(InputError, match="cut short"):
        load(tmp_path)
