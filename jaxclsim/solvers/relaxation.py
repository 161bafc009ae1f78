"""The linear relaxation of the model at one point (p, q) of the region's edge.

Each weight is cut into segments at its lower bound and at its previous weight. Filling the first
segment counts the asset as held, so the relaxation may hold a part of an asset, and nothing else
is relaxed. Its prices give a plane that bounds the objective from above at every (p, q).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxclsim.solvers.instance import Instance, choose, resolution
from jaxclsim.solvers.simplex import Basis, Program, maximise

# Breaking a row is allowed at this price, in ranges of the objective, so that every program is
# feasible and an infeasible problem shows as a bound below any portfolio's objective.
BREAK_PRICE = 1e4


class Plane(NamedTuple):
    """objective ≤ level + near · p + alike · q, give or take `error` for rounding."""

    level: Float[Array, "..."]
    near: Float[Array, "..."]
    alike: Float[Array, "..."]
    error: Float[Array, "..."]

    def at(self, p: Float[Array, "..."], q: Float[Array, "..."]) -> Float[Array, "..."]:
        return self.level + self.near * p + self.alike * q


class Relaxation(NamedTuple):
    """The program, scaled to order 1. Its first two rows are the distances."""

    program: Program
    breaks: Float[Array, "segments+1 assets"]
    reach: Float[Array, " 2"]
    """What the two distances were divided by."""
    offset: Float[Array, ""]
    scale: Float[Array, ""]
    """The objective is `offset + scale * gain`."""
    floor: Float[Array, ""]
    """An objective below that of every portfolio."""


def relax(instance: Instance, distances: Float[Array, "assets 2"]) -> Relaxation:
    """Build the program, from each asset's signed share of the two distances."""
    problem = instance.problem
    lower, upper, values = problem.min_weight, problem.max_weight, problem.expected_returns
    previous, dtype = problem.previous_weights, values.dtype
    inner = [lower]
    if previous is not None:
        kink = jnp.minimum(previous, upper)
        inner = [jnp.minimum(lower, kink), jnp.maximum(lower, kink)]
    breaks = jnp.stack([jnp.zeros_like(lower), *inner, upper])
    ends = breaks[1:]

    distances = jnp.where(upper[:, None] > 0, distances, 0)
    reach = jnp.maximum(jnp.abs(distances).max(axis=0), 1e-6)
    counted, unit = lower > 0, jnp.where(lower > 0, lower, 1).min()
    counts = jnp.where(
        (ends <= lower[None]) & counted[None], unit / jnp.maximum(lower, unit)[None], 0
    )
    narrowest = jnp.where(upper > 0, upper, 1).min()
    rows = [
        (distances[:, 0] / reach[0], -2, 2),
        (distances[:, 1] / reach[1], -2, 2),
        (jnp.ones_like(values), 1, 1),
        (counts, instance.required.astype(dtype) * unit, 2),
        (narrowest / jnp.maximum(upper, narrowest), 0, instance.allowed.astype(dtype) * narrowest),
    ]
    if problem.groups is not None:
        rows += zip(problem.groups, problem.group_min, problem.group_max, strict=True)

    # Measured from the K-th best asset, just the best K gain, which is a good first basis.
    offset = jnp.sort(jnp.where(upper > 0, values, values.min()))[
        -jnp.maximum(instance.required, 1)
    ]
    gain = jnp.broadcast_to(values - offset, ends.shape)
    if previous is not None:
        buying = jnp.where(ends <= previous[None], -1, 1).astype(dtype)
        gain -= problem.trading_cost[None] * buying
        offset -= jnp.sum(problem.trading_cost * previous)
        if problem.max_turnover is not None:
            rows.append((buying, -2, jnp.minimum(problem.max_turnover - previous.sum(), 2)))
    scale = jnp.maximum(jnp.ptp(gain), 1e-3 * jnp.abs(offset))
    scale = jnp.where(scale > 0, scale, 1)

    # After the segments come two columns for breaking each row, and one for its value.
    eye, spare = jnp.eye(len(rows), dtype=dtype), jnp.ones(2 * len(rows), dtype)
    body = jnp.stack([jnp.broadcast_to(row, ends.shape).ravel() for row, _, _ in rows])
    least, most = (jnp.array([row[k] for row in rows], dtype) for k in (1, 2))
    # A missed wish is cheaper than a broken limit, so the limits hold wherever they can.
    price = BREAK_PRICE * jnp.where(jnp.arange(spare.size) % len(rows) < 2, spare, 10 * spare)
    program = Program(
        jnp.concatenate([body, eye, -eye, -eye], axis=1),
        jnp.concatenate([gain.ravel() / scale, -price, 0 * least]),
        jnp.concatenate([jnp.zeros(ends.size, dtype), 0 * spare, least]),
        jnp.concatenate([(ends - breaks[:-1]).ravel(), 4 * spare, most]),
    )
    return Relaxation(program, breaks, reach, offset, scale, offset + gain.min() - scale / 100)


def restrict(
    relaxation: Relaxation, lower: Float[Array, " assets"], upper: Float[Array, " assets"]
) -> Relaxation:
    """The relaxation with each weight kept within narrower bounds."""
    program, starts, ends = relaxation.program, relaxation.breaks[:-1], relaxation.breaks[1:]

    def narrowed(bounds: Array, weights: Array) -> Array:
        return bounds.at[: ends.size].set((jnp.clip(weights[None], starts, ends) - starts).ravel())

    lower, upper = narrowed(program.lower, lower), narrowed(program.upper, upper)
    return relaxation._replace(program=program._replace(lower=lower, upper=upper))


def solve_at(
    relaxation: Relaxation, basis: Basis, limits: Float[Array, " 2"], two_sided: bool
) -> tuple[Float[Array, " assets"], Plane, Float[Array, " assets"], Basis]:
    """The best weights with distances within `limits`, the plane, and what each asset would add."""
    program, shape = relaxation.program, relaxation.breaks[1:].shape
    segments, first = shape[0] * shape[1], program.gain.size - len(program.matrix)
    wish = slice(first, first + 2)
    limits = jnp.minimum(limits / relaxation.reach, 2)
    lower = program.lower.at[wish].set(-limits) if two_sided else program.lower
    program = program._replace(lower=lower, upper=program.upper.at[wish].set(limits))
    vertex, basis = maximise(program, basis)

    reduced, index = vertex.reduced_gain, jnp.arange(program.gain.size)
    gains = jnp.maximum(reduced * program.lower, reduced * program.upper)
    level = jnp.sum(jnp.where((index < segments) | (index >= first + 2), gains, 0))
    slopes = jnp.abs(reduced[wish])
    if not two_sided:
        slopes = jnp.maximum(reduced[wish], 0)
        level += jnp.sum(jnp.minimum(reduced[wish], 0) * program.lower[wish])
    scale, offset = relaxation.scale, relaxation.offset
    error = 2 * resolution(level) * (scale * (1 + jnp.abs(vertex.prices).sum()) + jnp.abs(offset))
    near, alike = scale * slopes / relaxation.reach
    plane = Plane(offset + scale * level, near, alike, error)
    # A basis that rounding has ruined proves nothing.
    plane = choose(jnp.isfinite(sum(plane)), plane, unbounded_plane(relaxation))
    return vertex.point[:segments].reshape(shape).sum(axis=0), plane, reduced[: shape[1]], basis


def unbounded_plane(relaxation: Relaxation) -> Plane:
    zero = 0 * relaxation.scale
    return Plane(relaxation.offset + 1e12 * relaxation.scale, zero, zero, zero)
