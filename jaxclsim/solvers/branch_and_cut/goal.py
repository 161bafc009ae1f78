"""What the search asks of a node at this step: a gap, and a CLSIM."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxclsim.solvers.branch_and_cut import safety_margin
from jaxclsim.solvers.branch_and_cut.state import State, Task
from jaxclsim.solvers.judge import BROKEN_LIMIT

# The gap schedule: over the second half of its steps a search grows this much less exacting, from
# at least this gap, so that it ends in time with a bound on the whole tree.
GAP_GROWTH, LEAST_GROWING_GAP = 1e3, 1e-5
# The rise in CLSIM worth seeking where nothing is feasible. Cuts settle a curved one more slowly.
LINEAR_CLSIM_STEP, CURVED_CLSIM_STEP = 2e-5, 1e-4
# That phase only informs the user, so it spends its steps this much faster.
CLSIM_PHASE_PACE = 4


class Goal(NamedTuple):
    gap: Float[Array, ""]
    """Nodes that promise no more than this over the incumbent are pruned."""
    threshold: Float[Array, ""]
    aim: Float[Array, ""]
    """The CLSIM that the relaxation asks for, a little above the threshold."""
    spent: Float[Array, ""]
    """The share of the steps that has been taken."""


def goal_of(task: Task, state: State) -> Goal:
    instance, incumbent, dtype = task.instance, state.incumbent, state.bound.dtype
    pace = jnp.where(state.seeks_clsim, CLSIM_PHASE_PACE, 1).astype(dtype)
    spent = state.steps.astype(dtype) * pace / task.budget.astype(dtype)
    growth = GAP_GROWTH ** jnp.maximum(2 * spent - 1, 0)
    grown = jnp.maximum(task.stop_gap, LEAST_GROWING_GAP) * growth
    rise = CURVED_CLSIM_STEP if instance.is_curved else LINEAR_CLSIM_STEP
    higher = jnp.minimum(incumbent.clsim + rise * growth, 1)
    higher = jnp.where(incumbent.violation < BROKEN_LIMIT, higher, 0)
    threshold = jnp.where(state.seeks_clsim, higher, instance.problem.min_clsim)
    margin = safety_margin.on_clsim(instance, state.margin, threshold)
    return Goal(
        gap=jnp.where(spent > 0.5, grown, task.stop_gap),
        threshold=threshold,
        aim=jnp.minimum(threshold + margin, 1),
        spent=spent,
    )
