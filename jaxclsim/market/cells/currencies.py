"""The currency of each asset, where a table shows one."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from jaxclsim.market.formatting import listing
from jaxclsim.market.tables.table import Table
from jaxclsim.market.vocabulary import CURRENCY_CODES, role

# A sign that several currencies share, such as $, ¥ or kr, stays as it is written.
_SIGNS = {
    **{"€": "EUR", "£": "GBP", "US$": "USD", "R$": "BRL", "HK$": "HKD", "C$": "CAD", "A$": "AUD"},
    **{"₹": "INR", "₩": "KRW", "원": "KRW", "円": "JPY", "元": "CNY", "RMB": "CNY", "zł": "PLN"},
    **{"p": "GBp", "GBp": "GBp", "GBX": "GBp", "GBx": "GBp", "ZAc": "ZAc", "ILA": "ILA"},
}
# A sign that several currencies share passes for any one of them.
_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "ARS", "CLP", "COP"),
    "¥": ("JPY", "CNY", "CNH"),
    "kr": ("SEK", "NOK", "DKK"),
}
# Cents and their like have the returns of the whole unit.
_WHOLE_UNITS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
_AMOUNT = re.compile(r"[-+]?\d[\d.,'’\s]*(e[-+]?\d+)?|[-+=\"'()%\s]", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[](?:in )?([^()\[\]]{1,4})[)\]]$")


def currencies(
    table: Table, header: int | None, assets: list[str], rows: np.ndarray, columns: np.ndarray
) -> dict[str, str]:
    """By asset, from the cell of its latest value, a column of currencies, or the header.

    Asset i has that value in cell (rows[i], columns[i]) of the grid.
    """
    labels = [] if header is None else table.header[header]
    beside = [column for column, label in enumerate(labels) if role(label) == "currency"]
    latest = table.grid.pool.take(table.grid.slots[rows, columns]).to_pylist()
    found = {}
    for asset, cell, row, column in zip(assets, latest, rows, columns, strict=True):
        stated = [table.grid.cell(row, other) for other in beside[:1]]
        for line, cells in table.header.items():
            bracketed = _BRACKETED.search(cells[column])
            # In the main row, a bare EUR is the name of an asset.
            bare = cells[column].splitlines()[line == header :]
            stated += [bracketed[1]] if bracketed else [text.strip() for text in bare]
        if name := currency_in(cell) or next(filter(None, map(currency_name, stated)), None):
            found[asset] = name
    return found


def several_currencies(stated: Mapping[str, str], assets: Iterable[str]) -> str | None:
    """A sentence on which of these assets are in which currency, if there is more than one."""
    assets_by_currency: dict[str, list[str]] = {}
    for asset in dict.fromkeys(assets):
        if asset in stated:
            assets_by_currency.setdefault(stated[asset], []).append(asset)
    names = set(assets_by_currency)
    distinct = [name for name in names if names.isdisjoint(_SHARED_SIGNS.get(name, ()))]
    if len(distinct) < 2:
        return None
    each = "; ".join(f"{listing(own, 3)} in {name}" for name, own in assets_by_currency.items())
    pence = " (GBp is pence, and GBP pounds)" if {"GBp", "GBP"} <= names else ""
    return f"The prices are in several currencies{pence}: {each}."


def currency_notes(stated: Mapping[str, str]) -> list[str]:
    """A note if the assets' returns are not all in one currency."""
    mixed = several_currencies({a: _WHOLE_UNITS.get(c, c) for a, c in stated.items()}, stated)
    remedy = "Each return is in its own, without the exchange rate. Convert the prices to yours."
    return [f"{mixed} {remedy}"] if mixed else []


def currency_in(cell: str) -> str | None:
    """The currency whose sign or code stands beside the number in this cell."""
    return currency_name(_AMOUNT.sub("", cell).strip("."))


def currency_name(text: str) -> str | None:
    """One spelling for each currency, or None for a text that names none."""
    if text in _SIGNS:
        return _SIGNS[text]
    if text.lower() in CURRENCY_CODES:
        return _SIGNS.get(text.upper(), text.upper())
    return text if re.fullmatch(r"[A-Z]{0,3}[$¥￥₠-₿]|[Kk]r|Rs|Rp|RM|Kč|Ft", text) else None
