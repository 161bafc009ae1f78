"""Choosing a step's move: to add a cut, to split the boundary, to fix an asset, or to backtrack."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.solvers.branch_and_cut import cuts, safety_margin
from jaxclsim.solvers.branch_and_cut.node import Node
from jaxclsim.solvers.branch_and_cut.rounding import Rounding
from jaxclsim.solvers.branch_and_cut.safety_margin import SafetyMargin
from jaxclsim.solvers.branch_and_cut.separation import Separation, separate
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.branch_and_cut.tree import SPLITS, Branch

# Pruning leaves this share of the gap, so that rounding cannot push the final gap over it.
GAP_USED = 0.98
# A node is given up, and its bound kept, after this many steps with no move, or two once solved.
MOST_STALLED = 100
# With an asset held in part, violations below these are left to the branches, which move the point.
# Branches do less for the distances of the other measures than for those of `area`.
SLIGHT_CUT, SLIGHT_SPLIT, SLIGHT_AREA_SPLIT = 1e-3, 0.004, 0.02


class Move(NamedTuple):
    """At most one of a cut, a branch and a backtrack. With none, the pivots go on."""

    cut: cuts.Placement
    branch: Branch
    backtracks: Bool[Array, ""]
    cutoff: Float[Array, ""]
    """Nodes whose bound is no higher are pruned."""
    margin: SafetyMargin
    stalled: Int[Array, ""]

    @property
    def changes_node(self) -> Bool[Array, ""]:
        return (self.cut.row >= 0) | (self.branch.number >= 0) | self.backtracks


def choose_move(task: Task, state: State, node: Node, rounding: Rounding) -> Move:
    instance, relaxation = task.instance, task.relaxation
    iterate, portfolio = node.iterate, rounding.portfolio
    bound = jnp.minimum(state.tree.bound, node.bound)
    tolerance = _tolerance(task, state, node.goal.gap, bound)
    cutoff = jnp.where(
        state.incumbent.violation == 0, state.incumbent.objective + tolerance, -jnp.inf
    )
    is_pruned = bound <= cutoff
    is_ready = ~is_pruned & (
        iterate.is_optimal | (iterate.is_near & (portfolio.objective > cutoff))
    )

    separation = separate(task, state, node, rounding)
    slight_split = SLIGHT_AREA_SPLIT if instance.problem.measure == "area" else SLIGHT_SPLIT
    slight = jnp.where(separation.splits, slight_split, SLIGHT_CUT * float(instance.is_curved))
    separates = is_ready & ~(rounding.is_fractional & (separation.violation < slight))
    cut = cuts.place_cut(
        relaxation,
        state.pool,
        node.basis,
        node.box,
        separation.cut,
        separation.depth,
        separates & separation.cuts_off,
    )
    splits = separates & separation.splits
    fixes = is_ready & rounding.is_fractional & (cut.row < 0) & ~splits
    has_moved = (cut.row >= 0) | splits | fixes | (state.seeks_clsim & rounding.improves)

    # A solved node whose point breaks a limit that no cut can enforce needs a wider margin.
    has_failed = iterate.is_optimal & ~is_pruned & ~has_moved & ~state.seeks_clsim
    has_failed &= (state.is_newton_active | (separation.violation > 0)) & (portfolio.violation > 0)
    is_settled = iterate.is_optimal | iterate.is_infeasible
    cost = jnp.where(state.seeks_clsim, 0, iterate.margin_cost * relaxation.scale)
    margin, has_changed = safety_margin.adapt(
        instance,
        state.margin,
        node.goal.gap,
        cost / jnp.maximum(tolerance, 1e-30),
        is_settled & ~is_pruned,
        has_failed,
    )

    stalled = state.stalled + jnp.where(is_settled, MOST_STALLED // 2, 1)
    stalled = jnp.where(has_moved | has_changed, 0, stalled)
    # Where rounding keeps a node from being settled, its branches often can be.
    is_stuck = ~is_pruned & (stalled >= MOST_STALLED)
    is_solved = state.seeks_clsim | (iterate.is_optimal & (portfolio.violation == 0))
    fixes |= is_stuck & ~is_solved & rounding.can_branch
    backtracks = is_pruned | (is_stuck & ~fixes)
    leaves = backtracks | fixes
    return Move(
        cut=cut,
        branch=_branch(state, rounding, separation, fixes, splits),
        backtracks=backtracks,
        cutoff=cutoff,
        margin=margin._replace(was_raised=margin.was_raised & ~leaves),
        stalled=jnp.where(leaves, 0, stalled),
    )


def _tolerance(
    task: Task, state: State, gap: Float[Array, ""], bound: Float[Array, ""]
) -> Float[Array, ""]:
    """The gap in the objective's units. With no incumbent, it is measured against the bound."""
    known = jnp.where(jnp.isfinite(bound), bound, 0)
    size = jnp.where(state.incumbent.violation == 0, state.incumbent.objective, known)
    return GAP_USED * gap * jnp.maximum(jnp.abs(size), task.relaxation.spread)


def _branch(
    state: State,
    rounding: Rounding,
    separation: Separation,
    fixes: Bool[Array, ""],
    splits: Bool[Array, ""],
) -> Branch:
    """A split halves the interval, and goes first to the half in which the point lies."""
    tree = state.tree
    middle = (tree.interval[0] + tree.interval[1]) / 2
    half = jnp.where(separation.position > middle, 1, -1).astype(jnp.int32)
    number = jnp.where(splits, tree.fixed.size + tree.splits, jnp.where(fixes, rounding.asset, -1))
    return Branch(number, jnp.where(splits, half, jnp.pad(rounding.choices, (0, SPLITS))), middle)
