"""A problem reduced to what a search needs, so that many problems share one compilation.

The sequences become profiles, and the counts become values. Under `area` the compiled search
then depends on the number of assets, but on neither the length of the history nor K.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot, is_traced, namespace, rebuild
from jaxclsim.model.checks import asset_counts, periods_fit
from jaxclsim.model.factors import FactorModel, fit_factors
from jaxclsim.model.grey import anchor_of, terms_of
from jaxclsim.model.problem import Problem, RiskProblem, as_risk_problem
from jaxclsim.model.risk import DEVIATIONS, LIMITS, risk_size, risk_terms

BLOCK_VALUES = 2**20


class Profiles(NamedTuple):
    """Sequences as a measure sees them.

    Closeness adds up the sizes of `terms`, and similitude those of `terms - anchors * ramp`.
    """

    terms: Float[Any, "*rows terms"]
    anchors: Float[Any, "*rows"]


class History(NamedTuple):
    """All that a search needs of the returns."""

    assets: Profiles
    ramp: Float[Any, " terms"]
    """The terms of a sequence of ones."""
    risks: dict[str, Float[Any, "assets terms"] | FactorModel | None]
    """Each limited risk's terms, or its model. The terms of `concentration` are the weights."""
    extremes: dict[str, Float[Any, "assets 2"]]
    """For each asset, a floor and a ceiling on each risk that hold for mixtures too."""
    periods: Float[Any, ""] | None
    """How many of the last periods count, where a risk needs to know."""
    products: dict[str, Float[Any, "assets assets"]]
    """The sample covariances behind volatility and tracking error, where no model replaces them."""

    def covariances(self, name: str) -> Float[Any, "assets assets"] | FactorModel:
        """Those behind a quadratic risk. For `concentration` they are the identity."""
        if name == "concentration":
            ones = namespace(self).ones_like(self.assets.anchors)
            return FactorModel(ones[:, None][:, :0], ones)
        model = self.risks[name]
        return model if isinstance(model, FactorModel) else self.products[name]


class Reduced(NamedTuple):
    problem: RiskProblem
    """Without its sequences and counts, and with a value for each asset or group in every field."""
    history: History
    target: Profiles
    counts: Int[Any, " 2"]
    """The fewest and the most assets."""


def reduce_problem(problem: Problem, dtype: Any, history: History | None = None) -> Reduced:
    """The problem in a precision. Its `history` may be known from another that shares it."""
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
    dropped = dict.fromkeys(
        ["returns", "ideal", "benchmark", "periods", "max_assets", "risk_factors"]
    )
    rest = rebuild(as_risk_problem(problem), min_assets=1, **dropped)
    for name, (default, shape) in defaults.items():
        value = default if getattr(problem, name) is None else getattr(problem, name)
        vars(rest)[name] = (jnp if is_traced(value) else np).broadcast_to(value, shape)
    ideal = profiles(_host(problem.ideal)[None], problem.measure, problem.periods, dtype)
    names = tuple(name for name, field in LIMITS.items() if getattr(rest, field) is not None)
    history = history or history_of(
        problem.returns,
        problem.periods,
        problem.measure,
        names,
        dtype,
        benchmark=problem.benchmark,
        factors=problem.risk_factors,
        # One bound for all bars no asset, so runs that vary it share the fit.
        usable=problem.max_weight > 0 if np.ndim(problem.max_weight) else None,
    )
    return Reduced(
        jax.tree.map(lambda leaf: (jnp if is_traced(leaf) else np).asarray(leaf, dtype), rest),
        history,
        Profiles(*(part[0] for part in ideal)),
        asset_counts(problem.min_assets, problem.max_assets, *assets),
    )


def history_of(
    returns: Float[Any, "periods assets"],
    periods: Any,
    measure: str,
    risks: tuple[str, ...],
    dtype: Any,
    *,
    benchmark: Float[Any, " periods"] | None = None,
    factors: int | None = None,
    usable: Bool[Any, " assets"] | None = None,
) -> History:
    """With `factors`, each standard deviation has a model, fitted on the `usable` assets."""
    series = _host(returns).T
    ramp = profiles(np.ones((1, series.shape[1])), measure, periods, dtype).terms[0]
    assets = profiles(series, measure, periods, dtype)
    if not risks:
        return History(assets, ramp, {}, {}, None, {})
    # What no risk reads must not move the work from the host into a trace.
    benchmark = benchmark if "tracking_error" in risks else None
    usable = usable if factors and set(risks) & set(DEVIATIONS) else None
    found = _risks(series, risks, periods, dtype, benchmark, factors, usable)
    return History(assets, ramp, *found)


