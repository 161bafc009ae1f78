"""What one unit of money becomes when a portfolio is bought and held."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.market.formatting import day


def buy_and_hold(weights: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Wealth by date (a column a portfolio) of 1 that earns the returns `later`.

    `weights` has a row a portfolio and a column an asset. Nothing is rebalanced, so weights drift.
    A holding keeps its last price wherever its return is NaN: in a halt, and after a delisting.
    """
    held = weights.columns[(weights.to_numpy() > 0).any(axis=0)]
    gains = np.cumprod(1 + later[held].fillna(0).to_numpy(float), axis=0) - 1
    # Adding gains to 1 starts every path at exactly 1, even from weights rounded to float32.
    wealth = gains @ weights[held].to_numpy(float).T
    wealth += 1
    np.maximum(wealth, 0, out=wealth)
    return pd.DataFrame(wealth, later.index, weights.index, copy=False)


def outcomes(weights: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """A row for each portfolio that is bought and held: where it ended, and its deepest fall."""
    wealth = buy_and_hold(weights, later).to_numpy()
    figures = {"final_wealth": wealth[-1], "max_drawdown": max_drawdown(wealth)}
    return pd.DataFrame(figures, weights.index)


def drawdown(wealth: pd.DataFrame) -> pd.DataFrame:
    """The share of its highest value so far that each column has lost: 0 at a peak, at most 1."""
    return 1 - wealth / np.maximum.accumulate(wealth.to_numpy(), axis=0)


def max_drawdown(wealth: Float[np.ndarray, "dates portfolios"]) -> Float[np.ndarray, " portfolios"]:
    """The starting wealth of 1 is a peak too, so that a loss in the first period counts."""
    return (1 - wealth / np.maximum(np.maximum.accumulate(wealth, axis=0), 1)).max(axis=0)


def gap_notes(later: pd.DataFrame) -> list[str]:
    """What `buy_and_hold` does about the returns that these holdings lack."""
    missing = later.isna()
    ended = missing[::-1].cummin()[::-1]
    halts = (missing & ~ended).sum()
    notes = [
        f"{asset} has no price after {day(later[asset].last_valid_index())}. It counts as "
        "sold at that last price, and the cash earns nothing; a real delisting may pay less."
        for asset in later.columns[ended.to_numpy(bool)[-1] & ~(later == -1).any().to_numpy()]
    ]
    if halts.any():
        counts = ", ".join(f"{asset} ({count})" for asset, count in halts[halts > 0].items())
        notes.append(
            "A holding keeps its last price on dates when it has none. "
            f"Such dates out of sample: {counts}."
        )
    return notes
