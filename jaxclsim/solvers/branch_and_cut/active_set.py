"""One Newton step on a program whose rows may be curved, with a guess of what holds it in place.

The guess is mended first: what has left its bounds is held at them, and what is held at a dual of
the wrong sign is let go. From a nearby solution two or three steps are enough, but they can cycle.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot
from jaxclsim.model.factors import FactorModel
from jaxclsim.solvers.branch_and_cut import bounded_step
from jaxclsim.solvers.branch_and_cut.linear_systems import solve_definite
from jaxclsim.solvers.branch_and_cut.relaxation import Relaxation, weights_of
from jaxclsim.solvers.branch_and_cut.simplex import Box

# The most rows that a step holds.
HELD = 19
# The most that leave a bound in one step. Of more, most would only have to be put back.
ENTERING = 8
# This is more than a reduced cost, so the variables that are between their bounds move first.
INSIDE_PRIORITY = 10.0
# A value this near to a bound is at it, and a smaller reduced cost is rounding.
AT_BOUND, LEAST_REDUCED_COST = 2e-7, 1e-6
# Damping gives a step also where the guess leaves no single solution. It is a share of the largest
# curvature, taken to be at least the first: for the weights, the ceilings and the rows.
LEAST_CURVATURE, WEIGHT_DAMPING, CEILING_DAMPING, ROW_DAMPING = 1e-3, 1e-4, 3e-3, 1e-4
# This share of its own pivot keeps a row that repeats others from ruining the elimination.
PIVOT_DAMPING = 3e-6
# A step may change the duals by twice the largest, which counts as at least the first. A curved
# row's own counts as at least the second. Beyond the third a node is proved empty already.
LEAST_LARGEST_DUAL, LEAST_CURVED_DUAL, HIGHEST_DUAL = 0.3, 0.1, 1e5

Covariances = Float[Array, "assets assets"] | FactorModel
# Minus the Lagrangian's Hessian in the weights, as a sum of multiples of covariances.
Hessian = list[tuple[Float[Array, ""], Covariances]]


class Guess(NamedTuple):
    point: Float[Array, " variables"]
    duals: Float[Array, " rows"]
    sides: Float[Array, " rows"]
    """1 for a row held at its upper bound, -1 at its lower, and else 0."""


class Program(NamedTuple):
    """To maximise `objective @ z`, with z in the box and `body @ z` within the limits."""

    body: Float[Array, "rows variables"]
    objective: Float[Array, " variables"]
    box: Box
    limits: Box
    lagrangian: Hessian
    curved: int
    """How many of the last rows are tangents."""


def step(
    relaxation: Relaxation, program: Program, guess: Guess, moved: int, keeps_bounds: bool
) -> Guess:
    """At most so many variables are `moved`. Unless it `keeps_bounds`, the next step mends them."""
    body, objective, box, limits, lagrangian, curved = program
    (point, duals, sides), dtype = guess, objective.dtype
    values = dot(body, point)
    over, under = values > limits.upper + AT_BOUND, values < limits.lower - AT_BOUND
    broken = over.astype(dtype) - under.astype(dtype)
    sides = jnp.where(sides == 0, broken, jnp.where(sides * duals > 0, sides, 0))
    sides = jnp.where(limits.lower == limits.upper, 1, sides)
    duals = jnp.where(sides == 0, 0, duals)
    reduced = objective - dot(duals, body)
    start, free, room = _released(relaxation, box, point, reduced)

    size, assets = relaxation.objective.size, relaxation.objective.shape[1]
    most = min(moved, assets + point.size - size)
    slots, moves = _movers(free, room if keeps_bounds else None, reduced, size, most)
    rows = _highest(jnp.where(sides != 0, jnp.where(duals == 0, 1, jnp.abs(duals)), -1), HELD)
    held, asset = sides[rows] != 0, slots % assets
    weighs = moves & (slots < size)
    force, hessian = reduced[slots], jnp.zeros((slots.size, slots.size), dtype)
    for scale, covariances in lagrangian:
        pull, block = _among(covariances, asset, weights_of(relaxation, start - point))
        force -= jnp.where(weighs, scale * pull, 0)
        hessian += jnp.where(weighs[:, None] & weighs[None], scale * block, 0)
    typical = jnp.maximum(jnp.diagonal(hessian).max(), LEAST_CURVATURE)
    hessian += jnp.diag(typical * jnp.where(weighs, WEIGHT_DAMPING, CEILING_DAMPING).astype(dtype))
    lack = jnp.where(sides > 0, limits.upper, limits.lower) - dot(body, start)
    # A curved row may be out of reach. So it gives way where its dual would more than double.
    give = jnp.maximum(-lack, 0) / jnp.maximum(duals, LEAST_CURVED_DUAL)
    move, change = _balanced(
        hessian,
        jnp.where(moves, force, 0),
        jnp.where(held[:, None] & moves[None], body[rows[:, None], slots[None]], 0),
        jnp.where(held, lack[rows], 0),
        ROW_DAMPING / typical + jnp.where(rows >= len(body) - curved, give[rows], 0),
        2 * jnp.maximum(jnp.abs(duals).max(), LEAST_LARGEST_DUAL),
        Box(room.lower[slots], room.upper[slots]) if keeps_bounds else None,
    )
    duals = jnp.clip(duals.at[rows].add(change), -HIGHEST_DUAL, HIGHEST_DUAL)
    return Guess(start.at[slots].add(jnp.clip(move, -1, 1)), duals, sides)


def _movers(
    free: Bool[Array, " variables"],
    room: Box | None,
    reduced: Float[Array, " variables"],
    segments: int,
    most: int,
) -> tuple[Int[Array, " moved"], Bool[Array, " moved"]]:
    """Some variables, and which of them move: the ceilings, then those of largest reduced cost.

    Given their `room`, those inside their bounds come first, and only a few others enter.
    """
    is_ceiling = jnp.arange(free.size) >= segments
    merit = jnp.where(free, jnp.where(is_ceiling, jnp.inf, jnp.abs(reduced)), -1)
    if room is None:
        slots = _highest(merit, most)
        return slots, free[slots]
    is_inside = free & (is_ceiling | ((room.lower < -AT_BOUND) & (room.upper > AT_BOUND)))
    inside = is_inside.sum(dtype=jnp.int32)
    # With more inside than can move they have no priority, or no other could ever enter.
    slots = _highest(merit + jnp.where(is_inside & (inside < most), INSIDE_PRIORITY, 0), most)
    return slots, free[slots] & (jnp.arange(most, dtype=jnp.int32) < inside + ENTERING)


def _among(
    covariances: Covariances, assets: Int[Array, " moved"], weights: Float[Array, " assets"]
) -> tuple[Float[Array, " moved"], Float[Array, "moved moved"]]:
    """Some assets' covariances with a portfolio, and with each other."""
    if not isinstance(covariances, FactorModel):
        return dot(covariances, weights)[assets], covariances[assets[:, None], assets[None]]
    loadings, specific = covariances.loadings[assets], covariances.specific[assets]
    pull = dot(loadings, dot(weights, covariances.loadings)) + specific * weights[assets]
    own = jnp.where(assets[:, None] == assets[None], specific[None], 0)
    return pull, dot(loadings, loadings.T) + own


