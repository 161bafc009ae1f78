import gc
import os
import signal
from functools import cache
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from jaxclsim.solvers.compiling import CPU_OPTIONS, HASTY_OPTIONS
from scripts.benchmarks.problems import load_returns

# A search inside a transformation cannot ask for options, and a test's is soon over once compiled.
OPTIONS = CPU_OPTIONS | HASTY_OPTIONS
if jax.__version_info__ >= (0, 11):  # XLA has since dropped it, and aborts at an unknown flag
    del OPTIONS["xla_cpu_use_fusion_emitters"]
FLAGS = (f"--{name}={str(value).lower()}" for name, value in OPTIONS.items())
os.environ.setdefault("XLA_FLAGS", " ".join(FLAGS))
# As in the command: tracing makes objects by the million, and collecting them often is slow.
gc.set_threshold(100_000)
# A shell's background job starts with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of vendor data beside the checkout, which cannot be shipped."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("real market data is not shipped, and none lies beside the checkout")
    return folder


@pytest.fixture(scope="session")
def real_returns(real_data):
    """A market's returns for 2016 to 2019, by its name."""
    return cache(lambda name: load_returns(real_data / "markets" / f"{name}.csv", "2020-01-01"))


@pytest.fixture(scope="session", autouse=True)
def compile_cache(pytestconfig):
    """Compiling is most of the suite's time, so workers, subprocesses and later runs share it."""
    folder = str(pytestconfig.cache.mkdir("compiled"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_COMPILATION_CACHE_DIR", folder)
        jax.config.update("jax_compilation_cache_dir", folder)
        yield folder


@pytest.fixture
def compilations(caplog):
    """A function that lists what JAX has compiled since the test began, with empty caches."""
    jax.clear_caches()
    # The solver's threads would not see the context manager of the same name.
    jax.config.update("jax_log_compiles", True)
    yield lambda: [line.split()[1] for line in caplog.messages if line.startswith("Compiling")]
    jax.config.update("jax_log_compiles", False)
