import signal
import socket
import time
from pathlib import Path

import pytest

from jaxclsim.cli import stopping
from jaxclsim.cli.jobs import hosts

FOUR = {"CUDA_VISIBLE_DEVICES": "4,5,6,7"}
SECOND_OF_TWO = {"SLURM_GTIDS": "2,3", "SLURM_LOCALID": "1"}


@pytest.mark.parametrize(
    ("environment", "gpus"),
    [
        (FOUR, None),
        (FOUR | {"SLURM_GTIDS": "3", "SLURM_LOCALID": "0"}, []),
        (FOUR | SECOND_OF_TWO, [2, 3]),
        (FOUR | SECOND_OF_TWO | {"SLURM_GPUS_PER_TASK": "4"}, []),
        (FOUR | SECOND_OF_TWO | {"JAX_LOCAL_DEVICE_IDS": "0"}, None),
        (SECOND_OF_TWO | {"CUDA_VISIBLE_DEVICES": "0"}, []),
        (SECOND_OF_TWO, None),
        (FOUR | {"OMPI_COMM_WORLD_LOCAL_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_RANK": "2"}, [2]),
    ],
)
def test_the_processes_of_a_machine_share_its_gpus(environment, gpus):
    assert hosts.own_gpus(environment) == gpus


@pytest.mark.parametrize("address", ["localhost", "localhost:", "localhost:70000", "127.0.0.1:x"])
def test_a_coordinator_needs_a_port(command, address):
    done = command(f"distributed.enabled=true distributed.coordinator={address}")
    assert done.status == 2 and f"is {address}, and must be HOST:PORT" in done.err


def test_a_port_that_is_taken_is_refused(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"distributed.coordinator=127.0.0.1:{taken.getsockname()[1]}"
        place = "distributed.processes=2 distributed.process_id=0"
        done = command(f"data.path=prices.csv distributed.enabled=true {address} {place}")
    assert done.status == 2 and "is in use. Choose another." in done.err


def test_while_hosts_wait_for_each_other_no_handler_delays_a_signal(monkeypatch):
    def handlers(*_, **__):
        seen.append([signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)])

    seen = []
    monkeypatch.setattr(hosts.jax.distributed, "initialize", handlers)
    with stopping.orderly_termination():
        handlers()
        hosts.join(True, None, None, None)
        handlers()
    assert seen[0] == seen[2] != seen[1] == [signal.SIG_DFL] * 2


@pytest.mark.slow
def test_sigterm_stops_a_joined_run_so_that_it_resumes(command, start, monkeypatch):
    """One process is enough for JAX to swallow the signal, and to read Slurm's variables."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    line = "data.path=prices.csv solver=exact investors=single seeds=20 model.min_clsim=0.9"
    joined = f"distributed.enabled=true distributed.coordinator=127.0.0.1:{port}"
    step = {"JOB_ID": "1", "STEP_NODELIST": "localhost", "NTASKS": "1"}
    for name, value in (step | dict.fromkeys(["PROCID", "LOCALID", "GTIDS"], "0")).items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    host = start(f"{line} {joined} hydra.run.dir=stopped")
    while not any(Path("stopped").glob("jaxclsim-checkpoint/*.npz")):
        assert host.poll() is None, host.communicate()
        time.sleep(0.01)
    host.terminate()
    assert "Stopped. To go on, add resume=" in host.communicate(timeout=60)[1]
    assert host.returncode == -signal.SIGTERM and not Path("stopped/result.json").exists()
    assert command(f"{line} resume=stopped").result["runs"] == command(line).result["runs"]
