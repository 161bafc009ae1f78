"""The search of a whole batch: branch and cut in lanes, then evolution for what is left open."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PRNGKeyArray

from jaxclsim.model.arrays import is_traced, rebuild
from jaxclsim.model.problem import RiskProblem
from jaxclsim.model.solution import Solution, Status
from jaxclsim.solvers.batch import sizing
from jaxclsim.solvers.batch.lanes import Runs, Work, widths_of, work_through
from jaxclsim.solvers.branch_and_cut.passes import branch_and_cut
from jaxclsim.solvers.genetic import evolution, paper
from jaxclsim.solvers.instance import Instance, is_curved
from jaxclsim.solvers.judge import Result, choose, judge, no_result
from jaxclsim.solvers.settings import GA, PaperGA


class Run(NamedTuple):
    key: PRNGKeyArray
    instance: Instance
    solver: Any
    """A `GA`, whose functions have moved to the instance, or a `PaperGA`."""
    wanted: Bool[Array, ""]
    earlier: Solution | None
    """What branch and cut has found already, if only evolution is still to come."""


def search(runs: Runs) -> Result:
    """The result of each `Run`, in one flat batch. One that is not wanted finds nothing."""
    solver, instance = runs.inputs.solver, runs.inputs.instance
    rank = len(runs.shape)
    history = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape[rank:], a.dtype), instance.history
    )
    shares_history = all(set(a.shape[:rank]) <= {1} for a in jax.tree.leaves(instance.history))
    needs = sizing.footprint(instance.problem, history, solver, shares_history)
    lanes = sizing.lanes_of(solver, instance.problem, needs)
    few = widths_of(sizing.populations_of(lanes, needs), runs.size)[:1]
    wanted, results = runs.each(lambda run: (run.wanted, no_result(run.instance)))
    if isinstance(solver, PaperGA):
        whole = Work(
            start=lambda run, result: result,
            advance=lambda run, _: (paper.search(*run[:3]), jnp.bool_(True)),
            answer=lambda run, result: result,
        )
        return work_through(whole, runs, wanted, results, few)

    if runs.inputs.earlier is not None:
        results = runs.each(_resumed, results)
    elif solver.nodes and instance.objective is None:
        # The engine's bound holds without the user's constraint, and so with it too.
        plain = instance._replace(constraint=None)
        results = branch_and_cut(Runs((plain, solver), runs.shape), wanted, results, lanes)
    results, left = runs.each(
        lambda run, result: evolution.take_over(run.instance, run.solver, result), results
    )
    guided = instance.objective or (instance.constraint and solver.generations)
    if not (guided or _evolves(solver, instance.problem)):
        return results
    evolving = Runs(evolution.Task(*runs.inputs[:3]), runs.shape)
    return work_through(evolution.WORK, evolving, wanted & left, results, few)


def in_stages(
    launch: Callable[[GA | PaperGA, Solution | None], Solution],
    problem: RiskProblem,
    solver: GA | PaperGA,
) -> Solution:
    """The solution of a run or a batch, with evolution compiled only if some run is left to it.

    `launch` solves with a solver, going on from what was found earlier, if anything.
    """
    if not can_wait(problem, solver):
        return launch(solver, None)
    found = launch(rebuild(solver, generations=0), None)
    if not (left := np.asarray(left_open(found, solver))).any():
        return found
    evolved = launch(solver, found)

    def merged(new: Any, old: Any) -> Any:
        return np.where(left.reshape(left.shape + (1,) * (new.ndim - 1)), new, old)

    return evolved if left.all() else jax.tree.map(merged, evolved, found)


def can_wait(problem: RiskProblem, solver: GA | PaperGA) -> bool:
    """Whether evolution is seldom due, so that it is better compiled only when it is."""
    if isinstance(solver, PaperGA) or solver.objective or solver.constraint:
        return False
    return solver.stop_gap is not None and solver.nodes > 0 and _evolves(solver, problem)


def left_open(found: Solution, solver: Any) -> Bool[Any, "..."]:
    """The runs for which evolution is due, after a search without it."""
    figures = found.status, found.gap, found.bound
    status, gap, bound = figures if is_traced(figures) else map(np.asarray, figures)
    return evolution.is_due(solver, gap, bound) & (status != int(Status.INVALID))


def _resumed(run: Run, blank: Result) -> Result:
    assert run.earlier is not None
    found = judge(run.instance, run.earlier.weights)
    # Judged by another program, a portfolio on the very boundary could round to the other side.
    kept = found._replace(clsim=run.earlier.clsim, violation=jnp.zeros_like(found.violation))
    incumbent = choose(run.earlier.feasible, kept, found)
    return blank._replace(incumbent=incumbent, bound=run.earlier.bound, history=run.earlier.history)


def _evolves(solver: GA, problem: RiskProblem) -> bool:
    """Whether to compile evolution. On a linear model it adds nothing to the usual steps."""
    if not solver.nodes:
        return True
    is_full = solver.stop_gap is not None and solver.nodes >= GA.nodes
    return solver.generations > 0 and not (is_full and not is_curved(problem))
