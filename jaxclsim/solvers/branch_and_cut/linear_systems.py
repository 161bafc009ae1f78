"""Small positive definite systems, solved in the way that suits the device."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxclsim.solvers import loops

Matrix = Float[Array, "size size"]
Columns = Float[Array, "size count"]


def solve_definite(matrix: Matrix, columns: Columns) -> Columns:
    """The matrix's inverse times the columns. It may be NaN if the matrix is not definite."""
    return lax.platform_dependent(matrix, columns, cpu=by_elimination, default=by_cholesky)


def by_elimination(matrix: Matrix, columns: Columns) -> Columns:
    """A CPU calls no LAPACK: jaxlib's batched calls can deadlock when several threads run them."""

    def eliminate(place: Int[Array, ""], system: Float[Array, "size size+count"]) -> Array:
        own = (jnp.arange(len(system), dtype=place.dtype) == place).astype(system.dtype)
        column, row = lax.optimization_barrier(
            (system[:, place] - own, system[place] / system[place, place])
        )
        return system - column[:, None] * row[None]

    system = jnp.concatenate([matrix, columns], axis=1)
    return loops.fori_loop(0, len(matrix), eliminate, system)[:, len(matrix) :]


def by_cholesky(matrix: Matrix, columns: Columns) -> Columns:
    """Three calls of a GPU's library, where elimination would launch four kernels a row."""
    matrix, columns = loops.alike((matrix, columns))
    factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
    halfway = lax.linalg.triangular_solve(factor, columns, left_side=True, lower=True)
    return lax.linalg.triangular_solve(
        factor, halfway, left_side=True, lower=True, transpose_a=True
    )
