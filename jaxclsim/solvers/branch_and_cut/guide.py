"""A second way to solve a node, for the round gauges: volatility and concentration.

Cuts close in on a round limit slowly once many weights are free. So when a few of them bind,
Newton's method takes over, with one tangent of each round gauge that moves with its point. If it
does not settle, the cuts go on alone for a while. Its prices give a bound as any others do.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.branch_and_cut import newton
from jaxclsim.solvers.branch_and_cut.newton import Curvature, Guess
from jaxclsim.solvers.branch_and_cut.pivot import Basis, Box, bound_at
from jaxclsim.solvers.branch_and_cut.rows import CUT_RANGE, Program, weights_of
from jaxclsim.solvers.instance import Instance, dot, resolution, risk_of
from jaxclsim.solvers.judge import choose

# It starts when so many round cuts bind, has so many steps to settle, and else waits for so many.
BINDING, TRIES, WAIT = 6, 12, 12
# By so much may a settled point be out of bounds.
EXCESS = 1e-6
FAR = 1e3


class Guide(NamedTuple):
    guess: Guess
    """Its rows are the pool's, then the tangents."""
    tangents: Float[Array, "round variables"]
    bends: Float[Array, " round"]
    """Each round gauge's price over its size, changing only so fast."""
    tries: Int[Array, ""]
    """Its steps since it last settled, or minus those that it has still to wait."""

    @property
    def leads(self) -> Bool[Array, ""]:
        return self.tries >= 0


class Reading(NamedTuple):
    """How good the guide's point is, in the program's units."""

    levels: list[Float[Array, ""]]
    """A bound for each box."""
    excess: Float[Array, ""]
    shortfall: Float[Array, ""]
    """By how much more than rounding its gain falls short of the last bound."""


def blank(instance: Instance, matrix: Float[Array, "rows columns"]) -> Guide:
    (rows, columns), count = matrix.shape, len(instance.quadratic_limits)
    shapes = columns - rows, rows + count, rows + count, (count, columns - rows), count
    point, prices, sides, tangents, bends = (jnp.zeros(shape, matrix.dtype) for shape in shapes)
    return Guide(Guess(point, prices, sides), tangents, bends, jnp.int32(-1))


def advance(
    instance: Instance,
    program: Program,
    matrix: Float[Array, "rows columns"],
    gain: Float[Array, " columns"],
    boxes: tuple[Box, Box],
    basis: Basis,
    solved: Bool[Array, ""],
    guide: Guide,
) -> tuple[Guide, Reading]:
    """A Newton step within the last box if the guide leads. Otherwise it follows the basis."""
    size, rows, places = guide.guess.point.size, len(matrix), instance.quadratic_limits.values()
    shares = -jnp.stack([matrix[:, program.gain.size + at] for at in places], axis=1)
    kept, (lower, upper), more = shares.sum(axis=1) <= 0, boxes[-1], (0, len(places))
    limits = Box(
        jnp.pad(jnp.where(kept, lower[size:], -FAR), more, constant_values=-CUT_RANGE),
        jnp.pad(jnp.where(kept, upper[size:], FAR), more),
    )
    box, body = Box(lower[:size], upper[:size]), jnp.concatenate([matrix[:, :size], guide.tangents])
    curvature = _curvature(instance, program, guide.bends)
    moved = newton.step(
        program, body, gain[:size], (box, limits), curvature, guide.guess, len(places)
    )
    pooled = dot(basis.prices, shares)
    followed = Guess(
        basis.point[:size],
        jnp.concatenate([jnp.where(kept, basis.prices, 0), pooled]),
        jnp.concatenate([jnp.where(kept, basis.side[size:], 0), jnp.sign(pooled)]),
    )
    leads = guide.leads & jnp.isfinite(moved.point.sum() + moved.prices.sum())
    guess = point, prices, _ = choose(leads, moved, followed)

    tangents, sizes = _tangents(instance, program, point)
    own, old = jnp.maximum(prices[rows:], 0), guide.bends
    bends = own / jnp.maximum(sizes, 1e-4)
    bends = jnp.where(leads, jnp.clip(bends, old / 3.0, 10.0 * old + old.sum() / 10), bends)
    ready = solved & (jnp.sum(~kept & (basis.prices > 1e-5), dtype=jnp.int32) >= BINDING)
    # Prices that keep doubling are on their way to prove the node empty.
    soars = own.max() > 1.7 * jnp.maximum(guide.guess.prices[rows:].max(), 10)
    calm = (guide.tries < 2) | (jnp.abs(point - guide.guess.point)[: program.gain.size].max() < 0.2)
    tried = jnp.where((guide.tries < TRIES) & calm, guide.tries + (~soars).astype(jnp.int32), -WAIT)
    tried = jnp.where(bends.max() < 1e-3, -1, tried)
    tries = jnp.where(guide.leads, tried, guide.tries + ready.astype(jnp.int32))

    values = jnp.concatenate([dot(matrix[:, :size], point), dot(tangents, point)])
    tilted = gain - jnp.pad(dot(own, tangents), (0, rows))
    noise = 2 * resolution(gain)
    levels = [each + noise * own.sum() for each in bound_at(matrix, tilted, prices[:rows], boxes)]
    shortfall = levels[-1] - dot(gain[:size], point) - 3 * noise * (1 + jnp.abs(prices).sum())
    reading = Reading(levels, jnp.maximum(_beyond(point, box), _beyond(values, limits)), shortfall)
    return Guide(guess, tangents, bends, tries), reading


