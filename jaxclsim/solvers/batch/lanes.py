"""Lanes that advance together in rounds. One that ends hands in its answer and takes the next run.

The loop over rounds is the only one whose length depends on the data, so a GPU waits for its host
once a round, and a hard run holds up one lane rather than the batch.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxclsim.solvers import loops
from jaxclsim.solvers.judge import choose

T = TypeVar("T")

# The last hard runs move to about this many times fewer lanes, in multiples of the second.
NARROWING, WHOLE = 16, 8


class Runs(NamedTuple):
    """The inputs of a batch. Each leaf has the batch's axes first, of size 1 where it is shared."""

    inputs: Any
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def map(self, function: Callable[..., T], rows: Int[Array, " lanes"], *more: Any) -> T:
        """The function of some runs' inputs and of `more`. What is shared is never copied."""
        rank = len(self.shape)

        def one(row: Int[Array, ""], *rest: Any) -> T:
            places = [row // math.prod(self.shape[k + 1 :]) % self.shape[k] for k in range(rank)]

            def own(leaf: Array) -> Array:
                pairs = zip(places, leaf.shape, strict=False)
                return leaf[tuple(place if size > 1 else 0 for place, size in pairs)]

            return function(jax.tree.map(own, self.inputs), *rest)

        return jax.vmap(one)(rows, *more)

    def each(self, function: Callable[..., T], *more: Any) -> T:
        """The same for all runs, in one flat batch."""
        return self.map(function, jnp.arange(self.size, dtype=jnp.int32), *more)

    def shaped(self, flat: T) -> T:
        """A flat batch with the axes of this one."""
        return jax.tree.map(lambda leaf: leaf.reshape(self.shape + leaf.shape[1:]), flat)


class Work(NamedTuple):
    """Three functions of one run's inputs, and one of all lanes."""

    start: Callable[..., Any]
    """Of the answer so far too. It gives a state, and is paid for in every round."""
    advance: Callable[..., Any]
    """Of the state too. It gives the state a round later, and whether the run has ended."""
    answer: Callable[..., Any]
    """Of the state too."""
    share: Callable[[Any], tuple[Any, Bool[Array, " lanes"]]] | None = None
    """Of all states after a round. It gives them again, and says anew which have ended."""


def widths_of(lanes: int, runs: int) -> tuple[int, ...]:
    """So many lanes, and then a few for the last hard runs if most would stand idle."""
    lanes = min(lanes, runs)
    return (lanes, -(-lanes // (NARROWING * WHOLE)) * WHOLE) if lanes >= 4 * NARROWING else (lanes,)


def work_through(
    work: Work,
    runs: Runs,
    wanted: Bool[Array, " runs"],
    answers: T,
    widths: tuple[int, ...],
    team: Int[Array, ""] | int = 1,
) -> T:
    """The answers, with those of the wanted runs worked out.

    Once the runs still going fit the next of the `widths`, they move to so many lanes. Each run has
    a `team` of neighbouring lanes, which must end together. Their number must divide every width.
    """
    none = runs.size
    queue = jnp.nonzero(wanted, size=none + 1, fill_value=none)[0].astype(jnp.int32)
    count = wanted.sum(dtype=jnp.int32)

    def begin(rows: Int[Array, " lanes"], answers: T) -> Any:
        return runs.map(work.start, rows, jax.tree.map(lambda leaf: leaf[rows], answers))

    def one_round(carry: tuple) -> tuple:
        states, rows, taken, answers = carry
        free = rows == none
        places = taken + (jnp.cumsum(free, dtype=jnp.int32) - 1) // team
        rows = jnp.where(free, queue[jnp.minimum(places, none)], rows)
        # A lane with nothing to do repeats a run, and its answer is dropped.
        shown = jnp.where(rows == none, queue[0], rows)
        states = jax.vmap(choose)(free, begin(shown, answers), states)
        states, ended = runs.map(work.advance, shown, states)
        if work.share is not None:
            states, ended = work.share(states)
        found, to = runs.map(work.answer, shown, states), jnp.where(ended, rows, none)
        answers = jax.tree.map(lambda old, new: old.at[to].set(new, mode="drop"), answers, found)
        taken = jnp.minimum(taken + free.sum(dtype=jnp.int32) // team, count)
        return states, jnp.where(ended, none, rows), taken, answers

    rows, taken = jnp.full(widths[0], none, jnp.int32), jnp.int32(0)
    shapes = jax.eval_shape(begin, rows, answers)
    states = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    for following in (*widths[1:], 0):

        def unfinished(carry: tuple, following: int = following) -> Bool[Array, ""]:
            _, rows, taken, _ = carry
            return (count - taken) * team + (rows < none).sum(dtype=jnp.int32) > following

        carry = states, rows, taken, answers
        states, rows, taken, answers = loops.while_loop(unfinished, one_round, carry)
        if following:
            kept = jnp.argsort(rows)[:following]
            states, rows = jax.tree.map(lambda leaf, kept=kept: leaf[kept], (states, rows))
    return answers
