"""A Newton step that keeps its variables within their bounds, by principal pivoting.

A variable is either free, with no force on it, or held at a bound by a force. A pivot swaps the two
roles of one variable, and is a change of rank one in how the step responds. This makes a step
about 1.4 times as dear, which pays only where some weights have next to no curvature.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxclsim.model.arrays import dot
from jaxclsim.solvers import loops
from jaxclsim.solvers.branch_and_cut.linear_systems import solve_definite
from jaxclsim.solvers.branch_and_cut.simplex import Box
from jaxclsim.solvers.reductions import at_largest

# Each variable that enters may have to be put back, or may push another out.
PIVOTS = 12
# A variable that responds less is held by the rows alone.
LEAST_PIVOT = 1e-6


class Tableau(NamedTuple):
    values: Float[Array, " moved+held"]
    """Each variable's move, or the force that holds it, then the change in each dual."""
    response: Float[Array, "moved+held moved"]
    """How they change with each variable's force, or with its move if it is held."""
    sides: Float[Array, " moved"]
    """1 for one held at its upper bound, -1 at its lower, and else 0."""


def solve(
    hessian: Float[Array, "moved moved"],
    force: Float[Array, " moved"],
    normals: Float[Array, "held moved"],
    lack: Float[Array, " held"],
    damping: Float[Array, " held"],
    room: Box,
) -> tuple[Float[Array, " moved"], Float[Array, " held"]]:
    """The move within the room that makes up what the rows lack, and the change in their duals."""
    inverse = solve_definite(hessian, jnp.eye(force.size, dtype=force.dtype))
    effects = dot(normals, inverse)
    complement = dot(effects, normals.T) + jnp.diag(damping)
    solved = solve_definite(complement, jnp.concatenate([effects, -lack[:, None]], axis=1))
    by_force, by_lack = solved[:, :-1], solved[:, -1]
    response = jnp.concatenate([inverse - dot(effects.T, by_force), by_force])
    values = dot(response, force) + jnp.concatenate([-dot(by_lack, effects), by_lack])

    start = Tableau(values, response, jnp.zeros_like(room.lower))
    values, _, sides = loops.fori_loop(0, PIVOTS, lambda _, last: _pivot(room, last), start)
    moves, changes = jnp.split(values, [sides.size])
    return jnp.where(sides == 0, moves, jnp.where(sides > 0, room.upper, room.lower)), changes


def _pivot(room: Box, tableau: Tableau) -> Tableau:
    """Hold the variable that is furthest out of bounds, or free one that is pulled inside."""
    values, response, sides = tableau
    own, pivots = values[: sides.size], jnp.diagonal(response)
    wrong = jnp.where(sides == 0, own - jnp.clip(own, *room), jnp.where(sides * own > 0, own, 0))
    gains = jnp.where(pivots > LEAST_PIVOT, wrong**2 / pivots, 0)
    resting = jnp.where(sides == 0, 0, jnp.where(sides > 0, room.upper, room.lower))
    place, gain, excess, pivot, rest = at_largest(gains, gains, wrong, pivots, resting)
    turns = gain > 0
    is_row = turns & (jnp.arange(values.size, dtype=jnp.int32) == place)
    is_column, inverse = is_row[: sides.size], jnp.where(turns, 1 / pivot, 0)
    column = jnp.where(is_row, 1, response[:, place]) * inverse
    row = jnp.where(is_column, -1, response[place])
    kept = jnp.where(is_row[:, None] | is_column[None], 0, response)
    return Tableau(
        jnp.where(is_row, rest, values) - column * excess,
        kept - column[:, None] * row[None],
        jnp.where(is_column, jnp.where(sides == 0, jnp.sign(excess), 0), sides),
    )
