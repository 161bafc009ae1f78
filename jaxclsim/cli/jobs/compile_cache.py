"""The folder in which JAX keeps compiled programs: its place, its size and its repair."""

import glob
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from jaxclsim.errors import InputError
from jaxclsim.solvers.traces import is_local

USUAL_LIMIT_MB = 500
_PROGRAM = re.compile(r".+-[0-9a-f]{64}-(cache|trace)")
# JAX's warning, with the name of the program and the cause.
_TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '(.*?)': (?:\w+: )?(.*)"


@contextmanager
def kept(wanted: bool | str, megabytes: float | None) -> Iterator[list[str]]:
    """Use the cache for a job. The list gets one note in place of all JAX's warnings about it."""
    notes, show = list[str](), warnings.showwarning

    def note(cause: str) -> None:
        notes[:] = notes or [
            f"The compile cache cannot be used in full ({cause}), so later runs will compile "
            "again. Choose another folder with compile_cache=FOLDER, or set compile_cache=false."
        ]

    def on_warning(message: Warning | str, *details: Any) -> None:
        if not (found := re.match(_TROUBLE, str(message))):
            show(message, *details)
        elif found[1] == "writing" or not _repair(found[2]):
            cause = re.sub(r"\[Errno \d+\] ([^:]*).*", r"\1", found[3])
            note(f"{jax.config.values['jax_compilation_cache_dir']}: {cause}")

    if obstacle := use(wanted):
        note(obstacle)
    with warnings.catch_warnings():
        warnings.filterwarnings("always", _TROUBLE)
        warnings.showwarning = on_warning  # type: ignore[assignment]
        try:
            yield notes
        finally:
            trim(wanted, megabytes)


def use(wanted: bool | str) -> str | None:
    """Point JAX at the usual folder, at this one, or at none. Gives what was in the way, if any."""
    folder = obstacle = None
    if wanted:
        usual = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        usual = usual or str(platformdirs.user_cache_path("jaxclsim") / "compiled")
        folder = usual if wanted is True else str(wanted)
    if folder and is_local(folder):
        folder = str(Path(folder).expanduser().absolute())
        try:
            # Cached programs are run as they are, so nobody else may write them.
            Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            if wanted is not True:
                raise InputError(
                    f"compile_cache {folder} cannot be made: {error.strerror}."
                ) from None
            folder, obstacle = None, f"{folder}: {error.strerror}"
    elif folder:
        _check_scheme(folder)
    if folder != jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", folder)
        compilation_cache.reset_cache()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
    return obstacle


def _check_scheme(url: str) -> None:
    """JAX opens a URL through etils. Without that it warns, but an unknown scheme is a crash."""
    try:
        with suppress(ImportError):
            import_module("etils.epath").Path(url)
    except KeyError as scheme:
        raise InputError(
            f"The compile cache cannot be at {url}, as JAX knows no {scheme}. Give a folder, or a "
            "URL such as gs://BUCKET/FOLDER."
        ) from None


def _repair(program: str) -> bool:
    """Delete a program's entries that were cut off, and say whether there were any.

    JAX writes an entry in place, so a kill can leave half of it, and never writes over one. It
    warns before it compiles, so the entry is stored afresh in the same run.
    """
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not is_local(folder):
        return False
    deleted = False
    try:
        for path in Path(folder).glob(f"{glob.escape(program)}-*-cache"):
            # Other jobs may be repairing or trimming at the same time.
            with suppress(FileNotFoundError):
                if not _is_whole(path.read_bytes()):
                    deleted = True
                    path.unlink()
    except OSError:
        return False
    return deleted


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with zlib or zstd, whichever it finds, and each has errors of its own."""
    try:
        from jax._src.compilation_cache import decompress_executable

        return bool(decompress_executable(entry))
    except Exception:
        return False


def trim(wanted: bool | str, megabytes: float | None) -> None:
    """Delete the programs that were used longest ago, until the rest fit.

    JAX's own limit is of no use here: it stores nothing more in a folder that holds a program
    written without the limit, as earlier releases and plain Python sessions write them.
    """
    folder = jax.config.values["jax_compilation_cache_dir"]
    # That folder holds the programs of the user's other work too.
    is_shared = wanted is True and os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if not is_local(folder) or (is_shared and megabytes is None):
        return
    programs = []
    for path in Path(folder).glob("*-*"):
        # Other jobs may be trimming at the same time.
        with suppress(OSError):
            if _PROGRAM.fullmatch(path.name):
                facts = path.stat()
                programs.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
    room = 1e6 * (USUAL_LIMIT_MB if megabytes is None else megabytes)
    for _, size, path in sorted(programs, reverse=True):
        room -= size
        if room < 0:
            with suppress(OSError):
                path.unlink()
