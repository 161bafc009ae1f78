"""Stands between Hydra's sweeper and its launcher, so that a job that dies ends no sweep."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf

from jaxclsim.cli import FAILED, warn
from jaxclsim.cli.config.explaining import REFUSALS
from jaxclsim.cli.sweeps import causes, submitted, tuning
from jaxclsim.cli.sweeps.outcomes import Inbox, Outcome


class NothingStartedError(Exception):
    """A search ends if its jobs cannot be launched, or it would record them all as the worst."""


class Supervisor:
    """A launcher that gives every job an outcome, whatever becomes of the launcher inside it."""

    def __init__(self, inbox: Inbox) -> None:
        self.inbox = inbox
        self.launcher: Any = None
        self.config: Any = None
        self.overrides: dict[int, list[str]] = {}  # of every job that the sweeper asked for
        self.causes: dict[int, str] = {}  # of the jobs that could not report

    def prepare(self, config: DictConfig) -> None:
        """Set up the inbox, before the launcher sends copies of it to the jobs."""
        self.config, inbox = config, self.inbox
        inbox.folder = Path(config.hydra.sweep.dir).absolute() / f".jobs-{uuid.uuid4().hex}"
        inbox.directions = tuning.directions(config.hydra)
        tuning.check_storage(config.hydra)
        inbox.gpus = os.environ.get("CUDA_VISIBLE_DEVICES")
        for caution in tuning.cautions(config):
            warn(caution)

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        assert self.inbox.folder is not None
        self.inbox.folder.mkdir(parents=True, exist_ok=True)
        batch = {at: list(each) for at, each in enumerate(job_overrides, initial_job_idx)}
        self.overrides |= batch
        waiting = [list(batch)]
        while waiting:
            waiting += self._attempt(waiting.pop(0))
        if self.inbox.directions and not any(map(self.inbox.has_started, batch)):
            raise NothingStartedError
        outcomes = self.outcomes()
        return [_returned(outcomes[number]) for number in batch]

    def outcomes(self) -> dict[int, Outcome]:
        """One for every job, in order."""
        received = self.inbox.received() if self.overrides else {}
        return {at: received.get(at) or self._lost(at) for at in self.overrides}

    def _attempt(self, numbers: list[int]) -> list[list[int]]:
        """Run some consecutive jobs, and give the groups of them that deserve another attempt."""
        try:
            with submitted.awaited(self.launcher, numbers, self.causes):
                ended = self.launcher.launch([self.overrides[at] for at in numbers], numbers[0])
        except REFUSALS:
            raise
        except Exception as error:
            received = self.inbox.received()
            left = [number for number in numbers if number not in received]
            started = list(filter(self.inbox.has_started, numbers))
            if isinstance(error, BrokenExecutor) and len(numbers) > 1 and started:
                # One dead worker takes its pool with it. Those that ran are tried alone, from
                # their checkpoints, which shows whose fault it was.
                unstarted = _consecutive([at for at in left if at not in started])
                return [[at] for at in left if at in started] + unstarted
            self.causes |= dict.fromkeys(left, causes.of_launch(error))
            return []
        for number, job in zip(numbers, ended, strict=False):
            if job.status == JobStatus.FAILED:
                self.causes[number] = causes.of_error(job._return_value)
        return []

    def _lost(self, number: int) -> Outcome:
        metric = OmegaConf.select(self.config, "metric", throw_on_resolution_failure=False)
        return Outcome(
            FAILED,
            error=self.causes.get(number, causes.STOPPED),
            overrides=self.overrides[number],
            returned=tuning.values(metric, [], self.inbox.directions),
        )


def _consecutive(numbers: list[int]) -> list[list[int]]:
    """A launcher numbers its jobs from the first, so it can take no list with holes."""
    groups = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    return [[number for _, number in group] for _, group in groups]


def _returned(outcome: Outcome) -> JobReturn:
    job = JobReturn(overrides=outcome.overrides, status=JobStatus.COMPLETED)
    job.return_value = outcome.returned[0] if len(outcome.returned) == 1 else outcome.returned
    return job


@contextmanager
def supervised(inbox: Inbox) -> Iterator[Supervisor]:
    """Hydra takes launchers only from its own packages, so ours wraps the one that it makes."""
    supervisor, plugins = Supervisor(inbox), Plugins.instance()
    make: Callable[..., Any] = plugins.instantiate_launcher

    def wrap(*, config: DictConfig, **others: Any) -> Supervisor:
        supervisor.prepare(config)
        supervisor.launcher = make(config=config, **others)
        return supervisor

    vars(plugins)["instantiate_launcher"] = wrap
    try:
        yield supervisor
    finally:
        del vars(plugins)["instantiate_launcher"]
        if inbox.folder is not None:
            shutil.rmtree(inbox.folder, ignore_errors=True)
