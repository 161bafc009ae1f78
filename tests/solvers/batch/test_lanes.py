"""The lanes, on work that is easy to follow: counting down."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxclsim.solvers.batch.lanes import Runs, Work, widths_of, work_through
from jaxclsim.solvers.batch.mapping import of_one_run


def counting(on_round=lambda: None):
    """A run takes as many rounds as its input says, and answers with their sum."""

    def advance(length, state):
        jax.debug.callback(on_round)
        done, total = state
        return (done + 1, total + done + 1), done + 1 >= length

    return Work(lambda length, _: (0 * length, 0 * length), advance, lambda _, state: state[1])


@pytest.mark.parametrize("lanes", [1, 3, 64, 500])
def test_each_wanted_run_gets_its_own_answer_at_any_width(lanes):
    rng = np.random.default_rng(0)
    lengths, wanted = rng.integers(1, 9, 100), rng.random(100) < 0.8
    runs, blank = Runs(jnp.asarray(lengths), (100,)), jnp.full(100, -1)
    found = work_through(counting(), runs, jnp.asarray(wanted), blank, widths_of(lanes, 100))
    np.testing.assert_array_equal(found, np.where(wanted, lengths * (lengths + 1) // 2, -1))


def test_a_hard_run_holds_up_only_its_own_lane():
    rounds, lengths = [], jnp.array([50] + [1] * 150)
    work = counting(lambda: rounds.append(1))
    work_through(work, Runs(lengths, (151,)), lengths > 0, 0 * lengths, (4,)).block_until_ready()
    jax.effects_barrier()
    assert len(rounds) == 50


def test_nested_vmaps_become_one_batch_that_copies_nothing_shared():
    seen = []

    def of_all(runs):
        seen.append((runs.shape, [leaf.shape for leaf in runs.inputs]))
        return runs.each(lambda inputs: inputs[0] * 10 + inputs[1] + inputs[2].sum())

    def one(first, second):
        return of_one_run(of_all)((first, second, jnp.ones(7)))

    found = jax.vmap(jax.vmap(one, (None, 0)), (0, None))(jnp.arange(2.0), jnp.arange(3.0))
    np.testing.assert_array_equal(found, [[7, 8, 9], [17, 18, 19]])
    assert seen[-1] == ((2, 3), [(2, 1), (1, 3), (1, 1, 7)])


@pytest.mark.parametrize("lanes", [4, 64])
def test_a_team_of_lanes_takes_one_run_at_a_time(lanes):
    def pooled(totals):
        return jnp.repeat(totals.reshape(-1, 4).sum(axis=1), 4)

    def share(states):
        done, total, length = states
        return (done, jnp.where(done == length, pooled(total), total), length), done == length

    work = Work(
        start=lambda length, _: (0 * length, 0 * length, length),
        advance=lambda length, state: ((state[0] + 1, state[1] + 1, length), False),
        answer=lambda _, state: state[1],
        share=share,
    )
    lengths = jnp.asarray(np.random.default_rng(0).integers(1, 9, 100))
    runs, widths = Runs(lengths, (100,)), widths_of(lanes, 100)
    found = work_through(work, runs, lengths > 2, 0 * lengths, widths, team=4)
    np.testing.assert_array_equal(found, np.where(lengths > 2, 4 * lengths, 0))
