"""Jobs that die, under each launcher. Slurm is a stand-in."""

import gc
import os
import shlex
import signal
import sys
import time
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hydra.core.plugins import Plugins

from jaxclsim import api
from jaxclsim.cli.jobs import running, runtime
from jaxclsim.cli.sweeps import causes, submitted
from jaxclsim.cli.sweeps.outcomes import Inbox, Outcome
from jaxclsim.solvers.exact import optimum

submitit = pytest.importorskip("submitit")
UncompletedJobError = submitit.core.utils.UncompletedJobError
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

EXACT = "-m data.path=prices.csv solver=exact investors=single"
SLURM = f"{EXACT} hydra/launcher=slurm_gpu hydra.launcher.timeout_min=5"
NO_ROOM = "It failed with MemoryError: no room. See traceback.txt in its folder."


def errors(folder="out"):
    table = pd.read_csv(f"{folder}/sweep.csv")
    return list(table["error"].fillna("")) if "error" in table else [""] * len(table)


@pytest.fixture
def slurm(monkeypatch):
    """A function that sets what becomes of each job."""
    stand_in = shlex.join(
        [sys.executable, "-S", str(Path(__file__).with_name("slurm_stand_in.py"))]
    )
    Path("bin").mkdir()
    for name in ("sbatch", "srun", "sacct"):
        Path("bin", name).write_text(f'#!/bin/sh\nexec {stand_in} {name} "$@"\n')
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}:{os.environ['PATH']}")
    submitit.SlurmJob.watcher.clear()
    return lambda *fates: monkeypatch.setenv("FATES", ",".join(fates))


@pytest.fixture
def solved(monkeypatch):
    """Gets an entry for each problem that the exact solver is given."""
    calls, solve = [], optimum.solve_reduced
    monkeypatch.setattr(optimum, "solve_reduced", lambda *args: calls.append(1) or solve(*args))
    return calls


