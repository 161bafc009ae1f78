"""The price and the lot of each row of the accounts, and notes on where they came from."""

import numpy as np
import pandas as pd

from jaxclsim.market.calendar.market import Market
from jaxclsim.market.formatting import day, listing
from jaxclsim.study.tasks.allocate.book import Book

# A holding's own price this far from the history's last is worth a second look.
_FAR = 0.1


def priced(book: Book, market: Market, rows: pd.DataFrame) -> pd.DataFrame:
    """A quote goes before the holdings' own price, and that before the history's last.

    `rows` has the columns of `Book.positions`. An account that lacks a price is refused.
    """
    quoted, last = book.look_up(book.quotes, rows), _last_prices(market, rows)
    price = pd.Series(quoted, rows.index).fillna(rows["price"]).fillna(last)
    lacking = rows[rows["traded"] & ~price.between(0, np.inf, inclusive="neither")]
    for place, assets in lacking.groupby("place")["asset"]:
        cause = "Every series starts at 1, so these are compounded returns and not prices. "
        book.refuse(
            [place],
            f"{cause * market.is_compounded}There is no price above zero for {listing(assets)}. "
            "Give allocate.prices a table with a price column.",
        )
    lot = book.look_up(book.lots, rows)
    source = np.select([~np.isnan(quoted), rows["price"].notna()], ["quote", "own"], "history")
    return rows.assign(
        price=price,
        lot=np.nan_to_num(lot, nan=1),
        has_lot=~np.isnan(lot),
        source=source,
        stated=rows["price"],
    )


def price_notes(rows: pd.DataFrame, market: Market, date: pd.Timestamp) -> list[str]:
    """On rows as `priced` gives them."""
    rows, notes = rows[rows["traded"]], []
    own, last = rows[rows["source"] == "own"], _last_prices(market, rows)
    if len(quoted := rows["asset"][rows["source"] == "quote"].unique()):
        rest = "" if (rows["source"] == "quote").all() else f" for {listing(quoted)}"
        passed = rows["asset"][(rows["source"] == "quote") & rows["stated"].notna()].unique()
        instead = f" They replace the holdings' own for {listing(passed)}." if len(passed) else ""
        notes.append(f"The orders use the prices of allocate.prices{rest}.{instead}")
    if len(own):
        currencies = listing(own["currency"][own["currency"] != ""].unique())
        notes.append(
            f"The orders use the holdings' own prices{currencies and f', in {currencies},'} for "
            f"{listing(own['asset'].unique())}."
        )
    far = own[(own["price"] / last[own.index] - 1).abs() > _FAR].drop_duplicates("asset")
    if len(far):
        pairs = (f"{r.asset} ({r.price:g} against {last[r.Index]:g})" for r in far.itertuples())
        notes.append(
            f"These are far from the history's last prices: {listing(pairs)}. Check that they are "
            "today's and in the same currency, and that the history is up to date."
        )
    history = market.prices.loc[:date, rows["asset"][rows["source"] == "history"].unique()]
    stale = history.columns[history.iloc[-1].isna()]
    if len(stale):
        dated = (f"{asset} ({day(history[asset].last_valid_index())})" for asset in stale)
        notes.append(f"These orders use a price older than {day(date)}: {listing(dated)}.")
    if len(rest := rows["asset"][~rows["has_lot"]].unique()):
        notes.append(
            f"allocate.lot has no size for {listing(sorted(rest))}, so theirs is one share."
        )
    return notes


def _last_prices(market: Market, rows: pd.DataFrame) -> pd.Series:
    last = market.prices.ffill().iloc[-1] * (np.nan if market.is_compounded else 1)
    return pd.Series(last.reindex(rows["asset"]).to_numpy(float), rows.index)
