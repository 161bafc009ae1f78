"""A problem reduced to what a search needs, so that many problems share one compilation.

The sequences become profiles, and the counts become values. Under `area` the compiled search
then depends on the number of assets, but on neither the length of the history nor K.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxclsim.model.arrays import is_traced, rebuild
from jaxclsim.model.checks import asset_counts, periods_fit
from jaxclsim.model.grey import profile
from jaxclsim.model.problem import Problem

BLOCK_VALUES = 2**20


class Reduced(NamedTuple):
    problem: Problem
    """Without its sequences and counts, and with a value for each asset or group in every field."""
    history: Float[Any, "assets 2 terms"]
    target: Float[Any, "2 terms"]
    counts: Int[Any, " 2"]
    """The fewest and the most assets."""


def reduce_problem(problem: Problem, dtype: Any) -> Reduced:
    assets = np.shape(problem.expected_returns)
    defaults: dict[str, tuple[float, tuple[int, ...]]] = {
        "min_weight": (0, assets),
        "max_weight": (1, assets),
    }
    if problem.previous_weights is not None:
        defaults["trading_cost"] = (0, assets)
    if problem.groups is not None:
        groups = np.shape(problem.groups)[:1]
        defaults |= {"group_min": (0, groups), "group_max": (1, groups)}
    rest = rebuild(problem, returns=None, ideal=None, periods=None, min_assets=1, max_assets=None)
    for name, (default, shape) in defaults.items():
        value = default if getattr(problem, name) is None else getattr(problem, name)
        vars(rest)[name] = (jnp if is_traced(value) else np).broadcast_to(value, shape)
    return Reduced(
        jax.tree.map(lambda leaf: (jnp if is_traced(leaf) else np).asarray(leaf, dtype), rest),
        profiles(_host(problem.returns).T, problem.measure, problem.periods, dtype),
        profiles(_host(problem.ideal)[None], problem.measure, problem.periods, dtype)[0],
        np.array(asset_counts(problem), np.int32),
    )


def precision_of(problem: Problem) -> Any:
    """float64 if it is enabled and some of the data is given in it, else float32."""
    data = problem.returns, problem.expected_returns, problem.ideal
    wide = jax.enable_x64.value and any(leaf.dtype == np.float64 for leaf in data)
    return np.float64 if wide else np.float32


def profiles(
    series: Float[Any, "rows periods"], measure: str, periods: Any, dtype: Any
) -> Float[Any, "rows 2 terms"]:
    """Each row's profile, NaN if `periods` is impossible. Concrete rows are summed in float64."""
    if is_traced(series, periods):
        return _traced_profiles(jnp.asarray(series, dtype), measure, periods)
    count = None if periods is None else float(periods)
    blocks = np.array_split(np.asarray(series), 1 + series.size // BLOCK_VALUES)
    with np.errstate(all="ignore"):
        parts = [profile(np.array(block, float, order="C"), measure, count) for block in blocks]
        whole = np.concatenate(parts, dtype=dtype)
    return whole if count is None or periods_fit(count, series.shape[1]) else whole * np.nan


@partial(jax.jit, static_argnums=1)
def _traced_profiles(series: Array, measure: str, periods: Any) -> Float[Array, "rows 2 terms"]:
    if periods is None:
        return profile(series, measure)
    count = jnp.asarray(periods, series.dtype)
    fits = periods_fit(count, series.shape[1])
    return jnp.where(fits, profile(series, measure, jnp.where(fits, count, 2)), jnp.nan)


def _host(value: Any) -> Any:
    return value if is_traced(value) else np.asarray(value)
