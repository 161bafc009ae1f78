import os
import pickle
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxclsim as jc
from jaxclsim.solvers.batch import devices

KEYS = jax.random.split(jax.random.key(0), 600)
LEVELS = np.linspace(0.5, 1, 600)


def assert_same(first, second):
    jax.tree.map(np.testing.assert_array_equal, first, second)


def smaller(problem):
    """Two assets and three days fewer."""
    data = {"returns": problem.returns[3:, 2:], "ideal": problem.ideal[3:]}
    return replace(problem, **data, expected_returns=problem.expected_returns[2:])


def test_a_batch_compiles_once_and_gives_each_run_its_own_answer(make, compilations):
    done = []
    found = jc.solve_many(KEYS, make(), min_clsim=LEVELS, progress=done.append)
    assert sum(done) == 600 and len(done) > 2
    for row in (0, 310, 560):
        expected = jc.solve_exact(make(min_clsim=LEVELS[row])).objective
        assert found.objective[row] == pytest.approx(expected, rel=1e-4)
    jc.solve_many(KEYS[:3], make(), ideal=np.tile(make().ideal, (3, 1)))
    jc.solve_many(KEYS[:3], smaller(make()))
    assert compilations().count("jit(share)") == 1


@pytest.mark.slow
@pytest.mark.parametrize("solver", [jc.GA(stop_gap=None), jc.PaperGA()])
def test_a_run_does_not_depend_on_its_place_or_its_company(make, solver):
    upper, rows = np.linspace(0.2, 0.4, 20), np.array([17, 2, 9])
    whole = jc.solve_many(KEYS[:20], make(), solver, max_weight=upper)
    part = jc.solve_many(KEYS[rows], make(), solver, max_weight=upper[rows])
    assert_same(jax.tree.map(lambda leaf: leaf[rows], whole), part)


def test_each_run_can_have_a_market_of_its_own(make, market):
    markets = np.stack([market, market[::-1] / 2, market[:, ::-1]])
    found = jc.solve_many(KEYS[:3], make(), returns=markets)
    expected = [jc.solve_exact(replace(make(), returns=each)).objective for each in markets]
    assert list(found.objective) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_padding_changes_no_answer(make):
    limits = {"max_volatility": 0.006, "max_cvar": 0.01, "max_drawdown": 0.025}
    problem = make(measure="path", min_clsim=0.95, min_effective_assets=7, **limits)
    for each in (problem, smaller(problem)):
        found, exact = jc.solve_many(KEYS[:1], each), jc.solve_exact(each, 5)
        assert found.status == jc.Status.OPTIMAL
        assert exact.objective * (1 - 1e-4) <= found.objective <= exact.bound * (1 + 1e-5)
        assert found.weights.shape == (1, exact.weights.size)


@pytest.mark.slow
def test_evolution_takes_over_only_the_runs_that_the_steps_leave_open(make):
    levels, few = np.array([0, 0.98, 0.99]), jc.GA(nodes=1)
    problem = make(min_assets=8, min_weight=0.11)
    before = jc.solve_many(KEYS[:3], problem, replace(few, generations=0), min_clsim=levels)
    after = jc.solve_many(KEYS[:3], problem, few, min_clsim=levels)
    assert list(after.generations > 0) == list(before.gap > 0.003) != [False] * 3
    assert before.status[0] == jc.Status.OPTIMAL and after.feasible.all()
    assert (after.gap <= before.gap).all()
    np.testing.assert_array_equal(after.bound, before.bound)


def test_counts_of_holdings_vary_within_a_batch(make):
    fewest, most = np.array([4, 9, 15, 6, 2.5]), np.array([4, 20, 16, 5, 20])
    found = jc.solve_many(KEYS[:5], make(), min_assets=fewest, max_assets=most)
    for row in range(3):
        exact = jc.solve_exact(make(min_assets=int(fewest[row]), max_assets=int(most[row])))
        assert found.objective[row] == pytest.approx(exact.objective, rel=1e-4)
        assert fewest[row] <= (found.weights[row] > 0).sum() <= most[row]
    assert list(found.status[3:]) == [jc.Status.INVALID] * 2


def test_a_bad_member_is_invalid_and_spoils_no_other(make):
    ideals = np.tile(make().ideal, (4, 1))
    ideals[1, 5] = np.nan
    found = jc.solve_many(KEYS[:4], make(), ideal=ideals, min_weight=[0.05, 0.05, 0.2, 0.05])
    assert [jc.Status(each).name for each in found.status] == [
        "OPTIMAL",
        *["INVALID"] * 2,
        "OPTIMAL",
    ]
    assert not found.weights[1:3].any() and np.isfinite(found.weights).all()


def test_an_interrupted_batch_resumes_and_solves_only_the_rest(make, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    def solve(problem, **options):
        return jc.solve_many(KEYS, problem, min_clsim=LEVELS, **options)

    with pytest.raises(KeyboardInterrupt):
        solve(make(), checkpoint=tmp_path, progress=interrupt)
    kept = sorted(tmp_path.glob("*.npz"))
    kept[0].write_bytes(b"torn")
    solved, launcher = [], devices.launcher

    def counting(*arguments):
        launch = launcher(*arguments)
        return lambda *chunk: solved.append(1) or launch(*chunk)

    monkeypatch.setattr(devices, "launcher", counting)
    resumed = solve(make(), checkpoint=tmp_path)
    assert len(solved) == len(list(tmp_path.glob("*.npz"))) - len(kept) + 1
    assert_same(resumed, solve(make()))
    other = replace(make(), returns=make().returns / 2)
    assert_same(solve(other, checkpoint=tmp_path), solve(other))


@pytest.mark.slow
def test_three_devices_give_one_devices_answer(make):
    script = (
        "import pickle, sys, jax, jaxclsim as jc; assert jax.device_count() == 3;"
        "problem, levels = pickle.load(sys.stdin.buffer);"
        "keys = jax.random.split(jax.random.key(0), 600);"
        "pickle.dump(jc.solve_many(keys, problem, min_clsim=levels), sys.stdout.buffer)"
    )
    finished = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps((make(), LEVELS)),
        env=os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "3"},
        capture_output=True,
        check=True,
    )
    three, one = pickle.loads(finished.stdout), jc.solve_many(KEYS, make(), min_clsim=LEVELS)
    assert_same((three.weights, three.status), (one.weights, one.status))
    np.testing.assert_allclose(three.objective, one.objective, rtol=1e-6)


@pytest.mark.slow
def test_the_number_of_lanes_changes_no_answer_beyond_rounding(make):
    solvers = jc.GA(), jc.GA(lanes=64)
    usual, wide = (jc.solve_many(KEYS, make(), each, min_clsim=LEVELS) for each in solvers)
    np.testing.assert_array_equal(wide.feasible, usual.feasible)
    np.testing.assert_allclose(
        wide.objective[usual.feasible], usual.objective[usual.feasible], 1e-4
    )
    np.testing.assert_allclose(wide.clsim, usual.clsim, atol=1e-4)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"measure": np.ones(600)}, "cannot vary within a batch"),
        ({"min_assets": np.ones((600, 2))}, "one whole number for each key"),
        ({"min_clsim": np.ones(3)}, "first axis of 600"),
        ({"ideal": np.ones((600, 7))}, "ideal"),
    ],
)
def test_a_wrong_batched_field_is_named(make, fields, message):
    with pytest.raises(jc.InputError, match=message):
        jc.solve_many(KEYS, make(), **fields)