@pytest.mark.parametrize(
    ("trouble", "status", "said"),
    [
        (MemoryError("no room"), 1, ["", NO_ROOM, ""]),
        (KeyboardInterrupt(), 130, ["", causes.STOPPED, causes.STOPPED]),
    ],
)
def test_a_broken_sweep_has_its_table_and_resumes_without_solving_twice(
    command, monkeypatch, solved, trouble, status, said
):
    optimize, line = api.optimize, f"{EXACT} model.min_assets=4,5,6 baselines.optimized=false"

    def failing(*arguments, **keywords):
        if keywords["model"]["min_assets"] == 5:
            raise trouble
        return optimize(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(api, "optimize", failing)
        done = command(line)
    assert done.status == status and done.err.count("To go on, add resume=out\n") == 1
    assert errors() == said
    assert list(pd.read_csv("out/sweep.csv")["model.min_assets"]) == [4, 5, 6]

    assert command(f"{line} resume=out hydra.sweep.dir=again").status == 0
    in_two_goes = len(solved)
    assert not list(Path().glob("*/*/jaxclsim-checkpoint")) and not list(Path().glob("*/.jobs*"))
    command(f"{line} hydra.sweep.dir=whole")
    assert len(solved) == 2 * in_two_goes
    assert Path("again/sweep.csv").read_text() == Path("whole/sweep.csv").read_text()


@pytest.mark.slow
def test_under_slurm_each_dead_job_is_a_row_with_its_cause(command, slurm):
    slurm("OUT_OF_MEMORY", "TIMEOUT", "CANCELLED by 1000", "COMPLETED")
    done = command(f"{SLURM} seeds=1,5000,2,3")
    memory, late, cancelled, fine = errors()
    assert "Raise hydra.launcher.mem_gb" in memory and ".submitit/77_0" in memory
    assert (late, fine) == (causes.TIME_LIMIT, "") and "cancelled" in cancelled
    assert pd.read_csv("out/sweep.csv")["feasible"][3] == 3
    assert done.status == 1 and done.err.endswith(
        "3 of 4 did not finish. To go on, add resume=out\n"
    )


@pytest.mark.parametrize(
    ("raised", "cause"),
    [
        (KeyboardInterrupt(), causes.STOPPED),
        (UncompletedJobError("Job not requeued because: timed-out"), causes.TIME_LIMIT),
    ],
)
def test_a_signal_during_garbage_collection_still_stops_a_job(command, monkeypatch, raised, cause):
    def handler(*_):
        gc.callbacks.remove(handler)
        raise raised

    def run(*_):
        gc.callbacks.append(handler)
        gc.collect()
        for _ in range(1000):
            time.sleep(0.01)

    usual = signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(running, "run", run)
    command(EXACT)
    assert errors() == [cause] and signal.getsignal(signal.SIGINT) is usual


def test_a_refused_partition_is_the_cause_of_every_job(command, slurm):
    done = command(f"{SLURM} seed=0,1 hydra.launcher.partition=typo")
    assert done.status == 1 and "Job 0, 1: It could not be launched" in done.err
    assert ["Invalid partition name" in error for error in errors()] == [True, True]


def test_without_slurm_the_rows_say_so_and_a_search_stops_at_once(command, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert command(f"{SLURM} seed=0,1").status == 1
    assert ["srun is not on the PATH" in error for error in errors()] == [True, True]
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = "hydra/sweeper=optuna hydra.sweeper.n_trials=9 hydra.sweeper.n_jobs=1"
    assert command(f"{SLURM} seed=0,1 {search}").status == 1 and len(errors()) == 1


def test_after_a_broken_pool_only_the_job_that_breaks_it_alone_is_lost(command, monkeypatch):
    known = Plugins.instance().class_name_to_class
    basic = known["hydra._internal.core_plugins.basic_launcher.BasicLauncher"]
    launch, batches = basic.launch, []

    def pool(self, overrides, first):
        """Job 2 kills the pool, while job 1 is running beside it."""
        numbers = range(first, first + len(overrides))
        batches.append(list(numbers))
        if 2 not in numbers:
            return launch(self, overrides, first)
        launch(self, overrides[: max(1 - first, 0)], first)
        for number in {1, 2} & set(numbers):
            self.task_function.inbox.note_start(number)
        raise BrokenProcessPool

    monkeypatch.setattr(basic, "launch", pool)
    monkeypatch.setattr(running, "run", lambda *_: Outcome(0, [{"feasible": 0}]))
    assert command(f"{EXACT} seed=0,1,2,3,4").status == 1
    assert errors() == ["", "", causes.KILLED, "", ""]
    assert batches == [[0, 1, 2, 3, 4], [1], [2], [3, 4]]


@pytest.mark.slow
def test_a_killed_worker_of_joblib_costs_one_job(start, monkeypatch):
    Path("killer.py").write_text(
        "import os\n"
        "class Killer:\n"
        "    def on_job_start(self, config, task_function):\n"
        "        if config.seed == 0:\n"
        "            task_function.inbox.note_start(0)\n"
        "            os.kill(os.getpid(), 9)\n"
        "    def on_job_end(self, **_): pass\n"
        "    on_multirun_start = on_multirun_end = on_job_end\n"
    )
    pool = "hydra/launcher=joblib hydra.launcher.n_jobs=2 +hydra.callbacks.k._target_=killer.Killer"
    process = start(f"{EXACT} seed=0,1 {pool} hydra.sweep.dir=out")
    _, said = process.communicate(timeout=300)
    assert process.returncode == 1 and "Traceback" not in said, said
    assert errors() == [causes.KILLED, ""]


@pytest.mark.slow
def test_sigterm_leaves_the_table_and_ends_the_command_as_that_signal_does(start):
    process = start(f"{EXACT} seeds=1,5000 hydra.sweep.dir=out")
    while not any(Path().glob("out/1/jaxclsim-checkpoint/*.npz")):
        assert process.poll() is None
        time.sleep(0.01)
    process.terminate()
    assert process.communicate(timeout=60)[1].endswith("To go on, add resume=out\n")
    assert process.returncode == -signal.SIGTERM and errors() == ["", causes.STOPPED]


def test_of_a_jobs_processes_the_first_speaks_unless_another_knows_the_cause(tmp_path):
    inbox = Inbox(folder=tmp_path)
    for rank in (0, 1):
        inbox.send(0, Outcome(0, silent=rank > 0), rank)
    inbox.send(1, Outcome(1, error="Timed out"), 0)
    inbox.send(1, Outcome(2, error="No such file"), 1)
    assert inbox.received() == {0: Outcome(0), 1: Outcome(2, error="No such file")}
    assert sorted(path.name for path in tmp_path.glob("*.json")) == [
        "0.0.json",
        "1.0.json",
        "1.1.json",
    ]


def test_processes_that_are_not_joined_leave_the_work_to_the_first(command, monkeypatch):
    monkeypatch.setattr(submitted, "rank", lambda _: (0, 2))
    assert "Only the first of each job's processes" in command(EXACT).out
    monkeypatch.setattr(submitted, "rank", lambda _: (1, 2))
    command(f"{EXACT} hydra.sweep.dir=second")
    assert [path.name for path in Path("second/0").iterdir()] == [".hydra"]


@pytest.mark.parametrize(
    ("before", "wanted", "by_submitit", "seen"),
    [
        (None, None, "", None),
        ("2,3", None, "", "2,3"),
        ("2,3", 1, "0", "2"),
        (None, 2, "0,1", "0,1"),
        ("2,3", 0, "", ""),
    ],
)
def test_a_local_job_sees_the_commands_gpus(monkeypatch, before, wanted, by_submitit, seen):
    from hydra_plugins.hydra_submitit_launcher.config import LocalQueueConf

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", by_submitit)
    submitted.show_gpus(LocalQueueConf(gpus_per_node=wanted), before)
    assert os.environ.get("CUDA_VISIBLE_DEVICES") == seen


def test_a_job_that_could_have_had_a_gpu_says_that_it_had_none(command, monkeypatch):
    monkeypatch.setattr(runtime, "find_spec", lambda name: SimpleNamespace(name=name))
    monkeypatch.setattr(runtime.jax, "default_backend", lambda: "cpu")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    note = "Note on job 0: JAX ran on the CPU. CUDA_VISIBLE_DEVICES hides every GPU."
    assert note in command(f"{EXACT} device=auto,cpu").out
