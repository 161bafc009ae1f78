"""The solver inside a compiled program, where every call of it would be compiled on its own.

A choice solves up to seven problems, each posed from the answers before it. To compile the solver
once, the choice is run again and again in a loop. Each turn reads the answers so far, and solves
the next problem that the choice asks for.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxclsim.model.solution import Solution
from jaxclsim.solvers.reduction import in_precision
from jaxclsim.solvers.search import left_open
from jaxclsim.solvers.solve import run_many
from jaxclsim.study.solving.batch import Batch, select, take
from jaxclsim.study.solving.search import KEY_TYPE, Search, keys_of

T = TypeVar("T")


@dataclass(frozen=True)
class _Replay(Search):
    """Notes what it is asked to solve, and gives the answers known so far."""

    answers: Solution | None = None  # with the calls as first axis
    calls: list[tuple[Search, Batch]] = field(default_factory=list)

    def solve(self, batch: Batch) -> Solution:
        posed = batch._replace(clsim_share=None, volatility_share=None, relax=None)
        self.calls.append((self, posed))
        return batch.unsolved() if self.answers is None else take(self.answers, len(self.calls) - 1)


def with_solver(
    task: Callable[[Search], T], method: Any, dtype: Any, evolves: bool
) -> tuple[T, Bool[Array, " runs"]]:
    """What the task returns, and the runs left open for evolution unless it `evolves` at once.

    The batches that the task asks to solve must all be of one form.
    """

    def replay(answers: Solution | None) -> tuple[T, list[tuple[Search, Batch]]]:
        return task(asked := _Replay(method, answers=answers)), asked.calls

    def solve_next(number: Int[Array, ""], answers: Solution) -> Solution:
        searches, batches = zip(*replay(answers)[1], strict=True)
        batch = jax.tree.map(lambda *each: _pick(number, each), *batches)
        methods = [(each if evolves else each.without_evolution(batch)).method for each in searches]
        # The search for a least risk may need another solver than the user's.
        forms: list[Any] = [jax.tree.structure(each) for each in methods]
        found = batch.unsolved()
        for form in dict.fromkeys(forms):
            is_due = jnp.array([each == form for each in forms])[number]
            found = _solve(methods[forms.index(form)], batch, batch.wanted & is_due, dtype, found)
        return jax.tree.map(lambda known, new: known.at[number].set(new), answers, found)

    blanks = [batch.unsolved() for _, batch in replay(None)[1]]
    answers = jax.tree.map(lambda *each: jnp.stack(each), *blanks)
    answers = lax.fori_loop(0, len(blanks), solve_next, answers)
    result, calls = replay(answers)
    is_open = jnp.zeros_like(calls[0][1].wanted)
    for number, (asked, batch) in enumerate(() if evolves else calls):
        if asked.can_wait(batch):
            is_open |= left_open(take(answers, number), asked.method)
    return result, is_open


def _pick(number: Int[Array, ""], options: tuple[Array, ...]) -> Array:
    if all(each is options[0] for each in options):
        return options[0]
    return lax.select_n(number.astype("int32"), *options)


def _solve(
    method: Any, batch: Batch, wanted: Bool[Array, " runs"], dtype: Any, otherwise: Solution
) -> Solution:
    def solved() -> Solution:
        runs = in_precision(batch.reduced, dtype)
        keys = jax.random.wrap_key_data(keys_of(batch.seeds), impl=KEY_TYPE)
        found = run_many(keys, runs, runs.history, method, wanted, None)
        found = jax.tree.map(lambda new, old: new.astype(old.dtype), found, otherwise)
        return select(wanted, found, otherwise)

    return lax.cond(wanted.any(), solved, lambda: otherwise)
