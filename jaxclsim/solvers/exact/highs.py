"""HiGHS in a process of its own, which can be ended at any moment.

On a large dense program HiGHS goes for most of a minute without a look at its clock or a call to
a callback, so within our process neither a time limit nor Ctrl-C could stop it.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

# How long after its deadline HiGHS may take to stop by itself, which saves starting a new process.
PATIENCE_SECONDS = 0.3
# On Windows a wait is deaf to Ctrl-C, so each is kept this short.
_WAIT_SECONDS = 0.1


class Program(NamedTuple):
    """The least `costs @ x`, with bounds on x and on the rows of a matrix in CSR form."""

    costs: Float[np.ndarray, " variables"]
    least: Float[np.ndarray, " variables"]
    most: Float[np.ndarray, " variables"]
    whole: Int[np.ndarray, " variables"]
    row_least: Float[np.ndarray, " rows"]
    row_most: Float[np.ndarray, " rows"]
    row_starts: Int[np.ndarray, " rows+1"]
    columns: Int[np.ndarray, " entries"]
    entries: Float[np.ndarray, " entries"]
    gap: float


class Report(NamedTuple):
    values: Float[np.ndarray, " variables"] | None = None
    lowest: float = -np.inf
    """A bound on the cost: +inf if the program is infeasible, -inf if nothing is known."""
    is_final: bool = False


def minimise(program: Program, deadline: float) -> Report:
    """The optimum, or all that HiGHS had found at the deadline, which is in `time.monotonic`."""
    report = Report()
    if time.monotonic() >= deadline:
        return report
    server = _take_server()
    try:
        server.ask(program, deadline)
        while not report.is_final and time.monotonic() < deadline + PATIENCE_SECONDS:
            report = report._replace(**server.news())
    finally:
        if report.is_final:
            _idle.append(server)
        else:
            server.end()
    return report


class _Server:
    """A process that runs `highs_server.py`, for one thread at a time."""

    def __init__(self) -> None:
        script = Path(__file__).with_name("highs_server.py")
        # It finds libraries where we do, and needs none of BLAS's threads, which are slow to start.
        settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            start_new_session=True,  # so that the terminal's Ctrl-C reaches us alone
        )
        self.parent = os.getpid()
        self.reports: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def ask(self, program: Program, deadline: float) -> None:
        """All processes of a machine share the monotonic clock."""
        with suppress(BrokenPipeError):  # `news` then says that it has died
            pickle.dump((program._asdict(), deadline), self.process.stdin)
            self.process.stdin.flush()

    def news(self) -> dict[str, Any]:
        """The fields of the report that have changed, after a short wait for some."""
        try:
            changed = self.reports.get(timeout=_WAIT_SECONDS)
        except queue.Empty:
            return {}
        if changed is None:
            raise RuntimeError(
                f"The process that runs HiGHS ended with status {self.process.wait()}. If it ran "
                "out of memory, use fewer assets or periods, or the solver ga."
            )
        return changed

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(BrokenPipeError):
            self.process.stdin.close()

    def _listen(self) -> None:
        with self.process.stdout as replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.reports.put(pickle.load(replies))
        self.reports.put(None)


_idle: list[_Server] = []


def _take_server() -> _Server:
    with suppress(IndexError):
        while True:
            server = _idle.pop()
            # After a fork, the servers in the list are still the parent's.
            if server.parent == os.getpid() and server.process.poll() is None:
                return server
    return _Server()


@atexit.register
def _end_idle_servers() -> None:
    for server in _idle:
        if server.parent == os.getpid():
            server.end()
