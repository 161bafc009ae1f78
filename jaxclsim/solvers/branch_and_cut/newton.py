"""One Newton step on a program whose rows may be curved, with a guess of what holds it in place.

The guess is mended first: what has left its bounds is held at them, and what is held at a price of
the wrong sign is let go. From a nearby solution two or three steps are enough, but they can cycle.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers import loops
from jaxclsim.solvers.branch_and_cut.pivot import Box
from jaxclsim.solvers.branch_and_cut.rows import Program, weights_of
from jaxclsim.solvers.instance import dot

# The most variables that a step moves, and rows that it holds.
MOVED, HELD = 44, 19
HIGHEST_PRICE = 1e5
TOUCH = 2e-7


class Guess(NamedTuple):
    point: Float[Array, " variables"]
    prices: Float[Array, " rows"]
    sides: Float[Array, " rows"]
    """1 for a row held at its upper bound, -1 at its lower, and else 0."""


class Curvature(NamedTuple):
    """Minus the Lagrangian's Hessian: `scale * products` of the weights, plus a diagonal."""

    products: Float[Array, "assets assets"] | None
    scale: Float[Array, ""]
    diagonal: Float[Array, " variables"]


def step(
    program: Program,
    body: Float[Array, "rows variables"],
    gain: Float[Array, " variables"],
    boxes: tuple[Box, Box],
    curvature: Curvature,
    guess: Guess,
    curved: int,
) -> Guess:
    """`boxes` bound the variables and the rows, of which the last few are `curved`."""
    (box, limits), (point, prices, sides), dtype = boxes, guess, gain.dtype
    values = dot(body, point)
    over, under = values > limits.upper + TOUCH, values < limits.lower - TOUCH
    broken = over.astype(dtype) - under.astype(dtype)
    sides = jnp.where(sides == 0, broken, jnp.where(sides * prices > 0, sides, 0))
    sides = jnp.where(limits.lower == limits.upper, 1, sides)
    prices = jnp.where(sides == 0, 0, prices)
    reduced = gain - dot(prices, body)
    start, free = _released(program, box, point, reduced)

    size, assets = program.gain.size, program.gain.shape[1]
    is_ceiling = jnp.arange(point.size) >= size
    slots = _highest(jnp.where(free, jnp.where(is_ceiling, jnp.inf, jnp.abs(reduced)), -1), MOVED)
    rows = _highest(jnp.where(sides != 0, jnp.where(prices == 0, 1, jnp.abs(prices)), -1), HELD)
    moves, held, asset = free[slots], sides[rows] != 0, slots % assets
    weighs = moves & (slots < size)
    force = (reduced - curvature.diagonal * (start - point))[slots]
    hessian = jnp.diag(curvature.diagonal[slots])
    if curvature.products is not None:
        pull = dot(curvature.products, weights_of(program, start - point))
        force -= jnp.where(weighs, curvature.scale * pull[asset], 0)
        block = curvature.scale * curvature.products[asset[:, None], asset[None]]
        hessian += jnp.where(weighs[:, None] & weighs[None], block, 0)
    # A little damping gives a step also where the guess leaves no single solution.
    typical = jnp.maximum(jnp.diagonal(hessian).max(), 1e-3)
    hessian += jnp.diag(typical * jnp.where(weighs, 1e-4, 3e-3).astype(dtype))
    lack = jnp.where(sides > 0, limits.upper, limits.lower) - dot(body, start)
    # A curved row may be out of reach. So it gives way where its price would more than double.
    give = jnp.maximum(-lack, 0) / jnp.maximum(prices, 0.1)
    move, change = _balanced(
        hessian,
        jnp.where(moves, force, 0),
        jnp.where(held[:, None] & moves[None], body[rows[:, None], slots[None]], 0),
        jnp.where(held, lack[rows], 0),
        1e-4 / typical + jnp.where(rows >= len(body) - curved, give[rows], 0),
        2 * jnp.maximum(jnp.abs(prices).max(), 0.3),
    )
    prices = jnp.clip(prices.at[rows].add(change), -HIGHEST_PRICE, HIGHEST_PRICE)
    return Guess(start.at[slots].add(jnp.clip(move, -1, 1)), prices, sides)


def _released(
    program: Program,
    box: Box,
    point: Float[Array, " variables"],
    reduced: Float[Array, " variables"],
) -> tuple[Float[Array, " variables"], Bool[Array, " variables"]]:
    """The point put back in its box, and the variables that may move: at most one an asset."""
    size, assets, inside = program.gain.size, program.gain.shape[1], jnp.clip(point, *box)
    # A weight that has left its segment stops at the end of it only if its gain changes there.
    kinked = reduced[:assets] - reduced[size - assets : size] > 1e-6
    weights = jnp.where(kinked, weights_of(program, inside), weights_of(program, point))
    place = jnp.concatenate([(weights[None] - program.breaks[:-1]).ravel(), point[size:]])
    above, below = place - box.lower, box.upper - place
    free = (above > TOUCH) | ((above > -TOUCH) & (reduced > 1e-6))
    free &= (below > TOUCH) | ((below > -TOUCH) & (reduced < -1e-6))
    free &= (box.upper > box.lower) & (jnp.abs(inside - point) <= TOUCH)
    return jnp.clip(place, *box), free


def _balanced(
    hessian: Float[Array, "moved moved"],
    force: Float[Array, " moved"],
    normals: Float[Array, "held moved"],
    lack: Float[Array, " held"],
    damping: Float[Array, " held"],
    most: Float[Array, ""],
) -> tuple[Float[Array, " moved"], Float[Array, " held"]]:
    """The move that makes up what the rows lack, and the change in prices, of at most `most`."""
    size, dtype = force.size, force.dtype
    damping += 3e-6 * dot(normals**2, 1 / jnp.diagonal(hessian))
    system = jnp.block(
        [[hessian, normals.T, force[:, None]], [normals, -jnp.diag(damping), lack[:, None]]]
    )

    # Not by LAPACK: jaxlib's batched calls can deadlock when several threads run programs.
    def eliminate(place: Int[Array, ""], system: Float[Array, "unknowns unknowns+1"]) -> Array:
        own = (jnp.arange(len(system), dtype=place.dtype) == place).astype(dtype)
        column, row = lax.optimization_barrier(
            (system[:, place] - own, system[place] / system[place, place])
        )
        return system - column[:, None] * row[None]

    system = loops.fori_loop(0, size, eliminate, system)
    moves = system[:size, size:]
    change = loops.fori_loop(0, lack.size, eliminate, system[size:, size:])[:, -1]
    change *= most / jnp.maximum(jnp.abs(change).max(), most)
    return moves[:, -1] - dot(moves[:, :-1], change), change


def _highest(scores: Float[Array, " size"], count: int) -> Int[Array, " count"]:
    return lax.top_k(scores.astype(jnp.float32), min(count, scores.size))[1]
