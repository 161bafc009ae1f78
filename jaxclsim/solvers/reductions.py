"""Several reductions over one axis in one pass.

On a CPU, XLA turns `sum` and `max` of a hundred numbers into three loops, and `argmax` into a
scalar one. A reduction with several operands stays one loop, and is vectorised if it compares
integers.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, Shaped

from jaxclsim.solvers import loops

Vector = Shaped[Array, " size"]


def reduce_together(*, sums: Sequence[Vector] = (), maxima: Sequence[Vector] = ()) -> list[Array]:
    """The sums, then the maxima, of vectors of one length. Truth values count as 0 and 1."""
    parts = [each.astype(jnp.int32) if each.dtype == bool else each for each in sums]
    parts += [_ordered(each) for each in maxima]
    operands = loops.alike(parts if len(parts) > 1 else 2 * parts)
    adds = [index < len(sums) for index in range(len(operands))]
    starts = [
        jnp.zeros((), each.dtype) if add or not maxima else jnp.iinfo(each.dtype).min
        for each, add in zip(operands, adds, strict=True)
    ]
    starts = [jnp.asarray(a, each.dtype) for a, each in zip(starts, operands, strict=True)]

    def combine(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
        pairs = zip(first, second, adds, strict=True)
        return [a + b if add or not maxima else lax.max(a, b) for a, b, add in pairs]

    found = lax.reduce(operands, starts, combine, (0,))
    peaks = zip(found[len(sums) : len(parts)], maxima, strict=True)
    return [*found[: len(sums)], *(_restored(peak, each.dtype) for peak, each in peaks)]


def at_largest(scores: Float[Array, " size"], *vectors: Vector) -> list[Array]:
    """The place of the largest of a few scores, then each vector's value there.

    On a GPU this is one kernel, where `argmax` and indexing would be several.
    """
    operands = loops.alike([tagged(scores), *vectors])
    starts = [jnp.int32(jnp.iinfo(jnp.int32).min), *(jnp.zeros((), a.dtype) for a in vectors)]

    def combine(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
        return [lax.select(first[0] > second[0], a, b) for a, b in zip(first, second, strict=True)]

    tag, *values = lax.reduce(operands, starts, combine, (0,))
    return [place_of(tag, scores.size), *values]


def tagged(scores: Float[Array, " size"]) -> Int[Array, " size"]:
    """Scores with their place in their last bits, so that a maximum says where it lies."""
    places = jnp.arange(scores.size, dtype=jnp.int32)
    return _ordered(scores.astype(jnp.float32)) & ~_mask(scores.size) | places


def place_of(tag: Int[Array, ""], size: int) -> Int[Array, ""]:
    return tag & _mask(size)


def score_of(tag: Int[Array, ""], size: int) -> Float[Array, ""]:
    """The score in a tag, less its last bits. It must be finite and not negative."""
    return _restored(tag & ~_mask(size), jnp.dtype(jnp.float32))


def _mask(size: int) -> int:
    return 2 ** (size - 1).bit_length() - 1


def _ordered(values: Array) -> Int[Array, "..."]:
    """Integers in the order of the values."""
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return values
    return _mirrored(lax.bitcast_convert_type(values, f"int{8 * values.dtype.itemsize}"))


def _restored(bits: Int[Array, "..."], dtype: jnp.dtype) -> Array:
    floating = jnp.issubdtype(dtype, jnp.floating)
    return lax.bitcast_convert_type(_mirrored(bits), dtype) if floating else bits


def _mirrored(bits: Int[Array, "..."]) -> Int[Array, "..."]:
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)
