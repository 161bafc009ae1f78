import re

import pytest

from jaxclsim.cli.jobs import running
from jaxclsim.cli.sweeps.outcomes import Outcome

FILE = "data.path=prices.csv"


@pytest.fixture
def warned(command, monkeypatch):
    """The keys that a command line is warned of. Nothing is solved."""
    monkeypatch.setattr(running, "run", lambda *_: Outcome(0, silent=True))

    def keys(line):
        done = command(line)
        assert done.status == 0, done.err
        named = re.findall(r"^Warning: (.*) ha(?:s|ve) no effect", done.err, re.MULTILINE)
        return {key for each in named for key in each.split(", ")}

    return keys


@pytest.mark.parametrize(
    ("setting", "idle", "used"),
    [
        ("backtest.cost=0.01", "", "task=backtest"),
        ("backtest.cost=0.001", "task=frontier", "task=backtest"),
        ("allocate.holdings=absent.csv", "", None),
        ("frontier.points=4", "task=backtest", "task=frontier"),
        ("data.risk_free=0.02", "", "data.split=2024-11-15"),
        ("data.risk_free=0.02", "task=frontier data.split=2024-11-15", "task=backtest"),
        ("baselines.target=0.001", "task=backtest baselines.optimized=false", "task=backtest"),
        ("data.benchmark=equal_weights", "", "model.max_yearly_tracking_error=0.04"),
        (
            "data.benchmark=equal_weights",
            "task=frontier",
            "task=frontier frontier.along=tracking_error",
        ),
        ("model.min_clsim=0.9", "task=frontier", ""),
        ("model.max_weight=0.5", "investors=single investors.me.max_weight=0.4", ""),
        ("investors.neutral.ambition=0.5", "investors.neutral.ideal=[0,0.1,0.2]", ""),
        ("data.simulation.assets=5", FILE, ""),
        ("data.kind=prices", "", FILE),
        ("data.decimal=point", "", FILE),
        ("solver.time_limit=5", "", "solver.prove=true"),
        ("metric=clsim", "", None),
    ],
)
def test_a_setting_is_named_only_where_it_has_no_effect(warned, setting, idle, used):
    assert warned(f"{idle} {setting}") == {setting.partition("=")[0]}
    assert used is None or not warned(f"{used} {setting}")


def test_a_setting_from_a_file_is_named_too(warned, tmp_path):
    (tmp_path / "mine.yaml").write_text("backtest: {cost: 0.01, every: quarter}")
    assert warned("-cd . -cn mine") == {"backtest.cost"}


def test_a_sweep_names_what_no_job_used(warned):
    line = "-m task=optimize,backtest backtest.cost=0.01 frontier.points=3"
    assert warned(line) == {"frontier.points"}


def test_the_run_goes_on_with_the_same_result(command):
    line = f"{FILE} solver=exact investors=single"
    done = command(f"{line} backtest.cost=0.01 data.risk_free=0.02")
    assert "Warning: backtest.cost has no effect without task=backtest.\n" in done.err
    assert done.status == 0 and done.result["runs"] == command(line).result["runs"]
