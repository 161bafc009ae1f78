"""Jobs under submitit, on Slurm or on this machine: as the command sees them, and from within."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jaxclsim.cli.sweeps import causes

_PLUGIN = "hydra_plugins.hydra_submitit_launcher."


@contextmanager
def awaited(launcher: Any, numbers: list[int], found: dict[int, str]) -> Iterator[None]:
    """Wait for every job that is submitted within, and put in `found` why each might have died.

    Hydra's launcher would give up at the first dead job while the others still run, and it tells
    nobody which jobs it submitted. So it is handed none to wait for.
    """
    if not type(launcher).__module__.startswith(_PLUGIN):
        yield
        return
    import submitit

    executor: Any = submitit.AutoExecutor
    submit, jobs = executor.map_array, list[Any]()

    def submit_and_keep(*arguments: Any) -> list[Any]:
        jobs.extend(submit(*arguments))
        return []

    executor.map_array = submit_and_keep
    try:
        yield
        for number, job in zip(numbers, jobs, strict=True):
            job.wait()
            found[number] = _cause(job)
    except KeyboardInterrupt:
        for number, job in zip(numbers, jobs, strict=False):
            if isinstance(job, submitit.LocalJob):
                job.cancel()
            elif number not in found:
                found[number] = f"{causes.STOPPED} Slurm goes on with it: see squeue and scancel."
        raise
    finally:
        executor.map_array = submit


def _cause(job: Any) -> str:
    logs = sorted(job.paths.folder.glob(f"{job.job_id}_*log.err"))
    log = "".join(path.read_text(errors="replace") for path in logs)
    return f"{causes.of_state(job.state, log)} Its logs are in {job.paths.folder}"


def rank(launcher: Any) -> tuple[int, int]:
    """This process's place among those of its job, and their number. `launcher` is its config."""
    if not launcher._target_.startswith(_PLUGIN):
        return 0, 1
    import submitit

    environment = submitit.JobEnvironment()
    return environment.global_rank, environment.num_tasks


def show_gpus(launcher: Any, visible: str | None) -> None:
    """Let a local job see the GPUs that the command saw, or the first `gpus_per_node` of them.

    submitit hides them all unless that is set, and then counts from 0 whatever the command saw.
    """
    if launcher._target_ != f"{_PLUGIN}submitit_launcher.LocalLauncher":
        return
    if visible is not None:
        os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(visible.split(",")[: launcher.gpus_per_node])
    elif launcher.gpus_per_node is None:
        os.environ.pop("CUDA_VISIBLE_DEVICES", None)
