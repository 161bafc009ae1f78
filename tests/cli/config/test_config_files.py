import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

EXACT = "data.path=prices.csv solver=exact"
RELEASED = Path(__file__).parent / "version_1"


@pytest.mark.parametrize(
    "flags", ["--config-path {} -cn config", "--config-dir {} -cn config", "-cp {}", "-cd {}"]
)
def test_a_saved_run_is_repeated(command, flags):
    Path("prices.csv").rename("é (1) ${x}.csv")
    first = command(
        "'data.path=é (1) ${x}.csv' solver=exact investors=single seed=3 model.min_assets=5 "
        "+investors.aunt.attitude=2 'model.attitudes={ON:2,0700:0.5}'"
    ).result
    Path("out").rename("first")
    again = command(flags.format("first/.hydra"))
    assert again.result["runs"] == first["runs"] and again.result["settings"] == first["settings"]
    assert "Warning" not in again.err


def test_a_saved_run_reads_its_own_files_from_any_folder(command, monkeypatch):
    Path("earlier").mkdir()
    first = command(f"{EXACT} investors=single resume=earlier").result
    Path("earlier").rename("elsewhere")
    monkeypatch.chdir("elsewhere")
    Path("prices.csv").write_text("another file of the same name")
    assert command("-cd ../out/.hydra").result["runs"] == first["runs"]


def test_a_saved_run_takes_keys_groups_and_sweeps(command):
    command(f"{EXACT} model.min_assets=5")
    Path("out").rename("first")
    changed = "investors=single task=frontier frontier.points=2"
    wanted = command(f"{EXACT} model.min_assets=5 {changed}").result["runs"]
    assert command(f"-cd first/.hydra {changed}").result["runs"] == wanted
    assert "mutation_rate" in command("-cd first/.hydra solver=paper --cfg job").out
    assert command("-m -cd first/.hydra investors=single seed=1,2").status == 0
    assert list(pd.read_csv("out/sweep.csv")["seed"]) == [1, 2]


def test_a_saved_experiment_is_repeated(command):
    dates = "data.start=null data.split=null data.end=null model.min_assets=4 model.min_clsim=0"
    first = command(f"experiment=nifty50 {EXACT} {dates}").result
    again = command("-cd out/.hydra")
    assert again.result["runs"] == first["runs"] and "Warning" not in again.err


@pytest.mark.parametrize(
    ("name", "scores"),
    [
        ("optimize", [0.00330154, 0.00330154, 0.00330154, 0.000808696]),
        ("ga", [0.00153493]),
        ("allocate", [0.00153493]),
    ],
)
def test_a_config_that_the_first_release_saved_gives_its_result(command, name, scores):
    """The files and the scores are that release's, and are never regenerated."""
    done = command(f"-cd {shlex.quote(str(RELEASED / name))} -cn config")
    assert [run["expected_return"] for run in done.result["runs"]] == pytest.approx(scores, 1e-3)
    assert done.result["task"] == ("allocate" if name == "allocate" else "optimize")


@pytest.mark.parametrize(
    ("task", "scores"),
    [
        ("allocate", [0.00169147]),
        ("backtest", [0.00210848, 0.00178794, 0.00200421]),
        ("scenarios", [0.00169147]),
    ],
)
def test_a_config_that_the_second_release_saved_gives_its_result(command, task, scores):
    done = command(f"-cd {shlex.quote(str(RELEASED.with_name('version_2') / task))} -cn config")
    own = [run["expected_return"] for run in done.result["runs"] if run["investor"] == "me"]
    assert done.result["task"] == task and own == pytest.approx(scores, 1e-3)


def test_a_saved_config_takes_keys_that_came_later(command):
    done = command(f"-cp {shlex.quote(str(RELEASED / 'allocate'))} allocate.lot=5")
    assert {row["shares"] % 5 for row in done.result["orders"]["me"]["table"]} == {0}


def test_a_file_of_plain_values_is_laid_over_the_defaults(command):
    Path("mine.yaml").write_text("data: {path: prices.csv}\nsolver: exact\ninvestors: {aunt: {}}\n")
    done = command("-cd . -cn mine")
    assert [(run["investor"], run["status"]) for run in done.result["runs"]] == [
        ("aunt", "optimal")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: {min_clism: 0.5}", "Did you mean model.min_clsim?"),
        ("defaults: [config, _self_]\nsede: 1", "Did you mean seed?"),
        ("model: {min_assets: few}", "model.min_assets=few is not possible"),
        ("solver: {name: exact, population: 4}", "There is no setting solver.population"),
        ("solver: {name: fast}", "one of ga, paper, exact"),
        ("defaults: [_self_]\nseed: 1", "must start with jaxclsim_defaults"),
        ("model: [", "mine.yaml"),
    ],
)
def test_a_mistake_in_a_file_gets_one_message(command, text, message):
    Path("mine.yaml").write_text(text)
    done = command("-cd . -cn mine")
    assert done.status == 2 and message in done.err and done.err.count("\n") == 1


def test_a_folder_of_groups_may_hold_another_programs_config(command):
    Path("config.yaml").write_text("learning_rate: 0.1")
    Path("investors").mkdir()
    Path("investors/family.yaml").write_text("aunt: {attitude: 2}")
    assert command(f"-cd . {EXACT} investors=family").result["runs"][0]["investor"] == "aunt"


def test_a_config_yaml_of_ones_own_can_choose_groups(command):
    Path("config.yaml").write_text(
        "defaults: [jaxclsim_defaults, _self_, {override solver: exact}]\nseed: 4"
    )
    shown = command("--config-path . --cfg job").out
    assert "name: exact" in shown and "\nseed: 4" in shown


@pytest.mark.parametrize("start", ["defaults: [config, _self_]", ""])
def test_a_file_can_ask_for_a_sweep(command, start):
    shutil.copy("prices.csv", "more (1).csv")
    Path("grid.yaml").write_text(
        f"{start}\nhydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      model.min_assets: 4,5\n"
    )
    done = command(
        "-cd . -cn grid solver=exact investors=single 'data.path=prices.csv,more (1).csv'"
    )
    table = pd.read_csv("out/sweep.csv")
    assert done.status == 0 and list(table["model.min_assets"]) == [4, 4, 5, 5]
    assert list(table["data.path"]) == ["prices.csv", "more (1).csv"] * 2
    assert {path.name for path in Path("out").iterdir()} == {*"0123", "multirun.yaml", "sweep.csv"}
