"""A dual simplex method for linear programs with few rows and bounds on every variable.

With every variable bounded, any basis is a valid start and any prices give a true upper bound.
So one basis is carried through all the programs of a search, and rounding cannot fake a proof.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers import loops
from jaxclsim.solvers.instance import choose, resolution

MAX_PIVOTS = 300
SMALLEST_PIVOT = 2e-5


class Program(NamedTuple):
    """Maximise `gain @ z` subject to `matrix @ z = 0` and `lower <= z <= upper`.

    The last columns are minus the identity: those variables are the values of the rows.
    """

    matrix: Float[Array, "rows columns"]
    gain: Float[Array, " columns"]
    lower: Float[Array, " columns"]
    upper: Float[Array, " columns"]


class Basis(NamedTuple):
    columns: Int[Array, " rows"]
    inverse: Float[Array, "rows rows"]
    at_upper: Bool[Array, " columns"]


class Vertex(NamedTuple):
    point: Float[Array, " columns"]
    prices: Float[Array, " rows"]
    reduced_gain: Float[Array, " columns"]


def first_basis(program: Program) -> Basis:
    rows, columns = program.matrix.shape
    last = jnp.arange(columns - rows, columns, dtype=jnp.int32)
    return Basis(last, -jnp.eye(rows, dtype=program.gain.dtype), program.gain > 0)


def maximise(program: Program, basis: Basis) -> tuple[Vertex, Basis]:
    """Solve a feasible program, starting from a basis of one with the same matrix and gain."""
    basis = _refresh(program, basis)
    tolerance = 2 * resolution(program.gain)

    def inspect(basis: Basis) -> tuple[Float[Array, " rows"], Float[Array, " rows"]]:
        """The basic variables, and how far each lies beyond its bounds."""
        values = -_times(basis.inverse, _times(program.matrix, _resting(program, basis)))
        inside = jnp.clip(values, program.lower[basis.columns], program.upper[basis.columns])
        return values, values - inside

    def unfinished(carry: tuple) -> Bool[Array, ""]:
        _, (_, excess), pivots = carry
        return (jnp.abs(excess).max() > tolerance) & (pivots < MAX_PIVOTS)

    def step(carry: tuple) -> tuple:
        basis, (_, excess), pivots = carry
        basis = _pivot(program, basis, jnp.where(jnp.abs(excess) > tolerance, excess, 0))
        return basis, inspect(basis), pivots + 1

    basis, (values, _), _ = loops.while_loop(unfinished, step, (basis, inspect(basis), 0))
    resting = _resting(program, basis)
    values -= _times(basis.inverse, _times(program.matrix, resting.at[basis.columns].set(values)))
    return Vertex(resting.at[basis.columns].set(values), *_prices(program, basis)), basis


def _pivot(program: Program, basis: Basis, excess: Float[Array, " rows"]) -> Basis:
    """Send the worst basic variable to its bound, flipping every cheaper variable on the way."""
    row = jnp.argmax(excess**2 / jnp.sum(basis.inverse**2, axis=1))
    index = jnp.arange(program.gain.size, dtype=jnp.int32)
    direction = jnp.where(basis.at_upper, -1, 1).astype(excess.dtype)
    relief = jnp.sign(excess[row]) * direction * _times(program.matrix.T, basis.inverse[row])
    span = program.upper - program.lower
    usable = (relief > SMALLEST_PIVOT) & (span > 0) & ~_is_basic(basis)
    price = jnp.where(usable, jnp.abs(_prices(program, basis)[1]) / relief, jnp.inf)
    capacity = jnp.where(usable, relief * span, jnp.inf)

    def take_cheapest(carry: tuple) -> tuple:
        price, left, _ = carry
        cheapest = lax.argmin(price, 0, jnp.int32)
        return jnp.where(index == cheapest, jnp.inf, price), left - capacity[cheapest], cheapest

    start = (price, jnp.abs(excess[row]), basis.columns[row])
    unpassed, _, entering = loops.while_loop(lambda carry: carry[1] > 0, take_cheapest, start)
    flipped = basis.at_upper ^ (usable & (unpassed == jnp.inf))
    column = _times(basis.inverse, program.matrix[:, entering])
    scaled = basis.inverse[row] / column[row]
    here = jnp.arange(excess.size) == row
    return Basis(
        jnp.where(here, entering, basis.columns),
        jnp.where(here[:, None], scaled[None], basis.inverse - column[:, None] * scaled[None]),
        jnp.where(index == basis.columns[row], excess[row] > 0, flipped),
    )


def _refresh(program: Program, basis: Basis) -> Basis:
    """Undo the inverse's drift by a Newton step, and rest each variable where it gains most."""
    product = jnp.sum(basis.inverse[:, :, None] * program.matrix[:, basis.columns][None], axis=1)
    error = jnp.eye(len(product), dtype=product.dtype) - product
    inverse = basis.inverse + jnp.sum(error[:, :, None] * basis.inverse[None], axis=1)
    sound = jnp.abs(error).sum() < 0.1
    basis = choose(sound, basis._replace(inverse=inverse), first_basis(program))
    reduced = _prices(program, basis)[1]
    tied = jnp.abs(reduced) < 4 * resolution(reduced)
    return basis._replace(at_upper=jnp.where(tied, basis.at_upper, reduced > 0))


def _prices(
    program: Program, basis: Basis
) -> tuple[Float[Array, " rows"], Float[Array, " columns"]]:
    prices = _times(basis.inverse.T, program.gain[basis.columns])
    return prices, program.gain - _times(program.matrix.T, prices)


def _resting(program: Program, basis: Basis) -> Float[Array, " columns"]:
    """Each variable at its bound, and 0 for the basic ones."""
    return jnp.where(_is_basic(basis), 0, jnp.where(basis.at_upper, program.upper, program.lower))


def _is_basic(basis: Basis) -> Bool[Array, " columns"]:
    index = jnp.arange(basis.at_upper.size, dtype=jnp.int32)
    return (basis.columns[:, None] == index[None]).any(axis=0)


def _times(matrix: Float[Array, "m n"], vector: Float[Array, " n"]) -> Float[Array, " m"]:
    # At these sizes a fused sum beats a call to the matrix library, and is never in TF32.
    return jnp.sum(matrix * vector[None], axis=1)
