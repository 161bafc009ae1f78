"""Many runs in bounded chunks, on every core, device and host."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Int, PRNGKeyArray

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import as_float, is_traced, rebuild
from jaxclsim.model.checks import MAX_WEIGHTS, check_shapes
from jaxclsim.model.problem import STATIC_FIELDS, Problem
from jaxclsim.model.solution import Solution
from jaxclsim.solvers.checkpoint import Checkpoint
from jaxclsim.solvers.instance import asset_profiles, uniform_precision
from jaxclsim.solvers.settings import GA, PaperGA
from jaxclsim.solvers.solve import DEFAULT_SOLVER, as_keys, check_arguments, run, slot_count, solve

CHUNK_BYTES = 2**25
CPU_CHUNK, ACCELERATOR_CHUNK = 64, 1024
RUNS = PartitionSpec("runs")


def solve_many(
    keys: PRNGKeyArray,
    problem: Problem,
    solver: GA | PaperGA = DEFAULT_SOLVER,
    *,
    progress: bool | Callable[[int], None] = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **batched: Any,
) -> Solution:
    """One run for each key. Each other keyword is a field of the problem with a leading batch axis.

    The answer holds NumPy arrays. A run with a bad value is INVALID and spoils no other.
    `progress` shows a bar, or is called with the size of each finished chunk. Finished chunks are
    kept in the folder `checkpoint`, from which the same call resumes. Under a JAX transformation
    this is `jax.vmap` of `solve`, in one piece.
    """
    check_arguments(problem, solver)
    keys = as_keys("keys", keys, 1)
    batched = _checked(problem, len(keys), batched)
    if is_traced(keys, problem, solver, batched):
        return jax.vmap(lambda key, own: solve(key, rebuild(problem, **own), solver))(keys, batched)

    batched = {name: np.asarray(value) for name, value in batched.items()}
    runs = np.asarray(jax.random.key_data(keys)), batched
    mesh = Mesh(np.array(_devices()), ("runs",))
    jobs = list(_plan(problem, solver, batched, len(keys), mesh))
    store = None if checkpoint is None else Checkpoint(Path(checkpoint), problem)
    shared = _placed(_share(problem, batched), NamedSharding(mesh, PartitionSpec()))
    program = _program(mesh, jax.random.key_impl(keys))
    x64 = jax.config.jax_enable_x64

    def work(job: tuple[np.ndarray, int, GA | PaperGA]) -> Solution:
        rows, size, settings = job
        own = jax.tree.map(lambda leaf: leaf[rows], runs)

        def compute() -> Solution:
            # Runs are dealt to the devices in turn, so that a short chunk still uses them all.
            places = np.arange(size).reshape(-1, mesh.size).T.ravel()
            padded = jax.tree.map(lambda leaf: leaf[np.minimum(places, len(rows) - 1)], own)
            chunk = _placed((places < len(rows), *padded), NamedSharding(mesh, RUNS))
            found = program(chunk, *shared, settings)
            if jax.process_count() > 1:
                found = multihost_utils.process_allgather(found, tiled=True)
            return jax.tree.map(lambda leaf: np.asarray(leaf)[places.argsort()[: len(rows)]], found)

        with jax.enable_x64(x64):
            return compute() if store is None else store.fetch((own, settings), compute)

    answer: Any = None
    with _reporter(progress, len(keys)) as report, _pool(mesh) as pool:
        for (rows, _, _), found in zip(jobs, pool.map(work, jobs), strict=True):
            if answer is None:
                answer = jax.tree.map(lambda a: np.empty((len(keys), *a.shape[1:]), a.dtype), found)
            for whole, part in zip(answer, found, strict=True):
                whole[rows] = part
            report(len(rows))
    return answer


def _checked(problem: Problem, count: int, batched: dict[str, Any]) -> dict[str, Any]:
    assets = np.shape(problem.expected_returns)[0]
    if not 0 < count * assets <= MAX_WEIGHTS:
        raise InputError(
            f"keys asks for {count:,} runs of {assets:,} assets. A batch takes from 1 to "
            f"{MAX_WEIGHTS // assets:,} such runs; split a larger one over several calls."
        )
    fields = [name for name in vars(problem) if name not in STATIC_FIELDS]
    for name, value in batched.items():
        if name not in fields:
            raise InputError(
                f"{name} cannot vary within a batch; these can: {', '.join(fields)}. "
                f"For each value of {', '.join(STATIC_FIELDS)}, make a call of its own."
            )
        batched[name] = value = as_float(name, value)
        if np.shape(value)[:1] != (count,):
            raise InputError(
                f"{name} has shape {np.shape(value)}, and needs a first axis of {count}, "
                "one for each key. A value that all runs share goes in the problem."
            )
    one = {name: np.broadcast_to(0.0, value.shape[1:]) for name, value in batched.items()}
    check_shapes(rebuild(problem, **one))
    return batched


def _plan(
    problem: Problem, solver: GA | PaperGA, batched: dict[str, np.ndarray], count: int, mesh: Mesh
) -> Iterator[tuple[Int[np.ndarray, " runs"], int, GA | PaperGA]]:
    """Each chunk's runs, padded size and solver. Runs with different slots are kept apart."""
    on_cpu = mesh.devices.flat[0].platform == "cpu"
    run_bytes = sum(value[0].nbytes for value in batched.values()) + 1
    size = mesh.size * int(
        np.clip(CHUNK_BYTES // run_bytes, 1, CPU_CHUNK if on_cpu else ACCELERATOR_CHUNK)
    )
    # On a CPU padding is skipped, so a small batch can be cut finer to keep every core busy.
    filled = (
        min(size, mesh.size * -(-count // (4 * _workers(mesh) * mesh.size))) if on_cpu else size
    )
    groups = [(np.arange(count), solver)]
    if isinstance(solver, GA):
        upper = (
            batched["max_weight"].reshape(count, -1)
            if "max_weight" in batched
            else np.asarray(problem.max_weight)[None, ...].reshape(1, -1)
        )
        parts = np.array_split(upper, 1 + len(upper) // 1024)
        slots = np.concatenate(
            [np.broadcast_to(slot_count(problem, solver, part), len(part)) for part in parts]
        )
        slots = np.broadcast_to(slots, count)
        groups = [
            (np.flatnonzero(slots == n), rebuild(solver, slots=int(n))) for n in np.unique(slots)
        ]
    for rows, settings in groups:
        for start in range(0, len(rows), filled):
            yield rows[start : start + filled], size, settings


def _share(problem: Problem, batched: dict[str, Any]) -> tuple[Problem, Array | None]:
    """What all runs have in common, with the history reduced once if they share that too."""
    return problem, None if {"returns", "periods"} & set(batched) else _profiles(problem)


@jax.jit
def _profiles(problem: Problem) -> Array:
    return asset_profiles(uniform_precision(problem))


@cache
def _program(mesh: Mesh, key_type: Any) -> Callable[..., Solution]:
    """The compiled function that solves one chunk, with each device taking its share."""

    def share(chunk: tuple, problem: Problem, history: Array | None, solver: Any) -> Solution:
        real, *runs = chunk

        def one(key: Array, own: dict[str, Array]) -> Solution:
            whole = uniform_precision(rebuild(problem, **own))
            profiles = (
                asset_profiles(whole) if history is None else history.astype(whole.ideal.dtype)
            )
            return run(jax.random.wrap_key_data(key, impl=key_type), whole, profiles, solver)

        if mesh.devices.flat[0].platform != "cpu":
            return jax.vmap(one)(*runs)
        # A CPU gains little from vmap, under which every run waits for the slowest in each loop.
        solve_row = jax.jit(one)
        row = partial(jax.tree.map, is_leaf=None)
        shapes = jax.eval_shape(solve_row, *row(lambda leaf: leaf[0], runs))
        blank = jax.tree.map(lambda leaf: jnp.zeros((len(real), *leaf.shape), leaf.dtype), shapes)

        def step(index: Array, answer: Solution) -> Solution:
            found = solve_row(*row(lambda leaf: leaf[index], runs))
            return jax.tree.map(lambda whole, part: whole.at[index].set(part), answer, found)

        return lax.fori_loop(0, real.sum(), step, blank)

    everywhere = PartitionSpec()
    specs = (RUNS, everywhere, everywhere, everywhere)
    return jax.jit(jax.shard_map(share, mesh=mesh, in_specs=specs, out_specs=RUNS, check_vma=False))


def _placed(values: Any, sharding: NamedSharding) -> Any:
    """Every host holds all the values, and hands its own devices their part."""

    def place(leaf: Any) -> Array:
        leaf = np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.result_type(leaf)))
        return jax.make_array_from_callback(leaf.shape, sharding, lambda index: leaf[index])

    return jax.tree.map(place, values)


def _devices() -> list[Any]:
    chosen = jax.config.jax_default_device
    if chosen is None:
        return jax.devices()
    return jax.devices(chosen) if isinstance(chosen, str) else [chosen]


def _workers(mesh: Mesh) -> int:
    """A single CPU device runs one small program on one core, so feed it from several threads."""
    if mesh.size > 1 or mesh.devices.flat[0].platform != "cpu":
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _pool(mesh: Mesh) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(_workers(mesh))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _reporter(
    progress: bool | Callable[[int], None], total: int
) -> Iterator[Callable[[int], None]]:
    if progress is not True:
        yield progress or (lambda _: None)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        yield partial(bar.advance, bar.add_task("Solving", total=total))
