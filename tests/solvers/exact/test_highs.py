"""The process in which HiGHS runs."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import jaxclsim as jc
from jaxclsim.solvers.exact import highs
from jaxclsim.solvers.exact.milp import Block, maximum, rows

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def knapsack(seconds=60):
    """Of the weights 5, 4 and 3, with the values 10, 7 and 6, the last two fill 7 best."""
    limits = [rows(0, 7, taken=np.array([[5, 4, 3]]))]
    blocks, gains = {"taken": Block(3, 0, 1, True)}, {"taken": [10, 7, 6]}
    return maximum(blocks, limits, gains, time.monotonic() + seconds, 0)


def market_split(deadline):
    """Cornuéjols and Dawande's problem, which takes branch and bound years at this size."""
    matrix = np.random.default_rng(0).integers(0, 100, (8, 70))
    half, eye = matrix.sum(axis=1) // 2, np.eye(8)
    blocks = {"taken": Block(70, 0, 1, True), "short": Block(8), "over": Block(8)}
    limits = [rows(half, half, taken=matrix, short=eye, over=-eye)]
    answer = maximum(blocks, limits, {"short": -1, "over": -1}, deadline, 0)
    return answer, np.abs(half - matrix @ answer.values["taken"]).sum()


@pytest.fixture
def process():
    """That of the next solve."""
    assert knapsack().gain == pytest.approx(13)
    return highs._idle[-1].process


@pytest.fixture
def after():
    """A function that calls another from a signal's handler, some seconds from now."""

    def schedule(seconds, action):
        signal.signal(signal.SIGALRM, lambda *_: action())
        signal.setitimer(signal.ITIMER_REAL, seconds)

    yield schedule
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)


def test_a_highs_that_ignores_its_clock_is_ended_and_what_it_found_is_kept(process, after):
    after(1, lambda: process.send_signal(signal.SIGSTOP))
    answer, missed = market_split(time.monotonic() + 1.2)
    assert process.returncode == -signal.SIGKILL
    assert answer.gain == pytest.approx(-missed) and answer.bound == pytest.approx(0, abs=1e-6)
    assert knapsack().gain == pytest.approx(13)


def test_ctrl_c_ends_highs(process, after):
    after(0.2, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        market_split(time.monotonic() + 60)
    assert process.returncode == -signal.SIGKILL


def test_a_highs_that_dies_is_an_error_and_no_verdict(process, after):
    after(0.2, process.kill)
    with pytest.raises(RuntimeError, match="ended with status -9"):
        market_split(time.monotonic() + 60)


def test_highs_ends_with_a_parent_that_is_killed():
    script = (
        "import os, runpy, signal, threading;"
        f"test = runpy.run_path({__file__!r}); print(test['knapsack']().gain, flush=True);"
        "threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGKILL)).start();"
        "test['market_split'](float('inf'))"
    )
    # HiGHS's process shares the pipe of standard error, which is read until all have closed it.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, round(float(done.stdout)), done.stderr) == (-signal.SIGKILL, 13, b"")


def test_threads_solve_side_by_side_and_touch_no_descriptor(make, capfd, monkeypatch):
    problems = [make(min_clsim=level) for level in (0.85, 0.9, 0.95)]
    alone = [jc.solve_exact(problem).objective for problem in problems]
    pools = threadpool_info()
    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.delattr(os, "dup2")
        assert [found.objective for found in pool.map(jc.solve_exact, problems)] == alone
    assert threadpool_info() == pools
    os.write(1, b"still heard")
    assert capfd.readouterr() == ("still heard", "")
