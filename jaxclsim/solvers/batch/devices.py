"""Running one chunk on all devices of all hosts."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxclsim.solvers import compiling, traces

RUNS, EVERYWHERE = PartitionSpec("runs"), PartitionSpec()
# A lock for each kind of program, so that threads do not compile the same one side by side.
_compiling: defaultdict[Any, threading.Lock] = defaultdict(threading.Lock)


def mesh() -> Mesh:
    """All devices, or those that `jax.default_device` names."""
    chosen = jax.default_device.value
    devices = jax.devices(chosen) if chosen is None or isinstance(chosen, str) else [chosen]
    return Mesh(np.array(devices), ("runs",))


def threads(mesh: Mesh) -> int:
    """A single CPU device runs a program this small on one core, so several threads feed it."""
    if mesh.size > 1 or not compiling.on_cpu():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(count: int) -> Iterator[Callable[[Callable[[], Any]], Future]]:
    """Yield a function that starts a job on one of so many threads, with this one's settings."""
    x64, device = jax.enable_x64.value, jax.default_device.value

    def run(job: Callable[[], Any]) -> Any:
        with jax.enable_x64(x64), jax.default_device(device):
            return job()

    def start(job: Callable[[], Any]) -> Future:
        future = pool.submit(run, job)
        # Several hosts must all run their programs in one order.
        if jax.process_count() > 1:
            future.result()
        return future

    pool = ThreadPoolExecutor(count)
    try:
        yield start
    finally:
        # A program of several hosts never ends, if one of them was stopped before it began.
        pool.shutdown(wait=jax.process_count() == 1, cancel_futures=True)


def launcher(
    mesh: Mesh, function: Callable[..., Any], label: str, common: Any
) -> Callable[[tuple, int, Any], list[np.ndarray]]:
    """A function of a chunk, its padded size and the solver, which gives the leaves of the answer.

    Each device calls `function(real, *share, common, solver)` on its share of the chunk's runs, of
    which those that are not `real` are padding. `label` spells out what the function closes over.
    """
    common, options = _placed(common, mesh, EVERYWHERE), compiling.options()
    label = repr((list(mesh.devices), label))

    def launch(chunk: tuple, size: int, solver: Any) -> list[np.ndarray]:
        count = len(jax.tree.leaves(chunk)[0])
        # Runs are dealt to the devices in turn, so that a short chunk still uses them all.
        places = np.arange(size).reshape(-1, mesh.size).T.ravel()
        padded = jax.tree.map(lambda leaf: leaf[np.minimum(places, count - 1)], chunk)
        arguments = *_placed((places < count, *padded), mesh, RUNS), common, solver
        suited = compiling.suited(options, solver)
        with _compiling[jax.tree.structure(chunk)]:
            run = traces.compiled(sharded(mesh, function), arguments, label, suited)
        found = run()
        if jax.process_count() > 1:
            found = multihost_utils.process_allgather(found, tiled=True)
        return [np.asarray(leaf)[places.argsort()[:count]] for leaf in found]

    return launch


@cache
def sharded(mesh: Mesh, function: Callable[..., Any]) -> Callable[..., Any]:
    """The function on all devices. They share its last two arguments, and split the others."""

    @wraps(function)
    def spread(*arguments: Any) -> Any:
        specs = (RUNS,) * (len(arguments) - 2) + (EVERYWHERE, EVERYWHERE)
        on_each = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=RUNS, check_vma=False
        )
        return on_each(*arguments)

    return spread


def _placed(values: Any, mesh: Mesh, spec: PartitionSpec) -> Any:
    """Every host holds all the values, and hands its own devices their part."""
    sharding = NamedSharding(mesh, spec)
    if jax.process_count() == 1:
        return jax.device_put(values, sharding)
    return jax.tree.map(
        lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__), values
    )
