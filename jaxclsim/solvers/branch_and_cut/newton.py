"""A second way to solve a node, for the limits that are quadratic.

Cuts close in on such a limit slowly once many weights are free. So when a few of them bind,
Newton's method takes over, with one tangent of each quadratic limit that moves with its point. If
it does not settle, the cuts go on alone for a while. Its duals give a bound as any others do.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot
from jaxclsim.solvers.branch_and_cut import active_set, perspective
from jaxclsim.solvers.branch_and_cut.active_set import Guess, Hessian
from jaxclsim.solvers.branch_and_cut.perspective import LEAST_READING, Fixings
from jaxclsim.solvers.branch_and_cut.relaxation import CUT_RANGE, Relaxation, weights_of
from jaxclsim.solvers.branch_and_cut.simplex import Basis, Box, bound_at
from jaxclsim.solvers.instance import Instance, resolution, risk_of
from jaxclsim.solvers.judge import choose

# A quadratic cut with a smaller dual does not bind.
LEAST_DUAL = 1e-5
# It has so many steps to settle, and in the first few it may move far.
TRIES, FIRST_STEPS = 12, 2
# By so much may a settled point be out of bounds.
TOLERANCE = 1e-6
# Bounds that no row reaches.
UNBOUNDED = 1e3


class Settings(NamedTuple):
    binding_cuts: int
    """It starts once so many quadratic cuts bind."""
    wait: int
    """The steps that it leaves to the cuts when it has not settled."""
    diverging_move: float
    """Moving this much of the budget in one weight means that it diverges."""
    moved: int
    """The most variables that a step moves."""
    keeps_bounds: bool


# With fewer binding, cuts are as quick. Few portfolios have more weights free.
PLAIN = Settings(binding_cuts=6, wait=12, diverging_move=0.2, moved=44, keeps_bounds=False)
# Cuts are slow on a perspective form, and a step on it would leave the bounds far behind.
PERSPECTIVE = Settings(binding_cuts=2, wait=2, diverging_move=0.5, moved=44, keeps_bounds=True)
# A limit on concentration has about twice as many holdings as effective assets.
SPREAD = PERSPECTIVE._replace(moved=80)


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
    row_error: Float[Array, ""]
    """By how much it breaks the rows of the pool."""
    shortfall: Float[Array, ""]
    """By how much more than rounding its objective falls short of the last bound."""


def settings_of(instance: Instance) -> Settings:
    limits = instance.perspective_limits
    return SPREAD if "concentration" in limits else PERSPECTIVE if limits else PLAIN


def blank(instance: Instance, matrix: Float[Array, "rows columns"]) -> Newton:
    (rows, columns), count = matrix.shape, len(instance.quadratic_limits)
    shapes = columns - rows, rows + count, rows + count, (count, columns - rows), count
    point, duals, sides, tangents, curvature = (jnp.zeros(shape, matrix.dtype) for shape in shapes)
    return Newton(Guess(point, duals, sides), tangents, curvature, jnp.int32(-1))


def advance(
    instance: Instance,
    relaxation: Relaxation,
    fixings: Fixings,
    matrix: Float[Array, "rows columns"],
    objective: Float[Array, " columns"],
    boxes: tuple[Box, Box],
    basis: Basis,
    is_optimal: Bool[Array, ""],
    newton: Newton,
) -> tuple[Newton, Quality, dict[str, perspective.Tangent]]:
    """A Newton step within the last box if it is active. Otherwise it follows the basis.

    It comes with the perspective tangents at its point.
    """
    size, rows = newton.guess.point.size, len(matrix)
    columns = [relaxation.objective.size + at for at in instance.quadratic_limits.values()]
    owners = -jnp.stack([matrix[:, column] for column in columns], axis=1)
    is_linear = owners.sum(axis=1) <= 0
    bounds = _bounds(boxes[-1], is_linear, len(columns))

    settings, costs = settings_of(instance), -jnp.stack([objective[column] for column in columns])
    tangents, hessian = _quadratic_model(instance, relaxation, fixings, newton)
    body = jnp.concatenate([matrix[:, :size], tangents])
    program = active_set.Program(body, objective[:size], *bounds, hessian, curved=len(columns))
    moved = active_set.step(
        relaxation, program, newton.guess, settings.moved, settings.keeps_bounds
    )
    has_moved = newton.is_active & jnp.isfinite(moved.point.sum() + moved.duals.sum())
    pooled = dot(basis.duals, owners)
    is_wanted = (
        jnp.sum(~is_linear & (basis.duals > LEAST_DUAL), dtype=jnp.int32) >= settings.binding_cuts
    )
    if instance.perspective_limits:
        # It is long before a cut binds a risk that is minimised, but its dual is known: its cost.
        pooled = jnp.where(costs > LEAST_DUAL, jnp.maximum(pooled, costs), pooled)
        is_wanted |= costs.max() > LEAST_DUAL
    guess = choose(has_moved, moved, _guess_of(basis, pooled, is_linear))

    forms = _perspectives(instance, relaxation, fixings, guess.point)
    tangents, readings = _tangents(instance, relaxation, guess.point, forms)
    curvature = jnp.maximum(guess.duals[rows:], 0) / jnp.maximum(readings, LEAST_READING)
    tries = _tries(settings, relaxation, newton, guess, is_optimal & is_wanted)
    advanced = Newton(guess, tangents, curvature, tries)
    return advanced, _quality(matrix, objective, boxes, bounds, advanced), forms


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
    basis: Basis, pooled: Float[Array, " quadratic"], is_linear: Bool[Array, " rows"]
) -> Guess:
    """The basis's point, with the duals of each quadratic limit's cuts pooled on its tangent."""
    size = basis.point.size - is_linear.size
    return Guess(
        basis.point[:size],
        jnp.concatenate([jnp.where(is_linear, basis.duals, 0), pooled]),
        jnp.concatenate([jnp.where(is_linear, basis.side[size:], 0), jnp.sign(pooled)]),
    )


def _tries(
    settings: Settings,
    relaxation: Relaxation,
    old: Newton,
    guess: Guess,
    is_wanted: Bool[Array, ""],
) -> Int[Array, ""]:
    """The count that starts the method, and stops it when it diverges or takes too long."""
    move = jnp.abs(guess.point - old.guess.point)[: relaxation.objective.size].max()
    goes_on = (old.tries < TRIES) & ((old.tries < FIRST_STEPS) | (move < settings.diverging_move))
    tries = jnp.where(goes_on, old.tries + 1, -settings.wait)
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
        (values - bounds[1].upper)[:rows].max(),
        levels[-1] - dot(objective[: point.size], point) - rounding,
    )


def _perspectives(
    instance: Instance, relaxation: Relaxation, fixings: Fixings, point: Float[Array, " variables"]
) -> dict[str, perspective.Tangent]:
    weights = weights_of(relaxation, point)
    return {
        name: perspective.tangent(instance, relaxation, fixings, name, weights)
        for name in instance.perspective_limits
    }


def _tangents(
    instance: Instance,
    relaxation: Relaxation,
    point: Float[Array, " variables"],
    forms: dict[str, perspective.Tangent],
) -> tuple[Float[Array, "quadratic variables"], Float[Array, " quadratic"]]:
    """For each quadratic limit, a row that is at most 0, and its reading."""
    rows, readings = [], []
    for name, at in instance.quadratic_limits.items():
        if name in forms:
            reading, slopes = forms[name].reading, forms[name].slopes
        else:
            found = jax.value_and_grad(risk_of, 1)(instance, weights_of(relaxation, point), name)
            reading, slopes = (each / relaxation.units[at] for each in found)
        rows.append(_row(relaxation, slopes, at))
        readings.append(reading)
    return jnp.stack(rows), jnp.stack(readings)


def _row(
    relaxation: Relaxation, slopes: Float[Array, "*segments assets"], limit: int
) -> Float[Array, " variables"]:
    ceilings = -jnp.eye(relaxation.units.size, dtype=slopes.dtype)[limit]
    return jnp.concatenate([jnp.broadcast_to(slopes, relaxation.objective.shape).ravel(), ceilings])


def _quadratic_model(
    instance: Instance, relaxation: Relaxation, fixings: Fixings, newton: Newton
) -> tuple[Float[Array, "quadratic variables"], Hessian]:
    """The tangents at its point, and the Hessian. A perspective form has changed with the node."""
    forms = _perspectives(instance, relaxation, fixings, newton.guess.point)
    tangents, hessian = newton.tangents, Hessian()
    for index, (name, at) in enumerate(instance.quadratic_limits.items()):
        scale = newton.curvature[index] / relaxation.units[at] ** 2
        hessian.append((scale, instance.history.covariances(name)))
        if name in forms:
            hessian.append((scale, forms[name].extra_curvature))
            tangents = tangents.at[index].set(_row(relaxation, forms[name].slopes, at))
    return tangents, hessian


def _beyond(values: Float[Array, " size"], box: Box) -> Float[Array, ""]:
    return jnp.maximum(box.lower - values, values - box.upper).max()
