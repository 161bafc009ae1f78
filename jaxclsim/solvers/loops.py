"""JAX's loops, made to work under `shard_map`.

There a value's type says whether it differs between devices, and a loop's carry must keep its
type. These loops mark a whole carry as differing if any part of it does.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax

T = TypeVar("T")


def while_loop(unfinished: Callable[[T], Any], step: Callable[[T], T], start: T) -> T:
    return lax.while_loop(unfinished, lambda carry: alike(step(carry)), alike(start))


def fori_loop(first: Any, stop: Any, step: Callable[[Any, T], T], start: T) -> T:
    return lax.fori_loop(first, stop, lambda index, carry: alike(step(index, carry)), alike(start))


def alike(values: T) -> T:
    """The values, each marked as differing along every mesh axis along which one of them does."""

    def axes(leaf: Any) -> frozenset:
        return jax.typeof(leaf).manual_axis_type.varying

    every = frozenset().union(*map(axes, jax.tree.leaves(values)))
    if not every:
        return values
    return jax.tree.map(
        lambda leaf: lax.pcast(leaf, tuple(every - axes(leaf)), to="varying"), values
    )
