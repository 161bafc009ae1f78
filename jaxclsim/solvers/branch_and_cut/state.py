"""All that branch and cut knows of one problem, in arrays of fixed shapes."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.solution import OPTIMAL_GAP
from jaxclsim.solvers.branch_and_cut import newton, safety_margin
from jaxclsim.solvers.branch_and_cut.cuts import Pool
from jaxclsim.solvers.branch_and_cut.newton import Newton
from jaxclsim.solvers.branch_and_cut.relaxation import Relaxation, first_matrix
from jaxclsim.solvers.branch_and_cut.safety_margin import SafetyMargin
from jaxclsim.solvers.branch_and_cut.simplex import Basis, first_basis
from jaxclsim.solvers.branch_and_cut.tree import Tree, root
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import Candidate, no_result
from jaxclsim.solvers.settings import GA

# The steps for each of the solver's `nodes`. A curved problem's step costs four times as much.
LINEAR_STEPS_A_NODE, CURVED_STEPS_A_NODE = 32, 8


class Task(NamedTuple):
    """What stays the same during a search."""

    instance: Instance
    relaxation: Relaxation
    solver: GA

    @property
    def stop_gap(self) -> Float[Array, ""]:
        gap = self.solver.stop_gap
        return jnp.asarray(OPTIMAL_GAP if gap is None else gap, self.relaxation.scale.dtype)

    @property
    def budget(self) -> int:
        """The most steps to take."""
        steps = CURVED_STEPS_A_NODE if self.instance.is_curved else LINEAR_STEPS_A_NODE
        return steps * self.solver.nodes


class State(NamedTuple):
    pool: Pool
    basis: Basis
    newton: Newton | None
    """None unless a limit is quadratic."""
    tree: Tree
    incumbent: Candidate
    tangents: Float[Array, "convex assets"]
    """See `Result`."""
    bound: Float[Array, ""]
    seeks_clsim: Bool[Array, ""]
    """The second phase: nothing feasible was found, and the search is for the highest CLSIM."""
    margin: SafetyMargin
    stalled: Int[Array, ""]
    """How long the current node has gone without progress."""
    steps: Int[Array, ""]
    done: Bool[Array, ""]

    @property
    def is_newton_active(self) -> Bool[Array, ""] | bool:
        return self.newton is not None and self.newton.is_active


def start(task: Task) -> State:
    instance, relaxation, _ = task
    matrix, blank = first_matrix(instance, relaxation), no_result(instance)
    basis, first = first_basis(matrix), relaxation.objective.size
    return State(
        pool=Pool(matrix, jnp.zeros((2, len(matrix)), matrix.dtype)),
        basis=basis._replace(side=basis.side.at[first : first + relaxation.units.size].set(1)),
        newton=newton.blank(instance, matrix) if instance.quadratic_limits else None,
        tree=root(blank.incumbent.weights.size, matrix.dtype),
        incumbent=blank.incumbent,
        tangents=blank.tangents,
        bound=blank.bound,
        seeks_clsim=jnp.bool_(False),
        margin=safety_margin.first(instance, task.stop_gap),
        stalled=jnp.int32(0),
        steps=jnp.int32(0),
        done=jnp.bool_(False),
    )
