"""Branch and cut on a batch: a pass over every problem, then a deeper one over those left open.

In the first pass each problem has one lane. In the second it starts again from the root, with its
incumbent, and has a team of lanes. Both are turns of one loop, so the step is compiled once.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxclsim.model.solution import HISTORY_ROWS, OPTIMAL_GAP
from jaxclsim.solvers import compiling, fusion, loops
from jaxclsim.solvers.batch.lanes import Runs, Work, widths_of, work_through
from jaxclsim.solvers.branch_and_cut import simplex, teams
from jaxclsim.solvers.branch_and_cut.relaxation import relax
from jaxclsim.solvers.branch_and_cut.state import Findings, State, Task, start
from jaxclsim.solvers.branch_and_cut.step import finish_if_done, step
from jaxclsim.solvers.judge import Result, proved_gap
from jaxclsim.solvers.settings import GA

# Longer rounds waste steps on lanes that have ended, and shorter ones make a GPU wait more often.
STEPS_A_ROUND = 8
# The steps for each of the solver's `nodes`. A curved problem's step costs four times as much.
LINEAR_STEPS_A_NODE, CURVED_STEPS_A_NODE = 32, 8
# The second pass has this many times the steps of the first: a few seconds on a CPU either way.
LINEAR_DEEPER, CURVED_DEEPER = 16, 8
# The most lanes that share them: as many as a CPU has, so that a GPU divides a tree alike.
TEAM = 8


def branch_and_cut(runs: Runs, wanted: Bool[Array, " runs"], results: Result, lanes: int) -> Result:
    """The results, with those of the wanted runs worked out. A run is an instance and a solver."""
    instance, solver = runs.inputs
    relaxations = runs.shaped(runs.each(lambda run: relax(run[0])))
    tasks = Runs((instance, relaxations, solver), runs.shape)
    # Fewer nodes than usual ask for a quick answer.
    passes = 2 if solver.nodes >= GA.nodes else 1
    widths = widths_of(_in_whole_teams(lanes, runs.size), lanes)
    team = max(size for size in range(1, TEAM + 1) if not any(each % size for each in widths))
    steps = solver.nodes * (CURVED_STEPS_A_NODE if instance.is_curved else LINEAR_STEPS_A_NODE)
    deep_steps = steps * (CURVED_DEEPER if instance.is_curved else LINEAR_DEEPER) // team

    def one_pass(number: Int[Array, ""], carry: tuple) -> tuple:
        (due, findings), is_deep = carry, number > 0
        work = _work(is_deep, jnp.where(is_deep, deep_steps, steps), team)
        lanes_a_run = jnp.where(is_deep, team, 1).astype(jnp.int32)
        findings = work_through(work, tasks, due, findings, widths, lanes_a_run)
        return due & tasks.each(_is_open, findings), findings

    first = Findings(results.incumbent, results.tangents, results.bound)
    return jax.vmap(_result)(loops.fori_loop(0, passes, one_pass, (wanted, first))[1])


def _in_whole_teams(lanes: int, runs: int) -> int:
    """The lanes to use. A CPU pays for an idle one, so there a few runs get one each."""
    if lanes < TEAM or (runs < TEAM and compiling.on_cpu()):
        return min(lanes, runs)
    return TEAM * min(lanes // TEAM, -(-runs // TEAM))


def _work(is_deep: Bool[Array, ""], budget: Int[Array, ""], team: int) -> Work:
    def task_of(inputs: tuple) -> Task:
        instance, relaxation, solver = inputs
        return Task(instance, relaxation, solver, is_deep, budget)

    return Work(
        start=lambda inputs, findings: start(task_of(inputs), findings),
        advance=lambda inputs, state: _advance(task_of(inputs), state),
        answer=lambda _, state: Findings(state.incumbent, state.tangents, state.bound),
        share=partial(_share, team, is_deep) if team > 1 else None,
    )


def _advance(task: Task, state: State) -> tuple[State, Bool[Array, ""]]:
    state = state._replace(basis=simplex.refresh(state.pool.matrix, state.basis))
    large = state.pool.matrix, state.pool.place_terms
    state = fusion.packed_loop(STEPS_A_ROUND, partial(step, task), state, apart=large)
    state = finish_if_done(task, state._replace(steps=state.steps + STEPS_A_ROUND))
    return state, state.done


def _share(
    team: int, is_deep: Bool[Array, ""], states: State
) -> tuple[State, Bool[Array, " lanes"]]:
    grouped = jax.tree.map(lambda leaf: leaf.reshape(-1, team, *leaf.shape[1:]), states)
    is_new = grouped.steps[:, 0] == STEPS_A_ROUND
    shared = jax.vmap(teams.share, (0, 0, None))(grouped, is_new, is_deep)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), shared)


def _is_open(inputs: tuple, findings: Findings) -> Bool[Array, ""]:
    instance, _, solver = inputs
    enough = OPTIMAL_GAP if solver.stop_gap is None else jnp.maximum(solver.stop_gap, OPTIMAL_GAP)
    gap = proved_gap(instance, findings.incumbent, findings.bound)
    return (gap > enough) & (findings.bound > -jnp.inf)


def _result(findings: Findings) -> Result:
    incumbent, tangents, bound = findings
    history = jnp.tile(jnp.stack([0 * incumbent.clsim, incumbent.value, bound]), (HISTORY_ROWS, 1))
    return Result(incumbent, bound, jnp.int32(0), history, tangents)
