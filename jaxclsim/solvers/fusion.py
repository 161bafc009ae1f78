"""Fewer kernels on a GPU, which pays for each launch. On a CPU these change nothing.

XLA gives each shape of result a kernel of its own, and copies many of a loop's small arrays at each
turn. Packed into one vector, they take one kernel and one copy between them.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxclsim.solvers import compiling, loops

T = TypeVar("T")


def in_one_kernel(values: T) -> T:
    """The same arrays, computed together. Whole numbers among them must be below 2²⁴."""
    if compiling.on_cpu():
        return values
    return _unpacked(lax.optimization_barrier(_packed(values)), values)


def unrolled(times: int, step: Callable[[T], T], start: T) -> T:
    """A few steps. A CPU compiles a loop sooner, and a GPU launches fewer kernels without one."""
    if compiling.on_cpu():
        return loops.fori_loop(0, times, lambda _, carry: step(carry), start)
    for _ in range(times):
        start = step(start)
    return start


def packed_loop(times: int, step: Callable[[T], T], start: T, apart: object) -> T:
    """So many steps, with all of the carry in one vector but for the large leaves kept `apart`."""
    if compiling.on_cpu():
        return loops.fori_loop(0, times, lambda _, carry: step(carry), start)
    leaves, structure = jax.tree.flatten(start)
    is_large = [any(leaf is each for each in jax.tree.leaves(apart)) for leaf in leaves]

    def parted(values: list[Array], large: bool) -> list[Array]:
        return [leaf for leaf, kind in zip(values, is_large, strict=True) if kind == large]

    def pack(carry: T) -> tuple[list[Array], Array]:
        values = jax.tree.leaves(carry)
        return parted(values, True), _packed(parted(values, False))

    def unpack(carry: tuple[list[Array], Array]) -> T:
        large, small = iter(carry[0]), iter(_unpacked(carry[1], parted(leaves, False)))
        return jax.tree.unflatten(structure, [next(large if kind else small) for kind in is_large])

    last = loops.fori_loop(0, times, lambda _, carry: pack(step(unpack(carry))), pack(start))
    return unpack(last)


def _packed(values: object) -> Float[Array, " size"]:
    leaves = jax.tree.leaves(values)
    dtype = next(leaf.dtype for leaf in leaves if jnp.issubdtype(leaf.dtype, jnp.floating))
    return jnp.concatenate([leaf.astype(dtype).ravel() for leaf in leaves])


def _unpacked(vector: Float[Array, " size"], like: T) -> T:
    leaves, structure = jax.tree.flatten(like)
    parts = jnp.split(vector, list(accumulate(leaf.size for leaf in leaves))[:-1])
    shaped = [a.reshape(b.shape).astype(b.dtype) for a, b in zip(parts, leaves, strict=True)]
    return jax.tree.unflatten(structure, shaped)
