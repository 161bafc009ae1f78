"""One job, as Hydra calls it: a config in, a number out. JAX is imported once all input is good."""

import shlex
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxclsim.cli import BAD_INPUT, DONE, FAILED, stopping, warn
from jaxclsim.cli.config import checking, paths, unused
from jaxclsim.cli.config.schema import TASK_SECTIONS
from jaxclsim.cli.sweeps import causes, submitted, tuning
from jaxclsim.cli.sweeps.outcomes import Inbox, Outcome
from jaxclsim.errors import InputError

_COPIES = (
    "Only the first of each job's processes did any work. To share it among them, set "
    "distributed.enabled=true."
)


@dataclass
class Job:
    """Hydra's task function. Launchers pickle it."""

    flags: list[str]  # those of the command that say where its config is
    inbox: Inbox = field(default_factory=Inbox)

    def __call__(self, composed: DictConfig) -> float | list[float]:
        hydra = HydraConfig.get()
        sweep = hydra.mode == RunMode.MULTIRUN
        ways = self.inbox.directions
        # Read unresolved, since a value may hold a ${...} that only the config can fill.
        overrides: Any = OmegaConf.to_container(hydra.overrides.task)  # type: ignore[arg-type]
        config: Any = {}
        rank, processes = submitted.rank(hydra.launcher) if sweep else (0, 1)
        try:
            if sweep:
                self.inbox.note_start(hydra.job.num)
                submitted.show_gpus(hydra.launcher, self.inbox.gpus)
            config = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
            checking.check_run(config)
            # Processes that are not joined would all do the same work, and write the same files.
            are_copies = processes > 1 and not config["distributed"]["enabled"]
            is_idle = are_copies and rank > 0
            with stopping.no_signal_lost():
                outcome = Outcome(DONE) if is_idle else self._run(config, overrides, sweep, ways)
            outcome.notes += [_COPIES] * are_copies
        except (InputError, OmegaConfBaseException) as error:
            # Bad input is an outcome, not an exception, so that it does not end a sweep.
            own = isinstance(error, InputError)
            outcome = Outcome(BAD_INPUT, error=str(error) if own else " ".join(str(error).split()))
        except Exception as error:
            if not sweep:
                raise
            outcome = _failure(error, Path(hydra.runtime.output_dir), rank)
        values = tuning.values(config.get("metric"), outcome.rows, ways)
        outcome.overrides, outcome.returned = overrides, values
        if sweep:
            self.inbox.send(hydra.job.num, outcome, rank)
        else:
            self.inbox.only = outcome
        return values[0] if len(values) == 1 else values

    def _run(self, given: Any, overrides: list[str], sweep: bool, ways: list[str]) -> Outcome:
        if ways:
            is_tested, has_benchmark = unused.is_tested(given), unused.has_benchmark(given)
            tuning.check(given["metric"], given["task"], is_tested, has_benchmark, ways)
        start = HydraConfig.get().runtime.cwd
        config = given if Path(start) == Path.cwd() else paths.anchored(given, start)
        if config["resume"] is not None and not Path(config["resume"]).expanduser().is_dir():
            raise InputError(
                f"resume names {given['resume']}, which is not the folder of an earlier run."
            )

        from jaxclsim.cli.jobs import inputs  # loads pandas

        config = inputs.with_tables(config)
        checking.check_study(config)
        prices, data, source = inputs.read_market(config["data"], _experiment())
        command = self._command(overrides, sweep)
        prices.attrs["origin"] = {"source": source, "settings": _stated(given), "command": command}
        idle = unused.find(given, overrides, bool(ways))
        # A sweep may run several tasks with the same settings, so it warns once all have run.
        for sentence in [] if sweep else unused.sentences(idle):
            warn(sentence)

        from jaxclsim.cli.jobs import running  # loads JAX

        outcome = running.run(config, prices, data)
        outcome.command, outcome.unused = command, idle
        return outcome

    def _command(self, overrides: list[str], sweep: bool) -> str:
        """The command that repeats this job alone."""
        dropped = ("resume=", "distributed.", "metric=")
        repeated = [each for each in overrides if not each.startswith(dropped)]
        # A config file of the user's may be what asked for the sweep.
        alone = ["hydra.mode=RUN"] if sweep and self.flags else []
        return shlex.join(["jaxclsim", *self.flags, *repeated, *alone])


def _failure(error: Exception, folder: Path, rank: int) -> Outcome:
    """The outcome of a job that raised an error, which must not end the sweep."""
    cause, path = causes.of_error(error), folder / f"traceback{f'-{rank}' if rank else ''}.txt"
    if cause != causes.TIME_LIMIT:
        with suppress(OSError):
            path.write_text("".join(traceback.format_exception(error)), encoding="utf-8")
            cause += f" See {path.name} in its folder."
    return Outcome(FAILED, error=cause)


def _experiment() -> str | None:
    return HydraConfig.get().runtime.choices.get("experiment")


def _stated(config: dict[str, Any]) -> dict[str, Any]:
    """The config without the sections of other tasks, nor the keys of a source that is not used."""
    data = config["data"]
    source = "file" if data["path"] is not None else data["source"]
    idle = {"source"} if source == "file" else set()
    idle |= {"simulation"} if source != "simulated" else set()
    idle |= {"tickers", "index_ticker"} if source != "yahoo" else set()
    others = dict.fromkeys(TASK_SECTIONS.keys() - {config["task"]})
    others |= {} if config["investor_table"] is None else {"investors": None}
    return _set_only(config | others | {"data": data | dict.fromkeys(idle), "metric": None})


def _set_only(section: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _set_only(value) if isinstance(value, dict) else value
        for key, value in section.items()
        if value is not None
    }
