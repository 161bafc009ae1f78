"""Accounts taken through a block of events: one pure step, in a compiled scan or on the host."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from jaxclsim.model.arrays import namespace
from jaxclsim.solvers.reduction import History
from jaxclsim.study.solving.batch import select, take
from jaxclsim.study.solving.search import Search
from jaxclsim.study.solving.traced import with_solver
from jaxclsim.study.tasks.backtest.accounts import Accounts, Weights, hold, in_cash, trade
from jaxclsim.study.tasks.backtest.decisions import Decision, Order, Policy, Posed, undecided
from jaxclsim.study.tasks.backtest.timeline import Events

# What all accounts share, with the events as first axis.
Shared = tuple[Events, History | None]


class State(NamedTuple):
    accounts: Accounts
    pending: Order  # by account, a ring of the orders that wait for their trade


class Outcome(NamedTuple):
    """Of one event, or of a block with the events as second axis."""

    decision: Decision
    order: Order  # the one that was due
    before: Weights
    after: Accounts  # the trade


def first_state(count: int, assets: int, outstanding: int) -> State:
    accounts = in_cash(count, assets)
    order = undecided(accounts.weights, np.zeros(assets, bool)).order
    return State(accounts, jax.tree.map(lambda leaf: leaf[:, None].repeat(outstanding, 1), order))


def decide(policy: Policy, search: Any, state: State, posed: Any, shared: Shared) -> Decision:
    event, history = shared
    posed = posed and posed._replace(batch=posed.batch._replace(history=history))
    return policy(search, posed, state.accounts.weights * ~event.delisted, event)


def carry_out(state: State, decision: Decision, event: Events) -> tuple[State, Outcome]:
    """Queue the decision, trade on the order that is due, and hold until the next event."""
    accounts, pending = state
    xp, (count, slots) = namespace(accounts), pending.cap.shape
    is_new = ((xp.arange(slots) == event.decides % slots) & (event.decides >= 0))[:, None]
    pending = jax.tree.map(
        lambda ring, new: xp.where(is_new, new.T[..., None, :], ring.T).T, pending, decision.order
    )
    order = take(pending, np.s_[:, event.trades % slots])
    traded = trade(accounts, order.weights, event.halted, event.delisted, event.cost)
    traded = select(xp.full(count, event.trades >= 0), traded, accounts)
    outcome = Outcome(decision, order, accounts.weights, traded)
    return State(hold(traded, event.growth), pending), outcome


def on_host(
    policy: Policy, search: Search | None, state: State, posed: Posed | None, shared: Shared
) -> tuple[State, Outcome]:
    """For the solvers that are no JAX function. `posed` has the events as second axis."""
    outcomes = []
    for number in range(len(shared[0].decides)):
        now = take(shared, number)
        decision = decide(policy, search, state, take(posed, np.s_[:, number]), now)
        state, outcome = carry_out(state, decision, now[0])
        outcomes.append(outcome)
    return state, jax.tree.map(lambda *leaves: np.stack(leaves, axis=1), *outcomes)


def as_scan(
    policy: Policy,
    dtype: Any,
    evolves: bool,
    real: Bool[Array, " accounts"],
    state: State,
    posed: Posed,
    shared: Shared,
    solver: Any,
) -> tuple[State, Outcome, Bool[Array, " accounts"]]:
    """The same as one program, which also tells whose runs were left open for evolution.

    Accounts that are not `real` are padding. The search runs in `dtype`, and the rest in float64.
    """

    def step(state: State, inputs: tuple[Posed, Shared]) -> tuple[State, Any]:
        own, now = inputs
        own = own._replace(batch=own.batch.only(real))
        task = partial(decide, policy, state=state, posed=own, shared=now)
        decision, is_open = with_solver(task, solver, dtype, evolves)
        state, outcome = carry_out(state, decision, now[0])
        return state, (outcome, is_open)

    swapped = partial(jax.tree.map, lambda leaf: leaf.swapaxes(0, 1))
    state, (outcomes, is_open) = lax.scan(step, state, (swapped(posed), shared))
    return state, swapped(outcomes), is_open.any(axis=0)
