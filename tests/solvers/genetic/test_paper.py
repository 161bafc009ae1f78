from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxclsim as jc
from jaxclsim.solvers.parameters import PaperParameters
from scripts.benchmarks.paper_tuning import errors
from scripts.benchmarks.quality import Case, false_claims

KEYS = jax.random.split(jax.random.key(0), 8)
SHORT = jc.PaperGA(population=20, generations=5)


def test_the_papers_ga_improves_keeps_the_limits_and_claims_no_proof(make):
    problem = make(min_clsim=0.8, min_weight=0.01)
    case, found = Case(problem, jc.solve_exact(problem)), jc.solve_many(KEYS, problem, jc.PaperGA())
    assert (found.status == jc.Status.FEASIBLE).all() and (found.bound == np.inf).all()
    assert not any(false_claims(case, jc.Solution(*run)) for run in zip(*found, strict=True))
    assert (found.history[:, -1, 1] > found.history[:, 0, 1]).all()
    assert len(set(found.objective)) > 1


def test_the_papers_ga_cannot_prove_a_wish_out_of_reach(make):
    found = jc.solve_many(KEYS, make(wish=(0.05, 0.06, 0.07)), jc.PaperGA())
    assert (found.status == jc.Status.NOT_FOUND).all() and (found.clsim < 0.9).all()


@pytest.mark.parametrize(("lower", "upper"), [(0.15, 0.18), (0.01, 0.06), (0, 0.3)])
def test_decoding_meets_tight_limits_on_holdings(make, lower, upper):
    problem = make(min_clsim=0, min_assets=6 if lower else 1, min_weight=lower, max_weight=upper)
    found = jc.solve_many(KEYS, problem, jc.PaperGA())
    held = found.weights[found.weights > 0]
    assert found.feasible.all() and lower - 1e-6 <= held.min() and held.max() <= upper + 1e-6
    assert ((found.weights > 0).sum(axis=1) >= (6 if lower else 4)).all()


@pytest.mark.slow
def test_it_serves_the_papers_own_three_investors(real_returns):
    gaps = errors(real_returns("nasdaq100"), range(10), [jc.PaperGA()])[0]
    assert ((gaps < 1).sum(axis=1) >= 9).all() and (np.median(gaps, axis=1) <= 0.1).all()


def evolved(key, problem):
    keys = jax.random.split(key, SHORT.generations + 1)
    first = SHORT.init(keys[0], problem)
    return jax.lax.scan(
        lambda state, key: (SHORT.step(key, state, problem), None), first, keys[1:]
    )[0]


@pytest.mark.slow
def test_init_and_step_under_scan_and_vmap_are_what_solve_runs(make):
    problem, levels = make(min_weight=0.01), np.linspace(0.3, 0.8, 8, dtype=np.float32)
    mapped = jax.vmap(lambda key, level: evolved(key, replace(problem, min_clsim=level)))
    with jax.numpy_rank_promotion("raise"):
        last = jax.jit(mapped)(KEYS, levels)
    found = jc.solve_many(KEYS, problem, SHORT, min_clsim=levels)
    assert last.population.shape == (8, 20, 20) and (last.generation == 5).all()
    np.testing.assert_allclose(last.best.weights, found.weights, atol=1e-4)
    np.testing.assert_array_equal(last.best.violation == 0, found.feasible)


@pytest.mark.slow
def test_a_step_is_the_public_operators_and_then_tell(make):
    problem, (select_key, cross_key, mutate_key) = make(), jax.random.split(KEYS[1], 3)
    state = SHORT.init(KEYS[0], problem)._replace(generation=np.int32(2))
    parents = jc.operators.roulette(select_key, state.population, state.fitness)
    children = jc.operators.sbx(cross_key, parents, spread_index=SHORT.spread_index)
    children = jc.operators.mutate(
        mutate_key, children, 2 / 5, rate=SHORT.mutation_rate, decay=SHORT.decay
    )
    told, stepped = SHORT.tell(children, state, problem), SHORT.step(KEYS[1], state, problem)
    np.testing.assert_allclose(told.population, stepped.population, atol=1e-5)
    assert stepped.generation == 3 and stepped.fitness.max() >= state.fitness.max()


def test_steps_beyond_the_last_generation_stay_finite(make):
    solver = replace(SHORT, decay=0.5)
    state = solver.init(KEYS[0], make())._replace(generation=np.int32(50))
    assert np.isfinite(solver.step(KEYS[1], state, make()).population).all()


def test_decoding_and_fitness_by_hand(make, market):
    problem = make(min_assets=3, min_weight=0.1, max_weight=0.6, min_clsim=0.99)
    genes = np.zeros((20, 20), np.float32)
    # Shares of 2 : 1 : almost 0. The third is raised to 0.1, and 1/30 is too much: it comes off the
    # other two in proportion to their room above 0.1, which is 15 : 7.
    genes[:, [4, 9, 17]] = 1, 0.5 ** (1 / 6), 0.1
    weights = np.zeros(20)
    weights[[4, 9, 17]] = 0.6 - 15 / 22 / 30, 1 / 3 - 7 / 22 / 30, 0.1
    start = SHORT.init(KEYS[0], problem)
    start = start._replace(best=start.best._replace(violation=np.float32(9)))
    state = SHORT.tell(genes, start, problem)
    np.testing.assert_allclose(state.best.weights, weights, atol=1e-5)
    scores, shortfall = problem.expected_returns, 0.99 - jc.clsim(problem.ideal, market @ weights)
    fitness = weights @ scores / np.ptp(scores) - SHORT.penalty * shortfall
    np.testing.assert_allclose(state.fitness[1:], fitness, atol=1e-4)
    assert state.fitness[0] == start.fitness.max()


@pytest.mark.filterwarnings("ignore:With a min_weight of 0")
@given(st.integers(0, 10**6))
def test_with_bounds_for_each_asset_a_feasible_portfolio_keeps_them_all(make, seed):
    rng = np.random.default_rng(seed)
    lower = rng.uniform(0.01, 0.06, 20) * (rng.random(20) < rng.choice([0.8, 1]))
    upper, fewest = rng.uniform(0.06, 0.3, 20) * (rng.random(20) < 0.9), int(rng.integers(1, 9))
    bounds = {"min_weight": np.minimum(lower, upper), "max_weight": upper}
    most = int(rng.choice([10, 20]))
    best = SHORT.init(KEYS[0], make(min_clsim=0, min_assets=fewest, max_assets=most, **bounds)).best
    weights, held = np.asarray(best.weights), np.asarray(best.weights) > 0
    assert best.violation == 0 and weights.sum() == pytest.approx(1, abs=1e-5)
    assert (weights <= upper + 1e-6).all() and (weights[held] >= lower[held] - 1e-6).all()
    assert fewest <= (held | (lower == 0)).sum() and held.sum() <= most


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda problem, state: SHORT.init(0, problem), "key must come from"),
        (lambda problem, state: SHORT.step(KEYS[0], problem, state), "problem must be"),
        (lambda problem, state: jc.PaperGA().step(KEYS[0], state, problem), r"needs \(100, 20\)"),
        (lambda problem, state: SHORT.tell(np.ones(20), state, problem), "children has shape"),
    ],
)
def test_wrong_arguments_are_named(make, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(make(), SHORT.init(KEYS[0], make()))


def test_python_and_the_command_have_the_same_defaults():
    assert vars(jc.PaperGA()) == vars(PaperParameters())
