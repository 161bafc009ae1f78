"""What present holdings add to a problem: the cost of trading, and a cap on turnover."""

from typing import Any

from jaxclsim.model.arrays import namespace
from jaxclsim.study.solving.batch import Batch, PerRun, Weights

# Room for rounding, where a limit has exactly one way to hold.
SLACK = 2e-6


def starting_from(batch: Batch, previous: Weights, cost: Any, periods: Any) -> Batch:
    """The objective is a return per period, and a trade is paid for once in so many `periods`."""
    per_period = namespace(previous).broadcast_to(cost / periods, previous.shape)
    return batch.changed(previous_weights=previous, trading_cost=per_period)


def capped(batch: Batch, max_turnover: PerRun) -> Batch:
    """The cap counts neither the investing of cash nor the raising of a withdrawal."""
    flow = abs(1 - batch.problem.previous_weights.sum(axis=1))
    return batch.changed(max_turnover=max_turnover + flow)
