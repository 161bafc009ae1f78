"""The bookkeeping of a backtest: trades cost money, and weights drift between them."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxclsim.model.arrays import namespace

PerAccount = Float[Any, " accounts"]
Weights = Float[Any, "accounts assets"]
Assets = Bool[Any, " assets"]

# What is left of a total loss is rounding, and nothing grows from it.
_RUIN = 1e-12


class Accounts(NamedTuple):
    """Many portfolios. What the weights lack of 1 is cash."""

    weights: Weights
    wealth: PerAccount
    advanced: Weights
    """Money taken for holdings that had no price. If they trade again, their move still counts."""


def in_cash(count: int, assets: int) -> Accounts:
    return Accounts(np.zeros((count, assets)), np.ones(count), np.zeros((count, assets)))


def trade(
    accounts: Accounts, targets: Weights, halted: Assets, delisted: Assets, cost: Any
) -> Accounts:
    """Move to these weights, paying `cost` for each unit of turnover.

    A holding stays as it is if it is halted or its target is NaN, and the other targets shrink if
    that leaves them too little. A delisted one is sold at its last price.
    """
    (before, wealth, advanced), xp = accounts, namespace(accounts)
    stays = (xp.isnan(targets) | halted) & ~delisted
    kept, free = before * stays, xp.where(stays | delisted, 0, targets)
    room, wanted = xp.maximum(1 - kept.sum(axis=1), 0), free.sum(axis=1)
    shrink = xp.where(wanted > room + 1e-12, room / xp.maximum(wanted, 1e-12), 1)
    weights = kept + free * shrink[:, None]
    advanced = advanced * (halted | delisted) + before * delisted * wealth[:, None]
    return Accounts(weights, wealth * (1 - cost * turnover(before, weights)), advanced)


def turnover(before: Weights, after: Weights) -> PerAccount:
    return abs(after - before).sum(axis=-1)


def wealth_after(
    accounts: Accounts, growth: Float[Any, "dates assets"]
) -> Float[Any, "dates accounts"]:
    """Once the assets have grown by these factors."""
    weights, wealth, advanced = accounts
    xp, exposed = namespace(accounts), weights * wealth[:, None] + advanced
    path = wealth + xp.einsum("da,ra->dr", growth - 1, exposed)
    return xp.where(path > _RUIN * wealth, path, 0)


def hold(accounts: Accounts, growth: Float[Any, " assets"]) -> Accounts:
    xp, wealth = namespace(accounts), wealth_after(accounts, growth[None])[0]
    growth = growth * (wealth > 0)[:, None]
    values = accounts.weights * accounts.wealth[:, None] * growth
    # A loss on an advance is paid from the cash, and beyond that by all holdings alike.
    total = xp.maximum(wealth, values.sum(axis=1))
    return Accounts(
        values / xp.where(total > 0, total, 1)[:, None], wealth, accounts.advanced * growth
    )
