"""A statement's rows sorted into positions, cash and what is neither, under the market's names."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.cells.currencies import currency_name
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.holdings.statement import NAMES, Statement
from jaxclsim.market.universe.isins import assets_by_isin, isin_in
from jaxclsim.market.universe.matching import match_names

_CASH, _TOTALS = vocabulary.words("cash"), vocabulary.words("total")
# A count of these is money. Other currencies' codes are well-known tickers too, as COP is.
_CASH_CURRENCIES = ["USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "INR", "CNY", "HKD"]
# RELIANCE.NS and AAPL US Equity, but not BRK.B, whose letter is a class of shares.
_EXCHANGE = re.compile(r"\.([A-Z]{2,3}|[LT])$| [A-Z]{2}( Equity)?$")
# The prices of one asset in several accounts may be taken moments apart.
_PRICE_TOLERANCE = 0.01
# "Total Account Value" has three, and the names of funds that start with Total have more.
_MAX_WORDS_IN_A_TOTAL = 3


class Holdings(NamedTuple):
    """`investor` is empty where the table names none."""

    positions: pd.DataFrame  # investor, asset, shares, price and currency; one row for each pair
    cash: pd.DataFrame  # investor, value and currency
    errors: pd.Series  # by investor, the first row that cannot be used
    saved: list[dict[str, object]]  # rows that are read back as the same holdings
    notes: list[str]


def parse_holdings(
    statement: Statement,
    known: pd.Index,
    asset_tables: Iterable[pd.DataFrame] = (),
    investors: Iterable[str] = (),
) -> Holdings:
    """`known` are the assets that have a price, and `asset_tables` may give their ISINs.

    No row that holds a known asset is taken for cash. Clients are spelt as `investors` are.
    """
    rows, notes = statement.rows, list(statement.notes)
    isins = assets_by_isin(known, asset_tables)
    rows = rows.assign(asset=_match_rows(rows, known, isins, notes))
    rows["investor"] = _match_investors(rows["investor"], list(investors))
    has_shares = rows["shares"].notna()
    is_known = rows["asset"].isin(known)
    is_total = ~is_known & _any_name(rows, _is_total, ["asset"])
    amount = rows["value"].fillna(rows["shares"] * rows["price"].fillna(1))
    is_cash = _looks_like_cash(rows) & amount.notna() & ~is_total & ~(is_known & has_shares)
    is_position = ~is_cash & ~is_total & rows["asset"].ne("") & (has_shares | is_known)
    if len(rest := rows[~is_cash & ~is_position]):
        places = rest["where"] + rest["asset"].map(lambda name: name and f" ({quoted(name)})")
        notes.append(f"Passed over, as a total, a notice or no count of shares: {listing(places)}.")

    held = rows[is_position]
    if not isins and not is_known.any():
        _refuse_isins(held, known)
    is_invalid = ~np.isfinite(held["shares"]) | (held["shares"].lt(0) & is_known[is_position])
    invalid = held[is_invalid].drop_duplicates("investor")
    errors = pd.Series(
        [_invalid_row_message(row) for row in invalid.itertuples()], invalid["investor"], object
    )
    cash = rows.assign(value=amount)[is_cash]
    cash["currency"] = cash["currency"].mask(
        cash["currency"] == "", cash["asset"].map(_currency_code)
    )
    cash = cash.loc[cash["value"] != 0, ["investor", "value", "currency"]]
    positions = _sum_lots(held[~is_invalid & held["shares"].ne(0)], notes)
    as_typed = invalid["shares"].astype(object).fillna(invalid["invalid_shares"])
    saved = [positions, cash.assign(asset="Cash"), invalid.assign(shares=as_typed)[list(positions)]]
    return Holdings(positions, cash, errors, _records(pd.concat(saved)), notes)


def _match_investors(typed: pd.Series, investors: list[str]) -> pd.Series:
    """Ann and ANN are one client, whose lots add up, unless the investors have both names."""
    names = typed.map(match_names(typed.unique(), investors, "allocate.holdings"))
    is_known = names.isin(investors)
    return names.where(is_known, names.map(vocabulary.usual_spellings(names[~is_known])))


def _match_rows(
    rows: pd.DataFrame, known: pd.Index, isins: dict[str, list[str]], notes: list[str]
) -> pd.Series:
    """Each row's asset: by the first of its names that the prices have, or else by its ISIN.

    A row that matches no asset keeps the first name that it has.
    """
    typed = [name for name in pd.unique(rows[NAMES].to_numpy().ravel()) if name]
    spellings = match_names(typed, known, "allocate.holdings")
    matched = {name: spellings[name] for name in typed if spellings[name] in known}
    inferred = _match_by_stem(set(rows["asset"]) - set(matched) - {""}, known)
    assets = rows["asset"].map(matched | inferred).astype(object)
    for column in NAMES[1:]:
        assets = assets.fillna(rows[column].map(matched))
    for column in NAMES:
        by_isin = _match_by_isin(rows[column][assets.isna()].unique(), isins)
        assets = assets.fillna(rows[column].map(by_isin))
        inferred |= by_isin
    if inferred:
        pairs = (f"{old} as {new}" for old, new in inferred.items())
        notes.append(f"allocate.holdings: read {listing(pairs)}.")
    for column in NAMES:
        assets = assets.fillna(rows[column].where(rows[column] != ""))
    return assets.fillna("")


def _match_by_stem(tickers: set[str], known: pd.Index) -> dict[str, str]:
    """The tickers that differ from just one asset's only in punctuation or in its exchange."""
    stems = {asset: _stem(_EXCHANGE.sub("", asset)) for asset in known}
    counts = Counter(stems.values())
    by_stem = {stem: asset for asset, stem in stems.items() if counts[stem] == 1}
    return {name: by_stem[_stem(name)] for name in sorted(tickers) if _stem(name) in by_stem}


