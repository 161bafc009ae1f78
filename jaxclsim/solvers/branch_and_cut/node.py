"""A few pivots on the relaxation of the current node, and the bound that they prove.

Two boxes share one basis. The *aimed* one lies a little inside the limits, so that its point meets
them despite rounding and curvature. The bound is that of the *true* one, at the same duals.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.solvers import loops
from jaxclsim.solvers.branch_and_cut import newton, simplex
from jaxclsim.solvers.branch_and_cut.cuts import Region, region_of
from jaxclsim.solvers.branch_and_cut.goal import Goal, goal_of
from jaxclsim.solvers.branch_and_cut.newton import Newton
from jaxclsim.solvers.branch_and_cut.relaxation import COUNT_ROW, CUT_RANGE, segments_of, weights_of
from jaxclsim.solvers.branch_and_cut.simplex import Basis, Box
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.judge import choose
from jaxclsim.solvers.reductions import reduce_together

# The pivots in a step: about as many as one branch or cut takes to absorb.
LINEAR_PIVOTS, CURVED_PIVOTS = 2, 3
# Slight terms of the objective that settle ties: the ceilings rest at the top, and the scores guide
# the search for the highest CLSIM.
CEILING_REWARD, SCORE_REWARD = 2e-7, 1e-6
# Newton's point has solved a node within this share of the gap, or this much of CLSIM.
NEWTON_GAP_SHARE, NEWTON_CLSIM_SLACK = 0.15, 1e-5
# It is good enough to branch on with so many times that shortfall, and this far out of bounds.
ROUGH_SHORTFALL, ROUGH_INFEASIBILITY = 300.0, 2e-3


class Iterate(NamedTuple):
    """Where the simplex method, or Newton's, stands on the aimed box."""

    point: Float[Array, " variables"]
    duals: Float[Array, " rows"]
    is_optimal: Bool[Array, ""]
    is_near: Bool[Array, ""]
    """Whether the point is good enough to cut off or to branch on."""
    is_infeasible: Bool[Array, ""]
    """Whether the aimed box seems to hold no point."""
    margin_cost: Float[Array, ""]
    """What aiming inside the limits takes from the relaxation's objective."""


class Node(NamedTuple):
    goal: Goal
    region: Region
    box: Box
    basis: Basis
    newton: Newton | None
    iterate: Iterate
    weights: Float[Array, " assets"]
    ceilings: Float[Array, " convex"]
    """The least that the cuts let each convex limit read at those weights, or more."""
    bound: Float[Array, ""]
    """On the problem's objective in the node. It is -inf if the node is empty."""


def solve_relaxation(task: Task, state: State) -> Node:
    instance, relaxation = task.instance, task.relaxation
    matrix, goal = state.pool.matrix, goal_of(task, state)
    true, aimed = (
        region_of(instance, relaxation, level, state.tree.interval)
        for level in (goal.threshold, goal.aim)
    )
    weight_box = _weight_box(task, state)
    box = _box(task, state, weight_box, aimed, 1 - state.margin.share)
    boxes = _box(task, state, weight_box, true, 1.0), box
    objective = _objective(task, state, aimed)

    progress = loops.fori_loop(
        0,
        CURVED_PIVOTS if instance.is_curved else LINEAR_PIVOTS,
        lambda _, progress: simplex.pivot(matrix, box, progress),
        simplex.price(matrix, objective, state.basis),
    )
    basis, _, infeasibility = simplex.locate(matrix, box, progress.basis)
    level, aimed_level = simplex.bound_at(
        matrix, objective, basis.duals + 1e6 * progress.ray, boxes
    )
    iterate = Iterate(
        point=basis.point[: -len(matrix)],
        duals=basis.duals,
        is_optimal=infeasibility == 0,
        is_near=infeasibility == 0,
        is_infeasible=simplex.is_infeasible(progress),
        margin_cost=level - aimed_level,
    )

    advanced = state.newton
    if state.newton is not None:
        advanced, quality = newton.advance(
            instance, relaxation, matrix, objective, boxes, basis, iterate.is_optimal, state.newton
        )
        level = jnp.minimum(level, quality.levels[0])
        own = _newton_iterate(task, state, goal, advanced, quality)
        iterate = choose(state.newton.is_active, own, iterate)

    return Node(
        goal=goal,
        region=aimed,
        box=box,
        basis=basis,
        newton=advanced,
        iterate=iterate,
        weights=jnp.clip(weights_of(relaxation, iterate.point), *weight_box),
        ceilings=iterate.point[relaxation.objective.size :],
        bound=_bound(task, state, level, true.heights(aimed.normal)),
    )