def after(guide: Guide, progressed: Bool[Array, ""], row: Int[Array, ""]) -> Guide:
    """The guide once the search has moved on, and perhaps put a new cut in a row."""
    sides = guide.guess.sides
    sides = jnp.where(jnp.arange(sides.size, dtype=jnp.int32) == row, 0, sides)
    tries = jnp.where(progressed, jnp.minimum(guide.tries, 0), guide.tries)
    return guide._replace(guess=guide.guess._replace(sides=sides), tries=tries)


def _tangents(
    instance: Instance, program: Program, point: Float[Array, " variables"]
) -> tuple[Float[Array, "round variables"], Float[Array, " round"]]:
    """A row that is at most 0 for each round gauge, and the size that its bend is measured by."""
    rows, sizes, units = [], [], program.units
    for name, at in instance.quadratic_limits.items():
        if name == "concentration":
            slopes, size = _concentration(instance, program, point, at - 2)
        else:
            size, slopes = jax.value_and_grad(risk_of, 1)(
                instance, weights_of(program, point), name
            )
        slopes = jnp.broadcast_to(slopes, program.gain.shape).ravel() / units[at]
        rows.append(jnp.concatenate([slopes, -jnp.eye(units.size, dtype=units.dtype)[at]]))
        sizes.append(size / units[at])
    return jnp.stack(rows), jnp.stack(sizes)


def _concentration(
    instance: Instance, program: Program, point: Float[Array, " variables"], risk: int
) -> tuple[Float[Array, "segments assets"], Float[Array, ""]]:
    """Under a limit, a weight x below its least l counts as l x, not x²: no portfolio has one."""
    least, straight = _straight(instance, program, risk)
    segments = point[: program.gain.size].reshape(program.gain.shape)
    above = jnp.where(straight, 0, segments).sum(axis=0)
    square = dot(above, above)
    limited = instance.minimised[risk] == 0
    size = jnp.where(limited, instance.ceilings[risk], jnp.sqrt(jnp.maximum(square, 1e-8)))
    slopes = jnp.where(straight, least[None], 2 * (least + above)[None])
    return (slopes + (size**2 - square)) / (2 * size), size


def _straight(
    instance: Instance, program: Program, risk: int
) -> tuple[Float[Array, " assets"], Bool[Array, "segments assets"]]:
    """Up to where concentration is counted as linear, and the segments that lie below that."""
    least = instance.problem.min_weight * (1 - instance.minimised[risk])
    return least, program.breaks[1:] <= least[None]


def _curvature(instance: Instance, program: Program, bends: Float[Array, " round"]) -> Curvature:
    scale, diagonal = 0 * bends[0], jnp.zeros_like(program.gain)
    for (name, at), bend in zip(instance.quadratic_limits.items(), bends, strict=True):
        if name == "concentration":
            # The straight segments get some too, or they would be thrown from end to end.
            share = jnp.where(_straight(instance, program, at - 2)[1], 0.4, 1)
            diagonal = share.astype(bend.dtype) * bend / program.units[at] ** 2
        else:
            scale = bend / program.units[at] ** 2
    padded = jnp.pad(diagonal.ravel(), (0, program.units.size))
    return Curvature(instance.history.products, scale, padded)


def _beyond(values: Float[Array, " size"], box: Box) -> Float[Array, ""]:
    return jnp.maximum(box.lower - values, values - box.upper).max()
