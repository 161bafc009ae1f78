"""What best excludes a point that breaks a limit: a tangent, a chord, or a split of the edge."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxclsim.model.checks import ROUNDING
from jaxclsim.model.grey import degree
from jaxclsim.solvers.branch_and_cut import cuts, guide
from jaxclsim.solvers.branch_and_cut.node import Goal, Node
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.branch_and_cut.tree import SPLITS
from jaxclsim.solvers.instance import dot, risk_slack
from jaxclsim.solvers.judge import Candidate, choose

# The edge is split once its chord accounts for this share of what CLSIM lacks.
CHORD_SHARE = 0.7


class Separation(NamedTuple):
    cut: cuts.Cut
    depth: Float[Array, ""]
    cuts_off: Bool[Array, ""]
    """Whether the cut is needed, and excludes the node's point."""
    splits: Bool[Array, ""]
    mark: Float[Array, ""]
    """Where to split the edge."""
    error: Float[Array, ""]
    """By what share the worst gauge is off."""


def separate(
    task: Task,
    state: State,
    goal: Goal,
    node: Node,
    found: Candidate,
    readings: Float[Array, " convex"],
    slopes_of: Callable[..., tuple[Float[Array, " assets"]]],
) -> Separation:
    """`readings` are the gauges of the portfolio `found`, and `slopes_of` is their pullback."""
    (instance, program, _), region, stretch = task, node.region, state.tree.stretch
    levels, height = readings / program.units, region.heights(region.normal)
    missed, lacking = levels - node.ceilings, goal.aim - found.clsim
    short = state.approaching | (found.clsim < instance.accepted)
    error = jnp.where(short, lacking, 0) / jnp.maximum(goal.aim * (1 - goal.aim), 1e-6)

    # What CLSIM would still lack if the distances were brought under the chord.
    under = jnp.minimum(levels[:2], region.ceilings)
    under *= jnp.minimum(height / jnp.maximum(dot(region.normal, under), 1e-30), 1)
    by_chord = goal.aim - degree(under * program.units[:2], instance.problem.closeness_weight)
    splits = short & (by_chord > CHORD_SHARE * lacking) & (2 * lacking > goal.aim - goal.threshold)
    splits &= (state.tree.splits < SPLITS) & (stretch[1] - stretch[0] > 1e-5)
    # The guide's points meet their rows less exactly than a vertex does.
    least = 0 if state.guide is None else jnp.where(state.guide.leads, 1.5 * guide.EXCESS, 0)
    lacks_chord = short & (dot(region.normal, node.ceilings[:2]) > height + least + 1e-7)

    shares = jnp.where(short, region.normal * missed[:2] / jnp.maximum(height, 1e-9), 0)
    point, tangents = node.answer.point, list(node.guide.tangents) if node.guide else []
    known = dict(zip(instance.quadratic_limits.values(), tangents, strict=True))
    for at, tangent in known.items():
        missed = missed.at[at].set(dot(tangent, point))
    if instance.history.risks:
        over = risk_slack(instance, readings) < -2 * ROUNDING
        counts = over | ((instance.minimised > 0) & ~state.approaching)
        risks = jnp.where(counts, missed[2:] / jnp.maximum(jnp.abs(levels[2:]), 1e-3), 0)
        splits &= error > risks.max()
        shares, error = jnp.concatenate([shares, risks]), jnp.maximum(error, risks.max())
    worst = shares.argmax()
    gauge = (jnp.arange(shares.size) == worst).astype(shares.dtype)
    row = cuts.tangent(
        program, slopes_of(gauge / program.units)[0], found.weights, levels[worst], gauge
    )
    for at, tangent in known.items():
        row = jnp.where(worst == at, tangent, row)
    cut = choose(lacks_chord, cuts.chord(program, region), cuts.scaled(row))
    depth = dot(cut.slopes, point) - jnp.where(lacks_chord, height, 0)
    return Separation(
        cut=cut,
        depth=depth,
        cuts_off=~splits & (lacks_chord | (shares[worst] > 0)) & (depth > least),
        splits=splits,
        mark=cuts.split_mark(region, stretch, readings[:2]),
        error=error,
    )
