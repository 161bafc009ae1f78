"""From the genes of the paper's GA to a portfolio within the limits on holdings.

Penalties alone never bring a weight to exactly 0, so the paper's GA needs this.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxclsim.solvers import loops
from jaxclsim.solvers.genetic.operators import repair
from jaxclsim.solvers.genetic.operators.noise import uniform
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import Candidate, Tally, judge
from jaxclsim.solvers.reductions import reduce_together

# A share is this power of its gene: genes spread evenly, and a good portfolio's weights do not.
SHARPNESS = 6
# Beyond the K largest, a share earns a place at this multiple of its least weight.
ENTRY = 4
# Upper bounds are added up in whole parts of the budget, as XLA vectorises only sums of integers.
BUDGET_PARTS = 2**16
# Genes are told apart to a sixteenth of their mean spacing. A near tie adds a holding.
EXTRA_HALVINGS = 4


def first_genes(
    key: PRNGKeyArray, instance: Instance, individuals: int
) -> Float[Array, "individuals assets"]:
    """Uniform genes on about K random assets, since good portfolios hold few."""
    upper = instance.problem.max_weight
    genes, chance = uniform(key, (2, individuals, upper.size), upper.dtype)
    few = jnp.maximum(instance.required, 2).astype(upper.dtype)
    return jnp.where(chance * jnp.sum(upper > 0, dtype=upper.dtype) < few, genes, 0)


def portfolio_of(instance: Instance, genes: Float[Array, " assets"]) -> Candidate:
    """The K largest genes, or more if more have a large share: repaired, and then judged."""
    lower, upper = instance.problem.min_weight, instance.problem.max_weight
    shares = jnp.where(upper > 0, genes**SHARPNESS + 1e-12, 0)
    held = _largest(instance, genes, (shares >= ENTRY * lower * shares.sum()) & (upper > 0))
    shares, lower, upper = (jnp.where(held, each, 0) for each in (shares, lower, upper))
    weights = repair(shares / jnp.maximum(shares.sum(), 1e-30), lower, upper)
    # Repair keeps every bound. The judge's own tally would take a sixth of a generation's time.
    invested, counts = weights.sum(), reduce_together(sums=[lower > 0, weights != 0])
    return judge(instance, weights, tally=Tally(jnp.zeros_like(invested), invested, *counts))


def _largest(
    instance: Instance, genes: Float[Array, " assets"], large: Bool[Array, " assets"]
) -> Bool[Array, " assets"]:
    """The assets with the largest genes: as many as have a `large` share, if the limits allow.

    Bisection finds the bar, since the count is traced and a sort is slow.
    """
    lower, upper = instance.problem.min_weight, instance.problem.max_weight
    # An asset with no least weight costs nothing to hold, unless places are scarce.
    free = (lower == 0) & (upper > 0) & (instance.allowed >= jnp.sum(upper > 0, dtype=jnp.int32))
    weighty, weightless = reduce_together(sums=[large & (lower > 0), large & (lower == 0)])
    count = jnp.minimum(jnp.maximum(weighty, instance.required) + weightless, instance.allowed)
    room = jnp.ceil(jnp.minimum(upper, 1) * BUDGET_PARTS).astype(jnp.int32)
    halvings = genes.size.bit_length() + EXTRA_HALVINGS
    # Equal genes go by their place, each one last halving below the one before.
    precedence = jnp.arange(genes.size, 0, -1, dtype=genes.dtype) * 0.5**halvings
    merit = (1 - 0.5**EXTRA_HALVINGS) * genes + precedence
    merit = jnp.where(free, 1, jnp.where(upper > 0, merit, -1))

    def halve(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        bar, width = carry
        held = merit >= bar + width
        size, most = reduce_together(sums=[held, jnp.where(held, room, 0)])
        enough = (size >= count) & (most >= BUDGET_PARTS)
        return jnp.where(enough, bar + width, bar), width / 2

    zero = 0 * merit[0]
    return merit >= loops.fori_loop(0, halvings, halve, (zero, zero + 0.5))[0]
