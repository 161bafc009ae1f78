"""A statistical factor model of the returns, and a portfolio's volatility under it.

The factors are the leading principal components of the correlations. The rest of an asset's
variance is specific to it, so each asset alone is as volatile as in the sample.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxclsim.model.arrays import dot, namespace
from jaxclsim.model.risk import risk_terms, root

# An asset never moves if its volatility is below the first, or within the second's roundings of
# its largest return. Standardised, that noise would count as much as any other asset.
LEAST_VOLATILITY, ROUNDINGS = 1e-9, 8


class FactorModel(NamedTuple):
    """The covariances are `loadings @ loadings.T + diag(specific)`."""

    loadings: Float[Any, "*batch assets factors"]
    specific: Float[Any, "*batch assets"]
    """The variance of each asset that the factors leave."""


def fit_factors(
    returns: Float[Any, "periods assets"], factors: int, periods: Any = None
) -> FactorModel:
    """The model of the last `periods`. For tracking error, give the returns less the benchmark's.

    An asset that never moves has no part in it. Factors beyond the rank of the returns are 0.
    """
    xp = namespace(returns, periods)
    series = xp.asarray(returns).T
    terms = risk_terms(series, "volatility", periods)
    variances = xp.sum(terms * terms, axis=1)
    noise = ROUNDINGS * xp.finfo(terms.dtype).eps * xp.max(xp.abs(series), axis=1)
    moves = variances > xp.maximum(noise, LEAST_VOLATILITY) ** 2
    variances = xp.where(moves, variances, 0)
    deviations = root(variances)[:, None]
    standard = xp.where(moves[:, None], terms / xp.where(moves[:, None], deviations, 1), 0)

    # Both Gram matrices have the same leading eigenvalues, so the smaller one serves.
    (assets, length), count = standard.shape, min(factors, *standard.shape)
    leading = _differentiable_leading if xp is jnp else _leading
    if assets <= length:
        loadings = dot(*leading(dot(standard, standard.T), count))
    else:
        loadings = dot(standard, leading(dot(standard.T, standard), count)[0])
    loadings = xp.pad(deviations * loadings, ((0, 0), (0, factors - count)))
    return FactorModel(loadings, xp.maximum(variances - xp.sum(loadings * loadings, axis=1), 0))


def factor_risk(model: FactorModel, weights: Float[Any, "*batch assets"]) -> Float[Any, "*batch"]:
    """√(‖Bᵀx‖² + Σ dᵢxᵢ²), with loadings B and specific variances d. Batch axes broadcast."""
    xp = namespace(model, weights)
    exposures = dot(weights[..., None, :], model.loadings)[..., 0, :]
    own = dot((weights * weights)[..., None, :], model.specific[..., None])[..., 0, 0]
    return root(xp.sum(exposures * exposures, axis=-1) + own)


def _leading(
    gram: Float[Any, "size size"], count: int
) -> tuple[Float[Any, "size count"], Float[Any, "count count"]]:
    """An orthonormal basis U of the leading eigenvectors' span, and the square root of UᵀGU."""
    values, vectors = _descending(gram)
    return vectors[:, :count], namespace(gram).diag(root(values[:count]))


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _differentiable_leading(gram: Float[Array, "size size"], count: int) -> tuple[Array, Array]:
    return _leading(gram, count)


@_differentiable_leading.defjvp
def _leading_jvp(count: int, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """The derivative of `eigh` divides by the gap between every two eigenvalues.

    The model depends only on the span, so just the gaps between one that is kept and one that is
    left matter. At a tie between those the model itself jumps, and the span is held still.
    """
    values, vectors = _descending(primals[0])
    kept, left, roots = vectors[:, :count], vectors[:, count:], root(values[:count])
    change, noise = dot(tangents[0], kept), ROUNDINGS * jnp.finfo(values.dtype).eps * values[0]

    def reciprocal(sizes: Array, least: Array) -> Array:
        return jnp.where(sizes > least, 1 / jnp.where(sizes > least, sizes, 1), 0)

    turn = dot(left.T, change) * reciprocal(values[None, :count] - values[count:, None], noise)
    growth = dot(kept.T, change) * reciprocal(roots[None] + roots[:, None], root(noise))
    return (kept, jnp.diag(roots)), (dot(left, turn), growth)


def _descending(gram: Float[Any, "size size"]) -> tuple[Any, Any]:
    values, vectors = namespace(gram).linalg.eigh(gram)
    return values[::-1], vectors[:, ::-1]
