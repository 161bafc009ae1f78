"""Solving one chunk on all devices of all hosts."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Bool

from jaxclsim.model.solution import Solution
from jaxclsim.solvers import compiling, traces
from jaxclsim.solvers.reduction import History, Reduced
from jaxclsim.solvers.solve import run_many

# The keys' data, the runs, and what was found for them earlier, if anything.
Chunk = tuple[np.ndarray, Reduced, Solution | None]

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


def launcher(
    mesh: Mesh, key_type: Any, history: History | None
) -> Callable[[Chunk, int, Any], Solution]:
    """A function of a chunk, its padded size and the solver, to call from any thread."""
    common = _placed(history, mesh, EVERYWHERE)
    # A new thread has none of this one's settings.
    x64, device = jax.enable_x64.value, jax.default_device.value
    options, label = compiling.options(), repr((list(mesh.devices), str(key_type)))

    def launch(chunk: Chunk, size: int, solver: Any) -> Solution:
        count = len(chunk[0])
        # Runs are dealt to the devices in turn, so that a short chunk still uses them all.
        places = np.arange(size).reshape(-1, mesh.size).T.ravel()
        padded = jax.tree.map(lambda leaf: leaf[np.minimum(places, count - 1)], chunk)
        with jax.enable_x64(x64), jax.default_device(device):
            arguments = *_placed((places < count, *padded), mesh, RUNS), common, solver
            with _compiling[jax.tree.structure(arguments[2])]:
                run = traces.compiled(program(mesh, key_type), arguments, label, options)
            found = Solution._make(run())
            if jax.process_count() > 1:
                found = multihost_utils.process_allgather(found, tiled=True)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[places.argsort()[:count]], found)

    return launch


@cache
def program(mesh: Mesh, key_type: Any) -> Callable[..., Solution]:
    """The function that solves a chunk, each device its share."""

    def share(
        real: Bool[Array, " runs"],
        keys: Array,
        runs: Reduced,
        earlier: Solution | None,
        history: History | None,
        solver: Any,
    ) -> Solution:
        keys = jax.random.wrap_key_data(keys, impl=key_type)
        return run_many(keys, runs, history, solver, real, earlier)

    specs = (RUNS, RUNS, RUNS, RUNS, EVERYWHERE, EVERYWHERE)
    return jax.shard_map(share, mesh=mesh, in_specs=specs, out_specs=RUNS, check_vma=False)


def _placed(values: Any, mesh: Mesh, spec: PartitionSpec) -> Any:
    """Every host holds all the values, and hands its own devices their part."""
    sharding = NamedSharding(mesh, spec)
    if jax.process_count() == 1:
        return jax.device_put(values, sharding)
    return jax.tree.map(
        lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__), values
    )
