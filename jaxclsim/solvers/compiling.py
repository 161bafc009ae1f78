"""How XLA should compile a search that is a program of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

from jaxclsim.solvers.parameters import PaperParameters

Options = tuple[tuple[str, Any], ...]

# A search is hundreds of tiny kernels. These halve the time to compile them on a CPU, and keep XLA
# from handing them to other threads, which costs more than they do.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_parallel_codegen_split_count": 2,
}
# The paper's GA has few kernels and long ones, which take a third less time if fully optimised.
PAPER_OPTIONS = {"xla_cpu_use_fusion_emitters": True, "xla_backend_optimization_level": 3}
HASTY_OPTIONS = {"xla_backend_optimization_level": 0}
_hasty = ContextVar("hasty", default=False)


def device() -> jax.Device:
    """This host's default device, which `jax.default_device` may give as itself or by platform."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


def on_cpu() -> bool:
    return device().platform == "cpu"


def is_outermost() -> bool:
    """Whether no JAX transformation is under way."""
    with jax.core.eval_context():
        outermost = get_opaque_trace_state()
    return get_opaque_trace_state() == outermost


def options() -> Options:
    """The compiler's options here and now. Inside a JAX transformation there can be none."""
    chosen = _known() if on_cpu() and is_outermost() else ()
    return _changed(chosen, HASTY_OPTIONS) if _hasty.get() else chosen


def suited(chosen: Options, solver: Any) -> Options:
    """The options, changed to suit the solver."""
    return _changed(chosen, PAPER_OPTIONS) if isinstance(solver, PaperParameters) else chosen


def _changed(chosen: Options, changes: dict[str, Any]) -> Options:
    return tuple((name, changes.get(name, value)) for name, value in chosen)


@contextmanager
def in_haste(wanted: bool) -> Iterator[None]:
    """On a CPU, compile in half the time a program that runs three to five times as long."""
    token = _hasty.set(wanted)
    try:
        yield
    finally:
        _hasty.reset(token)


@cache
def jitted(function: Callable[..., Any], chosen: Options) -> jax.stages.Wrapped:
    return jax.jit(function, compiler_options=dict(chosen))


@cache
def _known() -> Options:
    """Those that this release of XLA has. JAX 0.12 lacks `xla_cpu_use_fusion_emitters`."""
    if _compiles_with(CPU_OPTIONS):
        return tuple(CPU_OPTIONS.items())
    return tuple(option for option in CPU_OPTIONS.items() if _compiles_with(dict([option])))


def _compiles_with(chosen: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options=chosen).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
