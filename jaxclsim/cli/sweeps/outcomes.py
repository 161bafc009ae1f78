"""How jobs report to the command. `hydra.main` drops what they return, so they use an inbox."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from jaxclsim.cli import BAD_INPUT


@dataclass
class Outcome:
    status: int
    rows: list[dict[str, Any]] = field(default_factory=list)  # of sweep.csv
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    silent: bool = False  # another process of a distributed run speaks for this one
    overrides: list[str] = field(default_factory=list)
    command: str = ""  # that repeats this job alone
    unused: dict[str, str] = field(default_factory=dict)  # why each of these keys had no effect
    returned: list[float] = field(default_factory=list)  # what the sweeper was told
    checkpoint: str | None = None  # kept until no job of the sweep is left to resume


@dataclass
class Inbox:
    """A sweep's jobs may run on other machines, so their outcomes go through its folder."""

    only: Outcome | None = None  # of a single run, which shares the command's process
    folder: Path | None = None
    directions: list[str] = field(default_factory=list)  # of a sweeper that tunes
    gpus: str | None = None  # CUDA_VISIBLE_DEVICES, as the command found it

    def note_start(self, number: int) -> None:
        with suppress(FileNotFoundError):  # the command was stopped, and took the folder away
            self._path(f"{number}.started").touch()

    def has_started(self, number: int) -> bool:
        return self._path(f"{number}.started").exists()

    def send(self, number: int, outcome: Outcome, rank: int = 0) -> None:
        """A file has one writer. Of a job's several processes, only the first reports success."""
        if rank and not outcome.error:
            return
        draft = self._path(f"{number}.{rank}.part")
        with suppress(FileNotFoundError):
            draft.write_text(json.dumps(asdict(outcome)))
            draft.replace(draft.with_suffix(".json"))

    def received(self) -> dict[int, Outcome]:
        """By the jobs' numbers."""
        assert self.folder is not None
        with suppress(OSError):  # This makes NFS look again for files that other machines wrote.
            self.folder.chmod(self.folder.stat().st_mode)
        found: dict[int, list[Outcome]] = {}
        for path in sorted(self.folder.glob("*.json")):
            number = int(path.name.partition(".")[0])
            found.setdefault(number, []).append(Outcome(**json.loads(path.read_text())))
        return {number: min(sent, key=_precedence) for number, sent in found.items()}

    def _path(self, name: str) -> Path:
        assert self.folder is not None
        return self.folder / name


def _precedence(outcome: Outcome) -> tuple[bool, bool]:
    """Results come first. Then bad input, since one process with it makes the others fail."""
    return bool(outcome.error), outcome.status != BAD_INPUT
