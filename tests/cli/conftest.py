import json
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

from jaxclsim.cli.main import main
from jaxclsim.market import simulated_prices

_SET_BY_A_JOB = (
    "jax_enable_preemption_service",
    "jax_enable_x64",
    "jax_platforms",
    "jax_compilation_cache_dir",
)


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """A folder of its own with prices.csv in it, and JAX's settings put back afterwards."""
    monkeypatch.chdir(tmp_path)
    prices = simulated_prices(assets=8, periods=120)
    prices.set_axis(["A", "B", "C", "D", "ON", "0700", "^GSPC", "M&M.NS"], axis=1).to_csv(
        "prices.csv"
    )
    before = {name: jax.config.values[name] for name in _SET_BY_A_JOB}
    yield
    for name, value in before.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


@pytest.fixture
def command(capsys):
    """Run a command line in this process, as a shell would split it."""

    def run(line):
        folders = ["hydra.run.dir=out", "hydra.sweep.dir=out", "report=false"]
        Path("out/result.json").unlink(missing_ok=True)
        status = main([*folders, *shlex.split(line)])
        saved = Path("out/result.json")
        result = json.loads(saved.read_text()) if saved.exists() else None
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, result=result)

    return run


@pytest.fixture
def start():
    """Start a command line as a process of its own, which is ended with the test."""
    started = []

    def popen(line):
        arguments = [sys.executable, "-m", "jaxclsim", "report=false", *shlex.split(line)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(arguments, text=True, **pipes))
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.communicate()