def _weight_box(task: Task, state: State) -> Box:
    """The bounds on the weights, given the assets that are fixed in or out."""
    problem, fixed = task.instance.problem, state.tree.fixed
    is_full = reduce_together(sums=[fixed > 0])[0] >= task.instance.allowed
    return Box(
        jnp.where(fixed > 0, problem.min_weight, 0),
        jnp.where(fixed < is_full.astype(jnp.int32), 0, problem.max_weight),
    )


def _box(
    task: Task, state: State, weights: Box, region: Region, risk_share: Float[Array, ""] | float
) -> Box:
    """The bounds on every column: the segments, the ceilings, the rows and the cuts."""
    instance, relaxation = task.instance, task.relaxation
    matrix = state.pool.matrix
    cuts, units = len(matrix) - len(relaxation.rows), relaxation.units
    risks = risk_share * instance.ceilings / units[2:]
    heights = region.heights(state.pool.normals[:, -cuts:])
    # Once the fixed assets make up the count, rounding alone could break its row.
    is_counted = reduce_together(sums=[weights.lower > 0])[0] >= instance.required
    is_met = is_counted & (jnp.arange(len(relaxation.rows)) == COUNT_ROW)
    least = [
        instance.least / units,
        jnp.where(is_met, 0, relaxation.least),
        jnp.full(cuts, -CUT_RANGE, matrix.dtype),
    ]
    most = [region.ceilings, risks, relaxation.most, heights]
    return Box(
        jnp.concatenate([segments_of(relaxation, weights.lower), *least]),
        jnp.concatenate([segments_of(relaxation, weights.upper), *most]),
    )


def _objective(task: Task, state: State, region: Region) -> Float[Array, " columns"]:
    """The problem's own, or in the second phase the distances, to be made small."""
    relaxation, matrix = task.relaxation, state.pool.matrix
    distances = jnp.pad(region.normal, (0, relaxation.units.size - 2))
    reward = jnp.where(state.seeks_clsim, SCORE_REWARD, 1).astype(matrix.dtype)
    return jnp.concatenate(
        [
            relaxation.objective.ravel() * reward,
            CEILING_REWARD - jnp.where(state.seeks_clsim, distances, relaxation.cost),
            jnp.zeros(len(matrix), matrix.dtype),
        ]
    )


def _bound(
    task: Task, state: State, level: Float[Array, ""], chord_height: Float[Array, ""]
) -> Float[Array, ""]:
    """A level of the relaxation's objective, as a bound on the problem's."""
    relaxation = task.relaxation
    bound = relaxation.offset + relaxation.scale * level
    is_empty = jnp.where(state.seeks_clsim, level < -chord_height, bound < relaxation.floor)
    bound = jnp.where(state.seeks_clsim, jnp.inf, bound)
    return jnp.where(is_empty | task.instance.is_hopeless, -jnp.inf, bound)


def _newton_iterate(
    task: Task, state: State, goal: Goal, found: Newton, quality: newton.Quality
) -> Iterate:
    instance, relaxation = task.instance, task.relaxation
    (point, duals, _) = found.guess
    (true, aimed), infeasibility, shortfall = quality
    size = jnp.maximum(jnp.abs(relaxation.offset + relaxation.scale * aimed), relaxation.spread)
    slack = NEWTON_GAP_SHARE * goal.gap * size / relaxation.scale
    slack = jnp.where(state.seeks_clsim, NEWTON_CLSIM_SLACK, slack)
    # With their ceilings lifted, the quadratic limits ask for no cuts.
    for at in instance.quadratic_limits.values():
        point = point.at[relaxation.objective.size + at].add(1)
    return Iterate(
        point=point,
        duals=duals[: len(state.pool.matrix)],
        is_optimal=(infeasibility < newton.TOLERANCE) & (shortfall < slack),
        is_near=(infeasibility < ROUGH_INFEASIBILITY) & (shortfall < ROUGH_SHORTFALL * slack),
        is_infeasible=jnp.bool_(False),
        margin_cost=true - aimed,
    )
