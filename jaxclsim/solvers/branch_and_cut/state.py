"""All that branch and cut knows of one problem, in arrays of fixed shapes."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.solution import OPTIMAL_GAP
from jaxclsim.solvers.branch_and_cut import newton, safety_margin
from jaxclsim.solvers.branch_and_cut.cuts import Pool, no_place_terms
from jaxclsim.solvers.branch_and_cut.newton import Newton
from jaxclsim.solvers.branch_and_cut.relaxation import Relaxation, first_matrix
from jaxclsim.solvers.branch_and_cut.safety_margin import SafetyMargin
from jaxclsim.solvers.branch_and_cut.simplex import Basis, first_basis
from jaxclsim.solvers.branch_and_cut.tree import Tree, root
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import Candidate
from jaxclsim.solvers.settings import GA


class Task(NamedTuple):
    """What stays the same during a search."""

    instance: Instance
    relaxation: Relaxation
    solver: GA
    is_deep: Bool[Array, ""]
    """Whether this is the second pass."""
    budget: Int[Array, ""]
    """The most steps to take."""

    @property
    def stop_gap(self) -> Float[Array, ""]:
        gap = self.solver.stop_gap
        return jnp.asarray(OPTIMAL_GAP if gap is None else gap, self.relaxation.scale.dtype)


class Findings(NamedTuple):
    """What a pass starts from and ends with; see `Result`."""

    incumbent: Candidate
    tangents: Float[Array, "convex assets"]
    bound: Float[Array, ""]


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


def start(task: Task, known: Findings) -> State:
    instance, relaxation = task.instance, task.relaxation
    matrix = first_matrix(instance, relaxation)
    basis, first = first_basis(matrix), relaxation.objective.size
    return State(
        pool=Pool(
            matrix, jnp.zeros((2, len(matrix)), matrix.dtype), no_place_terms(instance, len(matrix))
        ),
        basis=basis._replace(side=basis.side.at[first : first + relaxation.units.size].set(1)),
        newton=newton.blank(instance, matrix) if instance.quadratic_limits else None,
        tree=root(known.incumbent.weights.size, known.bound),
        incumbent=known.incumbent,
        tangents=known.tangents,
        bound=known.bound,
        seeks_clsim=jnp.bool_(False),
        margin=safety_margin.first(instance, task.stop_gap),
        stalled=jnp.int32(0),
        steps=jnp.int32(0),
        done=jnp.bool_(False),
    )
