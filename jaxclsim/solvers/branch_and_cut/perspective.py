"""The perspective form of a quadratic risk (Frangioni and Gentile, 2006).

A relaxation spreads over more assets than may be held, and so understates their specific variances
d x². With z an asset's share of one of the K places, they count as d x² / z instead: the same for
a portfolio, and more for a point that holds assets in part. At a price of τ² for a place, the best
share is z = min(1, √d x / τ, x / l), where l is the least weight.

For any b, a portfolio has d x² ≥ 2 √d b x − b² z, and Σz ≤ K. So its risk r, with the exposures g
of any point and any s > 0, obeys

    (Bg + √d b) · x / s ≤ r + r (‖g‖² + K τ² + Σ (b² − τ²) z − s²) / 2s².

That is the tangent, where s² makes the bracket 0 at the point, and the ceiling stands for r. Its
slopes hold in every node. Only its height depends on the z that a node has fixed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.model.arrays import dot
from jaxclsim.model.factors import FactorModel
from jaxclsim.solvers import fusion
from jaxclsim.solvers.branch_and_cut.relaxation import Relaxation
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.reductions import reduce_together

# Each pass about halves the assets in doubt. A price that is not final still gives a valid tangent.
PRICE_PASSES = 7
# Shares, and sums of them, that differ by less are equal but for rounding.
SHARE_NOISE = 1e-4
# A limit counts as reading at least this, since at 0 its curvature is infinite.
LEAST_READING = 1e-4
# The variance of an asset held in part is linear. Without this share of its curvature, a Newton
# step would throw such weights from end to end.
LINEAR_CURVATURE = 0.08
# They curve together, the more the fewer places they share. Those count as at least this many.
LEAST_PLACES = 0.5


class Fixings(NamedTuple):
    """What a node has decided about each asset."""

    is_in: Bool[Array, " assets"]
    is_out: Bool[Array, " assets"]


class Places(NamedTuple):
    """How the assets that are not fixed divide the places that are left."""

    shares: Float[Array, " assets"]
    price: Float[Array, ""]
    """τ, which is 0 if there are places to spare."""
    shared: Float[Array, ""]
    """How many go to the assets whose share the price sets, or else how many are spare."""


class Tangent(NamedTuple):
    """In the relaxation's units, `slopes @ segments` is at most the ceiling plus a height."""

    slopes: Float[Array, "segments assets"]
    place_terms: Float[Array, " assets"]
    """What each asset adds to the height by being held. In the tangent's own node that is 0."""
    reading: Float[Array, ""]
    shares: Float[Array, " assets"]
    extra_curvature: FactorModel
    """What to add to the risk's covariances, for the Hessian of this form."""


def tangent(
    instance: Instance,
    relaxation: Relaxation,
    fixings: Fixings,
    name: str,
    weights: Float[Array, " assets"],
) -> Tangent:
    """That of a risk with specific variances. It holds whatever the weights."""
    at, (loadings, specific) = instance.quadratic_limits[name], instance.history.covariances(name)
    # The ceiling overstates a risk that is minimised, so there no term may lower the bracket.
    is_limited = instance.minimised[at - 2] == 0
    least = jnp.where(is_limited, instance.problem.min_weight, 0)
    divisor, deviations = jnp.where(least > 0, least, 1), jnp.sqrt(specific)
    filled = jnp.where(least > 0, jnp.clip(weights / divisor, 0, 1), 1)
    sizes, allowed = deviations * weights, _most_holdings(instance)
    places = _divide(allowed, fixings, sizes, filled)

    price = places.price
    knee = jnp.maximum(price, deviations * least)
    is_linear = fixings.is_out | (~fixings.is_in & (sizes <= knee))
    touch = jnp.where(is_linear, knee, sizes)
    # Where the least weight sets the knee, the segments below it stand for z in a part of b² − τ².
    on_filled = jnp.where(knee > price, knee * (2 * touch - knee) - price**2, 0)
    on_place = jnp.where(is_linear, 0, touch**2 - price**2 - on_filled)
    exposures = dot(weights, loadings)
    filled_part, place_part = reduce_together(sums=[on_filled * filled, on_place])
    square = dot(exposures, exposures) + allowed * price**2 + filled_part + place_part

    unit = relaxation.units[at]
    reading = jnp.sqrt(jnp.maximum(square, (LEAST_READING * unit) ** 2))
    rate = instance.ceilings[at - 2] / (2 * reading**2)
    slopes = (dot(loadings, exposures) + deviations * touch) / reading + rate * filled_part
    discount = jnp.where(relaxation.breaks[1:] <= least[None], (on_filled / divisor)[None], 0)
    return Tangent(
        slopes=(slopes[None] - rate * discount) / unit,
        place_terms=rate * jnp.where(is_limited, on_place, jnp.minimum(on_place, 0)) / unit,
        reading=reading / unit,
        shares=places.shares,
        extra_curvature=_extra_curvature(places, fixings, deviations, least, weights),
    )


