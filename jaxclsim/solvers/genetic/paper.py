"""The paper's genetic algorithm (section 4.2), with a gene from 0 to 1 for each asset."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxclsim.model.solution import HISTORY_ROWS
from jaxclsim.solvers import loops
from jaxclsim.solvers.genetic.decoding import first_genes, portfolio_of
from jaxclsim.solvers.genetic.operators import keep_elite, mutate, roulette, sbx
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import BROKEN_LIMIT, Candidate, Result, better, no_result
from jaxclsim.solvers.parameters import PaperParameters


class State(NamedTuple):
    """A generation of the paper's GA."""

    population: Float[Array, "individuals assets"]
    fitness: Float[Array, " individuals"]
    generation: Int[Array, ""]
    best: Candidate
    """The best feasible portfolio of any generation so far, or else the nearest to feasible."""


def init(key: PRNGKeyArray, instance: Instance, solver: PaperParameters) -> State:
    """Generation 0."""
    population = first_genes(key, instance, solver.population)
    fitness, best = _evaluate(population, instance, solver)
    return loops.alike(State(population, fitness, jnp.int32(0), best))


def step(key: PRNGKeyArray, state: State, instance: Instance, solver: PaperParameters) -> State:
    """One generation."""
    select_key, cross_key, mutate_key = jax.random.split(key, 3)
    elapsed = state.generation.astype(state.fitness.dtype)
    progress = jnp.minimum(elapsed / max(solver.generations, 1), 1)
    parents = roulette(select_key, state.population, state.fitness)
    children = sbx(cross_key, parents, rate=solver.crossover_rate, spread_index=solver.spread_index)
    children = mutate(mutate_key, children, progress, rate=solver.mutation_rate, decay=solver.decay)
    return tell(children, state, instance, solver)


def tell(
    children: Float[Array, "individuals assets"],
    state: State,
    instance: Instance,
    solver: PaperParameters,
) -> State:
    """The generation that these children make, with the elite of their parents."""
    fitness, best = _evaluate(children, instance, solver)
    population, fitness = keep_elite(state.population, state.fitness, children, fitness)
    return State(population, fitness, state.generation + 1, better(state.best, best))


def search(key: PRNGKeyArray, instance: Instance, solver: PaperParameters) -> Result:
    """One whole run. It ends with the best portfolio ever seen, and has no bound."""

    def advance(state: State, key: PRNGKeyArray) -> tuple[State, Float[Array, ""]]:
        state = step(key, state, instance, solver)
        return state, state.best.value

    keys = jax.random.split(key, solver.generations + 1)
    first = init(keys[0], instance, solver)
    last, values = lax.scan(advance, first, keys[1:])
    history = _history(jnp.concatenate([first.best.value[None], values]))
    return no_result(instance)._replace(
        incumbent=last.best, generations=last.generation, history=history
    )


def _evaluate(
    population: Float[Array, "individuals assets"], instance: Instance, solver: PaperParameters
) -> tuple[Float[Array, " individuals"], Candidate]:
    """The fitness under a static penalty, and the best of the portfolios."""
    judged = jax.vmap(portfolio_of, (None, 0))(instance, population)
    # The judge adds a step for any broken limit, and the paper's penalty is in proportion.
    violation = judged.violation - jnp.where(judged.violation >= BROKEN_LIMIT, BROKEN_LIMIT, 0)
    scale = jnp.maximum(jnp.ptp(instance.problem.expected_returns), 1e-12)
    best = jax.tree.map(lambda leaf: leaf[judged.fitness.argmax()], judged)
    return judged.objective / scale - solver.penalty * violation, best


def _history(values: Float[Array, " generations+1"]) -> Float[Array, "rows 3"]:
    """A `Solution`'s history, from the best objective after every generation."""
    generations = len(values) - 1
    stride = math.ceil(generations / (HISTORY_ROWS - 1))
    marks = jnp.minimum(stride * jnp.arange(HISTORY_ROWS), generations)
    no_bound = jnp.full(HISTORY_ROWS, jnp.inf, values.dtype)
    return jnp.stack([marks.astype(values.dtype), values[marks], no_bound], axis=1)
