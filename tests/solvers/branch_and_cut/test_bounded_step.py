import jax
import numpy as np
import pytest
from scipy import optimize

from jaxclsim.solvers.branch_and_cut import bounded_step
from jaxclsim.solvers.branch_and_cut.simplex import Box


@pytest.mark.parametrize("seed", range(5))
def test_the_step_solves_a_quadratic_program_as_scipy_does(seed):
    rng = np.random.default_rng(seed)
    root, force, normals = rng.normal(size=(7, 12)), 6 * rng.normal(size=7), rng.normal(size=(2, 7))
    hessian, room = root @ root.T, Box(-rng.uniform(0, 0.5, 7), rng.uniform(0, 0.5, 7))
    lack = normals @ rng.uniform(*room)
    move, _ = jax.jit(bounded_step.solve)(hessian, force, normals, lack, np.full(2, 1e-6), room)
    expected = optimize.minimize(
        lambda x: x @ hessian @ x / 2 - force @ x,
        np.zeros(7),
        method="SLSQP",
        bounds=np.transpose(room),
        constraints=optimize.LinearConstraint(normals, lack, lack),
        tol=1e-12,
    ).x
    assert np.isclose(expected, room).any()
    np.testing.assert_allclose(move, expected, atol=1e-3)
