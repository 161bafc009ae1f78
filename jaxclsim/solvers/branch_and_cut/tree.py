"""The search tree, walked depth first, so that all of it is a level and a bound for each branch.

There is a branch for each asset, which is fixed in or out, and a few more that split the CLSIM
boundary at a mark, keeping the interval after or before it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.reductions import reduce_together

SPLITS = 24


class Branch(NamedTuple):
    number: Int[Array, ""]
    """That of an asset or a split, or -1 for none."""
    choices: Int[Array, " branches"]
    """The side that each would take first."""
    mark: Float[Array, ""]
    """Where a split lies on the boundary."""


class Tree(NamedTuple):
    choice: Int[Array, " branches"]
    """1 for in or after, -1 for out or before, 0 where the branch is not taken."""
    level: Int[Array, " branches"]
    other: Float[Array, " branches"]
    """The bound on the side still to be visited, or -inf."""
    marks: Float[Array, " splits"]
    depth: Int[Array, ""]
    bound: Float[Array, ""]
    """On the node in hand."""
    closed: Float[Array, ""]
    """On all the nodes left behind."""

    @property
    def fixed(self) -> Int[Array, " assets"]:
        return self.choice[:-SPLITS]

    @property
    def splits(self) -> Int[Array, ""]:
        return jnp.abs(self.choice[-SPLITS:]).sum(dtype=jnp.int32)

    @property
    def interval(self) -> Float[Array, " 2"]:
        """The first and the last position on the boundary that the node covers."""
        kept = self.choice[-SPLITS:]
        ends = jnp.where(kept > 0, self.marks, 0), jnp.where(kept < 0, -self.marks, -1)
        return jnp.stack([ends[0].max(), -ends[1].max()])

    @property
    def is_exhausted(self) -> Bool[Array, ""]:
        return self.depth < 0

    @property
    def whole_bound(self) -> Float[Array, ""]:
        return jnp.maximum(
            jnp.maximum(self.bound, self.closed), reduce_together(maxima=[self.other])[0]
        )


def root(assets: int, bound: Float[Array, ""]) -> Tree:
    free, none = jnp.zeros(assets + SPLITS, jnp.int32), jnp.array(-jnp.inf, bound.dtype)
    other = jnp.full(free.size, none)
    return Tree(free, free - 1, other, jnp.zeros(SPLITS, bound.dtype), jnp.int32(0), bound, none)


def tighten(tree: Tree, bound: Float[Array, ""]) -> Tree:
    """The tree with one more bound on its current node."""
    return tree._replace(bound=jnp.minimum(tree.bound, bound))


def descend(tree: Tree, branch: Branch) -> Tree:
    """Take one side of a branch, if there is one."""
    number, choices, mark = branch
    here = jnp.arange(tree.choice.size, dtype=jnp.int32) == number
    return tree._replace(
        choice=jnp.where(here, choices, tree.choice),
        level=jnp.where(here, tree.depth, tree.level),
        other=jnp.where(here, tree.bound, tree.other),
        marks=jnp.where(here[-SPLITS:], mark, tree.marks),
        depth=tree.depth + (number >= 0).astype(jnp.int32),
    )


def backtrack(tree: Tree, cutoff: Float[Array, ""]) -> Tree:
    """Leave the node for the deepest side whose bound is above the cutoff, if there is one."""
    level = reduce_together(maxima=[jnp.where(tree.other > cutoff, tree.level, -1)])[0]
    return _turn(tree, level)


def first_open_level(tree: Tree, cutoff: Float[Array, ""]) -> Int[Array, ""]:
    """That of the highest side still to visit whose bound is above the cutoff, or a deeper one."""
    levels = jnp.where(tree.other > cutoff, tree.level, tree.level.size)
    return -reduce_together(maxima=[-levels])[0]


def subtree(tree: Tree, level: Int[Array, ""]) -> Tree:
    """Only the side that is still to be visited at a level."""
    return _turn(tree, level)._replace(other=jnp.full_like(tree.other, -jnp.inf))


def without(tree: Tree, level: Int[Array, ""]) -> Tree:
    """All but that side. A level of -1 leaves out nothing."""
    return tree._replace(other=jnp.where(tree.level == level, -jnp.inf, tree.other))


def _turn(tree: Tree, level: Int[Array, ""]) -> Tree:
    """Close all below a level, and go to its other side. A level of -1 closes the tree."""
    below, here = tree.level > level, (tree.level == level) & (level >= 0)
    pruned, bound = reduce_together(
        maxima=[jnp.where(part, tree.other, -jnp.inf) for part in (below, here)]
    )
    return Tree(
        choice=jnp.where(below, 0, jnp.where(here, -tree.choice, tree.choice)),
        level=jnp.where(below, -1, tree.level),
        other=jnp.where(below | here, -jnp.inf, tree.other),
        marks=tree.marks,
        depth=jnp.where(level < 0, -1, level + 1),
        bound=bound,
        closed=jnp.maximum(tree.closed, jnp.maximum(tree.bound, pruned)),
    )
