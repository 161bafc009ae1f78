"""Holding BLAS to one thread, safely where the caller has threads of its own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

# The limit is the whole process's. A second thread would take it for the original, and restore it.
_limiting = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Its threads spin between small products, and on a busy machine wait for each other."""
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _limiting.release()
