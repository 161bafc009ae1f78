"""A job's study, run on checked input, and its result shown and saved."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import jax
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from jax.experimental import multihost_utils

from jaxclsim import api
from jaxclsim.cli import DONE, FAILED, INFEASIBLE, complain, stopping, warn
from jaxclsim.cli.jobs import compile_cache, runtime
from jaxclsim.cli.sweeps import causes
from jaxclsim.cli.sweeps.outcomes import Outcome
from jaxclsim.cli.sweeps.sweep import summarise
from jaxclsim.errors import InputError
from jaxclsim.report.results import Result

# The folder is deleted at the end, so its name must not be one that a user would choose.
CHECKPOINT = "jaxclsim-checkpoint"


def run(config: dict[str, Any], prices: pd.DataFrame, data: dict[str, Any]) -> Outcome:
    hydra = HydraConfig.get()
    folder, sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    earlier = folder
    if config["resume"] is not None:
        earlier = Path(config["resume"]).expanduser()
        earlier = earlier / str(hydra.sweep.subdir) if sweep else earlier
    checkpoint = (earlier / CHECKPOINT).absolute()
    with compile_cache.kept(config["compile_cache"], config["compile_cache_mb"]) as cache_notes:
        notes = runtime.configure(config)
        with nullcontext() if sweep else _resumable(config["resume"] or folder):
            result = _study(config, prices, data, checkpoint)
    notes += cache_notes

    status = DONE if result.feasible else INFEASIBLE
    leads = jax.process_index() == 0
    written = result.save(folder, report=config["report"]) if leads else []
    if jax.process_count() > 1:
        # Hosts may share the checkpoint, so none clears it until the result is safe.
        multihost_utils.sync_global_devices("saved")
    if sweep:
        if leads:
            print(f"Job {hydra.job.num} is done.", file=sys.stderr, flush=True)
        rows, notes = summarise(result), [*result.notes, *notes]
        return Outcome(status, rows, notes, silent=not leads, checkpoint=str(checkpoint))
    shutil.rmtree(checkpoint, ignore_errors=True)
    for note in notes:
        warn(note)
    if leads:
        result.show()
        print(f"\nSaved {', '.join(path.name for path in written)} in {folder}")
    return Outcome(status)


@contextmanager
def _resumable(folder: Path | str) -> Iterator[None]:
    """Say how to go on, if a single run is stopped or loses one of its hosts."""
    advice = stopping.how_to_resume(folder)
    try:
        yield
    except KeyboardInterrupt:
        print(f"\nStopped. {advice}", file=sys.stderr)
        raise
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if jax.process_count() == 1 or isinstance(error, InputError):
            raise
        complain(f"Another host may have stopped. {causes.of_error(error)}\n{advice}")
        stopping.leave_hosts(FAILED)


def _study(
    config: dict[str, Any], prices: pd.DataFrame, data: dict[str, Any], checkpoint: Path
) -> Result:
    task, investors = config["task"], config["investors"]
    first, seeds = config["seed"], config["seeds"]
    shared: dict[str, Any] = {
        "data": data,
        "model": config["model"],
        "solver": config["solver"],
        "seeds": seeds if isinstance(seeds, list) else range(first, first + seeds),
        "progress": config["progress"] and jax.process_index() == 0,
        "checkpoint": checkpoint,
    }
    if task == "frontier":
        return api.frontier(prices, investors, **config[task], **shared)
    if task == "allocate":
        return api.allocate(prices, investors, account=config[task], **shared)
    shared["baselines"] = config["baselines"]
    if task == "scenarios":
        return api.scenarios(prices, investors, **config[task], **shared)
    if task == "backtest":
        return api.backtest(prices, investors, schedule=config[task], **shared)
    return api.optimize(prices, investors, **shared)
