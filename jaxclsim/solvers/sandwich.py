"""Maximise the relaxation along the whole edge, by solving it where the bound is highest.

A plane is convex along the edge, so on any stretch it peaks at an end. Between two solved
positions, the lower of their two planes therefore peaks at an end or where they cross.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.solvers import loops
from jaxclsim.solvers.edge import Edge, edge_of
from jaxclsim.solvers.instance import Instance, choose, resolution
from jaxclsim.solvers.relaxation import Plane, Relaxation, solve_at, unbounded_plane
from jaxclsim.solvers.simplex import Basis

MAX_ROUNDS = 14
CELLS = 63


class Peak(NamedTuple):
    """The best position solved so far."""

    value: Float[Array, ""]
    weights: Float[Array, " assets"]
    appeal: Float[Array, " assets"]
    """What a little more of each asset would add, at the prices there."""


class _Search(NamedTuple):
    positions: Float[Array, " knots"]
    planes: Plane
    peak: Peak
    basis: Basis
    rounds: Array
    hope: Float[Array, ""]
    aim: Float[Array, ""]


def sandwich(
    instance: Instance,
    relaxation: Relaxation,
    basis: Basis,
    cells: Float[Array, " cells"],
    cutoff: Float[Array, ""],
) -> tuple[Peak, Float[Array, " cells"], Basis]:
    """Search the cells of the edge whose bound is above `cutoff`, and tighten those bounds."""
    problem, dtype = instance.problem, cells.dtype
    aimed = edge_of(instance.aim, problem.closeness_weight, relaxation.reach)
    grid = jnp.linspace(0, 1, CELLS + 1, dtype=dtype)
    alive = cells > cutoff
    first, last = jnp.where(alive, grid[:-1], 1).min(), jnp.where(alive, grid[1:], 0).max()
    tolerance = 8 * resolution(cells) * relaxation.scale
    knots = jnp.arange(MAX_ROUNDS + 2)

    def unfinished(search: _Search) -> Bool[Array, ""]:
        promising = search.hope > jnp.maximum(search.peak.value + tolerance, cutoff)
        return promising & (search.rounds < MAX_ROUNDS)

    def step(search: _Search) -> _Search:
        limits = jnp.stack(aimed.limits(search.aim))
        weights, plane, appeal, basis = solve_at(
            relaxation, search.basis, limits, two_sided=problem.measure != "downside"
        )
        found = Peak(plane.at(*limits), weights, appeal)
        place = jnp.maximum(jnp.sum(search.positions < search.aim), 1)
        positions, planes = jax.tree.map(
            lambda old, new: jnp.where(
                knots < place, old, jnp.where(knots == place, new, jnp.roll(old, 1))
            ),
            (search.positions, search.planes),
            (search.aim, plane),
        )
        trials, left, right = _trials(aimed, positions, planes)
        hopes = jnp.where(
            (positions[1:] > positions[:-1])[None], jnp.minimum(left, right), -jnp.inf
        )
        peak = choose(found.value > search.peak.value, found, search.peak)
        aim = trials.ravel()[hopes.argmax()]
        return _Search(positions, planes, peak, basis, search.rounds + 1, hopes.max(), aim)

    nothing = jnp.zeros_like(problem.expected_returns)
    search = _Search(
        jnp.where(knots == 0, first, last),
        jax.tree.map(lambda leaf: jnp.full(knots.shape, leaf), unbounded_plane(relaxation)),
        Peak(jnp.array(-jnp.inf, dtype), nothing, nothing),
        basis,
        jnp.int32(0),
        jnp.array(jnp.inf, dtype),
        (first + last) / 2,
    )
    search = loops.while_loop(unfinished, step, search)

    true = edge_of(problem.min_clsim, problem.closeness_weight, relaxation.reach)
    planes = search.planes._replace(level=search.planes.level + search.planes.error)
    heights = jax.vmap(lambda plane: plane.at(*true.limits(grid)))(planes)
    tighter = jnp.minimum(cells, jnp.maximum(heights[:, 1:], heights[:, :-1]).min(axis=0))
    searched = (grid[:-1] >= first) & (grid[1:] <= last)
    bound = _bound(true, search.positions, planes)
    return search.peak, jnp.where(searched, jnp.minimum(tighter, bound), tighter), search.basis


def _bound(edge: Edge, positions: Float[Array, " knots"], planes: Plane) -> Float[Array, ""]:
    """A true bound wherever the crossing fell: one plane covers each side of any trial point."""
    _, left, right = _trials(edge, positions, planes)
    split = jnp.maximum(jnp.maximum(left[:1], left), jnp.maximum(right, right[-1:])).min(axis=0)
    alone = jnp.minimum(jnp.maximum(left[0], left[-1]), jnp.maximum(right[0], right[-1]))
    return jnp.where(positions[1:] > positions[:-1], jnp.minimum(split, alone), -jnp.inf).max()


def _trials(
    edge: Edge, positions: Float[Array, " knots"], planes: Plane
) -> tuple[Float[Array, "5 stretches"], ...]:
    """Where each stretch can peak, and the heights there of the planes at its two ends."""
    start, end = positions[None, :-1], positions[None, 1:]
    left = jax.tree.map(lambda leaf: leaf[None, :-1], planes)
    right = jax.tree.map(lambda leaf: leaf[None, 1:], planes)

    def difference(position: Array) -> Array:
        """Left minus right, times both degrees, which makes it a quadratic."""
        near, alike = edge.degrees(position)
        limits = edge.limits(position)
        return (left.at(*limits) - right.at(*limits)) * near * alike

    samples = [difference(position) for position in (start, (start + end) / 2, end)]
    size = sum(jnp.abs(sample) for sample in samples)
    c, middle, final = (sample / jnp.where(size > 0, size, 1) for sample in samples)
    a, b = 2 * (c - 2 * middle + final), 4 * middle - 3 * c - final
    root = jnp.sqrt(jnp.maximum(b**2 - 4 * a * c, 0))
    top, bottom = jnp.where(b > 0, -2 * c, root - b), jnp.where(b > 0, b + root, 2 * a)
    crossing = start + (end - start) * top / jnp.where(bottom == 0, 1, bottom)
    # Beside a steep plane, one rounding step off the crossing matters: try both sides of it.
    nudge = 8 * resolution(positions)
    trials = jnp.concatenate([start, crossing, crossing - nudge, crossing + nudge, end])
    trials = jnp.clip(trials, start, end)
    return trials, left.at(*edge.limits(trials)), right.at(*edge.limits(trials))
