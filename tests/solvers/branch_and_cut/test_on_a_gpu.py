"""What is compiled for a GPU alone, run on the CPU."""

import jax
import numpy as np
import pytest

import jaxclsim as jc
from jaxclsim.solvers import compiling
from jaxclsim.solvers.branch_and_cut import linear_systems
from scripts.benchmarks.quality import Case, false_claims


@pytest.mark.parametrize("solve", [linear_systems.by_elimination, linear_systems.by_cholesky])
def test_both_ways_solve_a_definite_system_as_numpy_does(solve):
    root, columns = np.split(np.random.default_rng(0).normal(size=(5, 12, 20)), [17], axis=2)
    matrices = root @ root.transpose(0, 2, 1)
    found = jax.vmap(solve)(matrices, columns)
    np.testing.assert_allclose(found, np.linalg.solve(matrices, columns), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [{}, {"risk_factors": 3, "max_assets": 7}], ids=["sample", "factors"]
)
def test_the_packed_search_finds_and_proves_the_optimum(make, monkeypatch, model):
    problem = make(min_clsim=0.8, max_volatility=0.0055, **model)
    monkeypatch.setattr(compiling, "on_cpu", lambda: False)
    monkeypatch.setattr(linear_systems, "by_elimination", linear_systems.by_cholesky)
    # No other test asks for this many nodes, so none meets this compilation.
    found = jc.solve(jax.random.key(0), problem, jc.GA(nodes=513, generations=0))
    case = Case(problem, jc.solve_exact(problem, 5))
    assert found.status == jc.Status.OPTIMAL and not false_claims(case, found)