def _released(
    relaxation: Relaxation,
    box: Box,
    point: Float[Array, " variables"],
    reduced: Float[Array, " variables"],
) -> tuple[Float[Array, " variables"], Bool[Array, " variables"], Box]:
    """The point put back in its box, the variables that may move (one an asset), and how far."""
    size, assets = relaxation.objective.size, relaxation.objective.shape[1]
    inside = jnp.clip(point, *box)
    # A weight that has left its segment stops at the end of it only if its cost changes there.
    kinked = reduced[:assets] - reduced[size - assets : size] > LEAST_REDUCED_COST
    weights = jnp.where(kinked, weights_of(relaxation, inside), weights_of(relaxation, point))
    place = jnp.concatenate([(weights[None] - relaxation.breaks[:-1]).ravel(), point[size:]])
    above, below = place - box.lower, box.upper - place
    free = (above > AT_BOUND) | ((above > -AT_BOUND) & (reduced > LEAST_REDUCED_COST))
    free &= (below > AT_BOUND) | ((below > -AT_BOUND) & (reduced < -LEAST_REDUCED_COST))
    free &= (box.upper > box.lower) & (jnp.abs(inside - point) <= AT_BOUND)
    start = jnp.clip(place, *box)

    def room(bound: Float[Array, " variables"]) -> Float[Array, " variables"]:
        own = bound - start
        segments = own[:size].reshape(-1, assets)
        segments = jnp.where(kinked[None], segments, weights_of(relaxation, own)[None])
        return jnp.concatenate([segments.ravel(), own[size:]])

    return start, free, Box(room(box.lower), room(box.upper))


def _balanced(
    hessian: Float[Array, "moved moved"],
    force: Float[Array, " moved"],
    normals: Float[Array, "held moved"],
    lack: Float[Array, " held"],
    damping: Float[Array, " held"],
    most: Float[Array, ""],
    room: Box | None,
) -> tuple[Float[Array, " moved"], Float[Array, " held"]]:
    """The move that makes up what the rows lack, and the change in duals, of at most `most`."""
    damping += PIVOT_DAMPING * dot(normals**2, 1 / jnp.diagonal(hessian))
    if room is not None:
        move, change = bounded_step.solve(hessian, force, normals, lack, damping, room)
        return move, change * most / jnp.maximum(jnp.abs(change).max(), most)
    moves = solve_definite(hessian, jnp.concatenate([normals.T, force[:, None]], axis=1))
    effects = dot(normals, moves)
    complement, surplus = effects[:, :-1] + jnp.diag(damping), effects[:, -1] - lack
    change = solve_definite(complement, surplus[:, None])[:, 0]
    change *= most / jnp.maximum(jnp.abs(change).max(), most)
    return moves[:, -1] - dot(moves[:, :-1], change), change


def _highest(scores: Float[Array, " size"], count: int) -> Int[Array, " count"]:
    return lax.top_k(scores.astype(jnp.float32), min(count, scores.size))[1]
