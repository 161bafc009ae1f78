"""The paper's genetic algorithm (section 4.2), with a gene an asset."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxclsim.model.solution import HISTORY_ROWS
from jaxclsim.solvers import loops
from jaxclsim.solvers.genetic.holdings import holdings
from jaxclsim.solvers.genetic.operators import keep_elite, mutate, repair, roulette, sbx
from jaxclsim.solvers.genetic.operators.noise import uniform
from jaxclsim.solvers.instance import Instance, convex_limits
from jaxclsim.solvers.judge import Candidate, Result, better, excess, judge, no_result
from jaxclsim.solvers.settings import PaperGA

# Genes spread evenly, and the weights of a good portfolio do not.

SHARPNESS = 6
# Beyond the K largest, a share earns a place at this multiple of its least weight.
ENTRY = 4


def search(key: PRNGKeyArray, instance: Instance, solver: PaperGA) -> Result:
    """One whole run. It ends with the best portfolio ever seen, and has no bound."""
    problem, dtype = instance.problem, instance.reach.dtype
    scale = jnp.maximum(jnp.ptp(problem.expected_returns), 1e-12)
    ceiling = (problem.max_weight > 0).astype(dtype)

    def evaluate(genes: Float[Array, "size assets"]) -> tuple[Float[Array, " size"], Candidate]:
        """The fitness under a static penalty, and the best of the portfolios."""
        weights = jax.vmap(_decoded, (None, 0))(instance, genes)
        readings = jax.vmap(convex_limits, (None, 0))(instance, weights)
        found = jax.vmap(judge, (None, 0, 0))(instance, weights, readings)
        broken = jax.vmap(excess, (None, 0, 0))(instance, weights, readings)
        violation = jnp.maximum(instance.accepted - found.clsim, 0) + broken
        best = jax.tree.map(lambda leaf: leaf[found.fitness.argmax()], found)
        return found.objective / scale - solver.penalty * violation, best

    def step(carry: tuple, inputs: tuple[PRNGKeyArray, Int[Array, ""]]) -> tuple[tuple, Array]:
        genes, fitness, best = carry
        (select_key, cross_key, mutate_key), generation = inputs
        progress = generation / solver.generations
        parents = roulette(select_key, genes, fitness)
        children = sbx(
            cross_key,
            parents,
            0,
            ceiling,
            rate=solver.crossover_rate,
            spread_index=solver.spread_index,
        )
        children = mutate(
            mutate_key,
            children,
            progress,
            0,
            ceiling,
            rate=solver.mutation_rate,
            decay=solver.decay,
        )
        child_fitness, found = evaluate(children)
        best = better(best, found)
        return (*keep_elite(genes, fitness, children, child_fitness), best), best.value

    start_key, run_key = jax.random.split(key)
    genes = _first_genes(start_key, instance, solver.population) * ceiling[None]
    fitness, first = evaluate(genes)
    inputs = (
        jax.random.split(run_key, (solver.generations, 3)),
        jnp.arange(solver.generations, dtype=dtype),
    )
    (_, _, best), values = lax.scan(step, loops.alike((genes, fitness, first)), inputs)
    length = math.ceil(solver.generations / (HISTORY_ROWS - 1))
    marks = jnp.minimum(length * jnp.arange(HISTORY_ROWS), solver.generations)
    values = jnp.concatenate([first.value[None], values])[marks]
    history = jnp.stack([marks.astype(dtype), values, jnp.full_like(values, jnp.inf)], axis=1)
    return no_result(instance)._replace(
        incumbent=best, generations=jnp.int32(solver.generations), history=history
    )


def _first_genes(key: PRNGKeyArray, instance: Instance, size: int) -> Float[Array, "size assets"]:
    """Uniform genes on a random few assets, since good portfolios hold few."""
    assets, dtype = instance.problem.max_weight.size, instance.reach.dtype
    genes, chance = uniform(key, (2, size, assets), dtype)
    few = 1.5 * jnp.maximum(instance.required, 2).astype(dtype)
    return jnp.where(chance * assets < few, genes, 0)


def _decoded(instance: Instance, genes: Float[Array, " assets"]) -> Float[Array, " assets"]:
    """The K largest genes, or more if more have a large share, repaired to their bounds."""
    problem, shares = instance.problem, genes**SHARPNESS + 1e-12
    count = jnp.sum(shares >= ENTRY * problem.min_weight * shares.sum(), dtype=jnp.int32)
    # Equal genes go by their place.
    merit = 0.99 * genes + jnp.linspace(0.01, 0.001, genes.size, dtype=genes.dtype)
    held = holdings(instance, merit, count, halvings=genes.size.bit_length() + 7)
    shares, lower, upper = (
        jnp.where(held, each, 0) for each in (shares, problem.min_weight, problem.max_weight)
    )
    return repair(shares / jnp.maximum(shares.sum(), 1e-30), lower, upper)
