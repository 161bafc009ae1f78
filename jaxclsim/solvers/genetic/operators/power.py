"""A power cheap enough to take for every gene, good to about five digits.

On a CPU, XLA does not vectorise `pow`, and `exp` of `log` takes twice as long as this. The size of
a random step needs no more digits.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

# The layout of a float32.
MANTISSA_BITS, BIAS = 23, 127
_ROOT_HALF = np.float32(np.sqrt(0.5))


def _fitted(function: Callable, terms: int, low: float, high: float) -> list[float]:
    """A polynomial near f(x) / x, lowest term first. Times x, it keeps f(0) at exactly 0."""
    series = np.polynomial.Chebyshev.interpolate(lambda x: function(x) / x, terms - 1, (low, high))
    return [float(term.real) for term in series.convert(kind=np.polynomial.Polynomial).coef]


_LOG2_OF_1_PLUS = _fitted(lambda x: np.log2(1 + x), 6, np.sqrt(0.5) - 1, np.sqrt(2) - 1)
_EXP2_LESS_1 = _fitted(lambda x: np.exp2(x) - 1, 4, -0.5, 0.5)


def power(base: Float[Array, "..."], exponent: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """`base ** exponent` for a base of at least 0, and a value below 1e38. 0 counts as 1e-38."""
    exponents = jnp.broadcast_to(jnp.asarray(exponent, jnp.float32), base.shape)
    return _power(base.astype(jnp.float32), exponents).astype(base.dtype)


@jax.custom_jvp
def _power(base: Float[Array, "..."], exponent: Float[Array, "..."]) -> Float[Array, "..."]:
    return _exp2(exponent * _log2(base))


@_power.defjvp
def _slope(inputs: tuple[Array, Array], changes: tuple[Array, Array]) -> tuple[Array, Array]:
    value, base = _power(*inputs), jnp.maximum(inputs[0], 1e-30)
    return value, value * inputs[1] / base * changes[0] + value * jnp.log(base) * changes[1]


def _log2(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """With each value as m · 2ⁿ and m from √½ to √2, this is n + log₂ m."""
    bits = lax.bitcast_convert_type(values, jnp.int32)
    whole = (bits - _ROOT_HALF.view(np.int32)) >> MANTISSA_BITS
    rest = lax.bitcast_convert_type(bits - (whole << MANTISSA_BITS), jnp.float32) - 1
    return whole.astype(jnp.float32) + rest * _polynomial(_LOG2_OF_1_PLUS, rest)


def _exp2(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """With each value as n + r and r from -½ to ½, this is 2ⁿ · 2ʳ."""
    whole = jnp.round(values)
    biased = jnp.maximum(whole.astype(jnp.int32) + BIAS, 0)
    scale, rest = lax.bitcast_convert_type(biased << MANTISSA_BITS, jnp.float32), values - whole
    return scale * (1 + rest * _polynomial(_EXP2_LESS_1, rest))


def _polynomial(terms: list[float], x: Float[Array, "..."]) -> Float[Array, "..."]:
    """Horner's rule on pairs of terms, which halves the chain of products that wait in turn."""
    *pairs, total = (even + odd * x for even, odd in zip(terms[::2], terms[1::2], strict=True))
    for pair in reversed(pairs):
        total = pair + x * x * total
    return total
