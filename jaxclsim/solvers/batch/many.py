"""Many runs in bounded chunks, on every core, device and host."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import as_float, is_traced, rebuild
from jaxclsim.model.checks import MAX_WEIGHTS, check_shapes
from jaxclsim.model.problem import Problem
from jaxclsim.model.solution import Solution
from jaxclsim.solvers.arguments import as_keys
from jaxclsim.solvers.batch import devices, sizing
from jaxclsim.solvers.batch.checkpoint import Checkpoint
from jaxclsim.solvers.batch.chunks import COUNTS, Chunks, ReducedChunks
from jaxclsim.solvers.batch.padding import can_pad, padded, padded_history
from jaxclsim.solvers.reduction import History, Reduced
from jaxclsim.solvers.search import in_stages
from jaxclsim.solvers.settings import GA, PaperGA
from jaxclsim.solvers.solve import (
    DEFAULT_SOLVER,
    check_arguments,
    compiled_form,
    run_many,
    solve,
)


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

    with _reporter(progress, len(keys)) as report:
        chunks = Chunks(keys, problem, batched)
        return solve_chunks(chunks, jax.random.key_impl(keys), solver, report, checkpoint)


def solve_chunks(
    chunks: Chunks | ReducedChunks,
    key_type: Any,
    solver: GA | PaperGA,
    report: Callable[[int], None],
    checkpoint: str | os.PathLike[str] | None,
) -> Solution:
    """`solve_many` for runs that are checked."""
    mesh, count = devices.mesh(), len(chunks.key_data)
    assets, solver = np.size(chunks.first.problem.expected_returns), compiled_form(solver)
    size, filled = _chunk_sizes(chunks, mesh, solver)
    jobs = np.split(np.arange(count), range(filled, count, filled))
    common = chunks.history if chunks.shares_history else None
    store = None if checkpoint is None else Checkpoint(Path(checkpoint), common)
    common = common and padded_history(common) if can_pad(solver) else common
    launcher = devices.launcher(mesh, program(key_type), str(key_type), common)

    def compute(key_data: np.ndarray, runs: Reduced) -> Solution:
        runs = padded(runs) if can_pad(solver) else runs

        def launch(solver: GA | PaperGA, earlier: Solution | None) -> Solution:
            return Solution._make(launcher((key_data, runs, earlier), size, solver))

        found = in_stages(launch, runs.problem, solver)
        return found._replace(weights=found.weights[:, :assets])

    def work(rows: Int[np.ndarray, " runs"]) -> Sequence[np.ndarray]:
        chunk = chunks.take(rows)
        solved = partial(compute, *chunk)
        return solved() if store is None else store.fetch((chunk, solver), solved)

    answer: list[np.ndarray] = []
    with devices.workers(devices.threads(mesh)) as start:
        running = deque(start(partial(work, rows)) for rows in jobs)
        for rows in jobs:
            found = running.popleft().result()
            answer = answer or [np.empty((count, *each.shape[1:]), each.dtype) for each in found]
            for whole, part in zip(answer, found, strict=True):
                whole[rows] = part
            report(len(rows))
    return Solution._make(answer)


@cache
def program(key_type: Any) -> Callable[..., Solution]:
    """The function that solves one device's share of a chunk."""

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

    return share


def _checked(problem: Problem, count: int, batched: dict[str, Any]) -> dict[str, Any]:
    assets = np.shape(problem.expected_returns)[0]
    if not 0 < count * assets <= MAX_WEIGHTS:
        raise InputError(
            f"keys asks for {count:,} runs of {assets:,} assets. A batch takes from 1 to "
            f"{MAX_WEIGHTS // assets:,} such runs; split a larger one over several calls."
        )
    fields = [name for name in vars(problem) if name not in ("measure", "risk_factors")]
    for name, value in batched.items():
        if name not in fields:
            raise InputError(
                f"{name} cannot vary within a batch; these can: {', '.join(fields)}. "
                "For each measure or number of factors, make a call of its own."
            )
        batched[name] = value = as_float(name, value)
        if np.shape(value)[:1] != (count,):
            raise InputError(
                f"{name} has shape {np.shape(value)}, and needs a first axis of {count}, "
                "one for each key. A value that all runs share goes in the problem."
            )
    one: dict[str, Any] = {name: np.broadcast_to(0.0, v.shape[1:]) for name, v in batched.items()}
    if one.keys() & COUNTS:
        if any(one.pop(name, np.zeros(())).ndim for name in COUNTS):
            raise InputError("min_assets and max_assets need one whole number for each key.")
        one |= {"min_assets": 1, "max_assets": None}
    check_shapes(vars(problem) | one)
    return batched


def _chunk_sizes(
    chunks: Chunks | ReducedChunks, mesh: Mesh, solver: GA | PaperGA
) -> tuple[int, int]:
    """How many runs a chunk has room for, and how many it is given."""
    problem, count = chunks.first.problem, len(chunks.key_data)
    needs = sizing.footprint(problem, chunks.history, solver, chunks.shares_history)
    lanes = sizing.lanes_of(solver, problem, needs)
    size = mesh.size * sizing.chunk_size(math.ceil(count / mesh.size), lanes, needs.run)
    # Padding is skipped, so a small batch can be cut finer to keep every core busy.
    return size, min(size, max(math.ceil(count / devices.threads(mesh)), lanes))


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
