"""Uniform numbers from a key, cheap enough to draw one for every gene."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, DTypeLike, Float, PRNGKeyArray, UInt32


def uniform(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    """Numbers strictly between 0 and 1, by hashing a counter with the key.

    On a CPU `jax.random.uniform` runs as a loop of its own and takes most of a generation's time,
    whereas this fuses into whatever uses it.
    """
    words = jax.random.key_data(key)
    counter = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    bits = _mix(_mix(counter + words[0]) ^ words[-1])
    return ((bits >> 9).astype(jnp.int32).astype(dtype) + 0.5) / 2**23


def _mix(bits: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """A bijection in which each input bit flips half the output bits (MurmurHash3's constants)."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return bits ^ (bits >> 16)
