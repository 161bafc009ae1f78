"""Branch and cut on random problems, against the exact solver and a check in float64."""

import numpy as np
import pytest

import jaxclsim as jc
from scripts.benchmarks.problems import true_gap
from scripts.benchmarks.quality import Case, false_claims, problems
from scripts.benchmarks.random_problems import KEY

MARKET = np.random.default_rng(0).normal(np.linspace(0, 0.002, 20), 0.02, (1000, 20))


@pytest.mark.parametrize(
    ("measure", "kind", "count"),
    [
        ("area", "plain", 50),
        pytest.param("downside", "plain", 5, marks=pytest.mark.slow),
        ("path", "plain", 5),
        ("area", "trading", 20),
        pytest.param("path", "all", 5, marks=pytest.mark.slow),
    ],
)
def test_on_random_problems_the_engine_is_right_and_never_lies(measure, kind, count):
    gaps = []
    for problem in problems([MARKET], (120, 20), range(count), measure, kind):
        case, found = Case(problem, jc.solve_exact(problem, 2)), jc.solve(KEY, problem)
        assert not false_claims(case, found) and found.feasible >= case.exact.feasible
        if case.exact.feasible:
            gaps.append(true_gap(problem, case.exact.objective, found.objective))
        else:
            assert found.clsim >= case.exact.clsim - 1e-3
    assert np.median(gaps) <= 1e-4 and max(gaps) <= 5e-3


def test_the_audit_catches_false_claims(make):
    case = Case(make(), jc.solve_exact(make()))
    worse = case.exact.objective - 1e-5
    assert false_claims(case, case.exact._replace(bound=worse)) == ["bound"]
    assert false_claims(case, case.exact._replace(objective=worse)) == ["optimal"]
    assert false_claims(case, case.exact._replace(weights=np.full(20, 0.05))) == ["feasible"]
    assert false_claims(case._replace(problem=make(max_cvar=0.001)), case.exact) == ["feasible"]
