"""The node in hand: what it aims for, and a few pivots on its program.

Two boxes share one basis. The *aimed* one lies a little inside the limits, so that its point meets
them despite rounding and curvature. The bound is that of the *true* one, at the same prices.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.solvers import loops
from jaxclsim.solvers.branch_and_cut import guide, pivot
from jaxclsim.solvers.branch_and_cut.cuts import Region, region_of
from jaxclsim.solvers.branch_and_cut.guide import Guide
from jaxclsim.solvers.branch_and_cut.pivot import Basis, Box
from jaxclsim.solvers.branch_and_cut.rows import CUT_RANGE, segments_of, weights_of
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.judge import BROKEN_LIMIT, choose
from jaxclsim.solvers.reductions import reduce_together

# By whether the problem is curved: the pivots in a step, and the rise in CLSIM worth seeking.
PIVOTS = {False: 2, True: 3}
CLSIM_STEP = {False: 2e-5, True: 1e-4}
# Over the second half of its steps a search grows this much less exacting, so as to end in time.
HASTE = 1e3


class Goal(NamedTuple):
    gap: Float[Array, ""]
    """Nodes that promise no more than this over the best portfolio are left."""
    threshold: Float[Array, ""]
    aim: Float[Array, ""]
    """The CLSIM that the program asks for, a little above the threshold."""
    spent: Float[Array, ""]
    """The share of the steps that has been taken."""


class Answer(NamedTuple):
    """What the pivots or the guide make of the program so far."""

    point: Float[Array, " variables"]
    prices: Float[Array, " rows"]
    solved: Bool[Array, ""]
    near: Bool[Array, ""]
    """Whether the point is good enough to cut off or to branch on."""
    blocked: Bool[Array, ""]
    """Whether the aimed box seems to hold no point."""
    loss: Float[Array, ""]
    """What aiming inside the limits costs the gain."""


class Node(NamedTuple):
    region: Region
    box: Box
    basis: Basis
    guide: Guide | None
    answer: Answer
    weights: Float[Array, " assets"]
    ceilings: Float[Array, " convex"]
    """The least that the cuts let each gauge be at those weights, or more."""
    bound: Float[Array, ""]


def goal_of(task: Task, state: State) -> Goal:
    instance, approaching, dtype = task.instance, state.approaching, state.bound.dtype
    spent = state.steps.astype(dtype) * jnp.where(approaching, 4, 1).astype(dtype) / task.budget
    haste = HASTE ** jnp.maximum(2 * spent - 1, 0)
    gap = jnp.where(spent > 0.5, jnp.maximum(task.stop_gap, 1e-5) * haste, task.stop_gap)
    higher = jnp.minimum(state.incumbent.clsim + CLSIM_STEP[instance.is_curved] * haste, 1)
    higher = jnp.where(state.incumbent.violation < BROKEN_LIMIT, higher, 0)
    threshold, margin = jnp.where(approaching, higher, instance.problem.min_clsim), instance.margin
    margin = jnp.maximum(margin / 4, state.caution * threshold * (1 - threshold))
    return Goal(gap, threshold, jnp.minimum(threshold + margin, 1), spent)


def relaxed(task: Task, state: State, goal: Goal) -> Node:
    (instance, program, _), tree, matrix = task, state.tree, state.pool.matrix
    problem, dtype, approaching = instance.problem, matrix.dtype, state.approaching
    full = reduce_together(sums=[tree.fixed > 0])[0] >= instance.allowed
    floor = jnp.where(tree.fixed > 0, problem.min_weight, 0)
    ceiling = jnp.where(tree.fixed < full.astype(jnp.int32), 0, problem.max_weight)
    cuts, units = len(matrix) - len(program.rows), program.units

    def box_of(region: Region, share: Float[Array, ""] | float) -> Box:
        risks = share * instance.ceilings / units[2:]
        heights = region.heights(state.pool.normals[:, -cuts:])
        least = [instance.least / units, program.least, jnp.full(cuts, -CUT_RANGE, dtype)]
        most = [region.ceilings, risks, program.most, heights]
        return Box(
            jnp.concatenate([segments_of(program, floor), *least]),
            jnp.concatenate([segments_of(program, ceiling), *most]),
        )

    true, aimed = (
        region_of(instance, program, level, tree.stretch) for level in (goal.threshold, goal.aim)
    )
    box = box_of(aimed, 1 - state.caution)
    # The slight gains settle ties: the ceilings rest at the top, and the scores guide the approach.
    distances = jnp.pad(aimed.normal, (0, units.size - 2))
    gain = jnp.concatenate(
        [
            program.gain.ravel() * jnp.where(approaching, 1e-6, 1).astype(dtype),
            2e-7 - jnp.where(approaching, distances, program.cost),
            jnp.zeros(len(matrix), dtype),
        ]
    )
    progress = loops.fori_loop(
        0,
        PIVOTS[instance.is_curved],
        lambda _, progress: pivot.pivot(matrix, box, progress),
        pivot.price(matrix, gain, state.basis),
    )
    basis, _, excess = pivot.locate(matrix, box, progress.basis)
    prices = basis.prices + 1e6 * progress.ray
    boxes, rows, solved = (box_of(true, 1.0), box), len(matrix), excess == 0
    level, aimed_level = pivot.bound_at(matrix, gain, prices, boxes)
    blocked, advanced = pivot.is_blocked(progress), state.guide
    answer = Answer(basis.point[:-rows], basis.prices, solved, solved, blocked, level - aimed_level)
    if state.guide is not None:
        advanced, reading = guide.advance(
            instance, program, matrix, gain, boxes, basis, solved, state.guide
        )
        level = jnp.minimum(level, reading.levels[0])
        answer = choose(state.guide.leads, _guided(task, state, goal, advanced, reading), answer)
    bound = program.offset + program.scale * level
    empty = jnp.where(approaching, level < -true.heights(aimed.normal), bound < program.floor)
    return Node(
        region=aimed,
        box=box,
        basis=basis,
        guide=advanced,
        answer=answer,
        weights=jnp.clip(weights_of(program, answer.point), floor, ceiling),
        ceilings=answer.point[program.gain.size :],
        bound=jnp.where(
            empty | instance.is_hopeless, -jnp.inf, jnp.where(approaching, jnp.inf, bound)
        ),
    )


def _guided(task: Task, state: State, goal: Goal, found: Guide, reading: guide.Reading) -> Answer:
    (instance, program, _), (point, prices, _), (true, aimed) = task, found.guess, reading.levels
    size = jnp.maximum(jnp.abs(program.offset + program.scale * aimed), program.spread)
    slack = jnp.where(state.approaching, 1e-5, 0.15 * goal.gap * size / program.scale)
    # With their ceilings lifted, the round gauges ask for no cuts.
    for at in instance.quadratic_limits.values():
        point = point.at[program.gain.size + at].add(1)
    return Answer(
        point=point,
        prices=prices[: len(state.pool.matrix)],
        solved=(reading.excess < guide.EXCESS) & (reading.shortfall < slack),
        near=(reading.excess < 2e-3) & (reading.shortfall < 300.0 * slack),
        blocked=jnp.bool_(False),
        loss=true - aimed,
    )
