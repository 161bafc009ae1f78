import json
import os
import socket
import time
from pathlib import Path

import jax
import pandas as pd
import pytest
import yaml

from jaxclsim import api
from jaxclsim.cli.jobs import running
from jaxclsim.cli.sweeps.outcomes import Outcome
from jaxclsim.solvers.exact import optimum as exact

EXACT = "data.path=prices.csv solver=exact investors=single"
SMALL_GA = "data.path=prices.csv solver=paper solver.population=8 solver.generations=2"


def runs(folder):
    return json.loads(Path(folder, "result.json").read_text())["runs"]


def test_a_sweep_outlives_an_infeasible_job_and_leaves_one_table(command):
    wish = "data.path=prices.csv investors=single investors.me.ideal=[0.01,0.01,0.02]"
    done = command(f"-m {wish} model.min_clsim=1,0.5 seeds=2")
    table = pd.read_csv("out/sweep.csv")
    assert done.status == 0
    assert table[["job", "model.min_clsim", "feasible"]].to_numpy().tolist() == [
        [0, 1, 0],
        [1, 0.5, 2],
    ]
    median = sum(run["expected_return"] for run in runs("out/1")) / 2
    assert table["expected_return"][1] == pytest.approx(median)


def test_bad_input_in_one_job_is_reported_after_the_others_have_run(command):
    done = command(f"-m {EXACT} model.min_assets=99,3")
    assert done.status == 2 and "Job 0: min_assets is 99" in done.err
    assert runs("out/1")[0]["feasible"]
    assert "min_assets is 99" in pd.read_csv("out/sweep.csv")["error"][0]


def test_each_job_sets_its_own_precision(command, monkeypatch):
    seen, optimize = [], api.optimize

    def watch(*arguments, **keywords):
        seen.append(jax.config.jax_enable_x64)
        return optimize(*arguments, **keywords)

    monkeypatch.setattr(api, "optimize", watch)
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    command(f"-m {EXACT} precision=float64,float32")
    assert seen == [True, False]
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit_local"])
def test_launchers_give_the_answers_of_a_single_run(command, start, launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.split()[0].split('_')[0]}_launcher")
    process = start(f"-m {EXACT} seed=0,1 hydra/launcher={launcher} hydra.sweep.dir=sweep")
    alone = command(f"{EXACT} seed=1").result["runs"]
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    assert runs("sweep/1") == alone and len(pd.read_csv("sweep/sweep.csv")) == 2


def test_the_slurm_example_asks_for_a_gpu(command):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    shown = command("hydra/launcher=slurm_gpu --cfg hydra").out
    assert "SlurmLauncher" in shown and "gpus_per_node: 1" in shown


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(command, start, monkeypatch):
    line = f"{EXACT} seeds=20 model.min_clsim=0.9"
    process = start(f"{line} hydra.run.dir=killed")
    while len(list(Path("killed").glob("jaxclsim-checkpoint/*.npz"))) < 5:
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    kept = len(list(Path("killed").glob("jaxclsim-checkpoint/*.npz")))
    solved, solve = [], exact.solve_reduced
    monkeypatch.setattr(exact, "solve_reduced", lambda *args: solved.append(1) or solve(*args))

    resumed, after_the_kill = command(f"{line} resume=killed").result, len(solved)
    assert resumed["runs"] == command(line).result["runs"]
    assert len(solved) - after_the_kill == after_the_kill + kept
    assert not Path("killed/jaxclsim-checkpoint").exists() and "resume" not in resumed["command"]


@pytest.mark.slow
def test_two_hosts_give_one_hosts_answer_and_only_the_first_saves(command, start):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    line = f"{SMALL_GA} seeds=3 device=cpu"
    joined = (
        f"distributed.enabled=true distributed.coordinator=127.0.0.1:{port} distributed.processes=2"
    )
    hosts = [
        start(f"{line} {joined} distributed.process_id={n} hydra.run.dir=host{n}") for n in (0, 1)
    ]
    alone = command(line).result["runs"]
    for host in hosts:
        _, errors = host.communicate(timeout=300)
        assert host.returncode == 0, errors
    assert runs("host0") == alone
    assert [path.name for path in Path("host1").iterdir()] == [".hydra"]


def test_notes_name_their_jobs_and_are_not_repeated_for_each_figure(command, monkeypatch):
    def run(config, *_):
        seed = config["seed"]
        notes = ["Shared.", f"Lowered to 0.{seed}.", *["Late."][:seed]]
        return Outcome(0, [{"feasible": 0}], notes)

    monkeypatch.setattr(running, "run", run)
    notes = [line for line in command("-m seed=0,1,2").out.splitlines() if line.startswith("Note")]
    assert notes == [
        "Note: Shared.",
        "Note on job 0: Lowered to 0.0. Others like it, with their own figures, are in the jobs' "
        "results.",
        "Note on job 1, 2: Late.",
    ]


def test_the_multirun_file_of_an_earlier_release_repeats_its_sweep(command):
    command(f"-m {EXACT}")
    saved = yaml.safe_load(Path("out/multirun.yaml").read_text())
    saved["hydra"]["callbacks"] = {
        "jaxclsim": {"_target_": "jaxclsim.cli.sweeps.outcomes.SweepStart"}
    }
    Path("multirun.yaml").write_text(yaml.safe_dump(saved))
    assert command("-cd . -cn multirun hydra.sweep.dir=again").status == 0
    assert runs("again/0") == runs("out/0")
