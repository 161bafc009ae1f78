"""pymoo's GA and evosax's SimpleGA, with a fitness of K assets and a repair.

Both have a gene an asset. The repair holds the K largest genes and moves their weights within the
bounds, so that one constraint is left to the search. Each returns its best feasible objective.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from evosax.algorithms import SimpleGA
from jaxtyping import Array, Float, PRNGKeyArray
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import jaxclsim as jc
from jaxclsim.model.grey import degree, profile

POPULATION = 100


class Variance(NamedTuple):
    """The least variance at a mean of at least a target."""

    deviations: Float[Any, "assets periods"]
    means: Float[Any, " assets"]
    settings: Float[Any, " 3"]  # the target and the two bounds

    def score(self, weights: Any, held: Any) -> tuple[Any, Any]:
        swings = (weights[:, None, :] @ self.deviations[held])[:, 0]
        short = self.settings[0] - (weights * self.means[held]).sum(axis=1)
        return -(swings**2).sum(axis=1), short / (self.means.max() - self.means.min())

    def scale(self) -> Any:
        return (self.deviations**2).sum(axis=1).mean()


def variance(problem: jc.Problem, least_mean: float) -> Variance:
    returns = problem.returns
    deviations = (returns - returns.mean(axis=0)).T / np.sqrt(len(returns) - 1)
    settings = least_mean, problem.min_weight, problem.max_weight
    return Variance(deviations, returns.mean(axis=0), np.array(settings))


def _evaluate(xp: Any, model: Variance, genes: Any, held: Any) -> tuple[Any, Any]:
    """The objectives and the shortfalls in the constraint, from the largest genes and their assets.

    K is the most, so a share below the lower bound is dropped, as that of gene K + 1 always is.
    """
    lower, upper = model.settings[-2:]
    genes = (genes - genes.min(axis=1, keepdims=True)) ** 2 + 1e-9
    shares = genes / genes.sum(axis=1, keepdims=True)
    kept = (shares >= lower) & (genes > genes.min(axis=1, keepdims=True))
    lower, upper = xp.where(kept, lower, 0), xp.where(kept, upper, 0)
    weights = xp.clip(shares, lower, upper)
    missing = 1 - weights.sum(axis=1, keepdims=True)
    room = xp.where(missing > 0, upper - weights, weights - lower)
    weights += missing * room / xp.maximum(room.sum(axis=1, keepdims=True), 1e-12)
    value, short = model.score(weights, held)
    return value, xp.where(weights.sum(axis=1) > 0.5, short, 1)


def pymoo_ga(model: Variance, count: int, generations: int, seed: int) -> float:
    count += 1

    class Portfolios(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict, *_: Any, **__: Any) -> None:
            held = np.argpartition(-genes, count - 1, axis=1)[:, :count]
            value, out["G"] = _evaluate(np, model, np.take_along_axis(genes, held, axis=1), held)
            out["F"] = -value

    problem = Portfolios(n_var=len(model.means), n_obj=1, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm = GA(pop_size=POPULATION, eliminate_duplicates=False)
    result = minimize(problem, algorithm, ("n_gen", generations), seed=seed)
    return -np.inf if result.F is None else -result.F[0]


@partial(jax.jit, static_argnums=(2, 3))
def evosax_ga(
    keys: PRNGKeyArray, models: Variance, count: int, generations: int
) -> Float[Array, " runs"]:
    """A batch of runs on least variance."""

    def run(key: PRNGKeyArray, model: Variance) -> Float[Array, ""]:
        def loss(genes: Array) -> tuple[Array, Array]:
            value, short = _evaluate(jnp, model, *jax.lax.top_k(genes, count + 1))
            penalised = 10 * jnp.maximum(short, 0) - value / model.scale()
            return penalised, jnp.where(short <= 0, value, -jnp.inf).max()

        return _simple_ga(key, loss, len(model.means), generations)

    return jax.vmap(run)(keys, models)


def evosax_clsim(key: PRNGKeyArray, problem: jc.Problem, generations: int) -> Float[Array, ""]:
    """A run on the paper's model. Its fitness reads just three numbers of each of K assets."""
    weight, scores = problem.closeness_weight, np.asarray(problem.expected_returns)
    wished = profile(np.asarray(problem.ideal), "area")[:, 0]
    table = jnp.asarray(np.c_[profile(np.asarray(problem.returns).T, "area")[..., 0], scores])

    def loss(genes: Array) -> tuple[Array, Array]:
        largest, held = jax.lax.top_k(genes, problem.min_assets)
        shares = (largest - largest.min(axis=1, keepdims=True)) ** 2 + 1e-9
        shares /= shares.sum(axis=1, keepdims=True)
        weights = jc.operators.repair(shares, problem.min_weight, problem.max_weight)
        totals = (weights[..., None] * table[held]).sum(axis=1)
        short = problem.min_clsim - degree(jnp.abs(wished - totals[:, :2]), weight)
        penalised = jnp.maximum(short, 0) - totals[:, 2] / np.ptp(scores)
        return penalised, jnp.where(short <= 0, totals[:, 2], -jnp.inf).max()

    return _simple_ga(key, loss, len(scores), generations)


def _simple_ga(
    key: PRNGKeyArray, loss: Callable[[Array], tuple[Array, Array]], assets: int, generations: int
) -> Float[Array, ""]:
    """SimpleGA, with crossover switched on and the mutation decaying.

    `loss` gives each individual's loss, and the best feasible objective among them.
    """
    schedule = optax.exponential_decay(0.2, generations, 0.02)
    algorithm = SimpleGA(POPULATION, jnp.zeros(assets), std_schedule=schedule)
    algorithm.elite_ratio = 0.2
    params = algorithm.default_params.replace(crossover_rate=0.5)

    def step(state: Any, keys: PRNGKeyArray) -> tuple[Any, Array]:
        genes, state = algorithm.ask(keys[0], state, params)
        losses, best = loss(genes)
        return algorithm.tell(keys[1], genes, losses, state, params)[0], best

    keys = jax.random.split(key, (generations + 1, 2))
    genes = jax.random.uniform(keys[0, 0], (POPULATION, assets))
    state = algorithm.init(keys[0, 1], genes, loss(genes)[0], params)
    return jax.lax.scan(step, state, keys[1:])[1].max()