def _match_by_isin(names: Iterable[str], isins: dict[str, list[str]]) -> dict[str, str]:
    matched = {}
    for name in names:
        assets = isins.get(isin_in(name) or "", [])
        if len(assets) > 1:
            raise InputError(
                f"allocate.holdings names {name}, which is the ISIN of {listing(assets)}. Give it "
                "to the one that you hold, or name the holding by its ticker."
            )
        if assets:
            matched[name] = assets[0]
    return matched


def _refuse_isins(held: pd.DataFrame, known: pd.Index) -> None:
    """Unmatched, an account of ISINs would be left alone as if nothing in it had a price."""
    if len(held) and held["asset"].map(isin_in).notna().all():
        raise InputError(
            f"{held['where'].iloc[0]}: the holdings are named by ISIN, as in "
            f"{held['asset'].iloc[0]}, but the prices by names such as {listing(known[:2])}. Give "
            "model.assets a table with the columns asset and isin, or add a column ticker to the "
            "holdings."
        )


def _stem(name: str) -> str:
    """BRK B, BRK/B and BRK.B are BRK-B."""
    return re.sub(r"[\s./-]+", "-", vocabulary.normalize_name(name))


def _any_name(rows: pd.DataFrame, test: Callable[[str], bool], columns: list[str]) -> pd.Series:
    passed = list(filter(test, pd.unique(rows[columns].to_numpy().ravel())))
    return rows[columns].isin(passed).any(axis=1)


def _looks_like_cash(rows: pd.DataFrame) -> pd.Series:
    """A row called cash, a money market fund at a price of 1, or a currency without a price."""
    at_par = rows["shares"].isna() | rows["price"].eq(1) | rows["value"].eq(rows["shares"])
    return (
        _any_name(rows, _is_cash, NAMES)
        | (_any_name(rows, _mentions_cash, NAMES) & at_par)
        | (rows["asset"].isin(_CASH_CURRENCIES) & rows["price"].isna())
    )


def _is_total(name: str) -> bool:
    """Account Total is a sum, and Total Stock Market Index a fund."""
    parts = re.findall(r"[^\W\d_]+", vocabulary.fold(name))
    return 0 < len(parts) <= _MAX_WORDS_IN_A_TOTAL and (parts[0] in _TOTALS or parts[-1] in _TOTALS)


def _is_cash(name: str) -> bool:
    return vocabulary.key(name) in _CASH


def _mentions_cash(name: str) -> bool:
    return bool(_currency_code(name)) or any(word in vocabulary.key(name) for word in _CASH)


def _currency_code(name: str) -> str:
    """The currency that a row of cash is named after."""
    return (currency_name(name) or "") if len(name) == 3 else ""


def _invalid_row_message(row: tuple) -> str:
    asset, shares, invalid_shares, where = (
        getattr(row, k) for k in ("asset", "shares", "invalid_shares", "where")
    )
    if shares < 0:
        return (
            f"{where}: the holdings give {shares:g} for {asset}, and short positions are not "
            "modelled. Close it, or leave out its row."
        )
    found = (
        quoted(invalid_shares) if invalid_shares else "missing" if np.isnan(shares) else "infinite"
    )
    return f"{where}: the number of shares of {asset} is {found}. Give a number of 0 or more."


def _sum_lots(held: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    price = held["price"].fillna(held["value"] / held["shares"]).where(lambda price: price > 0)
    lots = held.assign(price=price).groupby(["investor", "asset"], sort=False)
    positions = lots.agg({"shares": "sum", "price": "max", "currency": "first"})
    # Sums of decimals such as 0.1 + 0.2 must stay whole numbers of lots.
    is_sum = lots.size() > 1
    positions.loc[is_sum, "shares"] = positions["shares"][is_sum].round(10)
    if is_sum.any():
        assets = listing(positions.index[is_sum].unique("asset"))
        notes.append(
            f"The shares of {assets} stand in several accounts or lots, and were added up."
        )
    if (differ := positions["price"] > lots["price"].min() * (1 + _PRICE_TOLERANCE)).any():
        notes.append(
            f"The holdings give several prices for {listing(differ.index[differ].unique('asset'))}"
            ", as those of purchases would be, so they were not used."
        )
    return positions.assign(price=positions["price"].mask(differ)).reset_index()


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    """Without the cells that are empty."""
    keys, rows = list(table), zip(*(cells.tolist() for _, cells in table.items()), strict=True)
    return [
        {key: cell for key, cell in zip(keys, row, strict=True) if cell == cell and cell != ""}
        for row in rows
    ]
