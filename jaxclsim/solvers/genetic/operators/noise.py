"""Uniform numbers from a key, cheap enough to draw one for every gene."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int, PRNGKeyArray, UInt32

# 2³² over the golden ratio. It keeps a key of zeros from hashing to zeros.
GOLDEN_RATIO = np.uint32(0x9E3779B9)


def uniform(
    key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike, block: int = 0
) -> Float[Array, "..."]:
    """Numbers strictly between 0 and 1. Each `block` of this shape has numbers of its own.

    Slicing one larger draw would do the same, but stops XLA from vectorising what uses it.
    """
    size = math.prod(shape)
    counter = jnp.arange(block * size, (block + 1) * size, dtype=jnp.uint32)
    return uniform_at(key, counter.reshape(shape), dtype)


def uniform_at(
    key: PRNGKeyArray, counter: UInt32[Array, "..."], dtype: DTypeLike
) -> Float[Array, "..."]:
    """The key's numbers at the given places, by hashing the counter with the key.

    This fuses into whatever uses it, whereas on a CPU `jax.random.uniform` is a loop of its own.
    """
    # As in SplitMix, the key picks a start and an odd stride, and one hash of each place follows.
    words = jax.random.key_data(key)
    start = _mix(_mix(words[0] + GOLDEN_RATIO) ^ words[-1])
    stride = _mix(start + words[0] + GOLDEN_RATIO) | 1
    bits = _mix(start + stride * counter)
    return ((bits >> 9).astype(jnp.int32).astype(dtype) + 0.5) / 2**23


def subkey(key: PRNGKeyArray, number: Int[ArrayLike, ""]) -> PRNGKeyArray:
    """A key for each number, like `jax.random.fold_in` but with no loop to compile."""
    words = _mix(jax.random.key_data(key) ^ _mix(jnp.asarray(number, jnp.uint32) + 1)[None])
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))


def _mix(bits: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """A bijection in which each input bit flips half the output bits (MurmurHash3's constants)."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return bits ^ (bits >> 16)
