"""Values that cannot be right."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import counted, day

Locate = Callable[[str, pd.Timestamp], str]


def refuse(frame: pd.DataFrame, bad: np.ndarray, locate: Locate, rule: str) -> None:
    """Raise for the earliest value marked `bad`, with the `rule` that it breaks."""
    if not bad.any():
        return
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    date, asset = frame.index[row], frame.columns[column]
    others = int(bad.sum()) - 1
    more = f" The same holds for {counted(others, 'other value')}." if others else ""
    raise InputError(
        f"{locate(asset, date)}: {asset} is {frame.iat[row, column]:g} on {day(date)}, and "
        f"{rule}{more}"
    )


def total_losses(prices: pd.DataFrame, on_any_date: bool) -> np.ndarray:
    """Where an asset's prices end in a single 0. On a file's last date, that is a missing quote."""
    values = prices.to_numpy()
    lost = np.zeros(values.shape, bool)
    for asset in np.flatnonzero((values == 0).sum(axis=0) == 1):
        *earlier, last = np.flatnonzero(~np.isnan(values[:, asset]))
        ended = on_any_date or last < len(values) - 1
        lost[last, asset] = bool(earlier) and ended and values[last, asset] == 0
    return lost
