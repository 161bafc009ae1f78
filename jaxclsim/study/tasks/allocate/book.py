"""Every investor's account: its terms, its positions and its prices, checked before any solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.cells.currencies import several_currencies
from jaxclsim.market.formatting import listing
from jaxclsim.market.holdings.positions import Holdings, parse_holdings
from jaxclsim.market.holdings.statement import read_statement
from jaxclsim.market.universe.matching import match_names
from jaxclsim.study import rules
from jaxclsim.study.investors.arrays import Places
from jaxclsim.study.saved_settings import plain, rows_of
from jaxclsim.study.settings import Account
from jaxclsim.study.setup import Study
from jaxclsim.study.tasks.allocate.quotes import lots_of, quotes_of

TERMS = ["budget", "fee_rate", "fee_per_order", "max_turnover", "sell"]
_POSITIONS = {"place": int, "asset": object, "shares": float, "price": float, "currency": object}


@dataclass
class Book:
    """`terms` has the `TERMS` by place. Its budget includes the cash among the holdings, and a
    max_turnover of 0 stands for sell=false too.

    `positions` has place, asset, shares, price (the holdings' own, or NaN), currency, choosable
    and traded, which is false for a position that is left alone.
    """

    names: pd.Index
    terms: pd.DataFrame
    faults: np.ndarray  # why an account gets no orders, or an empty text
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    quotes: list[tuple[Places, pd.Series]] = field(default_factory=list)
    lots: list[tuple[Places, float | pd.Series]] = field(default_factory=list)
    saved: dict[str, Any] = field(default_factory=dict)  # the section allocate
    notes: list[str] = field(default_factory=list)

    def refuse(self, places: Any, fault: object) -> None:
        """An account keeps its first fault."""
        self.faults[places] = np.where(self.faults[places] == "", str(fault), self.faults[places])

    @contextmanager
    def blaming(self, places: Places, is_shared: bool = False) -> Iterator[None]:
        """A fault in what these investors gave is theirs. One in what all share ends the study."""
        try:
            yield
        except InputError as error:
            if is_shared:
                raise
            self.refuse(places, error)

    def look_up(self, tables: list[tuple[Places, Any]], rows: pd.DataFrame) -> np.ndarray:
        """Each row's figure in its account's table among `quotes` or `lots`, or NaN."""
        found = np.full(len(rows), np.nan)
        for places, table in tables:
            own = np.isin(rows["place"], places)
            found[own] = table.reindex(rows["asset"][own]) if np.ndim(table) else table
        return found


def open_book(study: Study, account: Account, choosable: pd.Index) -> Book:
    """An investor's own cell goes before the shared setting, and a fault in it is theirs alone."""
    names, cells = study.investors.names, study.investors.accounts
    book = Book(names, pd.DataFrame(index=range(len(names))), np.full(len(names), "", object))
    _settle_terms(book, cells, account)
    known, currencies = study.market.assets, []
    for places, table, is_shared in _sources(book, cells, account, "prices"):
        with book.blaming(places, is_shared):
            quoted, stated = quotes_of(table, study.market.assets)
            book.quotes.append((places, quoted))
            known = known.union(quoted.index, sort=False)
            unquoted = {a: each for a, each in study.currencies.items() if a not in quoted}
            currencies.append((places, quoted, unquoted | stated))
            book.notes += [] if table is None else table.attrs.get("notes", [])
            if is_shared and table is not None:
                account = replace(account, prices=rows_of(quoted))
    for places, table, is_shared in _sources(book, cells, account, "lot"):
        with book.blaming(places, is_shared):
            book.lots.append((places, lots := lots_of(table, known)))
            if is_shared and isinstance(lots, pd.Series):
                account = replace(account, lot=rows_of(lots))
    positions, cash, saved = [], [], None
    views = study.investors.asset_views
    asset_tables = {id(each.assets): each.assets for each in views if each.assets is not None}
    for places, source, is_shared in _sources(book, cells, account, "holdings"):
        with book.blaming(places, is_shared):
            if source is not None:
                statement = read_statement(source)
                held = parse_holdings(statement, known, asset_tables.values(), names)
                accounts = _accounts(book, held, places, is_shared and study.investors.from_table)
                positions.append(accounts.merge(held.positions))
                cash.append(accounts.merge(held.cash))
                saved = held.saved if is_shared else saved
    empty = pd.DataFrame(columns=[*_POSITIONS, "value"])
    book.positions = pd.concat(positions or [empty], ignore_index=True)[list(_POSITIONS)]
    book.positions = book.positions.astype(_POSITIONS)
    _mark_traded(book, choosable)
    _add_cash(book, pd.concat(cash or [empty]), _currencies(book, currencies, choosable))
    book.saved = plain(replace(account, holdings=None)) | ({"holdings": saved} if saved else {})
    return book


def _settle_terms(book: Book, cells: pd.DataFrame, account: Account) -> None:
    for key in TERMS:
        rule, shared = rules.rules_of(Account)[key], getattr(account, key)
        values = np.full(len(cells), np.nan if shared is None else shared, float)
        for place, cell in enumerate(cells.get(key, ())):
            if cell is not None:
                with book.blaming(np.array([place])):
                    rule.check(key, cell)
                    values[place] = cell
        book.terms[key] = values
    if "budget" in cells and len(
        unset := book.names[book.terms["budget"].isna() & (book.faults == "")]
    ):
        book.notes.append(f"No budget is given for {listing(unset)}, so no cash is added.")
    book.terms = book.terms.fillna({"budget": 0}).astype({"sell": bool})
    book.terms.loc[~book.terms["sell"], "max_turnover"] = 0


def _sources(
    book: Book, cells: pd.DataFrame, account: Account, key: str
) -> Iterator[tuple[Places, Any, bool]]:
    """Each distinct value of a setting, with the investors who have it and whether it is shared."""
    own = cells[key].tolist() if key in cells else [None] * len(cells)
    kinds = pd.Series([repr(cell) if np.isscalar(cell) else str(id(cell)) for cell in own])
    for places in kinds.groupby(kinds, sort=False).indices.values():
        if (cell := own[places[0]]) is None:
            yield places, getattr(account, key), True
            continue
        with book.blaming(places):
            cell = getattr(rules.build(Account, {key: cell}, "allocate"), key)
        if (book.faults[places] == "").any():
            yield places, cell, False


def _accounts(book: Book, held: Holdings, places: Places, is_book: bool) -> pd.DataFrame:
    """Pairs of a place and the name that the holdings have for that investor.

    Outside a book of clients, the holdings of one person are used whatever they call that person.
    """
    book.notes += held.notes
    typed = [
        *dict.fromkeys([*held.positions["investor"], *held.cash["investor"], *held.errors.index])
    ]
    found = book.names.get_indexer(
        list(match_names(typed, book.names, "allocate.holdings").values())
    )
    if typed == [""] or (len(typed) == 1 and found[0] < 0 and not is_book):
        accounts = pd.DataFrame({"place": places, "investor": typed[0]})
        if typed[0]:
            book.notes.append(f"The holdings are those of {typed[0]}, and all were used.")
    else:
        accounts = pd.DataFrame({"place": found, "investor": pd.Series(typed, dtype=object)})
        unknown = [name or "rows without a name" for name in accounts["investor"][found < 0]]
        if unknown and (found < 0).all() and not is_book:
            raise InputError(
                f"The holdings are those of {listing(unknown, 4)}, and the investors are "
                f"{listing(book.names, 4)}. Give investor_table a row for each client, under the "
                "same name."
            )
        if unknown:
            book.notes.append(
                f"These holdings belong to no investor, and were left out: {listing(unknown)}."
            )
        accounts = accounts[accounts["place"].isin(places)]
    for place, fault in (
        accounts["investor"].map(held.errors).set_axis(accounts["place"]).dropna().items()
    ):
        book.refuse([place], fault)
    return accounts


def _mark_traded(book: Book, choosable: pd.Index) -> None:
    """What cannot be chosen cannot be judged. A full list of quotes says that it may be sold."""
    positions, is_inside = book.positions, book.positions["asset"].isin(choosable)
    full = [each for each in book.quotes if choosable.isin(each[1].index).all()]
    positions["choosable"] = is_inside
    positions["traded"] = is_inside | ~np.isnan(book.look_up(full, positions))
    if len(alone := positions["asset"][~positions["traded"]].unique()):
        book.notes.append(
            f"Not traded, for lack of a price history over the fit: {listing(alone, 20)}. The "
            "weights, the risks and the turnover are those of the rest of the account."
        )
    if len(sold := positions["asset"][positions["traded"] & ~is_inside].unique()):
        book.notes.append(
            f"For sale, since allocate.prices quotes it and all other assets: {listing(sold)}."
            " To keep such a holding, leave out its quote."
        )


def _currencies(
    book: Book, tables: list[tuple[Places, pd.Series, dict[str, str]]], choosable: pd.Index
) -> dict[int, set[str]]:
    """What each account's prices are in, as far as that is stated. Several are a fault."""
    found, traded = {}, book.positions[book.positions["traded"]]
    for places, quoted, stated in tables:
        rows = traded[traded["place"].isin(places)]
        labels = rows["currency"].where(
            ~rows["asset"].isin(quoted.index), rows["asset"].map(stated)
        )
        own: dict[int, dict[str, str]] = {}
        for place, asset, label in zip(
            rows["place"], rows["asset"], labels.fillna(""), strict=True
        ):
            if label:
                own.setdefault(place, {})[f"{asset} as held"] = label
        # All that could be chosen count, or the refusal would come and go with the seed.
        common = {asset: stated[asset] for asset in choosable if asset in stated}
        for place in places.tolist() if common else own:
            every = common | own.get(place, {})
            found[place] = set(every.values())
            if len(found[place]) > 1 and (mixed := several_currencies(every, every)):
                book.refuse(
                    [place],
                    f"{mixed} Orders need one, that of the budget. Convert the prices, or give "
                    "today's in one currency as allocate.prices.",
                )
    return found


def _add_cash(book: Book, cash: pd.DataFrame, currencies: dict[int, set[str]]) -> None:
    joined, foreign, seen = np.zeros(len(book.names)), [], dict[int, set[str]]()
    for place, value, currency in cash[["place", "value", "currency"]].itertuples(index=False):
        priced = currencies.get(place, set())
        if currency and _differ(priced | {currency}):
            foreign.append(f"{value:,.2f} {currency} of {book.names[place]}")
            continue
        joined[place] += value
        seen[place] = seen.get(place, set()) | ({currency} - {""})
        if _differ(seen[place]):
            book.refuse(
                [place],
                f"The holdings have cash in {listing(sorted(seen[place]))}, and the prices name no "
                "currency. Leave out the rows of cash that are not in that of the prices.",
            )
    book.terms["budget"] += joined
    if len(whose := np.flatnonzero(joined)):
        amounts = (f"{joined[place]:,.2f} for {book.names[place]}" for place in whose)
        book.notes.append(f"The cash among the holdings joins the budget: {listing(amounts)}.")
    if foreign:
        book.notes.append(f"Not traded, as cash in another currency: {listing(foreign)}.")


def _differ(currencies: set[str]) -> bool:
    return bool(several_currencies({name: name for name in currencies}, currencies))
