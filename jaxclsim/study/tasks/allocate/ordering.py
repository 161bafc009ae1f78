"""From each investor's best portfolio to the orders that buy it at the latest prices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.matching import respell_once
from jaxclsim.market.phrases import day, listing
from jaxclsim.market.tables.currencies import currency_name, several_currencies
from jaxclsim.study.saved_settings import plain, rows_of
from jaxclsim.study.settings import NO_BUDGET, Account, Baselines
from jaxclsim.study.setup import Study
from jaxclsim.study.tasks.allocate.shares import Allocation, BudgetError, allocate
from jaxclsim.study.tasks.optimize.optimization import optimize


def place_orders(study: Study, account: Account) -> Allocation:
    if account.budget is None:
        raise InputError(NO_BUDGET)
    history, assets = study.market.prices, study.market.assets
    quoted = _by_name(account.prices, "price", "allocate.prices", assets)
    known = assets if quoted is None else assets.union(quoted.index, sort=False)
    holdings = _by_name(account.holdings, "shares", "allocate.holdings", known)
    lots = _lots(account.lot, known)
    if quoted is None and study.market.is_compounded:
        raise InputError(
            "Every series starts at 1, so these are compounded returns and not prices that shares "
            "trade at. Give allocate.prices a table with a price column."
        )
    currencies = study.currencies if quoted is None else _quoted_currencies(account.prices, quoted)
    chosen = optimize(study, Baselines(optimized=False))
    # All that could be chosen count, or the refusal would come and go with the seed.
    held = [] if holdings is None else holdings.index
    if mixed := several_currencies(currencies, [*chosen.returns, *held]):
        raise InputError(
            f"{mixed} Orders need one, that of the budget. Convert the prices, or give today's in "
            "one currency as allocate.prices."
        )

    latest = history.ffill().iloc[-1] if quoted is None else quoted
    terms = (account.budget, holdings, account.fee_rate, account.fee_per_order, lots)
    orders, profiles, unaffordable = {}, chosen.profiles, {}
    feasible = chosen.runs.table["feasible"].to_numpy()[chosen.answers.runs]
    for name, run in zip(profiles.names[feasible], chosen.answers.runs[feasible], strict=True):
        try:
            orders[name] = allocate(chosen.runs.weights(run), latest, *terms)
        except BudgetError as error:
            if not study.investors.from_table:
                raise
            unaffordable[name] = str(error)
    if unaffordable and not orders:
        raise InputError(next(iter(unaffordable.values())))
    if unaffordable:
        remedies = pd.Series(unaffordable).reindex(profiles.names)
        profiles = profiles.assign(remedy=remedies.fillna(profiles.table["remedy"]))
    traded = sorted({asset for each in orders.values() for asset in each.table.index})
    priced = history[assets.intersection([*chosen.returns, *traded])].dropna(how="all")
    date, notes = priced.index[-1], ["The orders use the prices of allocate.prices."]
    if quoted is None:
        stale = [
            f"{asset} ({day(priced[asset].last_valid_index())})"
            for asset in traded
            if pd.isna(priced[asset].iloc[-1])
        ]
        notes = (
            [f"These orders use a price older than {day(date)}: {listing(stale)}."] if stale else []
        )
    if isinstance(lots, pd.Series) and (rest := [each for each in traded if each not in lots]):
        notes.append(f"allocate.lot has no size for {listing(rest)}, so theirs is one share.")

    if unaffordable:
        notes.append(f"The budget buys nothing for {listing(unaffordable)}: see investors.csv.")

    lot = rows_of(lots) if isinstance(lots, pd.Series) else lots
    section = replace(account, holdings=rows_of(holdings), prices=rows_of(quoted), lot=lot)
    settings = chosen.context.settings | {"task": "allocate", "allocate": plain(section)}
    settings.pop("baselines", None)
    context = replace(chosen.context, notes=chosen.context.notes + notes, settings=settings)
    context = replace(context, **study.origin)
    return Allocation(replace(chosen, context=context, profiles=profiles), orders, date)


def _by_name(table: Any, column: str, key: str, known: pd.Index) -> pd.Series | None:
    """A number for each asset, under the name that `known` has for it, whatever its case."""
    if table is None:
        return None
    if isinstance(table, pd.DataFrame):
        if (cells := _column(table, column)) is None:
            raise InputError(
                f"{key} needs a column named {column}, and has {listing(table.columns) or 'none'}."
            )
        table = cells
    numbers = pd.to_numeric(table, errors="coerce").rename(index=lambda name: str(name).strip())
    faulty = numbers.isna() | numbers.index.duplicated()
    if faulty.any():
        raise InputError(f"{key} must name {faulty.idxmax()} once, with a number as its {column}.")
    return pd.Series(numbers.to_numpy(), respell_once(numbers.index, known, key), name=column)


def _column(table: pd.DataFrame, name: str) -> pd.Series | None:
    return next((cells for label, cells in table.items() if str(label).lower() == name), None)


def _lots(lot: Any, known: pd.Index) -> float | pd.Series:
    if not isinstance(lot, Mapping | pd.Series | pd.DataFrame):
        return lot
    sizes = _by_name(
        pd.Series(lot) if isinstance(lot, Mapping) else lot, "lot", "allocate.lot", known
    )
    assert sizes is not None
    for asset, size in sizes[~sizes.between(0, np.inf, inclusive="neither")].items():
        raise InputError(f"allocate.lot is {size:g} for {asset}. Give a number above 0.")
    if len(sizes) and not sizes.index.isin(known).any():
        raise InputError(
            f"allocate.lot names none of the assets: it has {listing(sizes.index, 4)}, and the "
            f"prices have {listing(known, 4)}. Spell the names as the prices do."
        )
    return sizes


def _quoted_currencies(table: Any, quoted: pd.Series) -> dict[str, str]:
    """From a column called currency, or else from the signs that the table's file had."""
    cells = _column(table, "currency") if isinstance(table, pd.DataFrame) else None
    if cells is None:
        cells = table.index.to_series().map(table.attrs.get("currency", {}))
    named = zip(quoted.index, cells, strict=True)
    return {
        asset: currency_name(cell.strip()) or cell for asset, cell in named if isinstance(cell, str)
    }
