"""The risks that a problem can limit. Each is convex in the weights.

Like a distance, a risk is some linear `risk_terms` of a sequence followed by their size, so the
solvers compute each asset's terms only once.
"""

import math
from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Float

from jaxclsim.model.arrays import namespace
from jaxclsim.model.grey import ages

# The field that limits each risk, in the alphabetical order in which JAX keeps a dictionary.
LIMITS = {
    "concentration": "min_effective_assets",
    "cvar": "max_cvar",
    "drawdown": "max_drawdown",
    "semideviation": "max_semideviation",
    "tracking_error": "max_tracking_error",
    "volatility": "max_volatility",
}
# The standard deviations, whose covariances a factor model may replace.
DEVIATIONS = ("tracking_error", "volatility")
TAIL = 0.05


def risk(series: Float[Any, "... periods"], name: str) -> Float[Any, "..."]:
    """A risk of a sequence of returns.

    `tracking_error` is of the returns less the benchmark's, and `concentration` of the weights:
    √Σx².
    """
    return risk_size(risk_terms(series, name), name)


def risk_terms(
    series: Float[Any, "... periods"], name: str, periods: Any = None
) -> Float[Any, "... terms"]:
    """The linear terms behind a risk, over the last `periods`. The others are 0."""
    if name == "concentration":
        return series
    xp, (age, count) = namespace(series, periods), ages(series, periods)
    series = xp.where(age <= count, series, 0)
    if name == "cvar":
        return -series
    if name == "drawdown":
        return xp.cumsum(series, axis=-1)
    below = xp.where(age <= count, xp.sum(series, axis=-1, keepdims=True) / count - series, 0)
    return below / (count if name == "semideviation" else (count - 1) ** 0.5)


def risk_size(terms: Float[Any, "... terms"], name: str, periods: Any = None) -> Float[Any, "..."]:
    """A risk from its terms. Its derivative is a true tangent, also at a tie or at 0."""
    xp = namespace(terms, periods)
    if name == "cvar":
        return _worst_mean(terms, periods)
    if name == "drawdown":
        return _largest_fall(terms)
    if name == "semideviation":
        return xp.sum(xp.maximum(terms, 0), axis=-1)
    return root(xp.sum(terms * terms, axis=-1))


def root(square: Float[Any, "..."]) -> Float[Any, "..."]:
    """A square root whose derivative at 0 is 0."""
    xp = namespace(square)
    return xp.where(square > 0, xp.sqrt(xp.where(square > 0, square, 1)), 0)


def unlimited(name: str) -> float:
    """The value of a risk's field that limits nothing."""
    return 0.0 if name == "concentration" else math.inf


def ceiling_of(name: str, limit: Any) -> Any:
    """The most that a risk may be, from the value of its field."""
    return namespace(limit).maximum(limit, 0.25) ** -0.5 if name == "concentration" else limit


def _worst_mean(losses: Float[Any, "... periods"], periods: Any) -> Float[Any, "..."]:
    xp, (age, count) = namespace(losses, periods), ages(losses, periods)
    counted, size = xp.where(age <= count, losses, -1e30), math.ceil(TAIL * losses.shape[-1])
    worst = -np.sort(-counted)[..., :size] if xp is np else lax.top_k(counted, size)[0]
    rank = xp.arange(size, dtype=losses.dtype).reshape(*age.shape[:-1], size)
    shares = xp.clip(TAIL * count - rank, 0, 1) / (TAIL * count)
    return xp.sum(shares * xp.where(shares > 0, worst, 0), axis=-1)


def _largest_fall(sums: Float[Any, "... periods"]) -> Float[Any, "..."]:
    if namespace(sums) is np:
        return np.max(np.maximum.accumulate(np.maximum(sums, 0), axis=-1) - sums, axis=-1)
    xp, (age, _), fixed = namespace(sums), ages(sums, None), lax.stop_gradient(sums)
    peaks = lax.cummax(xp.maximum(fixed, 0), axis=sums.ndim - 1)
    falls = peaks - fixed
    # The derivative is that of one trough and one peak before it, found by their ages.
    trough = xp.max(xp.where(falls == falls.max(-1, keepdims=True), age, 0), -1, keepdims=True)
    height = xp.max(xp.where(age == trough, peaks, 0), axis=-1, keepdims=True)
    peak = xp.max(xp.where((fixed == height) & (age >= trough), age, 0), -1, keepdims=True)
    signs = (age == peak).astype(sums.dtype) - (age == trough).astype(sums.dtype)
    return xp.sum(signs * sums, axis=-1)
