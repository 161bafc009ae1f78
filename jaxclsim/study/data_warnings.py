"""Warnings on the prices, for the assets and the dates that a study used."""

import numpy as np

from jaxclsim.market.calendar.market import Market
from jaxclsim.market.calendar.window import Fit
from jaxclsim.market.series.data_warnings import price_warnings


def data_warnings(
    market: Market, real_moves: list[str], fits: list[Fit], held: bool, is_tracked: bool = False
) -> list[str]:
    """On each asset from its first fit on, up to the last fit's end or, if `held`, the market's.

    The benchmark counts within the fits only if it `is_tracked`.
    """
    last = len(market.dates) - 1 if held else fits[-1].rows[-1]
    starts = np.min([np.where(fit.assets, fit.rows[0], last) for fit in fits], axis=0)
    used = starts < last
    prices = market.prices.iloc[: last + 1, used]
    rows = np.arange(last + 1)[:, None]
    # A price that is carried into the first row is used too.
    opening = np.where(market.quoted[: last + 1, used] & (rows <= starts[used]), rows, 0).max(0)
    notes = price_warnings(prices.where(rows >= opening), real_moves)
    if (held or is_tracked) and market.benchmark is not None:
        first = fits[0].rows[0 if is_tracked else -1]
        levels = market.benchmark.loc[market.dates[first] : market.dates[last]]
        notes += [f"Benchmark: {note}" for note in price_warnings(levels.to_frame(), real_moves)]
    return notes
