"""Finished chunks on disk, each under a hash of all that went into it."""

import hashlib
import uuid
import zipfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxclsim.errors import InputError


class Checkpoint:
    """A cache of chunks with some inputs in common. Changed inputs miss it: it is never stale."""

    def __init__(self, folder: Path, common: Any) -> None:
        self.folder = folder.expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"checkpoint must be a folder that can be written: {error}") from None
        self.prefix = f"{version('jaxclsim')} {jax.enable_x64.value} {_digest(common)}"

    def fetch(self, inputs: Any, compute: Callable[[], Sequence[Any]]) -> Sequence[np.ndarray]:
        """The chunk's arrays as saved, or else computed and saved."""
        path = self.folder / f"{_digest(inputs, self.prefix)}.npz"
        saved = _read(path)
        # Computing is collective, so if one host lacks the chunk, all must compute it.
        flags = np.array([saved is not None])
        if jax.process_count() > 1:
            flags = multihost_utils.process_allgather(flags)
        if saved is not None and flags.all():
            return saved
        found = compute()
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}.part")
        with unfinished.open("wb") as file:
            np.savez_compressed(file, *found)
        unfinished.replace(path)
        return found


def _read(path: Path) -> list[np.ndarray] | None:
    try:
        with np.load(path) as saved:
            return list(saved.values())
    except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile):
        return None


def _digest(values: Any, prefix: str = "") -> str:
    leaves, structure = jax.tree.flatten(values)
    digest = hashlib.sha256(f"{prefix}{structure}".encode())
    for leaf in map(np.ascontiguousarray, leaves):
        digest.update(f"{leaf.dtype}{leaf.shape}".encode())
        digest.update(leaf.data)
    return digest.hexdigest()[:32]
