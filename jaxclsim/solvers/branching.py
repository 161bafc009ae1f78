"""Branch and bound on the assets that the relaxation holds only in part."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int8

from jaxclsim.model.checks import ROUNDING
from jaxclsim.model.solution import relative_gap
from jaxclsim.solvers import loops
from jaxclsim.solvers.instance import Candidate, Instance, better, judge
from jaxclsim.solvers.relaxation import Relaxation, restrict
from jaxclsim.solvers.sandwich import CELLS, sandwich
from jaxclsim.solvers.simplex import Basis, first_basis

OUT, FREE, IN = -1, 0, 1
# Node 0 holds a set of assets to polish, and has no part in the proof.
POLISH, ROOT = 0, 1


class Tree(NamedTuple):
    """The open nodes, which with the closed ones cover every portfolio. A spent node has -inf."""

    choices: Int8[Array, "nodes assets"]
    cells: Float[Array, "nodes cells"]
    bounds: Float[Array, " nodes"]
    closed: Float[Array, ""]
    """The highest bound of a node that was solved and needed no branching."""
    solved: Int[Array, ""]
    dive: Int[Array, ""]
    """The node to solve next if it is still promising."""
    basis: Basis
    appeal: Float[Array, " assets"]
    """What a little more of each asset would add, at the prices of the root."""


def plant(instance: Instance, relaxation: Relaxation, nodes: int) -> Tree:
    values = instance.problem.expected_returns
    size, dtype = nodes + 2, values.dtype
    return Tree(
        jnp.zeros((size, values.size), jnp.int8),
        jnp.full((size, CELLS), jnp.inf, dtype),
        jnp.full(size, -jnp.inf, dtype).at[ROOT].set(jnp.inf),
        jnp.array(-jnp.inf, dtype),
        jnp.int32(0),
        jnp.int32(ROOT),
        first_basis(relaxation.program),
        values,
    )


def bound_of(tree: Tree, relaxation: Relaxation, best: Candidate) -> Float[Array, ""]:
    """The highest objective that a feasible portfolio can have, and -inf if there is none."""
    bound = jnp.maximum(tree.bounds[ROOT:].max(), tree.closed)
    return jnp.maximum(jnp.where(bound > relaxation.floor, bound, -jnp.inf), best.value)


def ask_polish(tree: Tree, weights: Float[Array, " assets"], wanted: Bool[Array, ""]) -> Tree:
    """Have the next `explore` find the best weights for the assets held in `weights`."""
    return tree._replace(
        choices=tree.choices.at[POLISH].set(jnp.where(weights > 0, IN, OUT).astype(jnp.int8)),
        cells=tree.cells.at[POLISH].set(jnp.inf),
        bounds=tree.bounds.at[POLISH].set(jnp.where(wanted, jnp.inf, -jnp.inf)),
    )


def is_settled(
    instance: Instance, bound: Float[Array, ""], best: Candidate, stop_gap: Float[Array, ""]
) -> Bool[Array, ""]:
    gap = relative_gap(best.objective, bound, instance.problem.expected_returns)
    return (bound == -jnp.inf) | ((best.violation == 0) & (gap <= stop_gap))


def explore(
    instance: Instance,
    relaxation: Relaxation,
    tree: Tree,
    best: Candidate,
    budget: Int[Array, ""],
    stop_gap: Float[Array, ""],
) -> tuple[Tree, Candidate]:
    """Solve nodes until `budget` have been solved in all, or none can close the gap further."""
    problem = instance.problem

    def promising(bound: Array, best: Candidate) -> Bool[Array, ""]:
        above = bound > jnp.maximum(best.value, relaxation.floor)
        return above & ~is_settled(instance, bound, best, stop_gap)

    def unfinished(carry: tuple[Tree, Candidate]) -> Bool[Array, ""]:
        tree, best = carry
        wanted = promising(tree.bounds.max(), best) & (tree.solved < budget)
        return wanted | (tree.bounds[POLISH] > -jnp.inf)

    def step(carry: tuple[Tree, Candidate]) -> tuple[Tree, Candidate]:
        tree, best = carry
        diving = promising(tree.bounds[tree.dive], best) & (tree.bounds[POLISH] == -jnp.inf)
        node = jnp.where(diving, tree.dive, lax.argmax(tree.bounds, 0, jnp.int32))
        choices = tree.choices[node]
        full = jnp.sum(choices == IN, dtype=jnp.int32) >= instance.allowed
        choices = jnp.where(full & (choices == FREE), OUT, choices)
        lower = jnp.where(choices == IN, problem.min_weight, 0)
        upper = jnp.where(choices == OUT, 0, problem.max_weight)
        cutoff = jnp.maximum(best.value, relaxation.floor)
        peak, cells, basis = sandwich(
            instance, restrict(relaxation, lower, upper), tree.basis, tree.cells[node], cutoff
        )
        held = peak.weights > jnp.maximum(problem.min_weight / 2, ROUNDING / 10)
        rounded = jnp.where(held, jnp.clip(peak.weights, problem.min_weight, problem.max_weight), 0)
        found = judge(instance, rounded)

        doubt = _doubt(instance, peak.weights, rounded, choices)
        asset, bound, real = doubt.argmax(), cells.max(), node != POLISH
        splits = real & (doubt.max() > 0)
        sibling = jnp.minimum(ROOT + 1 + tree.solved, tree.bounds.size - 1)
        sibling = jnp.where(real, sibling, POLISH)
        first = jnp.where(peak.weights[asset] > problem.min_weight[asset] / 2, IN, OUT)
        pair, sides = jnp.stack([node, sibling]), jnp.stack([first, -first]).astype(jnp.int8)
        children = jnp.where(
            (jnp.arange(choices.size) == asset)[None], sides[:, None], choices[None]
        )
        tree = Tree(
            tree.choices.at[pair].set(children),
            tree.cells.at[pair].set(cells[None]),
            tree.bounds.at[pair].set(jnp.where(splits, bound, -jnp.inf)),
            jnp.where(real & ~splits, jnp.maximum(tree.closed, bound), tree.closed),
            tree.solved + real.astype(jnp.int32),
            jnp.where(real, node, tree.dive),
            basis,
            jnp.where(real & (tree.solved == 0), peak.appeal, tree.appeal),
        )
        return tree, better(best, found)

    return loops.while_loop(unfinished, step, (tree, best))


def _doubt(
    instance: Instance,
    relaxed: Float[Array, " assets"],
    rounded: Float[Array, " assets"],
    choices: Int8[Array, " assets"],
) -> Float[Array, " assets"]:
    """How much each undecided asset stands between the relaxed weights and a portfolio."""
    problem = instance.problem
    doubt = jnp.where(relaxed < problem.min_weight, jnp.abs(relaxed - rounded), 0)
    doubt = jnp.where(doubt > ROUNDING / 4, doubt, 0)
    crowded = jnp.sum(rounded > 0, dtype=jnp.int32) > instance.allowed
    doubt += jnp.where(crowded, ROUNDING * rounded, 0)
    return jnp.where(choices == FREE, doubt, 0)
