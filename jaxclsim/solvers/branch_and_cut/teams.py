"""Several lanes on one tree, for the second pass.

After each round the lanes of a team take the best incumbent among them, and each idle lane takes an
unvisited subtree from a busy one. A team sees nothing but its own problem, so its answer does not
depend on the rest of the batch.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.branch_and_cut import tree as trees
from jaxclsim.solvers.branch_and_cut.state import State
from jaxclsim.solvers.judge import choose


def share(
    team: State, is_new: Bool[Array, ""], is_on: Bool[Array, ""]
) -> tuple[State, Bool[Array, " lanes"]]:
    """The lanes' states, and whether each has ended. Unless `is_on`, each is a search of its own.

    All lanes of a team that `is_new` have begun at the root, and only the first goes on from there.
    """
    lanes = jnp.arange(team.done.size, dtype=jnp.int32)
    is_copy = is_on & is_new & (lanes > 0)
    done, bound = team.done | is_copy, jnp.where(is_copy, -jnp.inf, team.bound)

    best = jnp.where(is_on, team.incumbent.fitness.argmax().astype(jnp.int32), lanes)
    incumbent, tangents = _of_lanes((team.incumbent, team.tangents), best)

    levels = jax.vmap(trees.first_open_level)(team.tree, incumbent.value)
    pairs = _pair(is_on & done, ~done & (levels < team.tree.depth))
    takes, gives = pairs.any(axis=1), pairs.any(axis=0)
    source = jnp.where(takes, jnp.sum(pairs * lanes[None], axis=1, dtype=jnp.int32), lanes)
    # Only the tree moves, since any basis is a valid start and every cut holds everywhere.
    tree, levels = _of_lanes((team.tree, levels), source)
    tree = jax.vmap(_divide)(tree, levels, takes, is_copy, gives, bound)

    done &= ~takes
    has_ended = jnp.where(is_on, done.all(), done)
    bound = jnp.where(is_on & has_ended, bound.max(), bound)
    team = team._replace(tree=tree, incumbent=incumbent, tangents=tangents, bound=bound, done=done)
    return team, has_ended


def _pair(idle: Bool[Array, " lanes"], busy: Bool[Array, " lanes"]) -> Bool[Array, "idle busy"]:
    """The first idle lane with the first busy one, the second with the second, and so on."""
    lanes = jnp.arange(idle.size)
    turns = [(each[None] & (lanes[None] < lanes[:, None])).sum(axis=1) for each in (idle, busy)]
    return idle[:, None] & busy[None] & (turns[0][:, None] == turns[1][None])


def _divide(
    tree: trees.Tree,
    level: Int[Array, ""],
    takes: Bool[Array, ""],
    is_copy: Bool[Array, ""],
    gives: Bool[Array, ""],
    finished: Float[Array, ""],
) -> trees.Tree:
    """One lane's part of a busy lane's tree. `finished` bounds what an idle lane has searched."""
    taken = trees.subtree(tree, jnp.where(takes, level, -1))._replace(closed=finished)
    return choose(takes | is_copy, taken, trees.without(tree, jnp.where(gives, level, -1)))


def _of_lanes(values: tuple, lanes: Int[Array, " lanes"]) -> tuple:
    return jax.tree.map(lambda leaf: leaf.at[lanes].get(mode="promise_in_bounds"), values)
