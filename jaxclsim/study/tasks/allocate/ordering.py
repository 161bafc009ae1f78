"""From each investor's account to the orders that take it to their best portfolio."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import counted, listing
from jaxclsim.solvers.lots import ROUNDING
from jaxclsim.study.investors.risks import TRACKING_ERROR
from jaxclsim.study.records import MOST_DETAILED, Allocation, Optimization, Orders
from jaxclsim.study.settings import Account, Baselines, check_budget
from jaxclsim.study.setup import Study
from jaxclsim.study.single_fit import SingleFit, fit_once
from jaxclsim.study.solving import tables
from jaxclsim.study.solving.batch import Weights
from jaxclsim.study.tasks.allocate.book import Book, open_book
from jaxclsim.study.tasks.allocate.held_fit import from_holdings
from jaxclsim.study.tasks.allocate.pricing import price_notes, priced
from jaxclsim.study.tasks.allocate.shares import remarks, whole_orders
from jaxclsim.study.tasks.optimize.optimization import optimize

_COLUMNS = ["price", "held", "order", "fee", "shares", "value", "weight", "target", "weight_before"]
_COMPARED = ("clsim", "mean", "volatility", "cvar", "drawdown")


def place_orders(study: Study, account: Account) -> Allocation:
    check_budget(account, study.investors.accounts.columns)
    fit = fit_once(study)
    assets = fit.windows.assets
    book = open_book(study, account, assets)
    held = priced(book, study.market, book.positions).rename(columns={"shares": "held"})
    terms = _room_to_trade(book, held)
    _raise_faults(study, book, book.faults == "")

    held = held[book.faults[held["place"]] == ""]
    values = _matrix(held, held["held"] * held["price"], assets, len(terms))
    started, widened = from_holdings(study, fit, values, terms["invested"].to_numpy(), terms)
    chosen = optimize(study, Baselines(optimized=False), started)
    feasible = chosen.runs.table["feasible"].to_numpy()[chosen.answers.runs]

    rows = _rows(study, book, chosen, held)
    rows = rows[(feasible & (book.faults == ""))[rows["place"]]]
    rows["kept"] = terms["kept"].to_numpy()[rows["place"]] * ~rows["asset"].isin(assets)
    traded, totals = whole_orders(rows[rows["traded"]], terms)
    said = remarks(traded, terms)
    _refuse_failures(book, traded, terms, totals, said, feasible)
    _raise_faults(study, book, feasible & (book.faults == ""))

    served = np.flatnonzero(feasible & (book.faults == ""))
    traded = traded[traded["place"].isin(served)]
    before = terms["owned"] + terms["budget"].clip(lower=0)
    traded["weight_before"] = traded["held"] * traded["price"] / before.to_numpy()[traded["place"]]
    accounts = totals.assign(
        budget=terms["budget"],
        max_turnover=terms["max_turnover"],
        turnover=totals["traded"] / terms["money"].where(terms["money"] > 0),
        **_before_and_after(fit, chosen, traded, served),
    )
    for place, limits in widened.items():
        each = "; ".join(f"{limit} is {text}" for limit, text in limits.items())
        said.setdefault(place, []).insert(0, f"As near as the allowed trades come: {each}.")
    orders = Orders(
        _table(traded, rows[~rows["traded"] & rows["place"].isin(served)], book.names),
        accounts.iloc[served].set_axis(book.names[served]),
        {book.names[place]: said[place] for place in served.tolist() if said.get(place)},
    )
    used = study.market.assets.intersection([*assets, *traded["asset"].unique()])
    date = study.market.prices[used].last_valid_index()
    notes = price_notes(traded, study.market, date) + _widening_notes(book.names, widened)
    return Allocation(_described(study, book, chosen, notes), orders if len(served) else None, date)


def _room_to_trade(book: Book, held: pd.DataFrame) -> pd.DataFrame:
    """The terms, with what each account is worth and what its cap allows, in money."""
    terms, rows = book.terms, held[held["traded"]]

    def total(values: pd.Series) -> np.ndarray:
        return np.bincount(rows["place"], values.fillna(0), len(terms))

    value, budget = rows["held"] * rows["price"], terms["budget"]
    whole = (
        np.floor(rows["held"] / rows["lot"] * (1 + ROUNDING / 100)) * rows["lot"] * rows["price"]
    )
    rate, per_order = (
        terms[key].to_numpy()[rows["place"]] for key in ("fee_rate", "fee_per_order")
    )
    proceeds = total((whole * (1 - rate) - per_order).clip(lower=0))
    for place in np.flatnonzero(-budget > proceeds * terms["sell"] * (1 + ROUNDING)):
        cause = (
            f"selling all that can be sold raises only {proceeds[place]:,.2f}. Withdraw less."
            if terms["sell"][place]
            else "sell is false, so nothing can raise it. Allow sales, or withdraw nothing."
        )
        book.refuse([place], f"The budget is a withdrawal of {-budget[place]:,.2f}, but {cause}")
    money = (total(value) + budget).clip(lower=0)
    each_way = terms["max_turnover"] * money / 2
    # What cannot be chosen is sold first, as far as the cap allows.
    unwanted = total(value * ~rows["choosable"])
    stays = (unwanted - each_way + budget.clip(upper=0)).clip(lower=0).fillna(0)
    return terms.assign(
        owned=total(value),
        money=money,
        invested=money - stays,
        kept=stays / np.where(unwanted > 0, unwanted, 1),
        max_purchases=each_way + budget.clip(lower=0),
        max_traded=2 * each_way + budget.abs(),
    )


def _rows(study: Study, book: Book, chosen: Optimization, held: pd.DataFrame) -> pd.DataFrame:
    """A row for each asset that an account holds or wants, the largest target first."""
    weights = chosen.runs.holdings
    places = pd.Index(chosen.answers.runs).get_indexer(weights["run"])
    wanted = pd.DataFrame(
        {"place": places, "asset": weights["asset"].astype(object), "target": weights["weight"]}
    )
    wanted = wanted[places >= 0].astype({"asset": object})
    pairs = ["place", "asset"]
    is_new = ~pd.MultiIndex.from_frame(wanted[pairs]).isin(pd.MultiIndex.from_frame(held[pairs]))
    new = wanted[is_new].assign(held=0.0, price=np.nan, currency="", traded=True, choosable=True)
    rows = pd.concat([held.merge(wanted, "left", pairs), priced(book, study.market, new)])
    rows = rows.fillna({"target": 0.0}).sort_values(["place", "target"], ascending=[True, False])
    return rows.reset_index(drop=True)


def _refuse_failures(
    book: Book,
    rows: pd.DataFrame,
    terms: pd.DataFrame,
    totals: pd.DataFrame,
    said: dict[int, list[str]],
    feasible: np.ndarray,
) -> None:
    for place in np.flatnonzero(feasible & (totals["cash"] < 0)):
        book.refuse([place], "No orders were found that raise the withdrawal. Withdraw less.")
    is_empty = np.bincount(rows["place"], rows["shares"], len(terms)) == 0
    alone = book.positions[~book.positions["traded"]]
    for place in np.flatnonzero(feasible & is_empty & (terms["budget"] >= 0) & (book.faults == "")):
        hint = ""
        if len(names := alone["asset"][alone["place"] == place]):
            hint = f" The holdings {listing(names)} have no price history. Use the prices' names."
        book.refuse([place], said[int(place)][0] + hint)


def _raise_faults(study: Study, book: Book, served: np.ndarray) -> None:
    """In a table of investors a fault is that row's alone, as long as anyone is served."""
    faulty = np.flatnonzero(book.faults != "")
    if len(faulty) and not (study.investors.from_table and served.any()):
        whose = f"For {book.names[faulty[0]]}: " * (len(set(book.faults)) > 1)
        raise InputError(whose + book.faults[faulty[0]])


