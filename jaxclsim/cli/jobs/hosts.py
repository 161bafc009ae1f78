"""Several processes that share a run, through `jax.distributed`."""

import errno
import os
import socket
from collections.abc import Mapping

import jax

from jaxclsim.cli import stopping
from jaxclsim.errors import InputError

_LOOPBACK = ("127.", "localhost:", "[::1]:")


def join(
    enabled: bool, coordinator: str | None, processes: int | None, process_id: int | None
) -> None:
    if not enabled or jax.distributed.is_initialized():
        return
    # That service swallows SIGTERM, for programs that ask it when to stop.
    jax.config.update("jax_enable_preemption_service", False)
    # JAX listens on every interface by default, which a run on one machine has no need of.
    local = coordinator if (coordinator or "").startswith(_LOOPBACK) else None
    if coordinator and process_id == 0:
        _check_port(coordinator)
    gpus = own_gpus(os.environ)
    try:
        with stopping.at_once():
            jax.distributed.initialize(
                coordinator, processes, process_id, gpus, coordinator_bind_address=local
            )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"The hosts could not be joined: {error} Set distributed.coordinator=HOST:PORT, "
            "distributed.processes and distributed.process_id on every host."
        ) from None


def _check_port(coordinator: str) -> None:
    """JAX crashes on a port that is taken, unless another JAX has it: then the two runs mix."""
    host, _, port = coordinator.rpartition(":")
    with socket.socket() as trial:
        # A port that an earlier run has only just closed is free.
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            trial.bind((host, int(port)))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"The port of distributed.coordinator={coordinator} is in use. Choose another."
                ) from None


def own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """This process's equal share of its machine's GPUs. [] is all, and None leaves it to JAX.

    Under Slurm or Open MPI, JAX would give each process one GPU, however many there are.
    """
    if "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    if "OMPI_COMM_WORLD_LOCAL_SIZE" in environment:
        sharing, place = (int(environment[f"OMPI_COMM_WORLD_LOCAL_{k}"]) for k in ("SIZE", "RANK"))
    elif "SLURM_GTIDS" in environment and "SLURM_LOCALID" in environment:
        if "SLURM_GPUS_PER_TASK" in environment:  # Slurm then shows each task its own alone
            return []
        sharing = len(environment["SLURM_GTIDS"].split(","))
        place = int(environment["SLURM_LOCALID"])
    else:
        return None
    if sharing == 1:
        return []
    if not environment.get("CUDA_VISIBLE_DEVICES"):
        return None
    share = len(environment["CUDA_VISIBLE_DEVICES"].split(",")) // sharing
    return list(range(place * share, (place + 1) * share))
