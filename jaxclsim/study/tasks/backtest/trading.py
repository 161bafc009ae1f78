"""What an account's present holdings add to its problem: costs, a cap on turnover, and halts."""

from jaxclsim.model.arrays import namespace
from jaxclsim.study.solving.batch import Batch, PerRun, Weights
from jaxclsim.study.solving.holdings import SLACK, capped, starting_from
from jaxclsim.study.tasks.backtest.accounts import Assets
from jaxclsim.study.tasks.backtest.timeline import Events


def from_holdings(batch: Batch, drifted: Weights, event: Events) -> Batch:
    """The runs, each starting from its drifted weights."""
    xp, batch = namespace(drifted), _pinned(batch, drifted * event.unpriced, event.unpriced)
    # What may no longer be held is sold first, and counts as cash.
    previous = drifted * (batch.problem.max_weight > 0)
    batch = starting_from(batch, previous, event.cost, event.holding)
    if event.max_turnover is None:
        return batch
    forced = forced_turnover(batch)
    cap = xp.where(forced > event.max_turnover, forced + SLACK, event.max_turnover)
    return capped(batch, cap)


def forced_turnover(batch: Batch) -> PerRun:
    """The least trading, beyond investing the cash, that brings drifted weights within limits."""
    problem, previous = batch.problem, batch.problem.previous_weights
    xp = namespace(previous)
    over = xp.maximum(previous - problem.max_weight, 0)
    # A holding below its least weight is topped up or sold, whichever is nearer.
    under = xp.clip(problem.min_weight - previous, 0, previous)
    sales, purchases = over.sum(axis=1), under.sum(axis=1)
    if problem.groups is not None:
        sales += xp.maximum(batch.group_totals(previous - over) - problem.group_max, 0).sum(axis=1)
        lacking = problem.group_min - batch.group_totals(previous + under)
        purchases += xp.maximum(lacking, 0).sum(axis=1)
    cash = xp.maximum(1 - previous.sum(axis=1), 0)
    return 2 * xp.maximum(sales, purchases - cash)


def _pinned(batch: Batch, stuck: Weights, halted: Assets) -> Batch:
    """No halted asset can be bought, and one that is held keeps its weight."""
    problem, xp = batch.problem, namespace(stuck)
    if problem.groups is not None:
        fixed = batch.group_totals(stuck)
        # A group in which nothing trades, such as a required asset, cannot be brought to its floor.
        trades = (problem.groups * ~halted).any(axis=2)
        least = xp.where(trades, problem.group_min, xp.minimum(problem.group_min, fixed))
        batch = batch.changed(group_min=least, group_max=xp.clip(fixed, problem.group_max, 1))
    # Equal bounds still allow a weight of 0, so the halted assets also form a group with a floor.
    # It is there without a halt too, or a later halt would change the rounding of earlier dates.
    batch = batch.with_group(halted.astype(float), xp.maximum(stuck.sum(axis=1) - SLACK, 0))
    return batch.changed(
        min_weight=xp.where(stuck > 0, stuck, problem.min_weight),
        max_weight=xp.where(stuck > 0, stuck, problem.max_weight * ~halted),
    )
