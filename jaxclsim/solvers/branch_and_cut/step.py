"""One step of branch and cut: a few pivots, then whatever move is due.

If the tree ends with nothing feasible, the same steps go on to seek the highest CLSIM: the
threshold then stays just above that of the incumbent, and the relaxation minimises the distances.
"""

import jax.numpy as jnp

from jaxclsim.solvers.branch_and_cut import cuts, newton
from jaxclsim.solvers.branch_and_cut import tree as trees
from jaxclsim.solvers.branch_and_cut.goal import goal_of
from jaxclsim.solvers.branch_and_cut.moves import Move, choose_move
from jaxclsim.solvers.branch_and_cut.node import Node, solve_relaxation
from jaxclsim.solvers.branch_and_cut.rounding import Rounding, round_weights
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.judge import choose


def step(task: Task, state: State) -> State:
    """One move of branch and cut on the current node."""
    node = solve_relaxation(task, state)
    rounding = round_weights(task, state, node)
    state = update_incumbent(task, state, node, rounding)
    move = choose_move(task, state, node, rounding)  # cut, branch, split the boundary, or backtrack
    return apply_move(state, node, move)


def update_incumbent(task: Task, state: State, node: Node, rounding: Rounding) -> State:
    incumbent = choose(rounding.improves, rounding.portfolio, state.incumbent)
    if not task.instance.is_curved:
        return state._replace(incumbent=incumbent)
    tangents = cuts.blends(task.instance, task.relaxation, state.pool, node.iterate.duals)
    return state._replace(
        incumbent=incumbent, tangents=jnp.where(rounding.improves, tangents, state.tangents)
    )


def apply_move(state: State, node: Node, move: Move) -> State:
    pool, basis = cuts.add_cut(state.pool, node.basis, move.cut)
    tree = trees.tighten(state.tree, node.bound)
    tree = choose(
        move.backtracks, trees.backtrack(tree, move.cutoff), trees.descend(tree, move.branch)
    )
    has_progressed = node.iterate.is_optimal | move.changes_node
    return state._replace(
        pool=pool,
        basis=basis,
        newton=node.newton
        and newton.after_move(node.newton, state.is_newton_active & has_progressed, move.cut.row),
        tree=tree,
        margin=move.margin,
        stalled=move.stalled,
    )


def finish_if_done(task: Task, state: State) -> State:
    """End the phase with its tree or its steps. The second follows if nothing was feasible."""
    tree, goal, is_feasible = state.tree, goal_of(task, state), state.incumbent.violation == 0
    has_ended = tree.is_exhausted | (goal.spent >= 1)
    has_ended |= state.seeks_clsim & (is_feasible | (goal.threshold >= 1))
    changes_phase = has_ended & ~state.seeks_clsim & ~is_feasible & ~task.is_deep
    root = trees.root(tree.fixed.size, jnp.full_like(tree.bound, jnp.inf))
    return state._replace(
        tree=choose(changes_phase, root, tree),
        bound=jnp.where(state.seeks_clsim, state.bound, tree.whole_bound),
        seeks_clsim=state.seeks_clsim | changes_phase,
        steps=jnp.where(changes_phase, 0, state.steps),
        done=has_ended & ~changes_phase,
    )
