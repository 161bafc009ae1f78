"""Cuts: tangents of the convex limits, and chords of the boundary.

A tangent holds everywhere. A chord's slope is kept too when its interval is left: only its height
is set anew, for the interval in hand. So no cut ever has to be taken back.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot
from jaxclsim.solvers.branch_and_cut.relaxation import CUT_RANGE, Relaxation
from jaxclsim.solvers.branch_and_cut.simplex import Basis, Box, noise_of
from jaxclsim.solvers.clsim_boundary import Boundary, boundary_of
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.reductions import at_largest, reduce_together

# A cut must be broken by this many times the rounding noise, or no pivot would follow it.
LEAST_DEPTH = 1.5
# A limit whose cuts have a smaller dual between them does not bind.
LEAST_DUAL = 1e-5


class Cut(NamedTuple):
    slopes: Float[Array, " variables"]
    """By the segments and the convex limits' ceilings. For a tangent, their sum is at most 0."""
    normal: Float[Array, " 2"]
    """That of a chord, or zeros."""
    place_terms: Float[Array, " assets"] | None = None
    """Those of a perspective tangent, or zeros. None unless some limit has that form."""


class Placement(NamedTuple):
    """A cut, ready to go into the pool and the basis."""

    row: Int[Array, ""]
    """That of the matrix, or -1 if no cut is added."""
    place: Int[Array, ""]
    """That of the row's value in the basis."""
    line: Float[Array, " columns"]
    normal: Float[Array, " 2"]
    place_terms: Float[Array, " assets"] | None
    inverse: Float[Array, " rows"]
    """The new row of the basis's inverse."""


class Pool(NamedTuple):
    matrix: Float[Array, "rows columns"]
    normals: Float[Array, "2 rows"]
    """The slopes of the rows that are chords, and 0 for the others."""
    place_terms: Float[Array, "rows assets"] | None
    """What sets the heights of the perspective tangents in a node."""


class Region(NamedTuple):
    """What an interval of the boundary allows the two distances, in the relaxation's units."""

    boundary: Boundary
    first: Float[Array, " 2"]
    last: Float[Array, " 2"]
    """The distances at the two ends of the interval."""
    normal: Float[Array, " 2"]
    """That of the chord. Its parts add up to 1."""
    steepness: Float[Array, ""]
    """What puts the chord in units of CLSIM, where that is larger. Its row is scaled so, since the
    allowance for rounding takes every row to be of order 1."""

    @property
    def ceilings(self) -> Float[Array, " 2"]:
        return jnp.maximum(self.first, self.last)

    def heights(self, normals: Float[Array, "2 ..."]) -> Float[Array, "..."]:
        """The most that these sums of the distances can be. By convexity that is at an end."""
        first, last = (weighted(normals, end) for end in (self.first, self.last))
        return jnp.maximum(first, last)


def region_of(
    instance: Instance,
    relaxation: Relaxation,
    threshold: Float[Array, ""],
    interval: Float[Array, " 2"],
) -> Region:
    weight, units = instance.problem.closeness_weight, relaxation.units[:2]
    boundary = boundary_of(threshold, weight, units)
    degrees = [(1 - at) * boundary.start + at * boundary.end for at in interval]
    # The boundary is straight in the degrees, which gives the chord's normal with no subtraction.
    normal = jnp.where(jnp.arange(2) == 0, weight, 1 - weight) * degrees[0] * degrees[1] * units
    first, last = (jnp.maximum(1 - each, 0) / each / units for each in degrees)
    size = normal[0] + normal[1]
    return Region(boundary, first, last, normal / size, jnp.maximum(size, 1))


def weighted(normals: Float[Array, "2 ..."], distances: Float[Array, " 2"]) -> Float[Array, "..."]:
    """Written out, since on a GPU a sum of two would be a kernel of its own."""
    return normals[0] * distances[0] + normals[1] * distances[1]


