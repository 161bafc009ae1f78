from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxclsim as jc
from jaxclsim.solvers import compiling
from jaxclsim.solvers.batch import devices, many, sizing
from jaxclsim.solvers.batch.chunks import Chunks

KEYS = jax.random.split(jax.random.key(0), 2)
LIMITS = {"max_volatility": 0.01, "max_cvar": 0.02, "max_drawdown": 0.2}


def chunks_of(assets, periods, own_history=False, **fields):
    returns = np.random.default_rng(0).normal(0, 0.01, (periods, assets))
    data = {"returns": returns, "expected_returns": returns[0], "ideal": returns[:, 0]}
    batched = {"returns": np.stack([returns, returns])} if own_history else {}
    return Chunks(KEYS, jc.Problem(**data, min_clsim=0.5, **fields), batched)


def needs_of(chunks, solver):
    return sizing.footprint(chunks.first.problem, chunks.history, solver, chunks.shares_history)


def gpu(memory):
    stats = memory and {"bytes_limit": memory}
    return lambda: SimpleNamespace(platform="gpu", memory_stats=lambda: stats)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "runs", "market"),
    [
        (jc.GA(lanes=60, generations=0), 60, {"assets": 500, "periods": 300, **LIMITS}),
        (jc.GA(generations=0), 32, {"assets": 50, "periods": 500, "own_history": True} | LIMITS),
        (jc.PaperGA(), 256, {"assets": 200, "periods": 1000, "measure": "path"}),
    ],
)
def test_the_estimate_covers_what_xla_allocates_and_is_not_far_above(solver, runs, market):
    chunks = chunks_of(**market)
    shapes = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct((runs, *leaf.shape[1:]), leaf.dtype),
        (np.ones(2, bool), *chunks.take(np.arange(2))),
    )
    shared = chunks.history if chunks.shares_history else None
    program = jax.jit(devices.sharded(devices.mesh(), many.program(jax.random.key_impl(KEYS))))
    memory = program.lower(*shapes, None, shared, solver).compile().memory_analysis()
    used = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes

    needs = needs_of(chunks, solver)
    lanes = sizing.lanes_of(solver, chunks.first.problem, needs)
    working = lanes * needs.lane if isinstance(solver, jc.GA) else needs.population
    estimate = runs * needs.run + working + sum(leaf.nbytes for leaf in jax.tree.leaves(shared))
    assert used <= estimate <= 3 * used


@given(st.integers(1, 2**32), st.integers(1, 10**6), st.sampled_from([1, 8, 1024]))
def test_a_chunk_stays_within_the_budget_unless_one_run_exceeds_it(run_bytes, runs, lanes):
    size, fit = sizing.chunk_size(runs, lanes, run_bytes), sizing.runs_that_fit(run_bytes)
    assert 1 <= size <= fit and size.bit_count() == 1
    assert fit == 1 or fit * run_bytes <= sizing.budget() / 2
    assert 2 * fit * run_bytes > sizing.budget() / 2


def test_a_gpu_gets_the_lanes_that_its_memory_holds(monkeypatch):
    chunks, lanes = chunks_of(500, 300, **LIMITS), {}
    needs = needs_of(chunks, jc.GA())
    for memory in (80 * 2**30, 2 * 2**30, None):
        monkeypatch.setattr(compiling, "device", gpu(memory))
        lanes[memory] = sizing.lanes_of(jc.GA(), chunks.first.problem, needs)
    # A lane takes about a megabyte, and the lanes get an eighth of the memory.
    assert lanes == {80 * 2**30: 1024, 2 * 2**30: 256, None: 1024}
    assert sizing.lanes_of(jc.GA(lanes=5000), chunks.first.problem, needs) == 5000


def test_a_sweep_over_batch_sizes_meets_one_chunk_size_on_a_cpu_and_three_on_a_gpu(monkeypatch):
    counts = [1, 3, 100, 4096, 4097, 30_000, 10**6]
    assert {sizing.chunk_size(count, 8, 10_000) for count in counts} == {256}
    monkeypatch.setattr(compiling, "device", gpu(80 * 2**30))
    sizes = [sizing.chunk_size(count, 1024, 10_000) for count in counts]
    assert sizes == [4096] * 4 + [16_384, 65_536, 65_536]


def test_on_a_cpu_a_dear_step_is_taken_for_no_idle_lane():
    plain, limited = chunks_of(20, 50), chunks_of(20, 50, max_volatility=0.01)
    lanes = [
        sizing.lanes_of(jc.GA(), each.first.problem, needs_of(each, jc.GA()))
        for each in (plain, limited)
    ]
    assert lanes == [8, 1]


def test_a_large_population_evolves_in_fewer_runs_at_a_time(monkeypatch):
    monkeypatch.setattr(compiling, "device", gpu(16 * 2**30))
    chunks, usual = chunks_of(500, 300), jc.PaperGA()
    assert sizing.populations_of(1024, needs_of(chunks, usual)) == 64
    assert sizing.populations_of(1024, needs_of(chunks, replace(usual, population=100_000))) == 1
