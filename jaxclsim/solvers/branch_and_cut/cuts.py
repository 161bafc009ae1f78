"""Cuts: tangents of the gauges, and chords of the edge.

A tangent holds everywhere. A chord's slope is kept too when its stretch is left: only its height
is set anew, for the stretch in hand. So no cut ever has to be taken back.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.branch_and_cut.pivot import Basis, Box, noise_of
from jaxclsim.solvers.branch_and_cut.rows import CUT_RANGE, Program
from jaxclsim.solvers.clsim_boundary import Boundary, boundary_of
from jaxclsim.solvers.instance import Instance, dot
from jaxclsim.solvers.reductions import place_of, reduce_together, tagged


class Cut(NamedTuple):
    slopes: Float[Array, " variables"]
    """By the segments and the gauges' ceilings. For a tangent, their sum is at most 0."""
    normal: Float[Array, " 2"]
    """That of a chord, or zeros."""


class Pool(NamedTuple):
    matrix: Float[Array, "rows columns"]
    normals: Float[Array, "2 rows"]
    """The slopes of the rows that are chords, and 0 for the others."""


class Region(NamedTuple):
    """What a stretch of the edge allows the two distances, in the program's units."""

    edge: Boundary
    ends: Float[Array, "2 2"]
    """Each distance, at the two ends of the stretch."""
    normal: Float[Array, " 2"]
    """That of the chord. Its parts add up to 1."""

    @property
    def ceilings(self) -> Float[Array, " 2"]:
        return jnp.maximum(self.ends[:, 0], self.ends[:, 1])

    def heights(self, normals: Float[Array, "2 ..."]) -> Float[Array, "..."]:
        """The most that these sums of the distances can be. The edge is convex, so at an end."""
        first, last = (normals[0] * near + normals[1] * alike for near, alike in self.ends.T)
        return jnp.maximum(first, last)


def region_of(
    instance: Instance, program: Program, threshold: Float[Array, ""], stretch: Float[Array, " 2"]
) -> Region:
    weight, units = instance.problem.closeness_weight, program.units[:2]
    edge = boundary_of(threshold, weight, units)
    degrees = jnp.stack(edge.degrees(stretch))
    # The edge is straight in the degrees, which gives the chord's normal with no subtraction.
    normal = jnp.stack([weight, 1 - weight]) * degrees[:, 0] * degrees[:, 1] * units
    ends = jnp.maximum(1 - degrees, 0) / degrees / units[:, None]
    return Region(edge, ends, normal / (normal[0] + normal[1]))


def add_cut(
    program: Program,
    pool: Pool,
    basis: Basis,
    box: Box,
    cut: Cut,
    depth: Float[Array, ""],
    wanted: Bool[Array, ""],
    prices: Float[Array, " rows"],
) -> tuple[Pool, Basis, Int[Array, ""]]:
    """Put a cut in the place of the slackest one that does not bind. Give its row, or -1.

    A row with one of the `prices` is the last to go.
    """
    rows, columns = pool.matrix.shape
    first, index = columns - rows, jnp.arange(rows, dtype=jnp.int32)
    spare = basis.columns >= first + len(program.rows)
    room = box.upper - basis.point - jnp.pad(2 * CUT_RANGE * jnp.sign(prices), (first, 0))
    room = jnp.where(spare, room[basis.columns], -jnp.inf)
    place = place_of(tagged(room).max(), rows)
    row = basis.columns[place] - first
    own = (index == row).astype(room.dtype)
    line = jnp.concatenate([cut.slopes, -own])
    # The row's value stays in the basis, so only one row of the inverse changes.
    inverse = dot(jnp.where(index == place, 0, line[basis.columns]), basis.inverse) - own
    added = wanted & spare[place] & (depth > 1.5 * noise_of(jnp.sqrt(dot(inverse, inverse))))
    row, place = jnp.where(added, row, rows), jnp.where(added, place, rows)
    pool = Pool(
        pool.matrix.at[row].set(line, mode="drop"),
        jnp.where((index == row)[None], cut.normal[:, None], pool.normals),
    )
    basis = basis._replace(inverse=basis.inverse.at[place].set(inverse, mode="drop"))
    return pool, basis, jnp.where(added, row, -1)


def tangent(
    program: Program,
    slopes: Float[Array, " assets"],
    weights: Float[Array, " assets"],
    reading: Float[Array, ""],
    gauge: Float[Array, " convex"],
) -> Float[Array, " variables"]:
    """The row at some weights of the gauge marked 1, from its reading and slopes there."""
    slopes += reading - dot(slopes, weights)
    return jnp.concatenate([*[slopes] * len(program.gain), -gauge])


def scaled(row: Float[Array, " variables"]) -> Cut:
    size = jnp.maximum(reduce_together(maxima=[jnp.abs(row)])[0] / (CUT_RANGE / 2), 1)
    return Cut(row / size, jnp.zeros(2, row.dtype))


def chord(program: Program, region: Region) -> Cut:
    return Cut(jnp.pad(region.normal, (program.gain.size, program.units.size - 2)), region.normal)


def blends(
    instance: Instance, program: Program, pool: Pool, prices: Float[Array, " rows"]
) -> Float[Array, "convex assets"]:
    """For each gauge, the mean of its tangents, weighted by their prices.

    It is 0s if none has a price, and for a round gauge, which has only one tangent at a point.
    """
    first, (segments, assets) = len(program.rows), program.gain.shape
    rows, prices = pool.matrix[first:], jnp.maximum(prices[first:], 0)
    shares = jnp.maximum(-rows[:, segments * assets :][:, : program.units.size], 0)
    total = dot(prices, shares)
    owners = jnp.where(shares > 0, prices[:, None], 0)
    factor = jnp.where(total > 1e-5, program.units / jnp.maximum(total, 1e-5), 0)
    for at in instance.quadratic_limits.values():
        factor = factor.at[at].set(0)
    return factor[:, None] * dot(owners.T, rows[:, :assets])


def split_mark(
    region: Region, stretch: Float[Array, " 2"], distances: Float[Array, " 2"]
) -> Float[Array, ""]:
    """A position whose two new chords both exclude the distances, and that shortens the stretch."""
    edge, (first, last) = region.edge, stretch
    span = edge.end - edge.start
    level = (1 / (1 + distances) - edge.start) / jnp.where(span != 0, span, 1)
    inset = (last - first) / 1000
    return jnp.clip(jnp.clip(level, first, last).mean(), first + inset, last - inset)
