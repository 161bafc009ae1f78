"""The dual simplex method, a pivot at a time, for few rows and bounds on every variable.

The program is to maximise `objective @ z` with `matrix @ z = 0` and z within a box. With every
variable bounded, any basis is a valid start and any duals give a true upper bound. So one basis is
carried through all the programs of a search, and rounding cannot fake a proof.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot
from jaxclsim.solvers import compiling, fusion
from jaxclsim.solvers.instance import resolution
from jaxclsim.solvers.judge import choose
from jaxclsim.solvers.reductions import at_largest, place_of, reduce_together, score_of, tagged

# The most groups of equally cheap variables that a pivot flips from one bound to the other.
FLIPS = 3
# A pivot must exceed the first, plus the second times the length of its row of the inverse.
SMALLEST_PIVOT = 2e-5, 3e-6
# A row that only a dearer change can mend is taken for one that cannot be met.
DEAREST = 1e5
# So far along a ray of duals, an infeasible program's bound falls below any objective.
RAY_LENGTH = 1e6
# Costs within so many roundings of each other are a tie.
TIE = 16
# From an inverse this far off, a Newton step no longer converges at once.
MOST_DRIFT = 0.1
# The noise in a basic variable grows with the length of its row of the inverse, within this range.
# Beyond it, allowing for more would pass points that are truly out of bounds.
NOISY_LENGTHS = 2, 64


class Box(NamedTuple):
    lower: Float[Array, " columns"]
    upper: Float[Array, " columns"]


class Basis(NamedTuple):
    columns: Int[Array, " rows"]
    inverse: Float[Array, "rows rows"]
    side: Float[Array, " columns"]
    """1 at the upper bound, -1 at the lower, 0 in the basis."""
    point: Float[Array, " columns"]
    """The basic variables in it are those that `locate` last found."""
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
    sound = reduce_together(maxima=[jnp.abs(error).ravel()])[0] < MOST_DRIFT
    mended = basis._replace(inverse=basis.inverse + dot(error, basis.inverse))
    return choose(sound, mended, first_basis(matrix))


def price(
    matrix: Float[Array, "rows columns"],
    objective: Float[Array, " columns"],
    box: Box,
    basis: Basis,
    refine: bool = False,
) -> Progress:
    """Find the duals, and rest each variable at the bound where it gains most.

    Nearly parallel rows make the inverse inexact. It is then better to `refine` the last duals.
    """
    if refine:
        drift = (objective - dot(basis.duals, matrix))[basis.columns]
        duals = basis.duals + dot(drift, basis.inverse)
    else:
        duals = dot(objective[basis.columns], basis.inverse)
    reduced = objective - dot(duals, matrix)
    wrong = basis.side * reduced < -resolution(objective) * (2 + jnp.abs(duals).sum())
    side = jnp.where(wrong, -basis.side, basis.side)
    basis = basis._replace(side=side, point=_resting(box, side, basis.point), duals=duals)
    return Progress(basis, reduced, jnp.zeros_like(duals))


def noise_of(norms: Float[Array, "..."]) -> Float[Array, "..."]:
    """How far rounding can move a basic variable whose row of the inverse has this length."""
    return resolution(norms) * jnp.clip(norms, *NOISY_LENGTHS) / 4


def locate(
    matrix: Float[Array, "rows columns"], box: Box, basis: Basis
) -> tuple[Basis, Bool[Array, ""]]:
    """The basis with its point corrected, and whether that lies in the box."""
    values, excess, _ = _basic_values(matrix, box, basis)
    is_basic = basis.columns[:, None] == jnp.arange(box.lower.size, dtype=jnp.int32)[None]
    basic = jnp.where(is_basic, values[:, None], 0).sum(axis=0)
    point = jnp.where(basis.side == 0, basic, basis.point)
    return basis._replace(point=point), (excess == 0).all()


def pivot(matrix: Float[Array, "rows columns"], box: Box, progress: Progress) -> Progress:
    """Send the worst basic variable to its bound, flipping a few cheaper variables on the way."""
    basis, reduced, _ = progress
    row, excess, length, leaving = _leaving_row(matrix, box, basis)
    direction = jnp.sign(excess) * basis.inverse[row]
    slopes = dot(direction, matrix)
    relief, span = -basis.side * slopes, box.upper - box.lower
    usable = (relief > SMALLEST_PIVOT[0] + SMALLEST_PIVOT[1] * length) & (span > 0)
    costs = jnp.maximum(basis.side * reduced, 0) / jnp.where(usable, relief, 1)
    costs, capacity = jnp.where(usable, costs, jnp.inf), relief * span
    if compiling.on_cpu():
        # Or XLA would divide anew in each pass over the costs.
        costs, capacity = lax.optimization_barrier((costs, capacity))
    cost = _last_cost(costs, capacity, jnp.abs(excess))

    # Of the variables that cost about that much, the one with the largest pivot enters.
    is_tied = (costs >= cost) & (costs <= cost + resolution(cost) * (TIE * cost + 1))
    (tag,) = reduce_together(maxima=[tagged(jnp.where(is_tied, relief, 0))])
    entering, turns = place_of(tag, costs.size), (cost < DEAREST) & (score_of(tag, costs.size) > 0)
    cost = jnp.where(turns, cost, 0)
    column = dot(basis.inverse, matrix[:, entering])
    scaled = basis.inverse[row] / jnp.where(turns, column[row], 1)
    here = jnp.arange(len(matrix), dtype=jnp.int32) == row
    turned = jnp.where(here[:, None], scaled[None], basis.inverse - column[:, None] * scaled[None])
    index = jnp.arange(costs.size, dtype=jnp.int32)
    side = jnp.where(costs < cost, -basis.side, basis.side)
    side = jnp.where(index == jnp.where(turns, leaving, -1), jnp.sign(excess), side)
    side = jnp.where(index == jnp.where(turns, entering, -1), 0, side)
    basis = Basis(
        jnp.where(here & turns, entering, basis.columns),
        jnp.where(turns, turned, basis.inverse),
        side,
        _resting(box, side, basis.point),
        basis.duals - cost * direction,
    )
    return fusion.in_one_kernel(
        Progress(basis, reduced + cost * slopes, jnp.where(turns, 0, -direction))
    )


def bound_at(
    matrix: Float[Array, "rows columns"],
    objective: Float[Array, " columns"],
    duals: Float[Array, " rows"],
    boxes: tuple[Box, ...],
) -> list[Float[Array, ""]]:
    """For each box, an objective that no point in it exceeds, with an allowance for rounding."""
    reduced = objective - dot(duals, matrix)
    levels = reduce_together(
        sums=[reduced * jnp.where(reduced > 0, box.upper, box.lower) for box in boxes]
    )
    error = 2 * resolution(objective) * (1 + jnp.abs(duals).sum())
    # A basis that rounding has ruined proves nothing.
    return [jnp.where(jnp.isfinite(level + error), level + error, jnp.inf) for level in levels]


def bounding_duals(progress: Progress) -> Float[Array, " rows"]:
    """The duals that give the best bound so far."""
    return progress.basis.duals + RAY_LENGTH * progress.ray


def is_infeasible(progress: Progress) -> Bool[Array, ""]:
    return (progress.ray != 0).any()


def _resting(
    box: Box, side: Float[Array, " columns"], point: Float[Array, " columns"]
) -> Float[Array, " columns"]:
    """The point with each variable outside the basis at its bound."""
    return jnp.where(side == 0, point, jnp.where(side > 0, box.upper, box.lower))


def _basic_values(
    matrix: Float[Array, "rows columns"], box: Box, basis: Basis
) -> tuple[Float[Array, " rows"], Float[Array, " rows"], Float[Array, " rows"]]:
    """Each one's value, its excess over its bounds beyond rounding, and its row's length."""
    residual, at = dot(matrix, basis.point), basis.columns
    values = basis.point[at] - dot(basis.inverse, residual)
    excess = values - jnp.clip(values, box.lower[at], box.upper[at])
    lengths = jnp.sqrt(jnp.sum(basis.inverse**2, axis=1))
    return values, jnp.where(jnp.abs(excess) > noise_of(lengths), excess, 0), lengths


def _leaving_row(matrix: Float[Array, "rows columns"], box: Box, basis: Basis) -> list[Array]:
    """By dual steepest edge: its place, its excess, its length and its variable."""
    _, excess, lengths = _basic_values(matrix, box, basis)
    return at_largest(jnp.abs(excess) / jnp.maximum(lengths, 1e-9), excess, lengths, basis.columns)


def _last_cost(
    costs: Float[Array, " columns"], capacity: Float[Array, " columns"], needed: Float[Array, ""]
) -> Float[Array, ""]:
    """The cost at which the cheapest variables make up what is needed, or the flips run out."""
    last = cost = -reduce_together(maxima=[-costs])[0]
    for _ in range(FLIPS):
        passed = costs <= cost
        made, following = reduce_together(
            sums=[jnp.where(passed, capacity, 0)], maxima=[jnp.where(passed, -jnp.inf, -costs)]
        )
        # Each pass needs only the one before, so that a GPU decides once, after all of them.
        cost = -following
        last = jnp.where((made < needed) & (cost < DEAREST), cost, last)
    return last
