"""One step of branch and cut: a few pivots, then whatever is due.

That is to add a cut, to fix an asset, to split the edge, or to backtrack. If the tree ends with
nothing feasible, the same steps go on to seek the highest CLSIM: the threshold then stays just
above that of the best portfolio so far, and the program minimises the distances.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.solvers.branch_and_cut import cuts, guide
from jaxclsim.solvers.branch_and_cut import tree as trees
from jaxclsim.solvers.branch_and_cut.node import goal_of, relaxed
from jaxclsim.solvers.branch_and_cut.rounding import rounded
from jaxclsim.solvers.branch_and_cut.separation import separate
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.instance import convex_limits
from jaxclsim.solvers.judge import BROKEN_LIMIT, choose, judge

# A node is left, with its bound, after this many steps with no cut or branch.
STUCK = 100
# With an asset held in part, errors below these are left to the branches.
SLIGHT_CUT, SLIGHT_SPLIT = 1e-3, 0.02
# Caution is at most so many gaps, unless the node gives no portfolio without more.
MOST_CAUTION = 3


def step(task: Task, state: State) -> State:
    (instance, program, _), approaching = task, state.approaching
    goal = goal_of(task, state)
    node = relaxed(task, state, goal)
    _, prices, solved, near, blocked, loss = node.answer
    led = state.guide is not None and state.guide.leads
    point, fractional, asset, choice = rounded(instance, state.tree.fixed, node.weights)
    readings, slopes_of = jax.vjp(partial(convex_limits, instance), point)
    found = judge(instance, point, readings)
    improved = (found.fitness > state.incumbent.fitness) & ~state.done
    best = choose(improved, found, state.incumbent)
    feasible, tangents = best.violation == 0, state.tangents
    if instance.is_curved:
        tangents = jnp.where(improved, cuts.blends(instance, program, state.pool, prices), tangents)

    tree = state.tree._replace(bound=jnp.minimum(state.tree.bound, node.bound))
    size = jnp.where(feasible, best.objective, jnp.where(jnp.isfinite(tree.bound), tree.bound, 0))
    tolerance = 0.98 * goal.gap * jnp.maximum(jnp.abs(size), program.spread)
    cutoff = jnp.where(feasible, best.objective + tolerance, -jnp.inf)
    dead = tree.bound <= cutoff

    due = separate(task, state, goal, node, found, readings, slopes_of)
    slight = jnp.where(due.splits, SLIGHT_SPLIT, SLIGHT_CUT * float(instance.is_curved))
    early = fractional & (due.error < slight)
    live = ~dead & (solved | (near & (found.objective > cutoff)))
    pool, basis, row = cuts.add_cut(
        program,
        state.pool,
        node.basis,
        node.box,
        due.cut,
        due.depth,
        live & ~early & due.cuts_off,
        jnp.where(led, jnp.maximum(prices, 0), 0),
    )
    added = row >= 0
    splits = live & ~early & due.splits
    fixes = live & fractional & ~added & ~splits

    moved = added | splits | fixes | (approaching & improved)
    fails = solved & ~dead & ~moved & ~approaching & (led | (due.error > 0)) & (found.violation > 0)
    fails &= state.caution < 1e-3
    most = MOST_CAUTION * goal.gap * float(instance.is_curved)
    caution = jnp.where(
        dead | state.wary,
        state.caution,
        _caution(state, loss * program.scale, solved | blocked, tolerance, most),
    )
    caution = jnp.where(fails, 4 * jnp.maximum(state.caution, 1e-5), caution)
    moved |= fails | (caution < state.caution / 1.2)
    idle = jnp.where(moved, 0, state.idle + jnp.where(solved | blocked, STUCK // 2, 1))
    leaves = dead | (idle >= STUCK)

    nearer = jnp.where(2 * due.mark > tree.stretch.sum(), 1, -1).astype(jnp.int32)
    branch = jnp.where(splits, point.size + tree.splits, jnp.where(fixes, asset, -1))
    deeper = trees.descend(tree, branch, jnp.where(splits, nearer, choice), due.mark)
    back, exhausted = trees.backtrack(tree, cutoff)
    tree = choose(leaves, back, deeper)

    ended = (leaves & exhausted) | (goal.spent >= 1)
    ended |= approaching & (feasible | (goal.threshold >= 1))
    turns = ended & ~approaching & ~feasible
    first_whole = (state.incumbent.violation >= BROKEN_LIMIT) & (best.violation < BROKEN_LIMIT)
    return State(
        pool=pool,
        basis=basis,
        guide=node.guide
        and guide.after(node.guide, led & (solved | added | splits | fixes | leaves), row),
        tree=choose(turns | (approaching & first_whole), trees.root(point.size, size.dtype), tree),
        incumbent=best,
        tangents=tangents,
        bound=jnp.where(approaching | state.done, state.bound, tree.whole_bound),
        approaching=approaching | turns,
        caution=caution,
        wary=(state.wary | fails) & ~leaves,
        idle=jnp.where(leaves, 0, idle),
        steps=jnp.where(turns, 0, state.steps + 1),
        done=state.done | (ended & ~turns),
    )


def _caution(
    state: State,
    loss: Float[Array, ""],
    sure: Bool[Array, ""],
    tolerance: Float[Array, ""],
    most: Float[Array, ""],
) -> Float[Array, ""]:
    """As much as costs about a third of the gap that may be left."""
    cost = jnp.where(state.approaching, 0, loss) / jnp.maximum(tolerance, 1e-30)
    wanted = state.caution * jnp.minimum(0.3 / jnp.maximum(cost, 1e-9), 4)
    wanted = jnp.maximum(jnp.minimum(wanted, most), 1e-7)
    known = sure & ((cost > 0.5) | (cost < 0.15))
    return jnp.where(known, wanted, state.caution)
