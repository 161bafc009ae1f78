"""A second way to solve a node, for the quadratic limits: volatility and concentration.

Cuts close in on such a limit slowly once many weights are free. So when a few of them bind,
Newton's method takes over, with one tangent of each quadratic limit that moves with its point. If
it does not settle, the cuts go on alone for a while. Its duals give a bound as any others do.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot
from jaxclsim.solvers.branch_and_cut import active_set
from jaxclsim.solvers.branch_and_cut.active_set import Guess, Hessian
from jaxclsim.solvers.branch_and_cut.relaxation import CUT_RANGE, Relaxation, weights_of
from jaxclsim.solvers.branch_and_cut.simplex import Basis, Box, bound_at
from jaxclsim.solvers.instance import Instance, resolution, risk_of
from jaxclsim.solvers.judge import choose

# It starts once so many quadratic cuts have a dual above the least. With fewer, cuts are as quick.
BINDING_CUTS, LEAST_DUAL = 6, 1e-5
# It has so many steps to settle, and else leaves so many to the cuts.
TRIES, WAIT = 12, 12
# After its first two steps, moving this much of the budget in one weight means that it diverges.
FIRST_STEPS, DIVERGING_MOVE = 2, 0.2
# Concentration is linear below the least weight. Without this share of the curvature there, a step
# would throw those segments from end to end.
LINEAR_SEGMENT_CURVATURE = 0.4
# By so much may a settled point be out of bounds, and a cut must be broken by more.
TOLERANCE = 1e-6
CUT_NOISE = 1.5 * TOLERANCE
# A limit counts as reading at least this, since at 0 its curvature is infinite.
LEAST_READING = 1e-4
# Bounds that no row reaches.
UNBOUNDED = 1e3


class Newton(NamedTuple):
    guess: Guess
    """Its rows are the pool's, then the tangents."""
    tangents: Float[Array, "quadratic variables"]
    curvature: Float[Array, " quadratic"]
    """Each quadratic limit's dual over its reading."""
    tries: Int[Array, ""]
    """Its steps since it last settled, or minus those that it has still to wait."""

    @property
    def is_active(self) -> Bool[Array, ""]:
        return self.tries >= 0


class Quality(NamedTuple):
    """How good its point is, in the relaxation's units."""

    levels: list[Float[Array, ""]]
    """A bound for each box."""
    infeasibility: Float[Array, ""]
    shortfall: Float[Array, ""]
    """By how much more than rounding its objective falls short of the last bound."""


def blank(instance: Instance, matrix: Float[Array, "rows columns"]) -> Newton:
    (rows, columns), count = matrix.shape, len(instance.quadratic_limits)
    shapes = columns - rows, rows + count, rows + count, (count, columns - rows), count
    point, duals, sides, tangents, curvature = (jnp.zeros(shape, matrix.dtype) for shape in shapes)
    return Newton(Guess(point, duals, sides), tangents, curvature, jnp.int32(-1))


def advance(
    instance: Instance,
    relaxation: Relaxation,
    matrix: Float[Array, "rows columns"],
    objective: Float[Array, " columns"],
    boxes: tuple[Box, Box],
    basis: Basis,
    is_optimal: Bool[Array, ""],
    newton: Newton,
) -> tuple[Newton, Quality]:
    """A Newton step within the last box if it is active. Otherwise it follows the basis."""
    size, rows = newton.guess.point.size, len(matrix)
    columns = [relaxation.objective.size + at for at in instance.quadratic_limits.values()]
    owners = -jnp.stack([matrix[:, column] for column in columns], axis=1)
    is_linear = owners.sum(axis=1) <= 0
    bounds = _bounds(boxes[-1], is_linear, len(columns))

    body = jnp.concatenate([matrix[:, :size], newton.tangents])
    hessian = _hessian(instance, relaxation, newton.curvature)
    moved = active_set.step(
        relaxation, body, objective[:size], bounds, hessian, newton.guess, len(columns)
    )
    has_moved = newton.is_active & jnp.isfinite(moved.point.sum() + moved.duals.sum())
    guess = choose(has_moved, moved, _guess_of(basis, owners, is_linear))

    tangents, readings = _tangents(instance, relaxation, guess.point)
    curvature = jnp.maximum(guess.duals[rows:], 0) / jnp.maximum(readings, LEAST_READING)
    binding = jnp.sum(~is_linear & (basis.duals > LEAST_DUAL), dtype=jnp.int32)
    is_wanted = is_optimal & (binding >= BINDING_CUTS)
    tries = _tries(relaxation, newton, guess, is_wanted)
    advanced = Newton(guess, tangents, curvature, tries)
    return advanced, _quality(matrix, objective, boxes, bounds, advanced)


def after_move(newton: Newton, has_progressed: Bool[Array, ""], row: Int[Array, ""]) -> Newton:
    """Its state once the search has moved on, and perhaps put a new cut in a row."""
    sides = newton.guess.sides
    sides = jnp.where(jnp.arange(sides.size, dtype=jnp.int32) == row, 0, sides)
    tries = jnp.where(has_progressed, jnp.minimum(newton.tries, 0), newton.tries)
    return newton._replace(guess=newton.guess._replace(sides=sides), tries=tries)


def _bounds(box: Box, is_linear: Bool[Array, " rows"], tangents: int) -> tuple[Box, Box]:
    """Those of the variables, and of the rows, where moving tangents replace the quadratic cuts."""
    (lower, upper), size = box, box.lower.size - is_linear.size
    least = jnp.where(is_linear, lower[size:], -UNBOUNDED)
    most = jnp.where(is_linear, upper[size:], UNBOUNDED)
    return Box(lower[:size], upper[:size]), Box(
        jnp.pad(least, (0, tangents), constant_values=-CUT_RANGE), jnp.pad(most, (0, tangents))
    )


