"""All that branch and cut knows of one problem, in arrays of fixed shapes."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxclsim.model.solution import OPTIMAL_GAP
from jaxclsim.solvers.branch_and_cut import guide
from jaxclsim.solvers.branch_and_cut.cuts import Pool
from jaxclsim.solvers.branch_and_cut.guide import Guide
from jaxclsim.solvers.branch_and_cut.pivot import Basis, first_basis
from jaxclsim.solvers.branch_and_cut.rows import Program, first_matrix
from jaxclsim.solvers.branch_and_cut.tree import Tree, root
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import Candidate, no_result
from jaxclsim.solvers.settings import GA

# By whether the problem is curved, which makes a step many times dearer.
STEPS_A_NODE = {False: 32, True: 8}


class Task(NamedTuple):
    """What stays the same during a search."""

    instance: Instance
    program: Program
    solver: GA

    @property
    def stop_gap(self) -> Float[Array, ""]:
        gap = self.solver.stop_gap
        return jnp.asarray(OPTIMAL_GAP if gap is None else gap, self.program.scale.dtype)

    @property
    def budget(self) -> int:
        """The most steps to take."""
        return STEPS_A_NODE[self.instance.is_curved] * self.solver.nodes


class State(NamedTuple):
    pool: Pool
    basis: Basis
    guide: Guide | None
    tree: Tree
    incumbent: Candidate
    tangents: Float[Array, "convex assets"]
    bound: Float[Array, ""]
    approaching: Bool[Array, ""]
    """Whether nothing feasible was found, and the search is now for the highest CLSIM."""
    caution: Float[Array, ""]
    """By what share to aim inside the curved limits, which tangents only ever approach."""
    wary: Bool[Array, ""]
    """Whether the node in hand needed more caution to give a portfolio at all."""
    idle: Int[Array, ""]
    """How long the node in hand has gone without progress."""
    steps: Int[Array, ""]
    done: Bool[Array, ""]


def start(task: Task) -> State:
    instance, program, _ = task
    matrix, blank = first_matrix(instance, program), no_result(instance)
    basis, first = first_basis(matrix), program.gain.size
    return State(
        pool=Pool(matrix, jnp.zeros((2, len(matrix)), matrix.dtype)),
        basis=basis._replace(side=basis.side.at[first : first + program.units.size].set(1)),
        guide=guide.blank(instance, matrix) if instance.quadratic_limits else None,
        tree=root(blank.incumbent.weights.size, matrix.dtype),
        incumbent=blank.incumbent,
        tangents=blank.tangents,
        bound=blank.bound,
        approaching=jnp.bool_(False),
        caution=task.stop_gap / 3 * float(instance.is_curved),
        wary=jnp.bool_(False),
        idle=jnp.int32(0),
        steps=jnp.int32(0),
        done=jnp.bool_(False),
    )
