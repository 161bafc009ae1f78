"""What one unit of money becomes when a portfolio is bought and held."""

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError


def buy_and_hold(weights: pd.DataFrame, prices: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Wealth by date (a column a portfolio) of 1 invested at the first row of `prices`, and notes.

    `weights` has a row a portfolio and a column an asset. Nothing is rebalanced, so weights drift.
    A halted holding keeps its last price until it trades again. A holding whose prices end counts
    as sold at its last price, and the cash earns nothing.
    """
    held = weights.columns[(weights.to_numpy() > 0).any(axis=0)]
    quotes = prices.reindex(columns=held)
    unpriced = held[quotes.iloc[0].isna()]
    if len(unpriced):
        raise InputError(
            f"{', '.join(map(str, unpriced))} cannot be bought on {prices.index[0]:%Y-%m-%d}: "
            "there is no price on that date. Choose another data.split, or add the price."
        )
    gains = (quotes.ffill() / quotes.iloc[0]).to_numpy(float) - 1
    # Adding gains to 1 starts every path at exactly 1, even from weights rounded to float32.
    wealth = gains @ weights[held].to_numpy(float).T
    wealth += 1
    return pd.DataFrame(wealth, prices.index, weights.index, copy=False), _gap_notes(quotes)


def drawdown(wealth: pd.DataFrame) -> pd.DataFrame:
    """The share of its highest value so far that each column has lost: 0 at a peak, at most 1."""
    return 1 - wealth / np.maximum.accumulate(wealth.to_numpy(), axis=0)


def _gap_notes(quotes: pd.DataFrame) -> list[str]:
    missing = quotes.isna()
    ended = missing[::-1].cummin()[::-1]
    halts = (missing & ~ended).sum()
    notes = [
        f"{asset} has no price after {quotes[asset].last_valid_index():%Y-%m-%d}. It counts as "
        "sold at that last price, and the cash earns nothing; a real delisting may pay less."
        for asset in quotes.columns[ended.to_numpy(bool)[-1]]
    ]
    if halts.any():
        counts = ", ".join(f"{asset} ({count})" for asset, count in halts[halts > 0].items())
        notes.append(
            "A holding keeps its last price on dates when it has none. "
            f"Such dates out of sample: {counts}."
        )
    return notes
