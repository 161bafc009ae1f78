"""The script of the process in which HiGHS runs: pickled programs in, pickled reports out.

It imports nothing of this package, so it starts in a fraction of a second.
"""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, BinaryIO

import highspy
import numpy as np

Report = dict[str, Any]
_Status = highspy.HighsModelStatus


def solve(program: dict[str, Any], deadline: float, send: Callable[[Report], None]) -> None:
    """Send each better answer and bound as it comes, since the process may be ended at any time."""
    is_integer = program["whole"].any()
    # Presolve has called feasible programs infeasible, so that verdict is checked without it.
    for presolve in ("on", "off"):
        send({"values": None, "lowest": -np.inf})
        highs = _loaded(program, presolve, max(deadline - time.monotonic(), 0.0))
        _report_progress(highs, send)
        highs.run()
        status = highs.getModelStatus()
        if status in (_Status.kOptimal, _Status.kTimeLimit):
            break
    facts, lowest = highs.getInfo(), -np.inf
    if status == _Status.kInfeasible:
        lowest = np.inf
    elif is_integer and status in (_Status.kOptimal, _Status.kTimeLimit):
        lowest = facts.mip_dual_bound
    elif status == _Status.kOptimal:
        lowest = facts.objective_function_value
    has_incumbent = is_integer and status == _Status.kTimeLimit
    has_incumbent = has_incumbent and np.isfinite(facts.objective_function_value)
    has_values = status == _Status.kOptimal or has_incumbent
    values = np.array(highs.getSolution().col_value) if has_values else None
    send({"values": values, "lowest": lowest, "is_final": True})


def _loaded(program: dict[str, Any], presolve: str, seconds: float) -> highspy.Highs:
    highs = highspy.Highs()
    # With one thread, the answer does not depend on the machine's cores.
    options: dict[str, Any] = {"output_flag": False, "threads": 1, "presolve": presolve}
    for name, value in (options | {"time_limit": seconds, "mip_rel_gap": program["gap"]}).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        len(program["costs"]),
        len(program["row_least"]),
        len(program["entries"]),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program["costs"],
        program["least"],
        program["most"],
        program["row_least"],
        program["row_most"],
        program["row_starts"],
        program["columns"],
        program["entries"],
        program["whole"],
    )
    return highs


def _report_progress(highs: highspy.Highs, send: Callable[[Report], None]) -> None:
    lowest = -np.inf

    def on_check(event: Any) -> None:
        nonlocal lowest
        # An infinite bound is a verdict of infeasibility, which only the final report may give.
        if lowest < event.data_out.mip_dual_bound < np.inf:
            lowest = event.data_out.mip_dual_bound
            send({"lowest": lowest})

    def on_incumbent(event: Any) -> None:
        send({"values": np.array(event.data_out.mip_solution)})

    highs.cbMipInterrupt.subscribe(on_check)
    highs.cbMipImprovingSolution.subscribe(on_incumbent)


def _listen(requests: BinaryIO, waiting: queue.SimpleQueue) -> None:
    """The pipe closes however the parent ends, and then this process ends too, even mid-solve."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        os._exit(0)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # Some releases of HiGHS print debugging lines to stdout, whatever they are told.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def send(report: Report) -> None:
        try:
            pickle.dump(report, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)

    waiting: queue.SimpleQueue = queue.SimpleQueue()
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    while True:
        program, deadline = waiting.get()
        solve(program, deadline, send)


if __name__ == "__main__":
    main()
