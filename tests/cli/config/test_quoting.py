import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxclsim.cli.config.quoting import for_hydra

NAMES = [
    "My prices (1).csv",
    "a,b [2].csv",
    "données=é.csv",
    "it's $5 ${x}.csv",
    "[x]",
    "2020",
    "true",
]
QUICK = "solver=exact investors=single"


def parsed(override, sweep=False):
    return OverridesParser.create().parse_override(*for_hydra([override], sweep))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.text(" a1.,()[]{}=:~é中'\"\\&^#-", min_size=1).filter(lambda text: text[0] not in "'\"[~")
)
def test_any_path_reaches_hydra_as_typed(path):
    assert parsed(f"data.path={path}").value() == path


@pytest.mark.parametrize("name", NAMES)
def test_awkward_file_names_are_read(command, name):
    shutil.copy("prices.csv", name)
    done = command(f"{QUICK} data.path={shlex.quote(name)}")
    assert (done.status, done.result["source"]) == (0, name)


def test_a_sweep_splits_at_the_commas_between_files_only(command):
    for name in NAMES[:3]:
        shutil.copy("prices.csv", name)
    assert command(f"-m {QUICK} data.path={shlex.quote(','.join(NAMES[:3]))}").status == 0
    assert list(pd.read_csv("out/sweep.csv")["data.path"]) == NAMES[:3]


def test_a_tilde_is_the_home_folder(command, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert command(f"{QUICK} data.path=~/prices.csv 'hydra.run.dir=~/my runs (2)'").status == 0
    assert Path("my runs (2)/result.json").exists()


def test_a_list_names_several_files():
    Path("a,b.csv").touch()
    assert parsed("data.path=[a,b.csv,c (1).csv]").value() == ["a,b.csv", "c (1).csv"]


def test_hydras_own_quotes_and_null_are_left_alone():
    assert parsed("data.path='a b.csv'").value() == "a b.csv"
    assert parsed("data.benchmark=null").value() is None
    assert parsed("data.risk_free=0.02").value() == 0.02


def test_names_in_a_mapping_stay_text():
    pairs = parsed("model.attitudes={ON:2,0700:0.5,^GSPC:3,Real Estate: 1}").value()
    assert dict(pairs) == {"ON": 2, "0700": 0.5, "^GSPC": 3, "Real Estate": 1}


def test_lists_of_names_reach_hydra_as_typed():
    assert parsed("model.exclude=[M&M.NS, ON,0700,Real Estate]").value() == [
        *("M&M.NS", "ON", "0700", "Real Estate")
    ]
    assert parsed("investors.me.require=^GSPC").value() == ["^GSPC"]
    assert parsed("model.require=[A,B],[C]", sweep=True).is_choice_sweep()


def test_named_ranges_reach_hydra_as_typed():
    typed = "scenarios.replay={Q4 é:[2018-10-01,2018-12-24], 2020:[2020-02-19, 2020-03]}"
    ranges = {"Q4 é": ["2018-10-01", "2018-12-24"], "2020": ["2020-02-19", "2020-03"]}
    assert dict(parsed(typed).value()) == ranges