def _matrix(rows: pd.DataFrame, values: pd.Series, assets: pd.Index, size: int) -> Weights:
    rows, matrix = rows.assign(cell=values)[rows["choosable"]], np.zeros((size, len(assets)))
    matrix[rows["place"], assets.get_indexer(rows["asset"])] = rows["cell"]
    return matrix


def _before_and_after(
    fit: SingleFit, chosen: Optimization, rows: pd.DataFrame, served: np.ndarray
) -> dict[str, np.ndarray]:
    """Each account's figures in the fit, without the orders and with. Cash earns nothing."""
    size, seeds = len(fit.investors), chosen.runs.table["seed"].to_numpy()[chosen.answers.runs]
    stages = {"before": rows["weight_before"], "after": rows["weight"]}
    weights = {key: _matrix(rows, each, fit.windows.assets, size) for key, each in stages.items()}
    keys = _COMPARED + (TRACKING_ERROR.column,) * (TRACKING_ERROR in fit.investors.risks)
    found = {f"{key}_{stage}": np.full(size, np.nan) for key in keys for stage in stages}
    for runs, batch in fit.batches(served, seeds[served]) if len(served) else ():
        for stage, matrix in weights.items():
            own = matrix[served[runs]]
            with np.errstate(divide="ignore", invalid="ignore"):
                figures = tables.risks_in(fit.windows, None, own)
            figures["clsim"] = np.where(own.any(axis=1), batch.clsim(own), np.nan)
            for key in keys:
                found[f"{key}_{stage}"][served[runs]] = figures[key]
    return found


def _table(traded: pd.DataFrame, alone: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """What is left alone has no weight."""
    if len(alone):
        value = alone["held"] * alone["price"]
        alone = alone.assign(order=0, fee=0.0, shares=alone["held"], value=value, target=np.nan)
        traded = pd.concat([traded, alone]).sort_values("place", kind="stable")
    index = pd.MultiIndex.from_arrays([names[traded["place"]], traded["asset"].astype(str)])
    return traded[_COLUMNS].set_axis(index.set_names(["investor", "asset"]))


def _widening_notes(names: pd.Index, widened: dict[int, dict[str, str]]) -> list[str]:
    remedy = "The orders come as near as they can. To meet them, raise max_turnover or allow sales."
    whose: dict[str, list[str]] = {}
    for place, limits in sorted(widened.items()):
        whose.setdefault(listing(limits), []).append(names[place])
    if len(widened) > MOST_DETAILED:
        every = dict.fromkeys(limit for limits in widened.values() for limit in limits)
        whose = {" or ".join(every): [f"{counted(len(widened), 'investor')} (see investors.csv)"]}
    return [
        f"The allowed trades cannot bring {listing(people, MOST_DETAILED)} within the limits on "
        f"{limits}. {remedy}"
        for limits, people in whose.items()
    ]


def _described(study: Study, book: Book, chosen: Optimization, notes: list[str]) -> Optimization:
    """With the accounts' notes, settings and remedies."""
    profiles, is_faulty = chosen.profiles, book.faults != ""
    if is_faulty.any():
        profiles = profiles.assign(
            remedy=np.where(is_faulty, book.faults, profiles.table["remedy"])
        )
        notes.append(
            f"No orders can be made for {listing(book.names[is_faulty])}: see investors.csv."
        )
    settings = chosen.context.settings | {"task": "allocate", "allocate": book.saved}
    settings.pop("baselines", None)
    notes = list(dict.fromkeys([*chosen.context.notes, *book.notes, *notes]))
    context = replace(replace(chosen.context, notes=notes, settings=settings), **study.origin)
    return replace(chosen, context=context, profiles=profiles)
