"""Evolution as work for the lanes: a round is an epoch, a fixed number of generations."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxclsim.model.solution import HISTORY_ROWS
from jaxclsim.solvers import loops
from jaxclsim.solvers.batch.lanes import Work
from jaxclsim.solvers.genetic import breeding, descent
from jaxclsim.solvers.genetic.breeding import Population
from jaxclsim.solvers.genetic.operators.noise import subkey, uniform
from jaxclsim.solvers.instance import Instance
from jaxclsim.solvers.judge import Candidate, Result, choose, judge, proved_gap
from jaxclsim.solvers.settings import GA

EPOCHS = HISTORY_ROWS - 1
# Below this proved gap, what is left is more often slack in the bound than a better portfolio.
WORTHWHILE_GAP = 0.003
# Above this one, branch and cut has said little, and evolution is as patient as on its own.
WIDE_GAP = 0.05
# A violation must fall by this much to count as a gain, or rounding would keep a run going.
LEAST_RELIEF = 1e-4


class Effort(NamedTuple):
    members_a_child: int
    patience: int
    """Epochs with no gain before a run stops."""


# Branch and cut leaves little to find, unless it knows nothing of the user's functions.
AFTER_ENGINE, ALONE = Effort(members_a_child=12, patience=1), Effort(members_a_child=4, patience=8)


class Task(NamedTuple):
    key: PRNGKeyArray
    instance: Instance
    solver: GA

    @property
    def effort(self) -> Effort:
        own = self.instance.objective is not None or self.instance.constraint is not None
        return ALONE if own or not self.solver.nodes else AFTER_ENGINE


class State(NamedTuple):
    result: Result
    population: Population
    epoch: Int[Array, ""]
    stalled: Int[Array, ""]


def take_over(instance: Instance, solver: GA, result: Result) -> tuple[Result, Bool[Array, ""]]:
    """The result so far, judged by the user's constraint too, and whether evolution is due."""
    if instance.constraint is not None:
        best = judge(instance, result.incumbent.weights)
        result = result._replace(incumbent=best, history=result.history.at[:, 1].set(best.value))
    return result, is_due(
        solver, proved_gap(instance, result.incumbent, result.bound), result.bound
    )


def is_due(solver: GA, gap: Float[Any, "..."], bound: Float[Any, "..."]) -> Bool[Any, "..."]:
    """Whether branch and cut has left enough open."""
    wide = solver.stop_gap is None or (gap > solver.stop_gap) & (gap > WORTHWHILE_GAP)
    return wide & (bound > -jnp.inf)


def _start(task: Task, result: Result) -> State:
    def slack(weights: Float[Array, " assets"]) -> Float[Array, " constraints"]:
        scales = descent.scales_of(task.instance, weights)
        return descent.terms_of(task.instance, scales, weights, weights[0], weights[0])[1]

    constraints = jax.eval_shape(slack, result.incumbent.weights).size
    population = breeding.founded(result.incumbent, task.solver.population, constraints)
    return State(result, population, jnp.int32(0), jnp.int32(0))


def _advance(task: Task, state: State) -> tuple[State, Bool[Array, ""]]:
    (key, instance, solver), result = task, state.result
    before, total = result.incumbent, max(solver.generations, 1)
    length, dtype = math.ceil(total / EPOCHS), before.weights.dtype
    brood = max(solver.population // task.effort.members_a_child, 2)
    uneven = uniform(key, before.weights.shape, dtype) ** 4
    scales = descent.scales_of(instance, uneven / uneven.sum())

    def throw(number: Int[Array, ""]) -> breeding.Dice:
        return breeding.throw(subkey(key, number), brood, before.weights)

    def generation(turn: Int[Array, ""], carry: tuple) -> tuple:
        (population, best, dice), number = carry, state.epoch * length + turn.astype(jnp.int32)
        progress = jnp.minimum(number, total - 1).astype(dtype) / total
        population, found = breeding.generation(dice, instance, scales, population, best, progress)
        best = choose((found.fitness > best.fitness) & (number < total), found, best)
        # Thrown a turn ahead, or XLA would compile their hash into every kernel that reads them.
        return population, best, throw(number + 1)

    start = state.population, before, throw(state.epoch * length)
    population, best, _ = loops.fori_loop(0, length, generation, start)
    epoch = state.epoch + 1
    done = jnp.minimum(epoch * length, solver.generations)
    row = jnp.stack([done.astype(dtype), best.value, result.bound])
    result = Result(
        best,
        result.bound,
        done,
        jnp.where(
            jnp.arange(HISTORY_ROWS, dtype=jnp.int32)[:, None] >= epoch, row[None], result.history
        ),
        jnp.where(best.fitness > before.fitness, 0, result.tangents),
    )
    ended, stalled = epoch * length >= total, state.stalled
    if solver.stop_gap is not None:
        stalled = jnp.where(_has_gained(before, best, solver.stop_gap), 0, stalled + 1)
        gap, patience = proved_gap(instance, best, result.bound), task.effort.patience
        ended |= stalled >= jnp.where(gap > WIDE_GAP, ALONE.patience, patience)
        ended |= gap <= solver.stop_gap
    return State(result, population, epoch, stalled), ended


def _has_gained(before: Candidate, after: Candidate, share: float) -> Bool[Array, ""]:
    rose = after.objective - before.objective > share * jnp.abs(before.objective)
    return jnp.where(
        before.violation > 0, after.violation < before.violation - LEAST_RELIEF, rose
    ) | ((before.violation > 0) & (after.violation == 0))


WORK = Work(_start, _advance, lambda task, state: state.result)
