"""`jax.default_device(cpu)` on a host with a GPU, for which a stand-in answers."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from jax._src import xla_bridge
from jax.experimental.compilation_cache import compilation_cache

import jaxclsim as jc
from jaxclsim.solvers import compiling, traces
from jaxclsim.solvers.batch import sizing

KEYS = jax.random.split(jax.random.key(0), 3)


@pytest.fixture
def gpu_host(monkeypatch, tmp_path, compile_cache):
    """JAX names a GPU as its default, and no trace is kept from before."""
    gpu, local_devices = SimpleNamespace(platform="gpu", memory_stats=dict), jax.local_devices
    monkeypatch.setattr(xla_bridge, "default_backend", lambda: "cuda")
    monkeypatch.setattr(
        jax, "local_devices", lambda backend: local_devices(backend=backend) if backend else [gpu]
    )
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    compilation_cache.reset_cache()
    yield
    jax.config.update("jax_compilation_cache_dir", compile_cache)
    compilation_cache.reset_cache()


@pytest.mark.parametrize("by_name", [False, True])
def test_a_kept_trace_is_for_the_chosen_device(gpu_host, by_name):
    assert not compiling.on_cpu() and jax.export.default_export_platform() == "cuda"
    with jax.default_device("cpu" if by_name else jax.devices("cpu")[0]):
        (doubled,) = traces.compiled(lambda x: 2 * x, (np.ones(3, np.float32),), "", ())()
    assert doubled.tolist() == [2, 2, 2]


@pytest.mark.slow
def test_the_pools_threads_size_their_lanes_for_the_chosen_device(gpu_host, make, monkeypatch):
    seen, lanes_of = [], sizing.lanes_of
    monkeypatch.setattr(
        sizing, "lanes_of", lambda *given: seen.append(lanes_of(*given)) or seen[-1]
    )
    with jax.default_device(jax.devices("cpu")[0]):
        found = jc.solve_many(KEYS, make(min_clsim=0), jc.PaperGA(population=7, generations=1))
    # Once for the chunks, and once in the thread that traces the search.
    assert seen == [sizing.CPU_LANES] * 2 and found.feasible.all()
