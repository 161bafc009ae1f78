"""One generation: a brood is bred from the population, grown, judged, and given places."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxclsim.solvers import loops
from jaxclsim.solvers.genetic.descent import Scales
from jaxclsim.solvers.genetic.growth import Child, grow
from jaxclsim.solvers.genetic.operators import mutate, sbx, tournament
from jaxclsim.solvers.genetic.operators.noise import subkey, uniform
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import BROKEN_CONSTRAINT, Candidate, judge

# The descents do most of the work, so genes change little: half of the pairs cross, and a child has
# this many mutations.
CROSSOVER_RATE, MUTATIONS = 0.5, 0.3
# So many children keep their parent's assets, so that good sets are refined too.
SETTLED_SHARE = 0.1
# More guests than this thin the weights too far to compare them.
MOST_GUESTS = 4
# The range of a child's penalty, as the softest and the logarithm of the ratio to the stiffest.
SOFTEST, STIFFNESS_RANGE = 10, 4
# Portfolios with this much weight in common compete for one place, which keeps the others varied.
OVERLAP = 0.7


class Population(NamedTuple):
    """A vacant place has no weights and a fitness of -inf."""

    weights: Float[Array, "size assets"]
    duals: Float[Array, "size constraints"]
    position: Float[Array, " size"]
    fitness: Float[Array, " size"]


class Dice(NamedTuple):
    """The chance behind one brood."""

    keys: PRNGKeyArray
    genes: Float[Array, "3 count assets"]
    habits: Float[Array, "11 count"]


def throw(key: PRNGKeyArray, count: int, like: Float[Array, " assets"]) -> Dice:
    """Dice for so many children."""
    keys = jax.vmap(subkey, (None, 0))(key, jnp.arange(4))
    genes = uniform(key, (3, count, like.size), like.dtype, block=11)
    return Dice(keys, genes, uniform(key, (11, count), like.dtype))


def founded(best: Candidate, size: int, constraints: int) -> Population:
    """A population that is vacant but for one portfolio."""
    first, dtype = jnp.arange(size) == 0, best.weights.dtype
    return Population(
        jnp.where(first[:, None], best.weights[None], 0),
        jnp.zeros((size, constraints), dtype),
        jnp.full(size, 0.5, dtype),
        jnp.where(first, best.fitness, -jnp.inf),
    )


def generation(
    dice: Dice,
    instance: Instance,
    scales: Scales,
    population: Population,
    best: Candidate,
    progress: Float[Array, ""],
) -> tuple[Population, Candidate]:
    """The population a generation later, and the fittest of the brood."""
    children = _brood(dice, instance, population, best, progress)
    weights, duals = jax.vmap(grow, (None, None, 0))(instance, scales, children)
    found = jax.vmap(judge, (None, 0))(instance, weights)
    brood = Population(weights, duals, children.position, found.fitness)

    def settle(index: Int[Array, ""], population: Population) -> Population:
        """A child must beat every member like it, or if there is none, the worst of all."""
        child = jax.tree.map(lambda leaf: leaf[index], brood)
        rank = population.fitness
        near = jnp.minimum(population.weights, child.weights[None]).sum(axis=1) > OVERLAP
        rival = jnp.where(near | ~near.any(), rank, jnp.inf).argmin()
        wins = child.fitness > jnp.maximum(rank[rival], jnp.where(near, rank, -jnp.inf).max())
        place = jnp.where(wins, rival, len(rank))
        return jax.tree.map(lambda old, new: old.at[place].set(new, mode="drop"), population, child)

    fittest = jax.tree.map(lambda leaf: leaf[found.fitness.argmax()], found)
    return loops.fori_loop(0, len(weights), settle, population), fittest


def _brood(
    dice: Dice,
    instance: Instance,
    population: Population,
    best: Candidate,
    progress: Float[Array, ""],
) -> Child:
    """Children by tournament, crossover and mutation. The first refines the fittest member.

    No one way of growing suits every problem, so each child draws its own from wide ranges.
    """
    problem, (size, assets), dtype = instance.problem, population.weights.shape, progress.dtype
    keys, count = dice.keys, dice.habits.shape[1]
    places, first = jnp.arange(size, dtype=jnp.int32), jnp.arange(count) == 0
    for each in (keys[0], keys[1]):
        places = tournament(each, places, population.fitness[places])
    places = jnp.where(first, population.fitness.argmax().astype(jnp.int32), places[:count])
    parents = jax.tree.map(lambda leaf: leaf[places], population)
    upper = problem.max_weight
    genes = sbx(keys[2], parents.weights, 0, upper, rate=CROSSOVER_RATE, spread_index=0.0)
    genes = mutate(keys[3], genes, progress, 0, upper, rate=MUTATIONS / assets, decay=0.5)

    luck, arrival, departure = dice.genes
    openness, upheaval, company, change, calm, blur, stake, turn, stride, ambition, stiffness = (
        dice.habits
    )
    held = (parents.weights > 0).sum(axis=1, dtype=jnp.int32)
    settled = (first | (calm < SETTLED_SHARE)) & (held > 0)
    # From no stranger to every asset is let in, and one or two holdings are shut out.
    share = jnp.exp(openness * math.log(0.02 / assets)) + (held == 0).astype(dtype) / 5
    shunned = (genes > 0) & (
        departure * held[:, None].astype(dtype) < 1 + 1.5 * upheaval[:, None] ** 2
    )
    admitted = ((genes > 0) | (arrival < share[:, None])) & ~shunned
    step = (change > 0.75).astype(jnp.int32) - (change < 0.25).astype(jnp.int32)
    any_size = jnp.exp(change * jnp.log(instance.allowed.astype(dtype))).astype(jnp.int32)

    # While all that was tried is infeasible, children aim between its best CLSIM and the wish.
    hopeful = (best.violation == 0) | (best.weights.sum() == 0)
    aim = jnp.minimum(problem.min_clsim + instance.margin, 1)
    reached = jnp.where(best.violation < BROKEN_CONSTRAINT, best.clsim, 0)
    level = reached + (aim - reached) * jnp.minimum(jnp.exp(2 - 9 * ambition), 1)
    return Child(
        weights=jnp.where(settled[:, None], parents.weights, genes),
        duals=parents.duals,
        position=jnp.clip(parents.position + (2 * turn - 1) * jnp.exp(1 - 7 * stride), 0, 1),
        stiffness=SOFTEST * jnp.exp(STIFFNESS_RANGE * stiffness),
        admitted=jnp.where(settled[:, None], parents.weights > 0, admitted),
        shunned=shunned,
        size=jnp.where(held > 0, held + step, any_size),
        guests=(company * (MOST_GUESTS + 1)).astype(jnp.int32),
        stake=1.3 * stake / jnp.maximum(held, 2).astype(dtype),
        luck=luck,
        blur=3 * blur**2,
        settled=settled,
        level=jnp.where(hopeful, aim, level),
        greed=jnp.full(count, hopeful.astype(dtype)),
    )
