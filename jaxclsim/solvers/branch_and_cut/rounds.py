"""Branch and cut as work for the lanes: a round is a fixed number of steps."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxclsim.model.solution import HISTORY_ROWS
from jaxclsim.solvers import loops
from jaxclsim.solvers.batch.lanes import Work
from jaxclsim.solvers.branch_and_cut import simplex
from jaxclsim.solvers.branch_and_cut.state import State, Task, start
from jaxclsim.solvers.branch_and_cut.step import step
from jaxclsim.solvers.judge import Result

STEPS_A_ROUND = 8


def _advance(task: Task, state: State) -> tuple[State, Bool[Array, ""]]:
    state = state._replace(basis=simplex.refresh(state.pool.matrix, state.basis))
    state = loops.fori_loop(0, STEPS_A_ROUND, lambda _, state: step(task, state), state)
    return state, state.done


def _answer(task: Task, state: State) -> Result:
    row = jnp.stack([0 * state.incumbent.clsim, state.incumbent.value, state.bound])
    history = jnp.tile(row[None], (HISTORY_ROWS, 1))
    return Result(state.incumbent, state.bound, jnp.int32(0), history, state.tangents)


WORK = Work(lambda task, _: start(task), _advance, _answer)
