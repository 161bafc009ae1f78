"""What best excludes a point that breaks a limit: a tangent, a chord, or a split."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.arrays import dot
from jaxclsim.model.checks import ROUNDING
from jaxclsim.model.grey import degree
from jaxclsim.solvers.branch_and_cut import cuts
from jaxclsim.solvers.branch_and_cut.node import Node
from jaxclsim.solvers.branch_and_cut.rounding import Rounding
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.branch_and_cut.tree import SPLITS
from jaxclsim.solvers.instance import risk_slack
from jaxclsim.solvers.judge import choose
from jaxclsim.solvers.reductions import at_largest

# The boundary is split once its chord accounts for this share of what CLSIM lacks.
CHORD_SHARE = 0.7
# The chord is added first, unless a tangent is broken this many times more: then the point lies on
# the chord but for rounding.
CHORD_PRIORITY = 100
# A cut must be broken this many times more than the rows are, or it might be one of them again.
CUT_NOISE = 1.5
# A shorter interval is straight in float32.
SHORTEST_INTERVAL = 1e-5
# A risk's violation is a share of its reading, or of this much where it reads about 0.
LEAST_READING = 1e-3


class Separation(NamedTuple):
    cut: cuts.Cut
    depth: Float[Array, ""]
    """By how much the node's point breaks the cut."""
    cuts_off: Bool[Array, ""]
    """Whether the cut is needed, and excludes the node's point."""
    splits: Bool[Array, ""]
    position: Float[Array, ""]
    """Where along the boundary the point lies."""
    violation: Float[Array, ""]
    """By what share the worst limit is broken."""


def separate(task: Task, state: State, node: Node, rounding: Rounding) -> Separation:
    instance, relaxation = task.instance, task.relaxation
    region, aim = node.region, node.goal.aim
    point, clsim = node.iterate.point, rounding.portfolio.clsim
    height = region.heights(region.normal)
    is_short = state.seeks_clsim | (clsim < instance.accepted)
    violation = jnp.where(is_short, aim - clsim, 0) / jnp.maximum(aim * (1 - aim), 1e-6)
    splits = is_short & _blames_chord(task, state, node, rounding)

    shares = _understated(task, state, node, rounding, is_short)
    if instance.history.risks:
        splits &= violation > shares[2:].max()
        violation = jnp.maximum(violation, shares[2:].max())
    worst, share, level = at_largest(shares, shares, rounding.readings / relaxation.units)

    noise = 0 if state.newton is None else CUT_NOISE * node.iterate.error
    over_chord = cuts.weighted(region.normal, node.ceilings) - height - noise / region.steepness
    lacks_chord = is_short & (CHORD_PRIORITY * over_chord > jnp.maximum(share * height, 0))
    cut = choose(
        lacks_chord,
        cuts.chord(instance, relaxation, region),
        _tangent(task, node, rounding, worst, level),
    )
    depth = dot(cut.slopes, point) - jnp.where(lacks_chord, height * region.steepness, 0)
    return Separation(
        cut=cut,
        depth=depth,
        cuts_off=~splits & (lacks_chord | (share > 0)) & (depth > noise),
        splits=splits,
        position=cuts.position_of(region, state.tree.interval, rounding.readings[:2]),
        violation=violation,
    )


def _blames_chord(task: Task, state: State, node: Node, rounding: Rounding) -> Bool[Array, ""]:
    """Whether CLSIM would still fall short with the distances under the chord, as cuts put them."""
    region, goal, units, tree = node.region, node.goal, task.relaxation.units[:2], state.tree
    under = jnp.minimum(rounding.readings[:2] / units, region.ceilings)
    height = region.heights(region.normal)
    under *= jnp.minimum(height / jnp.maximum(cuts.weighted(region.normal, under), 1e-30), 1)
    lack = goal.aim - rounding.portfolio.clsim
    remaining = goal.aim - degree(under * units, task.instance.problem.closeness_weight)
    can_split = (tree.splits < SPLITS) & (tree.interval[1] - tree.interval[0] > SHORTEST_INTERVAL)
    return can_split & (remaining > CHORD_SHARE * lack) & (2 * lack > goal.aim - goal.threshold)


def _understated(
    task: Task, state: State, node: Node, rounding: Rounding, is_short: Bool[Array, ""]
) -> Float[Array, " convex"]:
    """By what share the cuts understate each convex limit that is broken or minimised."""
    instance, relaxation = task.instance, task.relaxation
    region = node.region
    levels = rounding.readings / relaxation.units
    missed, height = levels - node.ceilings, region.heights(region.normal)
    distances = jnp.where(is_short, region.normal * missed[:2] / jnp.maximum(height, 1e-9), 0)
    if not instance.history.risks:
        return distances
    for at, tangent in _newton_tangents(task, node).items():
        missed = missed.at[at].set(dot(tangent, node.iterate.point))
    is_broken = risk_slack(instance, rounding.readings) < -2 * ROUNDING
    # Where assets are held in part, a perspective form may be broken though its limit is not.
    for at in instance.perspective_limits.values():
        is_broken = is_broken.at[at - 2].set(is_broken[at - 2] | rounding.is_fractional)
    counts = is_broken | ((instance.minimised > 0) & ~state.seeks_clsim)
    risks = jnp.where(counts, missed[2:] / jnp.maximum(jnp.abs(levels[2:]), LEAST_READING), 0)
    return jnp.concatenate([distances, risks])


def _tangent(
    task: Task, node: Node, rounding: Rounding, limit: Int[Array, ""], level: Float[Array, ""]
) -> cuts.Cut:
    relaxation, units = task.relaxation, task.relaxation.units
    marked = (jnp.arange(units.size, dtype=jnp.int32) == limit).astype(units.dtype)
    (slopes,) = rounding.pullback(marked / units)
    row = cuts.tangent(relaxation, slopes, rounding.portfolio.weights, level, marked)
    for at, tangent in _newton_tangents(task, node).items():
        row = jnp.where(limit == at, tangent, row)
    place_terms = cuts.no_place_terms(task.instance)
    for name, at in task.instance.perspective_limits.items():
        place_terms = choose(limit == at, node.perspectives[name].place_terms, place_terms)
    return cuts.scaled(task.instance, row, place_terms)


def _newton_tangents(task: Task, node: Node) -> dict[int, Float[Array, " variables"]]:
    """Those of the quadratic limits, by their place."""
    tangents = list(node.newton.tangents) if node.newton else []
    return dict(zip(task.instance.quadratic_limits.values(), tangents, strict=True))