def heights(place_terms: Float[Array, "rows assets"], fixings: Fixings) -> Float[Array, " rows"]:
    """Those of some tangents in any node. An asset that is not fixed takes the z that adds most."""
    is_absent = jnp.where(place_terms > 0, fixings.is_out[None], ~fixings.is_in[None])
    return -jnp.where(is_absent, place_terms, 0).sum(axis=1)


def _most_holdings(instance: Instance) -> Float[Array, ""]:
    """K, or fewer if the budget does not cover so many least weights."""
    problem = instance.problem
    smallest = jnp.where(problem.max_weight > 0, problem.min_weight, 1).min()
    affordable = jnp.floor((1 + SHARE_NOISE) / jnp.maximum(smallest, 1e-9))
    return jnp.minimum(instance.allowed.astype(smallest.dtype), affordable)


def _divide(
    allowed: Float[Array, ""],
    fixings: Fixings,
    sizes: Float[Array, " assets"],
    filled: Float[Array, " assets"],
) -> Places:
    """The shares min(filled, sizes / τ) that fill the places, by Newton's method on 1 / τ."""
    most = jnp.where(fixings.is_in | fixings.is_out | (sizes <= 0), 0, filled)
    total, wanted, taken = reduce_together(
        sums=[jnp.where(most > 0, sizes, 0), most, fixings.is_in.astype(sizes.dtype)]
    )
    left = allowed - taken

    def lowered(last: tuple[Array, Array]) -> tuple[Array, Array]:
        is_priced = (most > 0) & (sizes <= last[0] * most)
        size, full = reduce_together(
            sums=[jnp.where(is_priced, sizes, 0), jnp.where(is_priced, 0, most)]
        )
        shared = left - full
        is_known = (size > 0) & (shared > SHARE_NOISE)
        price = size / jnp.where(is_known, shared, 1)
        return jnp.where(is_known, price, last[0]), jnp.where(is_known, shared, last[1])

    price, shared = fusion.unrolled(PRICE_PASSES, lowered, (total / jnp.maximum(left, 1), left))
    is_scarce = wanted > left - SHARE_NOISE
    price, shared = jnp.where(is_scarce, price, 0), jnp.where(is_scarce, shared, left - wanted)
    is_priced = (most > 0) & (sizes < price * most)
    return Places(jnp.where(is_priced, sizes / jnp.where(is_priced, price, 1), most), price, shared)


def _extra_curvature(
    places: Places,
    fixings: Fixings,
    deviations: Float[Array, " assets"],
    least: Float[Array, " assets"],
    weights: Float[Array, " assets"],
) -> FactorModel:
    """The assets held in part lose their own curvature, and gain one in common: (Σ √d x)² / Σz."""
    _, price, shared = places
    is_part = deviations * weights < price * (1 + SHARE_NOISE)
    is_part = ~fixings.is_in & (is_part | (weights < least * (1 - SHARE_NOISE)))
    is_capped = deviations * least > price
    pull = jnp.where(is_capped & (price > 0), price / jnp.where(is_capped, least, 1), deviations)
    # Spare places will be shared by the assets that are about to enter.
    sharing = is_part | (~fixings.is_in & (weights <= 0))
    common = jnp.where(sharing, pull, 0) / jnp.sqrt(jnp.maximum(shared, LEAST_PLACES))
    lost = jnp.where(is_part, (1 - LINEAR_CURVATURE) * deviations**2, 0)
    return FactorModel(common[:, None], -lost)
