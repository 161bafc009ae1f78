"""pymoo's GA and evosax's SimpleGA on the same model, with the O(N) fitness and a repair.

Both have a gene an asset. The repair holds the K largest genes and moves their weights within the
bounds, so that only CLSIM is left to the search. Each returns its best feasible expected return.
"""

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

POPULATION = 100


class Linear(NamedTuple):
    """A problem under `area` with common bounds, as three numbers an asset."""

    table: Float[Any, "assets 3"]  # the expected return, u and v
    settings: Float[Any, " 4"]  # the threshold, the closeness weight and the two bounds


def linear(problem: jc.Problem) -> Linear:
    gaps = problem.ideal[:, None] - problem.returns
    areas = (np.trapezoid(each, axis=0) for each in (gaps, gaps - gaps[0]))
    settings = problem.min_clsim, problem.closeness_weight, problem.min_weight, problem.max_weight
    return Linear(np.stack([problem.expected_returns, *areas], axis=1), np.array(settings))


def _evaluate(xp: Any, model: Linear, genes: Any, held: Any) -> tuple[Any, Any]:
    """The expected returns and the shortfalls in CLSIM, from the largest genes and their assets."""
    threshold, weight, lower, upper = model.settings
    genes = (genes - genes.min(axis=1, keepdims=True)) ** 2 + 1e-9
    weights = xp.clip(genes / genes.sum(axis=1, keepdims=True), lower, upper)
    missing = 1 - weights.sum(axis=1, keepdims=True)
    room = xp.where(missing > 0, upper - weights, weights - lower)
    weights += missing * room / room.sum(axis=1, keepdims=True)
    value, u, v = (weights[:, :, None] * model.table[held]).sum(axis=1).T
    return value, threshold - weight / (1 + abs(u)) - (1 - weight) / (1 + abs(v))


def pymoo_ga(model: Linear, count: int, generations: int, seed: int) -> float:
    class Portfolios(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict, *_: Any, **__: Any) -> None:
            held = np.argpartition(-genes, count - 1, axis=1)[:, :count]
            value, out["G"] = _evaluate(np, model, np.take_along_axis(genes, held, axis=1), held)
            out["F"] = -value

    problem = Portfolios(n_var=len(model.table), n_obj=1, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm = GA(pop_size=POPULATION, eliminate_duplicates=False)
    result = minimize(problem, algorithm, ("n_gen", generations), seed=seed)
    return -np.inf if result.F is None else -result.F[0]


@partial(jax.jit, static_argnums=(2, 3))
def evosax_ga(
    keys: PRNGKeyArray, models: Linear, count: int, generations: int
) -> Float[Array, " runs"]:
    """A batch of runs, with crossover switched on and the mutation decaying."""
    assets = models.table.shape[1]
    schedule = optax.exponential_decay(0.2, generations, 0.02)
    algorithm = SimpleGA(POPULATION, jnp.zeros(assets), std_schedule=schedule)
    algorithm.elite_ratio = 0.2
    params = algorithm.default_params.replace(crossover_rate=0.5)

    def run(key: PRNGKeyArray, model: Linear) -> Float[Array, ""]:
        def loss(genes: Array) -> tuple[Array, Array]:
            value, short = _evaluate(jnp, model, *jax.lax.top_k(genes, count))
            penalised = 10 * jnp.maximum(short, 0) - value / jnp.ptp(model.table[:, 0])
            return penalised, jnp.where(short <= 0, value, -jnp.inf).max()

        def step(state: Any, keys: PRNGKeyArray) -> tuple[Any, Array]:
            genes, state = algorithm.ask(keys[0], state, params)
            losses, best = loss(genes)
            return algorithm.tell(keys[1], genes, losses, state, params)[0], best

        keys = jax.random.split(key, (generations + 1, 2))
        genes = jax.random.uniform(keys[0, 0], (POPULATION, assets))
        state = algorithm.init(keys[0, 1], genes, loss(genes)[0], params)
        return jax.lax.scan(step, state, keys[1:])[1].max()

    return jax.vmap(run)(keys, models)