def in_precision(runs: Reduced, dtype: Any) -> Reduced:
    numbers = jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf, dtype), runs[:-1])
    return Reduced._make((*numbers, runs.counts))


def precision_of(problem: Problem) -> Any:
    """float64 if it is enabled and some of the data is given in it, else float32."""
    data = problem.returns, problem.expected_returns, problem.ideal
    wide = jax.enable_x64.value and any(leaf.dtype == np.float64 for leaf in data)
    return np.float64 if wide else np.float32


def profiles(
    series: Float[Any, "rows periods"], measure: str, periods: Any, dtype: Any
) -> Profiles:
    """Each row's profile, NaN if `periods` is impossible. Concrete rows are summed in float64."""
    if is_traced(series, periods):
        return _traced_profiles(jnp.asarray(series, dtype), measure, periods)
    count = None if periods is None else float(periods)
    known = 1 if count is None or periods_fit(count, series.shape[1]) else np.nan
    series, size = np.asarray(series), max(BLOCK_VALUES // series.shape[1], 1)
    blocks = (series[first : first + size] for first in range(0, len(series), size))
    with np.errstate(all="ignore"):
        parts = [_profiles(np.array(block, float, order="C"), measure, count) for block in blocks]
        each = zip(*parts, strict=True)
        return Profiles._make(known * np.concatenate(rows, dtype=dtype) for rows in each)


@partial(jax.jit, static_argnums=1)
def _traced_profiles(series: Array, measure: str, periods: Any) -> Profiles:
    if periods is None:
        return _profiles(series, measure, None)
    count = jnp.asarray(periods, series.dtype)
    fits = periods_fit(count, series.shape[1])
    found = _profiles(series, measure, jnp.where(fits, count, 2))
    return jax.tree.map(lambda part: jnp.where(fits, part, jnp.nan), found)


def _profiles(series: Float[Any, "rows periods"], measure: str, periods: Any) -> Profiles:
    return Profiles(terms_of(series, measure, periods), anchor_of(series, measure, periods))


def _risks(
    series: Float[Any, "assets periods"],
    names: tuple[str, ...],
    periods: Any,
    dtype: Any,
    benchmark: Float[Any, " periods"] | None,
    factors: int | None,
    usable: Bool[Any, " assets"] | None,
) -> tuple[dict[str, Any], dict[str, Any], Any, Any]:
    """The last four fields of a `History`."""
    xp, length = jnp if is_traced(series, periods, benchmark, usable) else np, series.shape[1]
    series = xp.asarray(series, float if xp is np else dtype)
    # Bad values make the profiles NaN, which is how such a run comes to be called invalid.
    series = xp.where(xp.isfinite(series), series, 0)
    count = xp.asarray(length if periods is None else periods, series.dtype)
    count = xp.where(periods_fit(count, length), count, 2)
    risks, extremes, products = dict[str, Any](), dict[str, Any](), dict[str, Any]()
    for name in names:
        if name == "concentration":
            risks[name], extremes[name] = None, np.tile([0, 1], (len(series), 1))
            continue
        own, floor = series, xp.zeros_like(series[:, 0])
        if name == "tracking_error":
            # The weights add up to 1, so a mixture of the differences is the portfolio's.
            index = xp.asarray(benchmark, series.dtype)
            own = series - xp.where(xp.isfinite(index), index, 0)[None]
            floor = xp.where(xp.isfinite(index).all(), floor, xp.nan)
        terms = risk_terms(own, name, count)
        floor = terms.sum(axis=1) / count if name == "cvar" else floor
        extremes[name] = xp.stack([floor, risk_size(terms, name, count)], axis=1)
        if name in DEVIATIONS and factors:
            own = own if usable is None else xp.where(xp.asarray(usable)[:, None], own, 0)
            risks[name] = fit_factors(own.T, factors, count)
            continue
        if name in DEVIATIONS and xp is np and len(terms) < length:
            # A rotation keeps the length of every mixture, and leaves only a term an asset.
            terms = np.transpose(np.linalg.qr(terms.T, mode="r"))
        risks[name] = terms
        if name in DEVIATIONS:
            products[name] = dot(terms, terms.T)
    found = risks, extremes, count, products
    return jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf, dtype), found)


def _host(value: Any) -> Any:
    return value if is_traced(value) else np.asarray(value)