def place_cut(
    relaxation: Relaxation,
    pool: Pool,
    basis: Basis,
    box: Box,
    cut: Cut,
    depth: Float[Array, ""],
    wanted: Bool[Array, ""],
) -> Placement:
    """Give a cut that is deeper than rounding the place of the slackest one that does not bind."""
    rows, columns = pool.matrix.shape
    first, index = columns - rows, jnp.arange(rows, dtype=jnp.int32)
    spare = basis.columns >= first + len(relaxation.rows)
    room = jnp.where(spare, (box.upper - basis.point)[basis.columns], -jnp.inf)
    place, column = at_largest(room, basis.columns)
    row = column - first
    own = (index == row).astype(room.dtype)
    line = jnp.concatenate([cut.slopes, -own])
    # The row's value stays in the basis, so only one row of the inverse changes.
    inverse = dot(jnp.where(index == place, 0, line[basis.columns]), basis.inverse) - own
    noise = noise_of(jnp.sqrt(dot(inverse, inverse)))
    added = wanted & (row >= len(relaxation.rows)) & (depth > LEAST_DEPTH * noise)
    return Placement(jnp.where(added, row, -1), place, line, cut.normal, cut.place_terms, inverse)


def add_cut(pool: Pool, basis: Basis, cut: Placement) -> tuple[Pool, Basis]:
    index, is_added = jnp.arange(len(pool.matrix), dtype=jnp.int32), cut.row >= 0
    matrix, place_terms = jax.tree.map(
        lambda rows, new: rows.at[jnp.where(is_added, cut.row, index.size)].set(new, mode="drop"),
        (pool.matrix, pool.place_terms),
        (cut.line, cut.place_terms),
    )
    normals = jnp.where((index == cut.row)[None], cut.normal[:, None], pool.normals)
    changes = is_added & (index == cut.place)
    inverse = jnp.where(changes[:, None], cut.inverse[None], basis.inverse)
    return Pool(matrix, normals, place_terms), basis._replace(inverse=inverse)


def tangent(
    relaxation: Relaxation,
    slopes: Float[Array, " assets"],
    weights: Float[Array, " assets"],
    reading: Float[Array, ""],
    limit: Float[Array, " convex"],
) -> Float[Array, " variables"]:
    """The row at some weights of the convex limit marked 1, from its reading and slopes there."""
    slopes += reading - dot(slopes, weights)
    return jnp.concatenate([*[slopes] * len(relaxation.objective), -limit])


def scaled(
    instance: Instance,
    row: Float[Array, " variables"],
    place_terms: Float[Array, " assets"] | None,
) -> Cut:
    """A tangent within `CUT_RANGE`. Under `area` alone its units have put it there already."""
    if instance.is_curved:
        excess = jnp.maximum(reduce_together(maxima=[jnp.abs(row)])[0] / (CUT_RANGE / 2), 1)
        row, place_terms = jax.tree.map(lambda part: part / excess, (row, place_terms))
    return Cut(row, jnp.zeros(2, row.dtype), place_terms)


def chord(instance: Instance, relaxation: Relaxation, region: Region) -> Cut:
    normal = region.normal * region.steepness
    slopes = jnp.pad(normal, (relaxation.objective.size, relaxation.units.size - 2))
    return Cut(slopes, normal, no_place_terms(instance))


def no_place_terms(instance: Instance, *rows: int) -> Float[Array, "*rows assets"] | None:
    like = instance.problem.max_weight
    return jnp.zeros((*rows, like.size), like.dtype) if instance.perspective_limits else None


def blends(
    instance: Instance, relaxation: Relaxation, pool: Pool, duals: Float[Array, " rows"]
) -> Float[Array, "convex assets"]:
    """For each convex limit, the mean of its tangents, weighted by their duals.

    It is 0s if none has a dual, and for a quadratic limit, which has only one tangent at a point.
    """
    first, (segments, assets) = len(relaxation.rows), relaxation.objective.shape
    rows, duals = pool.matrix[first:], jnp.maximum(duals[first:], 0)
    shares = jnp.maximum(-rows[:, segments * assets :][:, : relaxation.units.size], 0)
    total = dot(duals, shares)
    owners = jnp.where(shares > 0, duals[:, None], 0)
    factor = jnp.where(total > LEAST_DUAL, relaxation.units / jnp.maximum(total, LEAST_DUAL), 0)
    for at in instance.quadratic_limits.values():
        factor = factor.at[at].set(0)
    return factor[:, None] * dot(owners.T, rows[:, :assets])


def position_of(
    region: Region, interval: Float[Array, " 2"], distances: Float[Array, " 2"]
) -> Float[Array, ""]:
    """Where in the interval some distances lie: between the positions that allow each of them."""
    start, end = region.boundary
    levels = (1 / (1 + distances) - start) / jnp.where(end != start, end - start, 1)
    levels = jnp.clip(levels, interval[0], interval[1])
    return (levels[0] + levels[1]) / 2
