"""Coherent triangular fuzzy numbers and their simulation (sections 3.1 and 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxclsim.errors import InputError, check_count
from jaxclsim.model.arrays import as_float, checked_pytree, is_traced, namespace


@checked_pytree()
@dataclass(frozen=True, eq=False)
class FuzzyNumber:
    """The paper's (a, b, c) with adaptive index l. The four fields broadcast together.

    An attitude below 1 is optimistic and one above 1 pessimistic.
    """

    low: Float[Any, "..."]
    mode: Float[Any, "..."]
    high: Float[Any, "..."]
    attitude: Float[Any, "..."] = 1.0

    # Makes `numpy_weights * number` call `__rmul__` rather than build an array of objects.
    __array_ufunc__ = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            object.__setattr__(self, name, as_float(name, value))
        shapes = [np.shape(value) for value in vars(self).values()]
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(
                f"low, mode, high and attitude must broadcast together, but have shapes {shapes}."
            ) from None
        if not is_traced(self.low, self.mode, self.high):
            points = np.stack(np.broadcast_arrays(self.low, self.mode, self.high), axis=-1)
            ordered = np.isfinite(points).all(-1) & (np.diff(points) >= 0).all(-1)
            if not ordered.all():
                low, mode, high = points[~ordered][0]
                raise InputError(
                    "A fuzzy number needs finite low <= mode <= high, "
                    f"but has low {low:g}, mode {mode:g} and high {high:g}."
                )
        if not is_traced(self.attitude):
            attitude = np.asarray(self.attitude)
            allowed = np.isfinite(attitude) & (attitude > 0)
            if not allowed.all():
                raise InputError(
                    f"attitude must be above 0, not {attitude[~allowed][0]:g}: "
                    "below 1 is optimistic, 1 neutral and above 1 pessimistic."
                )

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(np.shape(value) for value in vars(self).values()))

    def __add__(self, other: "FuzzyNumber") -> "FuzzyNumber":
        """The sum of two numbers of one attitude (proposition 1)."""
        if not isinstance(other, FuzzyNumber):
            return NotImplemented
        if not is_traced(self.attitude, other.attitude) and not np.allclose(
            self.attitude, other.attitude
        ):
            raise InputError(
                f"Only fuzzy numbers of one attitude can be added, not {self.attitude} and "
                f"{other.attitude}. Add their expected values instead."
            )
        return FuzzyNumber(
            self.low + other.low, self.mode + other.mode, self.high + other.high, self.attitude
        )

    def __mul__(self, factor: Float[ArrayLike, "..."]) -> "FuzzyNumber":
        """The number scaled by a factor that is not negative (proposition 1)."""
        scale = as_float("factor", factor)
        if not is_traced(scale) and (np.asarray(scale) < 0).any():
            raise InputError(f"A fuzzy number cannot be scaled by a negative factor: {scale}.")
        return FuzzyNumber(scale * self.low, scale * self.mode, scale * self.high, self.attitude)

    __rmul__ = __mul__


def expected_value(number: FuzzyNumber) -> Float[Array, "..."]:
    """The credibilistic expectation (equation 2): a score for ranking, not a forecast."""
    left, right, attitude = number.mode - number.low, number.high - number.mode, number.attitude
    return number.mode + (right - attitude * left) / (2 * (attitude + 1))


def credibility(number: FuzzyNumber, value: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """The credibility of a value, which is 1/2 at the mode (equation 1)."""
    value, xp = as_float("value", value), namespace(number, value)
    rise, fall = _slopes(number, value)
    height = xp.where(
        value <= number.mode, _power(rise, 1 / number.attitude), _power(fall, number.attitude)
    )
    return xp.where(value == number.mode, 1, height) / 2


def pdf(number: FuzzyNumber, value: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """The density of simulated values (equation 6). A crisp number has none, and gives 0."""
    left, right = _masses(number)
    return _ratio(2 * (number.attitude + 1) * credibility(number, value), left + right)


def cdf(number: FuzzyNumber, value: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """The chance that a simulated value is at most `value` (equation 7)."""
    value, xp = as_float("value", value), namespace(number, value)
    left, right = _masses(number)
    rise, fall = _slopes(number, value)
    below = _ratio(left, left + right) * _power(rise, 1 + 1 / number.attitude)
    above = _ratio(right, left + right) * _power(fall, 1 + number.attitude)
    return xp.where(value < number.mode, below, 1 - above)


def quantile(number: FuzzyNumber, level: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """The inverse of `cdf` (section 3.3.2), in a form that does not underflow in float32."""
    level, xp = as_float("level", level), namespace(number, level)
    if not is_traced(level) and not np.all((np.asarray(level) >= 0) & (np.asarray(level) <= 1)):
        raise InputError("level must lie between 0 and 1. Divide a percentile by 100.")
    left, right = _masses(number)
    below, above = _ratio(left, left + right), _ratio(right, left + right)
    attitude = number.attitude
    rising = _power(_ratio(level, below), attitude / (attitude + 1))
    falling = _power(_ratio(1 - level, above), 1 / (attitude + 1))
    return xp.where(
        level <= below,
        number.low + (number.mode - number.low) * rising,
        number.high - (number.high - number.mode) * falling,
    )


def simulate(key: PRNGKeyArray, number: FuzzyNumber, periods: int) -> Float[Array, "... periods"]:
    """A sequence drawn from the number. Every member of a batch gets the same random levels."""
    dtype = jnp.result_type(*jax.tree.leaves(number))
    levels = jax.random.uniform(key, (check_count("periods", periods, 1),), dtype)
    columns = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, number.shape)[..., None], number)
    return quantile(columns, jnp.broadcast_to(levels, (*number.shape, periods)))


def fit_fuzzy(
    returns: Float[ArrayLike, "periods assets"],
    attitude: Float[ArrayLike, "..."] = 1.0,
    percentiles: Sequence[float] = (5, 50, 95),
) -> FuzzyNumber:
    """Each asset's fuzzy return: three percentiles of its history, linearly interpolated."""
    if len(percentiles) != 3 or not 0 <= percentiles[0] <= percentiles[1] <= percentiles[2] <= 100:
        raise InputError(
            f"percentiles must be three rising numbers from 0 to 100, not {list(percentiles)}."
        )
    returns, xp = as_float("returns", returns), namespace(returns)
    if not is_traced(returns) and not (np.size(returns) and np.isfinite(returns).all()):
        raise InputError("returns is empty or holds NaN or infinity. Leave out those assets.")
    levels = xp.asarray(percentiles, dtype=xp.result_type(returns))
    # NumPy sorts several times faster than it selects among values that are not sorted.
    low, mode, high = xp.percentile(np.sort(returns, 0) if xp is np else returns, levels, axis=0)
    # Interpolating between equal returns can round the three out of order.
    return FuzzyNumber(xp.minimum(low, mode), mode, xp.maximum(high, mode), attitude)


def _masses(number: FuzzyNumber) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """lδ and η, to which the chances of falling below and above the mode are proportional."""
    return number.attitude * (number.mode - number.low), number.high - number.mode


def _slopes(number: FuzzyNumber, value: Any) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """The share of the way to the mode at which a value lies, from below and from above."""
    return (
        _ratio(value - number.low, number.mode - number.low),
        _ratio(number.high - value, number.high - number.mode),
    )


def _ratio(top: Any, bottom: Any) -> Float[Array, "..."]:
    """top / bottom, and 0 with a finite gradient where a spread is empty."""
    xp = namespace(top, bottom)
    # The gradient divides by the square, which underflows in float32 below this.
    empty = bottom < 1e-18
    return xp.where(empty, 0, top / xp.where(empty, 1, bottom))


def _power(base: Any, exponent: Any) -> Float[Array, "..."]:
    """base ** exponent for a base clipped to [0, 1], with a finite gradient at 0."""
    xp = namespace(base, exponent)
    return xp.where(base <= 0, 0, xp.where((base <= 0) | (base > 1), 1, base) ** exponent)
