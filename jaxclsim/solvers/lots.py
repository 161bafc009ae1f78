"""The orders in whole lots that come nearest to fractional ones, for many accounts at once.

This is a knapsack with a choice of orders for each asset, and two capacities: the cash, and the
value that may be traded. A beam search goes through the assets, the dearest lot first, and ranks
partial orders by a Lagrangian bound on what the other assets will add.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

ByAsset = Float[np.ndarray, "accounts assets"]
PerAccount = Float[np.ndarray, " accounts"]

# A shortfall of this share of the money is rounding: 3 x 0.1 exceeds 0.3 in floating point.
ROUNDING = 1e-13
# Partial orders kept. docs/reference/benchmarks.md shows how near that comes to the optimum.
_BEAM = 48
# Accounts searched together, so that the arrays stay in the processor's cache.
_AT_ONCE = 64
# Multipliers of the cash and of the value traded. Freeing a unit of either costs at most a unit of
# distance, so a third is a fine grid. The large ones rule out what cannot be completed.
_RULED_OUT = 1e4
_DUALS = np.array(
    [(cash / 3, traded / 3) for cash in range(4) for traded in range(4 - cash)]
    + [(_RULED_OUT, 0), (0, _RULED_OUT), (_RULED_OUT, _RULED_OUT)]
)


class Accounts(NamedTuple):
    """Prices are those of a lot, and quantities are in lots. A price of 0 fills a short row."""

    prices: ByAsset
    wish: ByAsset  # the order if lots could be split
    least: ByAsset  # the lowest order allowed: whole, and 0 or less
    budget: PerAccount  # negative for a withdrawal
    max_traded: PerAccount  # in money
    fee_rate: PerAccount
    fee_per_order: PerAccount
    worth: PerAccount  # the scale of rounding errors

    def take(self, rows: np.ndarray) -> "Accounts":
        return Accounts(*(values[rows] for values in self))


def nearest_orders(accounts: Accounts) -> tuple[ByAsset, Bool[np.ndarray, " accounts"]]:
    """Orders of least Σ |value − wished value| + fees, and whether they keep both capacities."""
    orders, found = np.zeros(accounts.wish.shape), np.zeros(len(accounts.budget), bool)
    counts = (accounts.prices > 0).sum(axis=1)
    # Accounts of one size go together, so that each gets what it would alone.
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        for rows in np.split(alike, range(_AT_ONCE, len(alike), _AT_ONCE)):
            at = rows[:, None], np.argsort(-accounts.prices[rows], kind="stable")[:, :count]
            part = accounts.take(rows)._replace(
                prices=accounts.prices[at], wish=accounts.wish[at], least=accounts.least[at]
            )
            orders[at], found[rows] = _search(part)
    return orders, found


def _search(accounts: Accounts) -> tuple[ByAsset, Bool[np.ndarray, " accounts"]]:
    (size, count), wish = accounts.wish.shape, accounts.wish
    every, below = np.arange(size)[:, None], np.floor(wish)
    usual = np.stack([np.ceil(wish), below, below - 1, 0 * wish, accounts.least], axis=2)
    usual = np.maximum(usual, accounts.least[..., None])
    effects = _effects(accounts, slice(None), usual)
    # At these rates a sale frees as much of the one capacity as it takes of the other.
    duals = _DUALS * np.stack([np.ones(size), 1 - accounts.fee_rate], axis=1)[:, None]
    lagrangian = effects[..., :1] + effects[..., 1:] @ duals.swapaxes(1, 2)[:, None]
    # For the assets after each one: their least Lagrangian, and the effects of their best orders.
    ahead = _sums_after(lagrangian.min(axis=2))
    best = effects[..., 0].argmin(axis=2)
    planned = _sums_after(effects[every, np.arange(count), best])
    ideal = usual[every, np.arange(count), best]

    slack = ROUNDING * accounts.worth
    room = np.stack([0 * slack, accounts.budget + slack, accounts.max_traded + slack], axis=1)
    # The distance so far, and by how much the spending and the trading pass their capacities.
    beam, steps = -room[:, None], []
    for asset in range(count):
        excess = beam + planned[:, asset, None] + effects[every, asset, best[:, asset, None]]
        options = _options(accounts, asset, usual[:, asset], ideal[:, asset], excess)
        added = _effects(accounts, slice(asset, asset + 1), options)
        states = (beam[:, :, None] + added).reshape(size, -1, 3)
        bounds = (duals @ states[..., 1:].swapaxes(1, 2) + ahead[:, asset, :, None]).max(axis=1)
        is_repeat = np.diff(options, prepend=-np.inf) == 0
        states[is_repeat.reshape(size, -1), 0] = np.inf
        if asset == count - 1:
            states[(states[..., 1:] > 0).any(axis=2), 0] = np.inf
        kept = np.argpartition(states[..., 0] + bounds, min(_BEAM, bounds.shape[1]) - 1)[:, :_BEAM]
        beam = states[every, kept]
        steps.append((kept // options.shape[2], options.reshape(size, -1)[every, kept]))

    orders, place = np.zeros((size, count)), beam[..., 0].argmin(axis=1)[:, None]
    found = np.isfinite(beam[every, place, 0]) & (beam[every, place, 1:] <= 0).all(axis=2)
    for asset, (parents, chosen) in reversed(list(enumerate(steps))):
        orders[:, asset], place = chosen[every, place][:, 0], parents[every, place]
    return orders * found + 0.0, found[:, 0]


def _options(
    accounts: Accounts,
    asset: int,
    usual: Float[np.ndarray, "accounts options"],
    ideal: PerAccount,
    excess: Float[np.ndarray, "accounts beam 3"],
) -> Float[np.ndarray, "accounts beam options"]:
    """In rising order: those around the wish, and those that would alone mend an excess."""
    price, ideal = accounts.prices[:, asset, None], ideal[:, None]
    rate, per_order = accounts.fee_rate[:, None], accounts.fee_per_order[:, None]
    # What this asset may spend, before the fee on its value.
    cash = price * (ideal + rate * abs(ideal)) - per_order * (ideal == 0) - excess[..., 1]
    affordable = np.floor(cash / price / (1 + rate * np.sign(cash)))
    affordable = np.minimum(affordable, ideal)
    allowed = np.sign(ideal) * np.floor(np.clip(abs(ideal) - excess[..., 2] / price, 0, abs(ideal)))
    mending = np.stack([affordable, np.minimum(affordable + 1, ideal), allowed], axis=2)
    fixed = np.broadcast_to(usual[:, None, :-1], (*affordable.shape, usual.shape[1] - 1))
    options = np.concatenate([fixed, mending], axis=2)
    return np.sort(np.maximum(options, accounts.least[:, asset, None, None]))


def _effects(
    accounts: Accounts, assets: slice, orders: Float[np.ndarray, "accounts rows options"]
) -> Float[np.ndarray, "accounts rows options 3"]:
    """Each order's distance with its fee, the cash that it takes, and the value that it trades."""
    price, wish = accounts.prices[:, assets, None], accounts.wish[:, assets, None]
    traded = abs(orders) * price
    fees = accounts.fee_rate[:, None, None] * traded
    fees += accounts.fee_per_order[:, None, None] * (orders != 0)
    return np.stack([abs(orders - wish) * price + fees, orders * price + fees, traded], axis=-1)


def _sums_after(values: Float[np.ndarray, "accounts assets kinds"]) -> np.ndarray:
    """For each asset, the sum over those that follow it."""
    return np.cumsum(np.pad(values, ((0, 0), (0, 1), (0, 0)))[:, :0:-1], axis=1)[:, ::-1]
