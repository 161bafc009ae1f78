"""Values that cannot be right, and prices that deserve a second look."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.phrases import counted, day, listing

Locate = Callable[[str, pd.Timestamp], str]

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
_SPLIT_TOLERANCE = 0.06
# In multiples of the asset's median move. Crashes reach a third of the price, so 3-for-2 needs more.
_UNUSUAL, _UNUSUAL_FOR_SMALL_SPLIT = 8, 30
_JUMP = 4.0
_FLAT_ROWS = 20


def refuse(frame: pd.DataFrame, bad: np.ndarray, locate: Locate, rule: str) -> None:
    """Raise for the earliest value marked `bad`, with the `rule` that it breaks."""
    if not bad.any():
        return
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    date, asset = frame.index[row], frame.columns[column]
    more = (
        f" The same holds for {counted(int(bad.sum()) - 1, 'other value')}."
        * (bad.sum() > 1).item()
    )
    raise InputError(
        f"{locate(asset, date)}: {asset} is {frame.iat[row, column]:g} on {day(date)}, and "
        f"{rule}{more}"
    )


def price_warnings(prices: pd.DataFrame) -> list[str]:
    """Notes on likely splits, wild jumps and prices that stand still."""
    carried = prices.ffill().to_numpy()
    with np.errstate(over="ignore", under="ignore"):
        ratios = carried[1:] / carried[:-1]
    ratios[np.isnan(prices.to_numpy()[1:])] = np.nan
    return _jumps(prices, ratios) + _standstills(prices, ratios)


def _jumps(prices: pd.DataFrame, ratios: np.ndarray) -> list[str]:
    large = (ratios < 0.7) | (ratios > 1.8)
    splits, jumps = [], []
    for column in np.flatnonzero(large.any(axis=0)):
        moves = np.abs(np.log(np.clip(ratios[:, column], 1e-300, 1e300)))
        calm = moves[~large[:, column] & ~np.isnan(moves)]
        usual = np.median(calm) if len(calm) else 0.0
        for row in np.flatnonzero(large[:, column])[:100]:
            split = _SPLITS[np.abs(np.log(_SPLITS) - moves[row]).argmin()]
            small = split < 2
            near = abs(np.log(split) - moves[row]) < _SPLIT_TOLERANCE / (3 if small else 1)
            event = (
                f"{prices.columns[column]} on {day(prices.index[row + 1])} "
                f"({ratios[row, column] - 1:+.0%})"
            )
            if near and moves[row] > usual * (_UNUSUAL_FOR_SMALL_SPLIT if small else _UNUSUAL):
                splits.append(event)
            elif moves[row] > np.log(_JUMP):
                jumps.append(event)
    notes = []
    if splits:
        notes.append(
            f"Likely an unadjusted split: {listing(splits)}. If so, use adjusted prices, as the "
            "move is counted as a return."
        )
    if jumps:
        notes.append(f"Check these jumps for a wrong value, unit or split: {listing(jumps)}.")
    return notes


def _standstills(prices: pd.DataFrame, ratios: np.ndarray) -> list[str]:
    still = ratios == 1
    frozen, stale = [], []
    for column in np.flatnonzero(still.any(axis=0)):
        name, known = prices.columns[column], np.flatnonzero(~np.isnan(ratios[:, column]))
        flat = still[known, column]
        if flat.all():
            frozen.append(name)
        elif flat.sum() >= _FLAT_ROWS:
            runs = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2)
            start, stop = runs[np.diff(runs).argmax()]
            if stop - start >= _FLAT_ROWS:
                first, last = prices.index[known[start]], prices.index[known[stop - 1] + 1]
                stale.append(f"{name} ({day(first)} to {day(last)})")
    notes = []
    if frozen:
        notes.append(f"The price never moves, so the asset looks riskless: {listing(frozen)}.")
    if stale:
        notes.append(
            f"The price stands still for {_FLAT_ROWS} periods or more, as when a halt or the time "
            f"before a listing was filled in, which hides risk: {listing(stale)}."
        )
    return notes
