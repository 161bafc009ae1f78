"""What a tighter threshold would cost, from the weights alone, whichever solver found them."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float

from jaxclsim.solvers import compiling, traces
from jaxclsim.solvers.batch.padding import padded
from jaxclsim.solvers.gradients import NEAR, pinned, places_of
from jaxclsim.solvers.instance import (
    Instance,
    both_terms,
    convex_limits,
    dot,
    gaps_of,
    linear_slack,
    objective_of,
    prepare,
    risk_slack,
)
from jaxclsim.solvers.judge import no_result
from jaxclsim.solvers.reduction import Reduced

# A vertex has at most one kink for each weight strictly within its bounds, and few have more.
MOST_KINKS = 32


def threshold_price(run: Reduced, weights: Float[np.ndarray, " assets"]) -> Float[Array, ""]:
    """The derivative of a feasible run's objective by `min_clsim`, as `jax.grad` gives it."""
    reduced = padded(run)
    wide = np.zeros_like(reduced.problem.max_weight)
    wide[: len(weights)] = weights
    return traces.compiled(_threshold_price, (reduced, wide), "", compiling.options())()[0]


def _threshold_price(reduced: Reduced, weights: Float[Array, " assets"]) -> Float[Array, ""]:
    posed = prepare(reduced)
    if posed.problem.measure != "area":
        posed = posed._replace(constraint=_kinks(posed, weights))

    def objective(threshold: Float[Array, ""]) -> Float[Array, ""]:
        instance = posed.at_threshold(threshold)
        moved = pinned(instance, weights, no_result(instance).tangents, jnp.bool_(True))
        return objective_of(instance, moved, convex_limits(instance, moved))

    return jax.grad(objective)(reduced.problem.min_clsim)


def _kinks(instance: Instance, weights: Float[Array, " assets"]) -> Partial:
    """A constraint that keeps in place the terms of the distances that are 0 at the optimum.

    Rounding leaves such a term just above or below 0, and the tangent of either side gives a wrong
    price. As many of the nearest are taken as it takes to make the portfolio a vertex.
    """
    problem, history, free = instance.problem, instance.history, places_of(instance, weights)[-1]
    slopes = both_terms(history.assets, history)
    mean = jnp.mean(slopes, axis=0, where=free[:, None, None])
    spread = jnp.sqrt(jnp.sum((slopes - mean) ** 2, axis=0, where=free[:, None, None]))
    counts = jnp.stack([problem.closeness_weight > 0, problem.closeness_weight < 1])[:, None]
    away = jnp.where(
        counts & (spread > 0), jnp.abs(jnp.stack(gaps_of(instance, weights))) / spread, jnp.inf
    )
    nearness, nearest = lax.top_k(-away.ravel(), min(MOST_KINKS, away.size))
    slack = jnp.concatenate(
        [risk_slack(instance, convex_limits(instance, weights)), linear_slack(problem, weights)]
    )
    # The budget and the wish bind too.
    freedom = free.sum() - 2 - jnp.sum(jnp.abs(slack) < NEAR[False])
    kept = (jnp.arange(len(nearest)) < freedom) & jnp.isfinite(nearness)
    rows = jnp.where(kept[None], slopes.reshape(len(weights), -1)[:, nearest], 0)
    return Partial(_moved_terms, rows, weights)


def _moved_terms(
    rows: Float[Array, "assets kinks"],
    start: Float[Array, " assets"],
    weights: Float[Array, " assets"],
) -> Float[Array, " kinks"]:
    return dot(weights - start, rows)
