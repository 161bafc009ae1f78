"""The dual simplex method, a pivot at a time, for few rows and bounds on every variable.

The program is to maximise `objective @ z` with `matrix @ z = 0` and z within a box. With every
variable bounded, any basis is a valid start and any duals give a true upper bound. So one basis is
carried through all the programs of a search, and rounding cannot fake a proof.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.instance import dot, resolution
from jaxclsim.solvers.judge import choose
from jaxclsim.solvers.reductions import place_of, reduce_together, score_of, tagged

FLIPS = 3
# A pivot must exceed the first, plus the second times the length of its row of the inverse.
SMALLEST_PIVOT = 2e-5, 3e-6
# A row that only a dearer change can mend is taken for one that cannot be met.
DEAREST = 1e5


class Box(NamedTuple):
    lower: Float[Array, " columns"]
    upper: Float[Array, " columns"]


class Basis(NamedTuple):
    columns: Int[Array, " rows"]
    inverse: Float[Array, "rows rows"]
    side: Float[Array, " columns"]
    """1 at the upper bound, -1 at the lower, 0 in the basis."""
    point: Float[Array, " columns"]
    duals: Float[Array, " rows"]


class Progress(NamedTuple):
    """What one pivot hands to the next."""

    basis: Basis
    reduced: Float[Array, " columns"]
    ray: Float[Array, " rows"]
    """Duals that show a row to be beyond mending, or zeros."""


def first_basis(matrix: Float[Array, "rows columns"]) -> Basis:
    """The basis of the rows' own values, which are the last columns."""
    (rows, columns), dtype = matrix.shape, matrix.dtype
    index = jnp.arange(columns, dtype=jnp.int32)
    side = jnp.where(index < columns - rows, -1, 0).astype(dtype)
    return Basis(index[-rows:], -jnp.eye(rows, dtype=dtype), side, 0 * side, jnp.zeros(rows, dtype))


def refresh(matrix: Float[Array, "rows columns"], basis: Basis) -> Basis:
    """Undo the inverse's drift by a Newton step, or start afresh if it is beyond that."""
    error = jnp.eye(len(matrix), dtype=matrix.dtype) - dot(basis.inverse, matrix[:, basis.columns])
    sound = reduce_together(maxima=[jnp.abs(error).ravel()])[0] < 0.1
    mended = basis._replace(inverse=basis.inverse + dot(error, basis.inverse))
    return choose(sound, mended, first_basis(matrix))


def price(
    matrix: Float[Array, "rows columns"], objective: Float[Array, " columns"], basis: Basis
) -> Progress:
    """Correct the duals, and rest each variable at the bound where it gains most."""
    drift = (objective - dot(basis.duals, matrix))[basis.columns]
    duals = basis.duals + dot(drift, basis.inverse)
    reduced = objective - dot(duals, matrix)
    wrong = basis.side * reduced < -resolution(objective) * (2 + jnp.abs(duals).sum())
    basis = basis._replace(side=jnp.where(wrong, -basis.side, basis.side), duals=duals)
    return Progress(basis, reduced, jnp.zeros_like(duals))


def noise_of(norms: Float[Array, "..."]) -> Float[Array, "..."]:
    """How far rounding can move a basic variable whose row of the inverse has this length."""
    return resolution(norms) * jnp.clip(norms, 2, 64) / 4


def locate(
    matrix: Float[Array, "rows columns"], box: Box, basis: Basis
) -> tuple[Basis, Int[Array, ""], Float[Array, ""]]:
    """Correct the point. Also give the row furthest out of bounds and its excess, or 0."""
    resting = jnp.where(basis.side > 0, box.upper, box.lower)
    point = jnp.where(basis.side == 0, basis.point, resting)
    values = point[basis.columns] - dot(basis.inverse, dot(matrix, point))
    excess = values - jnp.clip(values, box.lower[basis.columns], box.upper[basis.columns])
    # Dual steepest boundary. The same norm says how much of an excess can be rounding.
    norms = jnp.sqrt(jnp.sum(basis.inverse**2, axis=1))
    excess = jnp.where(jnp.abs(excess) > noise_of(norms), excess, 0)
    row = place_of(tagged(jnp.abs(excess) / jnp.maximum(norms, 1e-9)).max(), excess.size)
    point = point.at[basis.columns].set(values, unique_indices=True, mode="promise_in_bounds")
    return basis._replace(point=point), row, excess[row]


