"""The linear program that relaxes the model, before any cut.

Each weight is cut into segments at its lower bound and at its previous weight. Filling the first
segment counts the asset as held, so the program may hold a part of an asset. After the segments
come a ceiling on each convex limit, which cuts tie to the weights, and the value of each row.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxclsim.model.checks import ROUNDING
from jaxclsim.solvers.instance import Instance

# Rows for cuts. Under `area` at most four bind; otherwise about one for each asset held.
FEW_CUTS, MANY_CUTS = 5, 29
# A cut's value is kept within this of 0, so that every variable is bounded.
CUT_RANGE = 4.0
# The row that asks for enough holdings.
COUNT_ROW = 1
# No row's value reaches this, since the weights add up to 1 and no coefficient is larger.
BEYOND_REACH = 1.01
# A limit that reads less for every asset is taken for 0, and is not magnified.
LEAST_UNIT = 1e-6
# Scores that differ by a smaller share of their size differ by little more than rounding.
LEAST_SPREAD = 1e-3


class Relaxation(NamedTuple):
    """Scaled to order 1: the objective is `offset + scale * objective @ segments`."""

    breaks: Float[Array, "segments+1 assets"]
    objective: Float[Array, "segments assets"]
    rows: Float[Array, "rows segments*assets"]
    least: Float[Array, " rows"]
    most: Float[Array, " rows"]
    units: Float[Array, " convex"]
    """What each convex limit is divided by."""
    cost: Float[Array, " convex"]
    """What each convex limit's ceiling takes from the objective."""
    offset: Float[Array, ""]
    scale: Float[Array, ""]
    floor: Float[Array, ""]
    """An objective below that of every portfolio."""
    spread: Float[Array, ""]
    """The least size against which a gap is measured."""


def relax(instance: Instance) -> Relaxation:
    problem = instance.problem
    lower, upper, values = problem.min_weight, problem.max_weight, problem.expected_returns
    previous, dtype = problem.previous_weights, values.dtype
    inner = [lower]
    if previous is not None:
        kink = jnp.minimum(previous, upper)
        inner = [jnp.minimum(lower, kink), jnp.maximum(lower, kink)]
    breaks = jnp.stack([jnp.zeros_like(lower), *inner, upper])
    ends = breaks[1:]

    counted, unit = lower > 0, jnp.where(lower > 0, lower, 1).min()
    counts = jnp.where(
        (ends <= lower[None]) & counted[None], unit / jnp.maximum(lower, unit)[None], 0
    )
    rows: list[tuple[Array, Any, Any]] = [(jnp.ones_like(values), 1, 1)]
    rows.append((counts, instance.required.astype(dtype) * unit, BEYOND_REACH))
    narrowest = jnp.where(upper > 0, upper, 1).min()
    most = jnp.minimum(instance.allowed.astype(dtype) * narrowest * (1 + ROUNDING), BEYOND_REACH)
    rows.append((narrowest / jnp.maximum(upper, narrowest), 0, most))
    if problem.groups is not None:
        rows += zip(problem.groups, problem.group_min, problem.group_max, strict=True)

    offset = values.max()
    objective = jnp.broadcast_to(values - offset, ends.shape)
    if previous is not None:
        buying = jnp.where(ends <= previous[None], -1, 1).astype(dtype)
        objective -= problem.trading_cost[None] * buying
        offset -= jnp.sum(problem.trading_cost * previous)
        if problem.max_turnover is not None:
            most = jnp.minimum(problem.max_turnover - previous.sum(), BEYOND_REACH)
            rows.append((buying, -BEYOND_REACH, most))
    # A risk that is minimised takes the place of all that.
    units, usual = jnp.maximum(instance.reach, LEAST_UNIT), problem.minimised < 0
    objective, offset = jnp.where(usual, objective, 0), jnp.where(usual, offset, 0)
    cost = jnp.pad(instance.minimised * units[2:], (2, 0))
    scale = jnp.maximum(jnp.ptp(objective) + cost.sum(), LEAST_SPREAD * jnp.abs(offset))
    scale = jnp.where(scale > 0, scale, 1)
    return Relaxation(
        breaks=breaks,
        objective=objective / scale,
        rows=jnp.stack([jnp.broadcast_to(row, ends.shape).ravel() for row, _, _ in rows]),
        least=jnp.array([row[1] for row in rows], dtype),
        most=jnp.array([row[2] for row in rows], dtype),
        units=units,
        cost=cost / scale,
        offset=offset,
        scale=scale,
        floor=offset + objective.min() - cost.sum() - scale / 100,
        spread=jnp.ptp(values) / 10,
    )


def first_matrix(instance: Instance, relaxation: Relaxation) -> Float[Array, "rows columns"]:
    """The program's rows, then ones that never bind, for cuts."""
    assets = relaxation.objective.shape[1]
    cuts = min(MANY_CUTS, assets + FEW_CUTS + 1) if instance.is_curved else FEW_CUTS
    idle = jnp.broadcast_to(-CUT_RANGE / 2 * relaxation.rows[:1], (cuts, relaxation.objective.size))
    body = jnp.pad(jnp.concatenate([relaxation.rows, idle]), ((0, 0), (0, relaxation.units.size)))
    return jnp.concatenate([body, -jnp.eye(len(body), dtype=body.dtype)], axis=1)


def segments_of(
    relaxation: Relaxation, weights: Float[Array, " assets"]
) -> Float[Array, " columns"]:
    starts, ends = relaxation.breaks[:-1], relaxation.breaks[1:]
    return (jnp.clip(weights[None], starts, ends) - starts).ravel()


def weights_of(relaxation: Relaxation, point: Float[Array, " columns"]) -> Float[Array, " assets"]:
    first, *rest = jnp.split(point[: relaxation.objective.size], len(relaxation.objective))
    return sum(rest, first)
