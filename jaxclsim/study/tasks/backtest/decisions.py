"""What the accounts choose at one close. Like `choose`, this takes NumPy or JAX arrays."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxclsim.model.arrays import namespace
from jaxclsim.model.solution import Solution, Status
from jaxclsim.study.evaluation.baselines import Goals, least_risk
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, Weights, select, unsolved
from jaxclsim.study.solving.choice import Choice, choose, within_limits
from jaxclsim.study.solving.extremes import ANY_TURNOVER
from jaxclsim.study.solving.search import Search
from jaxclsim.study.tasks.backtest.timeline import Events
from jaxclsim.study.tasks.backtest.trading import forced_turnover, from_holdings


class Cap(IntEnum):
    """What the cap on turnover did to a rebalancing."""

    NOTHING = 0
    GAVE_WAY = 1
    RULED_OUT_THRESHOLD = 2
    RULED_OUT_LIMITS = 3
    PASSED_IN_LAG = 4


class Posed(NamedTuple):
    """The accounts' runs before anything is known of their holdings."""

    batch: Batch
    goals: Goals | None  # of the baselines


class Order(NamedTuple):
    weights: Weights  # without a feasible portfolio, NaN for each asset that may be kept
    max_weight: Weights
    cap: Int[Any, " runs"]  # a `Cap`


class Decision(NamedTuple):
    order: Order
    solution: Solution
    weights: Weights  # as chosen; zeros where nothing was
    min_clsim: PerRun
    max_volatility: PerRun
    relaxed: Mask
    least_variance: Solution  # feasible where the baseline of that name has this very problem


# A function of the search, the posed runs, the drifted weights and the event.
Policy = Callable[[Any, Any, Weights, Events], Decision]


def for_investors(search: Search, posed: Posed, drifted: Weights, event: Events) -> Decision:
    xp, choice = namespace(drifted), choose(search, from_holdings(posed.batch, drifted, event))
    decision, (batch, found, _, least_variance) = _decision(posed.batch, choice, event), choice
    if event.max_turnover is None:
        # Then only a halt makes the least variance depend on what is held.
        is_shared = xp.full(batch.size, ~event.unpriced.any())
        return decision._replace(least_variance=select(is_shared, least_variance, batch.unsolved()))
    uncapped = search.solve(batch.only(~found.feasible).changed(max_turnover=ANY_TURNOVER))
    near = within_limits(search, found)
    ruled_out = xp.where(near, int(Cap.RULED_OUT_THRESHOLD), int(Cap.RULED_OUT_LIMITS))
    gave_way = found.feasible & (forced_turnover(batch) > event.max_turnover)
    cap = xp.where(uncapped.feasible, ruled_out, gave_way * int(Cap.GAVE_WAY))
    return decision._replace(order=decision.order._replace(cap=cap.astype("int32")))


def for_baselines(search: Search, posed: Posed, drifted: Weights, event: Events) -> Decision:
    assert posed.goals is not None
    choice = least_risk(search, from_holdings(posed.batch, drifted, event), posed.goals)
    return _decision(posed.batch, choice, event)


def equally(search: None, posed: None, drifted: Weights, event: Events) -> Decision:
    """The same weight in each asset that can be traded, beside those that cannot."""
    bought, stuck = event.eligible & ~event.unpriced, drifted * event.unpriced
    nothing = undecided(drifted, event.members)
    if not bought.any():
        return nothing
    weights = stuck + bought * max(1 - stuck.sum(), 0) / bought.sum()
    solution = nothing.solution._replace(status=np.array([Status.FEASIBLE], "int32"))
    return nothing._replace(order=nothing.order._replace(weights=weights), solution=solution)


def undecided(like: Weights, members: Bool[Any, " assets"]) -> Decision:
    """Of accounts whose limits cannot hold. They keep what they have of the members."""
    xp, size, blank = namespace(like), len(like), unsolved(like)
    kept = xp.broadcast_to(xp.where(members, np.nan, 0), like.shape)
    order = Order(kept, xp.ones(like.shape), xp.zeros(size, "int32"))
    return Decision(
        order, blank, blank.weights, blank.clsim, blank.bound, xp.zeros(size, bool), blank
    )


def _decision(stated: Batch, choice: Choice, event: Events) -> Decision:
    batch, solution, relaxed, _ = choice
    weights, upper = choice.weights, stated.problem.max_weight
    xp, nothing = namespace(weights), undecided(weights, event.members)
    kept = xp.where((upper > 0) | event.unpriced, np.nan, 0)
    order = Order(xp.where(solution.feasible[:, None], weights, kept), upper, nothing.order.cap)
    volatility = batch.problem.max_volatility
    return nothing._replace(
        order=select(stated.wanted, order, nothing.order),
        solution=solution,
        weights=weights,
        min_clsim=batch.problem.min_clsim,
        max_volatility=nothing.max_volatility if volatility is None else volatility,
        relaxed=relaxed,
    )