def pivot(matrix: Float[Array, "rows columns"], box: Box, progress: Progress) -> Progress:
    """Send the worst basic variable to its bound, flipping a few cheaper variables on the way."""
    basis, row, excess = locate(matrix, box, progress.basis)
    direction = jnp.sign(excess) * basis.inverse[row]
    slopes = dot(direction, matrix)
    relief, span = -basis.side * slopes, box.upper - box.lower
    smallest = SMALLEST_PIVOT[0] + SMALLEST_PIVOT[1] * jnp.sqrt(dot(direction, direction))
    usable = (relief > smallest) & (span > 0)
    costs = jnp.maximum(basis.side * progress.reduced, 0) / jnp.where(usable, relief, 1)
    costs, capacity = lax.optimization_barrier((jnp.where(usable, costs, jnp.inf), relief * span))
    cost = _last_cost(costs, capacity, jnp.abs(excess))

    # Of the variables that cost about that much, the one with the largest pivot enters.
    near = cost + resolution(cost) * (16 * cost + 1)
    tag = reduce_together(maxima=[tagged(jnp.where((costs >= cost) & (costs <= near), relief, 0))])[
        0
    ]
    entering, turns = place_of(tag, costs.size), (cost < DEAREST) & (score_of(tag, costs.size) > 0)
    cost = jnp.where(turns, cost, 0)
    column = dot(basis.inverse, matrix[:, entering])
    scaled = basis.inverse[row] / jnp.where(turns, column[row], 1)
    here = jnp.arange(len(matrix), dtype=jnp.int32) == row
    turned = jnp.where(here[:, None], scaled[None], basis.inverse - column[:, None] * scaled[None])
    index = jnp.arange(costs.size, dtype=jnp.int32)
    side = jnp.where(costs < cost, -basis.side, basis.side)
    side = jnp.where(index == jnp.where(turns, basis.columns[row], -1), jnp.sign(excess), side)
    basis = Basis(
        jnp.where(here & turns, entering, basis.columns),
        jnp.where(turns, turned, basis.inverse),
        jnp.where(index == jnp.where(turns, entering, -1), 0, side),
        basis.point,
        basis.duals - cost * direction,
    )
    return Progress(basis, progress.reduced + cost * slopes, jnp.where(turns, 0, -direction))


def bound_at(
    matrix: Float[Array, "rows columns"],
    objective: Float[Array, " columns"],
    duals: Float[Array, " rows"],
    boxes: tuple[Box, ...],
) -> list[Float[Array, ""]]:
    """For each box, a objective that no point in it exceeds, with an allowance for rounding."""
    reduced = objective - dot(duals, matrix)
    levels = reduce_together(
        sums=[reduced * jnp.where(reduced > 0, box.upper, box.lower) for box in boxes]
    )
    error = 2 * resolution(objective) * (1 + jnp.abs(duals).sum())
    # A basis that rounding has ruined proves nothing.
    return [jnp.where(jnp.isfinite(level + error), level + error, jnp.inf) for level in levels]


def _last_cost(
    costs: Float[Array, " columns"], capacity: Float[Array, " columns"], needed: Float[Array, ""]
) -> Float[Array, ""]:
    """The cost at which the cheapest variables make up what is needed, or the flips run out."""
    cost = following = -reduce_together(maxima=[-costs])[0]
    for _ in range(FLIPS):
        passed = costs <= cost
        made, following = reduce_together(
            sums=[jnp.where(passed, capacity, 0)], maxima=[jnp.where(passed, -jnp.inf, -costs)]
        )
        cost = jnp.where((made < needed) & (-following < DEAREST), -following, cost)
    return cost


def is_infeasible(progress: Progress) -> Bool[Array, ""]:
    return (progress.ray != 0).any()
