import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxclsim import operators
from jaxclsim.solvers.genetic.operators.noise import uniform
from jaxclsim.solvers.genetic.operators.power import power

KEY = jax.random.key(0)
seeds = st.integers(0, 10**6)


def test_noise_is_uniform_and_unrelated_between_places_and_keys():
    draws = np.float64(
        jax.vmap(lambda key: uniform(key, (400,), "float32"))(jax.random.split(KEY, 400))
    )
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    for first, second in [(draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])]:
        table = np.histogram2d(first.ravel(), second.ravel(), bins=8)[0]
        assert stats.chi2_contingency(table).pvalue > 0.01


def test_neighbouring_seeds_share_no_noise():
    keys = jax.vmap(jax.random.key)(jnp.arange(300))
    draws = np.float64(jax.vmap(lambda key: uniform(key, (300,), "float32"))(keys))
    assert stats.kstest(draws[:, 0], "uniform").pvalue > 0.01
    # Of 90,000 draws from 2²³ values, about 480 repeat an earlier one.
    assert draws.size - np.unique(draws).size < 600


@pytest.mark.parametrize("exponent", [-0.25, 0.001, 0.25, 1, 4])
def test_the_cheap_power_is_numpys_to_five_digits_and_has_its_slopes(exponent):
    base = np.geomspace(1e-7, 2, 5000, dtype=np.float32)
    exact = np.float64(base) ** exponent
    np.testing.assert_allclose(power(jnp.asarray(base), exponent), exact, rtol=3e-5)
    slopes = jax.grad(power, (0, 1))(jnp.float32(0.3), float(exponent))
    expected = exponent * 0.3 ** (exponent - 1), np.log(0.3) * 0.3**exponent
    np.testing.assert_allclose(slopes, expected, rtol=1e-4)


def test_the_cheap_power_at_its_ends():
    assert power(jnp.array([0.0, 0.3, 1.0]), 0).tolist() == [1, 1, 1]
    assert power(jnp.array([0.0, 0.3, 1.0]), 1e12).tolist() == [0, 0, 1]


@pytest.mark.parametrize(("index", "room"), [(2, 1e4), (5, 1e4), (2, 0.15)])
def test_sbx_spreads_follow_their_density_cut_off_at_the_bounds(index, room):
    parents = np.repeat(np.float32([[-0.1], [0.1]]), 20_000, axis=0)
    children = operators.sbx(KEY, parents, -room, room, spread_index=index)

    def cdf(spread):
        return np.where(spread <= 1, spread ** (index + 1), 2 - spread ** -(index + 1.0)) / 2

    spreads = np.float64(children[20_000:, 0]) / 0.1
    assert stats.kstest(spreads, lambda x: cdf(x) / cdf(room / 0.1)).pvalue > 0.01
    np.testing.assert_allclose(children[:20_000], -children[20_000:], atol=1e-6)


def test_sbx_crosses_whole_pairs_at_its_rate():
    parents = jax.random.uniform(KEY, (4001, 3))
    changed = np.asarray(operators.sbx(KEY, parents, rate=0.25) != parents).any(axis=1)
    assert changed.mean() == pytest.approx(0.25, abs=0.03)
    assert (changed[:2000] == changed[2000:4000]).all()
    assert not changed[-1]


@pytest.mark.parametrize("progress", [0, 0.5])
def test_mutation_steps_follow_their_distribution(progress):
    genes = np.full((200, 200), 0.25, np.float32)
    moves = np.float64(operators.mutate(KEY, genes, progress, rate=0.5, decay=2) - genes).ravel()
    assert [np.mean(moves > 0), np.mean(moves < 0)] == pytest.approx([0.25, 0.25], abs=0.01)
    shares = np.r_[moves[moves > 0] / 0.75, moves[moves < 0] / -0.25]
    # 1 − b^k for a uniform b is Beta(1, 1/k).
    assert stats.kstest(shares, stats.beta(1, 1 / (1 - progress) ** 2).cdf).pvalue > 0.01


def test_mutation_dies_out_in_the_last_generation():
    genes = jax.random.uniform(KEY, (9, 4))
    np.testing.assert_array_equal(operators.mutate(KEY, genes, 1.0), genes)


@given(seeds, st.floats(0, 1))
def test_crossover_and_mutation_keep_their_bounds(seed, progress):
    rng, key = np.random.default_rng(seed), jax.random.key(seed)
    lower, upper = np.sort(rng.random((2, 4), np.float32), axis=0)
    genes = np.clip(rng.random((9, 4), np.float32), lower, upper)
    crossed = operators.sbx(key, genes, lower, upper)
    for children in (crossed, operators.mutate(key, genes, progress, lower, upper)):
        assert ((np.asarray(children) >= lower) & (np.asarray(children) <= upper)).all()


@pytest.mark.parametrize(
    ("fitness", "copies"), [([5, 6, 6, 7], [0, 1, 1, 2]), ([3, 3, 3, 3], [1, 1, 1, 1])]
)
def test_roulette_gives_each_its_expected_copies(fitness, copies):
    pool = operators.roulette(KEY, jnp.arange(4), jnp.float32(fitness))
    assert np.bincount(pool, minlength=4).tolist() == copies


@given(seeds)
def test_roulette_fills_the_pool_when_rounded_copies_do_not(seed):
    fitness = np.random.default_rng(seed).normal(size=30).astype(np.float32)
    expected = np.round((fitness - fitness.min()) / (fitness - fitness.min()).mean())
    pool = operators.roulette(jax.random.key(seed), jnp.arange(30), fitness)
    assert np.abs(np.bincount(pool, minlength=30) - expected * 30 / expected.sum()).max() < 1


@pytest.mark.parametrize("size", [5, 300])
def test_roulette_shuffles_its_pool(size):
    def first(key):
        return operators.roulette(key, jnp.arange(size), jnp.zeros(size))[0]

    firsts = jax.vmap(first)(jax.random.split(KEY, 1000)) * 5 // size
    assert stats.chisquare(np.bincount(firsts, minlength=5)).pvalue > 0.01


def test_a_tournament_picks_the_better_of_two_uniform_draws():
    winners = operators.tournament(KEY, jnp.arange(9999), jnp.arange(9999.0)) / 9999
    assert stats.kstest(np.float64(winners), lambda x: x**2).pvalue > 0.01


def test_the_best_parent_replaces_the_worst_child():
    genes, fitness = operators.keep_elite(
        np.array([[1], [2]]), np.array([0.0, 9]), np.array([[3], [4]]), np.array([1.0, 5])
    )
    assert (genes.tolist(), fitness.tolist()) == ([[2], [4]], [9, 5])


def test_decoding_by_hand():
    np.testing.assert_allclose(operators.decode(np.array([6, 3, 1.0]), 0.2), [2 / 3, 1 / 3, 0])
    assert not operators.decode(np.zeros(3), 0.2).any()


@given(seeds)
def test_repair_meets_the_budget_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    lower, upper = np.float32(rng.uniform(0, 0.2, 5)), np.float32(rng.uniform(0.2, 1, 5))
    weights = np.asarray(operators.repair(rng.normal(size=(7, 5)), lower, upper))
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-6)
    assert ((weights >= lower) & (weights <= upper)).all()
