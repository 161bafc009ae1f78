"""A few pivots on the relaxation of the current node, and the bound that they prove.

Two boxes share one basis. The *aimed* one lies a little inside the limits, so that its point meets
them despite rounding and curvature. The bound is that of the *true* one, at the same duals.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.solvers import fusion
from jaxclsim.solvers.branch_and_cut import newton, perspective, simplex
from jaxclsim.solvers.branch_and_cut.cuts import Region, region_of
from jaxclsim.solvers.branch_and_cut.goal import Goal, goal_of
from jaxclsim.solvers.branch_and_cut.newton import Newton
from jaxclsim.solvers.branch_and_cut.perspective import Fixings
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
# So it is after so many steps: it circles a kink of a perspective form, which a branch removes.
CYCLING_TRIES = 6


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
    error: Float[Array, ""]
    """How inexactly the point meets its rows. A vertex meets them but for rounding."""


class Node(NamedTuple):
    goal: Goal
    region: Region
    box: Box
    basis: Basis
    newton: Newton | None
    perspectives: dict[str, perspective.Tangent]
    """At the iterate, by the name of the risk."""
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
    fixings, weight_box, is_counted = _weight_box(task, state)
    terms = state.pool.place_terms
    heights = 0.0 if terms is None else perspective.heights(terms[len(relaxation.rows) :], fixings)
    columns = (
        _lower_bounds(task, state, weight_box.lower, is_counted),
        _upper_bounds(task, state, weight_box.upper, true, 1.0, heights),
        _upper_bounds(task, state, weight_box.upper, aimed, 1 - state.margin.share, heights),
        _objective(task, state, aimed),
    )
    (lower, true_upper, upper, objective), goal, aimed, chord_height = fusion.in_one_kernel(
        ([jnp.concatenate(parts) for parts in columns], goal, aimed, true.heights(aimed.normal))
    )
    _, box = boxes = Box(lower, true_upper), Box(lower, upper)

    progress = fusion.unrolled(
        CURVED_PIVOTS if instance.is_curved else LINEAR_PIVOTS,
        partial(simplex.pivot, matrix, box),
        simplex.price(matrix, objective, box, state.basis, refine=instance.is_curved),
    )
    basis, is_optimal = simplex.locate(matrix, box, progress.basis)
    duals = simplex.bounding_duals(progress)
    level, aimed_level = simplex.bound_at(matrix, objective, duals, boxes)
    iterate = Iterate(
        point=basis.point[: -len(matrix)],
        duals=basis.duals,
        is_optimal=is_optimal,
        is_near=is_optimal,
        is_infeasible=simplex.is_infeasible(progress),
        margin_cost=level - aimed_level,
        error=jnp.zeros_like(level),
    )

    advanced, perspectives = state.newton, dict[str, perspective.Tangent]()
    if state.newton is not None:
        advanced, quality, perspectives = newton.advance(
            instance,
            relaxation,
            fixings,
            matrix,
            objective,
            boxes,
            basis,
            iterate.is_optimal,
            state.newton,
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
        perspectives=perspectives,
        iterate=iterate,
        weights=jnp.clip(weights_of(relaxation, iterate.point), *weight_box),
        ceilings=iterate.point[relaxation.objective.size :],
        bound=_bound(task, state, level, chord_height),
    )


def _weight_box(task: Task, state: State) -> tuple[Fixings, Box, Bool[Array, ""]]:
    """The bounds on the weights in the node, and whether its fixed assets are enough holdings."""
    instance, problem, fixed = task.instance, task.instance.problem, state.tree.fixed
    held, counted = reduce_together(sums=[fixed > 0, (fixed > 0) & (problem.min_weight > 0)])
    is_out = fixed < (held >= instance.allowed).astype(jnp.int32)
    box = Box(jnp.where(fixed > 0, problem.min_weight, 0), jnp.where(is_out, 0, problem.max_weight))
    return Fixings(fixed > 0, is_out), box, counted >= instance.required


def _lower_bounds(
    task: Task, state: State, weights: Float[Array, " assets"], is_counted: Bool[Array, ""]
) -> list[Array]:
    """Those of the segments, the ceilings, the rows and the cuts."""
    relaxation, rows = task.relaxation, len(task.relaxation.rows)
    # Once the fixed assets make up the count, rounding alone could break its row.
    least = jnp.where(is_counted & (jnp.arange(rows) == COUNT_ROW), 0, relaxation.least)
    cuts = jnp.full(len(state.pool.matrix) - rows, -CUT_RANGE, weights.dtype)
    return [segments_of(relaxation, weights), task.instance.least / relaxation.units, least, cuts]


def _upper_bounds(
    task: Task,
    state: State,
    weights: Float[Array, " assets"],
    region: Region,
    risk_share: Float[Array, ""] | float,
    tangent_heights: Float[Array, " cuts"] | float,
) -> list[Array]:
    relaxation = task.relaxation
    risks = risk_share * task.instance.ceilings / relaxation.units[2:]
    cuts = region.heights(state.pool.normals[:, len(relaxation.rows) :]) + tangent_heights
    return [segments_of(relaxation, weights), region.ceilings, risks, relaxation.most, cuts]


def _objective(task: Task, state: State, region: Region) -> list[Array]:
    """The problem's own, or in the second phase the distances, to be made small."""
    relaxation, matrix = task.relaxation, state.pool.matrix
    distances = jnp.pad(region.normal, (0, relaxation.units.size - 2))
    reward = jnp.where(state.seeks_clsim, SCORE_REWARD, 1).astype(matrix.dtype)
    return [
        relaxation.objective.ravel() * reward,
        CEILING_REWARD - jnp.where(state.seeks_clsim, distances, relaxation.cost),
        jnp.zeros(len(matrix), matrix.dtype),
    ]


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
    (true, aimed), infeasibility, row_error, shortfall = quality
    size = jnp.maximum(jnp.abs(relaxation.offset + relaxation.scale * aimed), relaxation.spread)
    slack = NEWTON_GAP_SHARE * goal.gap * size / relaxation.scale
    slack = jnp.where(state.seeks_clsim, NEWTON_CLSIM_SLACK, slack)
    is_close = shortfall < ROUGH_SHORTFALL * slack
    error = jnp.full_like(row_error, newton.TOLERANCE)
    if instance.perspective_limits:
        is_close |= found.tries >= CYCLING_TRIES
        error = jnp.maximum(error, row_error)
    # With their ceilings lifted, the quadratic limits ask for no cuts.
    for at in instance.quadratic_limits.values():
        point = point.at[relaxation.objective.size + at].add(1)
    return Iterate(
        point=point,
        duals=duals[: len(state.pool.matrix)],
        is_optimal=(infeasibility < newton.TOLERANCE) & (shortfall < slack),
        is_near=(infeasibility < ROUGH_INFEASIBILITY) & is_close,
        is_infeasible=jnp.bool_(False),
        margin_cost=true - aimed,
        error=error,
    )
