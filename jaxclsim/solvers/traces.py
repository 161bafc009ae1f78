"""Traced programs, kept on disk beside JAX's compiled ones.

JAX finds a compiled program by its text, so every new process would first have to trace the search
again, which takes longer than loading it. A trace is found by all that it was made from.
"""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jaxtyping import Array

from jaxclsim.solvers import compiling

# JAX's own size limit takes every file that ends in "-cache" for one of its own.
SUFFIX = "-trace"
_PACKAGE = Path(__file__).parents[1]
_SOURCES = sorted(
    path for layer in ("model", "solvers", "study") for path in (_PACKAGE / layer).rglob("*.py")
)
# Read on import, so that it is the code that runs even if the files change later.
_CODE = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
_programs: dict[Path, jax.stages.Wrapped] = {}
# Python traces on one core. Taking turns lets one thread compile while the next one traces.
_tracing = threading.RLock()
_asked = threading.Event()


def give_way() -> None:
    """Wait briefly for another thread's first program, so that it has the first turn to trace."""
    _asked.wait(timeout=1)


def compiled(
    function: Callable[..., Any], arguments: tuple, label: str, options: compiling.Options
) -> Callable[[], list[Array]]:
    """The call, ready to run. It gives the leaves of the function's value.

    The function is one of this package, and `label` spells out whatever it closes over.
    """
    _asked.set()
    leaves, structure = jax.tree.flatten(arguments)
    folder = jax.config.values["jax_compilation_cache_dir"]
    is_kept = is_local(folder) and jax.config.values["jax_enable_compilation_cache"]
    if not (is_kept and _is_plain(structure)):
        with _tracing:
            lowered = compiling.jitted(function, options).lower(*arguments)
        whole = lowered.compile()
        return lambda: jax.tree.leaves(whole(*arguments))

    def flat(*leaves: Any) -> list[Array]:
        return jax.tree.leaves(function(*jax.tree.unflatten(structure, leaves)))

    name = f"{function.__name__}-{_fingerprint(label, options, structure, leaves)}{SUFFIX}"
    if (path := Path(folder, name)) not in _programs:
        exported = _load(path) or _store(path, flat, leaves)

        def call(*leaves: Any) -> list[Array]:
            return exported.call(*leaves)

        call.__name__ = function.__name__
        _programs[path] = compiling.jitted(call, options)
    ready = _programs[path].lower(*leaves).compile()
    return lambda: ready(*leaves)


def is_local(folder: str | None) -> bool:
    """Whether a cache is a folder of this machine. JAX also takes URLs, such as gs://bucket."""
    return bool(folder) and "://" not in str(folder)


def _is_plain(structure: Any) -> bool:
    """Whether the arguments hold no function of the user's, whose code no fingerprint covers."""
    return "Partial" not in str(structure) and jax.process_count() == 1


def _fingerprint(label: str, options: compiling.Options, structure: Any, leaves: list[Any]) -> str:
    # Tracing can depend on most of JAX's settings, but not on where and what it caches or logs.
    settings = sorted(
        (name, str(value))
        for name, value in jax.config.values.items()
        if not {"cache", "log"} & set(name.split("_"))
    )
    types = [repr(jax.typeof(leaf)) for leaf in leaves]
    versions = [library.__version__ for library in (jax, jaxlib, np)]
    facts = _CODE, versions, _platform(), settings, label, options, str(structure), types
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _platform() -> str:
    """Left to itself, JAX would export for a host's GPU even under `jax.default_device(cpu)`."""
    return "cpu" if compiling.on_cpu() else jax.export.default_export_platform()


def _load(path: Path) -> jax.export.Exported | None:
    """Nothing for a file that is missing or damaged, which is then made anew."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return jax.export.deserialize(bytearray(stored[32:]))
    return None


def _store(path: Path, function: Callable[..., Any], leaves: list[Any]) -> jax.export.Exported:
    with _tracing:
        stored = jax.export.export(jax.jit(function), platforms=[_platform()])(*leaves).serialize()
    partial = path.with_name(f"{path.name}.{os.getpid()}.{threading.get_ident()}")
    # A cache that cannot be written costs time only.
    with suppress(OSError):
        try:
            partial.write_bytes(hashlib.sha256(stored).digest() + stored)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    # Read back as a later process would, so that both ask JAX's cache for the same text.
    return jax.export.deserialize(stored)
