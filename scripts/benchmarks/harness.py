"""Timing and printing, the same for every benchmark."""

import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeVar

import jax

from jaxclsim.cli.jobs import compile_cache

T = TypeVar("T")


class Times(NamedTuple):
    """In seconds. Processor time adds up all threads, so it compares programs core for core."""

    clock: float
    processor: float


def begin(keep_compilations: bool = True) -> None:
    """Say what the figures are measured on."""
    compile_cache.use(keep_compilations)
    devices = f"{jax.device_count()} × {jax.devices()[0].device_kind}"
    versions = f"Python {platform.python_version()}, JAX {jax.__version__}"
    print(f"{devices}; {os.cpu_count()} cores of {platform.machine()}; {versions}\n")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, Times]:
    """What the work returns, and the medians of its times."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter(), time.process_time()
        result = jax.block_until_ready(work())
        times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    return result, Times(*map(median, zip(*times, strict=True)))


def alone(work: Callable[..., T], *arguments: object) -> T:
    """In a process of its own, which has traced nothing and has no earlier peak of memory."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, compile_cache.use, (True,)) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> int:
    """This process's own. On Linux `ru_maxrss` would start from that of its parent."""
    if sys.platform == "darwin":
        return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)


def show(title: str, rows: dict[str, dict[str, object]]) -> None:
    """Print a Markdown table with a row for each key."""
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    lines = [[title, *columns], ["---"] * (1 + len(columns))]
    lines += [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n", flush=True)
