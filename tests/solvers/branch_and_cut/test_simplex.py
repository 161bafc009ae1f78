"""The dual simplex method, against SciPy's on random programs."""

import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from jaxclsim.solvers.branch_and_cut import simplex

ROWS, COLUMNS = 4, 15


@jax.jit
def bounds_on_the_way(matrix, objective, box):
    def turn(progress, _):
        progress = simplex.pivot(matrix, box, progress)
        duals = simplex.bounding_duals(progress)
        return progress, simplex.bound_at(matrix, objective, duals, (box,))[0]

    first = simplex.price(matrix, objective, box, simplex.first_basis(matrix))
    last, bounds = jax.lax.scan(turn, first, length=40)
    return bounds, simplex.locate(matrix, box, last.basis)[0].point


@given(st.integers(0, 9999), st.floats(0, 4))
def test_every_pivot_gives_a_true_bound_and_the_last_the_optimum(seed, remoteness):
    rng = np.random.default_rng(seed)
    matrix = np.c_[rng.uniform(-1, 1, (ROWS, COLUMNS)), -np.eye(ROWS)]
    objective, least = (
        np.r_[rng.uniform(-1, 1, COLUMNS), [0] * ROWS],
        rng.normal(0, remoteness, ROWS),
    )
    box = simplex.Box(np.r_[[0] * COLUMNS, least], np.r_[rng.random(COLUMNS), least + 0.1])
    expected = linprog(-objective, A_eq=matrix, b_eq=np.zeros(ROWS), bounds=np.transpose(box))
    bounds, point = bounds_on_the_way(matrix, objective, box)
    if expected.status == 2:
        assert bounds.min() < -COLUMNS
    else:
        assert bounds.min() >= -expected.fun and bounds[-1] <= -expected.fun + 1e-4
        assert abs(objective @ point + expected.fun) < 1e-4 and np.abs(matrix @ point).max() < 1e-4
