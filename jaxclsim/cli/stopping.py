"""Ctrl-C and SIGTERM, which both stop a run so that it can be resumed."""

import _thread
import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Long enough for the callback that lost an exception to have returned.
_RETRY_SECONDS = 0.05


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a scheduler or `kill` sends it."""


@contextmanager
def orderly_termination() -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, and then ends the process. A second one does so at once."""
    before = signal.signal(signal.SIGTERM, _unwind)
    try:
        yield
    except Terminated:
        sys.stdout.flush()
        signal.raise_signal(signal.SIGTERM)
        raise
    finally:
        signal.signal(signal.SIGTERM, before)


def _unwind(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    raise Terminated


@contextmanager
def at_once() -> Iterator[None]:
    """Either signal ends the command outright, for a long wait in which no Python code can run."""
    are_ours = signal.getsignal(signal.SIGTERM) is _unwind
    numbers = (signal.SIGINT, signal.SIGTERM) if are_ours else ()
    before = {number: signal.signal(number, signal.SIG_DFL) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def no_signal_lost() -> Iterator[None]:
    """Raise again what a signal's handler raised where Python can only print it and go on.

    JAX has a callback on every garbage collection, so a signal that comes during one lands there.
    """
    before = sys.unraisablehook

    def on_lost(lost: Any) -> None:
        error = lost.exc_value
        is_stop = isinstance(error, KeyboardInterrupt | SystemExit)
        is_timeout = type(error).__name__ == "UncompletedJobError"  # of submitit
        if not (is_stop or is_timeout) or threading.current_thread() is not threading.main_thread():
            before(lost)
            return

        def raise_again(*_: object) -> None:
            signal.signal(signal.SIGINT, usual)
            raise error

        usual = signal.signal(signal.SIGINT, raise_again)
        threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()

    sys.unraisablehook = on_lost
    try:
        yield
    finally:
        sys.unraisablehook = before


def leave_hosts(status: int) -> None:
    """End a process that has joined others. At an ordinary exit, JAX waits minutes for them."""
    if "jax" in sys.modules and sys.modules["jax"].distributed.is_initialized():
        sys.stdout.flush()
        os._exit(status)


def how_to_resume(folder: object) -> str:
    return f"To go on, add {shlex.quote(f'resume={folder}')}"
