"""Follow the diversity of the paper's GA over many seeds, and try an operator of our own."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxclsim as jc

SEEDS = 16

if len(sys.argv) > 1:
    returns = jc.read_prices(sys.argv[1]).dropna(axis=1).pct_change().iloc[1:].to_numpy()
else:
    returns = np.random.default_rng(0).normal(np.linspace(-0.001, 0.002, 30), 0.015, (500, 30))
problem = jc.Problem(
    returns=returns,
    expected_returns=jc.expected_value(jc.fit_fuzzy(returns)),
    ideal=jc.simulate(jax.random.key(0), jc.FuzzyNumber(0.0002, 0.0007, 0.0012), len(returns)),
)
ga = jc.PaperGA(population=60, generations=300)


def swap(key: Array, genes: Array) -> Array:
    """Two random assets of one individual trade genes, so that a weight can change hands whole."""
    pair = jax.random.randint(key, (2,), 0, len(genes))
    return genes.at[pair].set(genes[pair[::-1]])


def step_with_swap(key: Array, state: Any, problem: jc.Problem) -> Any:
    """`ga.step`, with `swap` for a fifth of the children."""
    select_key, cross_key, mutate_key, swap_key = jax.random.split(key, 4)
    progress, few = state.generation / ga.generations, ga.population // 5
    parents = jc.operators.roulette(select_key, state.population, state.fitness)
    children = jc.operators.sbx(cross_key, parents, spread_index=ga.spread_index)
    children = jc.operators.mutate(
        mutate_key, children, progress, rate=ga.mutation_rate, decay=ga.decay
    )
    swapped = jax.vmap(swap)(jax.random.split(swap_key, few), children[:few])
    return ga.tell(children.at[:few].set(swapped), state, problem)


def run(step: Callable, key: Array) -> tuple[Any, Array]:
    """The best portfolio, and the genes' standard deviation in each generation."""

    def generation(state: Any, key: Array) -> tuple[Any, Array]:
        return step(key, state, problem), state.population.std(axis=0).mean()

    keys = jax.random.split(key, ga.generations + 1)
    last, diversity = jax.lax.scan(generation, ga.init(keys[0], problem), keys[1:])
    return last.best, diversity


seeds = jax.random.split(jax.random.key(1), SEEDS)
optimum = jc.solve_exact(problem).objective
shown = np.array([0, 30, 100, 200, 299])
results = {}
for name, step in {"the paper's operators": ga.step, "with swaps": step_with_swap}.items():
    best, diversity = results[name] = jax.jit(jax.vmap(partial(run, step)))(seeds)
    feasible = best.violation == 0
    gaps = jnp.where(feasible, (optimum - best.objective) / abs(optimum), 1)
    print(f"{name}: {feasible.sum()} of {SEEDS} feasible, median gap {jnp.median(gaps):.1%}")
    for number, (low, high) in zip(shown, np.quantile(diversity, [0, 1], 0).T[shown], strict=True):
        print(f"  generation {number:3}: diversity from {low:.3f} to {high:.3f}")
