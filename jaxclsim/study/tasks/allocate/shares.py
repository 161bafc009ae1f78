"""From target weights to orders in whole lots, for all accounts at once."""

from decimal import Decimal

import numpy as np
import pandas as pd

from jaxclsim.market.formatting import listing
from jaxclsim.solvers.lots import ROUNDING, Accounts, nearest_orders
from jaxclsim.study.investors.limits import PerRow

# A target this near to a holding, as a share of the money, is the solver's way to leave it be.
_UNTOUCHED = 1e-5
# Fees shrink the money by a contraction whose factor, the fee rate, is below 0.5.
_FEE_ROUNDS = 64
# If no whole orders fit between the cash and the cap, this share of the purchases leaves room.
_MODEST = 0.95


def whole_orders(rows: pd.DataFrame, terms: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows with order, fee, shares, value and weight; and cash, fees, traded and distance.

    `rows` has place (a row of `terms`, rising), held, price, lot, target and kept, the share of
    the holding that stays apart from the targets. `terms` has budget, fee_rate, fee_per_order, sell
    and max_traded. The cash is negative where a withdrawal could not be raised.
    """
    place, size = rows["place"].to_numpy(), len(terms)
    held, price, lot = (rows[key].to_numpy(float) for key in ("held", "price", "lot"))
    budget, rate, per_order, max_traded = (
        terms[key].to_numpy(float) for key in ("budget", "fee_rate", "fee_per_order", "max_traded")
    )
    owned = np.bincount(place, held * price, size)
    # In floating point, 0.3 is not quite three lots of 0.1.
    least = -np.floor(held / lot * (1 + ROUNDING / 100)) * terms["sell"].to_numpy()[place]
    wish = _fractional_orders(rows, terms, owned) / (price * lot)
    at = place, np.arange(len(place)) - np.searchsorted(place, place)
    wide = np.zeros((3, size, at[1].max(initial=0) + 1))
    wide[:, *at] = price * lot, np.where(terms["sell"].to_numpy()[place], wish, wish.clip(0)), least
    worth = owned + np.maximum(budget, 0)
    limits = budget, np.fmin(max_traded, 2 * worth)
    accounts = Accounts._make((*wide, *limits, rate, per_order, worth))
    lots, found = nearest_orders(accounts)
    again = np.flatnonzero(~found)
    modest = accounts._replace(wish=np.minimum(accounts.wish, _MODEST * accounts.wish.clip(0)))
    lots[again], found[again] = nearest_orders(modest.take(again))
    # Whole lots may raise a withdrawal only by selling more than it. Then nothing is bought.
    again = np.flatnonzero(~found & (budget < 0))
    selling = accounts._replace(wish=np.minimum(accounts.wish, 0), max_traded=2 * worth)
    lots[again] = nearest_orders(selling.take(again))[0]

    order = _in_shares(lots[at], lot)
    shares = np.where(held + order > ROUNDING * held, held + order, 0.0)
    traded, value = abs(order) * price, shares * price
    fee = rate[place] * traded + per_order[place] * (order != 0)
    cash = budget - np.bincount(place, order * price + fee, size)
    cash = np.where(cash < -2 * ROUNDING * worth, cash, np.maximum(cash, 0))
    total = np.bincount(place, value, size) + cash
    weight = value / np.where(total > 0, total, 1)[place]
    sums = {"fees": fee, "traded": traded, "distance": abs(weight - rows["target"].to_numpy())}
    totals = {"cash": cash} | {key: np.bincount(place, each, size) for key, each in sums.items()}
    columns = {"order": order, "fee": fee, "shares": shares, "value": value, "weight": weight}
    return rows.assign(**columns), pd.DataFrame(totals, terms.index)


def remarks(rows: pd.DataFrame, terms: pd.DataFrame) -> dict[int, list[str]]:
    """By place, what whole lots left out or left over. `rows` are those of `whole_orders`."""
    place, assets = rows["place"].to_numpy(), rows["asset"].to_numpy()
    target, shares, held, price, lot, kept = (
        rows[key].to_numpy(float) for key in ("target", "shares", "held", "price", "lot", "kept")
    )
    missing, unsold = (target > 0) & (shares == 0), (target == 0) & (shares > 0) & (kept == 0)
    budget, rate, per_order = terms[["budget", "fee_rate", "fee_per_order"]].to_numpy(float).T
    said: dict[int, list[str]] = {}
    for whose in np.unique(place[missing | unsold]).tolist():
        own = slice(*np.searchsorted(place, [whose, whose + 1]))
        unit, wanted = "shares" if (lot[own] == 1).all() else "lots", target[own] > 0
        worth, said[whose] = budget[whose] + held[own] @ price[own], []
        if missing[own].any() and worth >= 0:
            one_each = (
                (price[own] * lot[own] + 2 * per_order[whose])[wanted] / target[own][wanted]
            ).max()
            enough = one_each * (1 + rate[whose]) + per_order[whose] * len(wanted)
            included = " (holdings included)" if held[own].any() else ""
            advice = f" About {np.ceil(enough):,.0f} in all is enough to hold every asset."
            said[whose].append(
                f"The budget{included} of {worth:,.2f} is too small to hold "
                f"{listing(assets[own][missing[own]], 20)} in whole {unit} near the target "
                f"weights.{advice * bool(enough > worth)}"
            )
        if unsold[own].any():
            said[whose].append(
                f"Kept although not wanted: {listing(assets[own][unsold[own]], 20)}. Orders are "
                f"for whole {unit}, within any cap, and worth more than their fee."
            )
    return said


def _fractional_orders(rows: pd.DataFrame, terms: pd.DataFrame, owned: np.ndarray) -> PerRow:
    """In money. The holdings that change anyway share the fees, so that these move no other."""
    place, target, size = rows["place"].to_numpy(), rows["target"].to_numpy(float), len(terms)
    value = (rows["held"] * rows["price"]).to_numpy(float)
    stays = value * rows["kept"].to_numpy(float)
    money = terms["budget"].to_numpy(float) + owned - np.bincount(place, stays, size)
    is_untouched = (target > 0) & (abs(target * money[place] - value) < _UNTOUCHED * money[place])
    free, stays = target * ~is_untouched, np.where(is_untouched, value, stays)
    free = free / np.maximum(np.bincount(place, free, size), ROUNDING)[place]
    money = money - np.bincount(place, value * is_untouched, size)
    rate, per_order = (terms[key].to_numpy(float)[place] for key in ("fee_rate", "fee_per_order"))
    fees: np.ndarray = np.zeros(size)
    for _ in range(_FEE_ROUNDS):
        orders = stays + free * np.maximum(money - fees, 0)[place] - value
        each = rate * abs(orders) + per_order * (abs(orders) > ROUNDING * owned[place])
        fees, before = np.bincount(place, each, size), fees
        if (fees == before).all():
            break
    return orders


def _in_shares(order: PerRow, lots: PerRow) -> np.ndarray:
    """Integers if all lots are whole, and otherwise as one would type them: 0.3 for 3 × 0.1."""
    if (lots % 1 == 0).all() and (np.abs(order * lots) < 2**63).all():
        return (order * lots).astype(np.int64)
    sizes = (Decimal(str(lot)) for lot in lots)
    return np.array([float(int(count) * size) for count, size in zip(order, sizes, strict=True)])