def _guess_of(
    basis: Basis, owners: Float[Array, "rows quadratic"], is_linear: Bool[Array, " rows"]
) -> Guess:
    """The basis's point, with the duals of each quadratic limit's cuts pooled on its tangent."""
    size, pooled = basis.point.size - is_linear.size, dot(basis.duals, owners)
    return Guess(
        basis.point[:size],
        jnp.concatenate([jnp.where(is_linear, basis.duals, 0), pooled]),
        jnp.concatenate([jnp.where(is_linear, basis.side[size:], 0), jnp.sign(pooled)]),
    )


def _tries(
    relaxation: Relaxation, old: Newton, guess: Guess, is_wanted: Bool[Array, ""]
) -> Int[Array, ""]:
    """The count that starts the method, and stops it when it diverges or takes too long."""
    move = jnp.abs(guess.point - old.guess.point)[: relaxation.objective.size].max()
    goes_on = (old.tries < TRIES) & ((old.tries < FIRST_STEPS) | (move < DIVERGING_MOVE))
    tries = jnp.where(goes_on, old.tries + 1, -WAIT)
    return jnp.where(old.is_active, tries, old.tries + is_wanted.astype(jnp.int32))


def _quality(
    matrix: Float[Array, "rows columns"],
    objective: Float[Array, " columns"],
    boxes: tuple[Box, Box],
    bounds: tuple[Box, Box],
    newton: Newton,
) -> Quality:
    (point, duals, _), tangents, rows = newton.guess, newton.tangents, len(matrix)
    own, noise = jnp.maximum(duals[rows:], 0), 2 * resolution(objective)
    tilted = objective - jnp.pad(dot(own, tangents), (0, rows))
    levels = [each + noise * own.sum() for each in bound_at(matrix, tilted, duals[:rows], boxes)]
    # The bound holds one allowance for rounding, and the point and its objective may be off by two.
    rounding = 3 * noise * (1 + jnp.abs(duals).sum())
    values = jnp.concatenate([dot(matrix[:, : point.size], point), dot(tangents, point)])
    return Quality(
        levels,
        jnp.maximum(_beyond(point, bounds[0]), _beyond(values, bounds[1])),
        levels[-1] - dot(objective[: point.size], point) - rounding,
    )


def _tangents(
    instance: Instance, relaxation: Relaxation, point: Float[Array, " variables"]
) -> tuple[Float[Array, "quadratic variables"], Float[Array, " quadratic"]]:
    """For each quadratic limit, a row that is at most 0, and its reading."""
    rows, readings, units = [], [], relaxation.units
    for name, at in instance.quadratic_limits.items():
        if name == "concentration":
            slopes, reading = _concentration(instance, relaxation, point, at - 2)
        else:
            weights = weights_of(relaxation, point)
            reading, slopes = jax.value_and_grad(risk_of, 1)(instance, weights, name)
        slopes = jnp.broadcast_to(slopes, relaxation.objective.shape).ravel() / units[at]
        rows.append(jnp.concatenate([slopes, -jnp.eye(units.size, dtype=units.dtype)[at]]))
        readings.append(reading / units[at])
    return jnp.stack(rows), jnp.stack(readings)


def _concentration(
    instance: Instance, relaxation: Relaxation, point: Float[Array, " variables"], risk: int
) -> tuple[Float[Array, "segments assets"], Float[Array, ""]]:
    """Under a limit, a weight x below its least l counts as l x, not x²: no portfolio has one."""
    least, is_linear = _linear_part(instance, relaxation, risk)
    segments = point[: relaxation.objective.size].reshape(relaxation.objective.shape)
    above = jnp.where(is_linear, 0, segments).sum(axis=0)
    square = dot(above, above)
    limited = instance.minimised[risk] == 0
    size = jnp.where(
        limited, instance.ceilings[risk], jnp.sqrt(jnp.maximum(square, LEAST_READING**2))
    )
    slopes = jnp.where(is_linear, least[None], 2 * (least + above)[None])
    return (slopes + (size**2 - square)) / (2 * size), size


def _linear_part(
    instance: Instance, relaxation: Relaxation, risk: int
) -> tuple[Float[Array, " assets"], Bool[Array, "segments assets"]]:
    """Up to where concentration is counted as linear, and the segments that lie below that."""
    least = instance.problem.min_weight * (1 - instance.minimised[risk])
    return least, relaxation.breaks[1:] <= least[None]


def _hessian(
    instance: Instance, relaxation: Relaxation, curvature: Float[Array, " quadratic"]
) -> Hessian:
    history, covariances, diagonal = instance.history, [], jnp.zeros_like(relaxation.objective)
    for (name, at), own in zip(instance.quadratic_limits.items(), curvature, strict=True):
        if name == "concentration":
            is_linear = _linear_part(instance, relaxation, at - 2)[1]
            share = jnp.where(is_linear, LINEAR_SEGMENT_CURVATURE, 1)
            diagonal = share.astype(own.dtype) * own / relaxation.units[at] ** 2
        else:
            scale = own / relaxation.units[at] ** 2
            covariances.append((scale, history.covariances(name)))
    padded = jnp.pad(diagonal.ravel(), (0, relaxation.units.size))
    return Hessian(covariances, padded)


def _beyond(values: Float[Array, " size"], box: Box) -> Float[Array, ""]:
    return jnp.maximum(box.lower - values, values - box.upper).max()
