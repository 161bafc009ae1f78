"""The asset table's views, attitudes and bounds: checked, and in the unit of a period."""

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.asset_table import SETTINGS, VIEW, YEARLY_VIEW
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.phrases import listing


def views_per_period(table: pd.DataFrame, period: Period) -> pd.DataFrame:
    """Low, mode and high by asset, however a checked table states them; NaN where it does not."""
    yearly = table.reindex(columns=YEARLY_VIEW).astype(float).set_axis(VIEW, axis=1)
    return table.reindex(columns=VIEW).astype(float).fillna(period.return_per_period(yearly))


def check_table(table: pd.DataFrame) -> list[str]:
    """Refuse a faulty table, already matched to the market, by asset name; return notes on it."""
    known = [*SETTINGS, "group"]
    unused = [str(name) for name in table.columns if name not in known]
    if len(unused) == len(table.columns):
        raise InputError(
            f"The asset table has the columns {', '.join(unused)}. "
            f"It needs some of: {', '.join(known)}."
        )
    given = table.reindex(columns=SETTINGS)
    numbers = given.apply(pd.to_numeric, errors="coerce").astype(float)
    bounds, modes = numbers[["min_weight", "max_weight"]], numbers[["mode", "yearly_mode"]]
    unreadable = given.notna() & ~np.isfinite(numbers)
    faults = {"these cells must be finite numbers or empty": unreadable.any(axis=1)}
    for view in (VIEW, YEARLY_VIEW):
        if 0 < table.columns.isin(view).sum() < len(view):
            raise InputError(f"The asset table needs all of the columns {listing(view)}, or none.")
        faults[f"give all of {listing(view)}, or none"] = numbers[view].count(axis=1).between(1, 2)
        faults[f"it needs {' <= '.join(view)}"] = (numbers[view].diff(axis=1) < 0).any(axis=1)
    faults |= {
        "give a view per period or per year, not both": modes.notna().all(axis=1),
        "returns are fractions, so write -0.02 for -2%": numbers[["low", "yearly_low"]].min(axis=1)
        <= -1,
        "an attitude must be above 0": numbers["attitude"] <= 0,
        "weights are fractions from 0 to 1": ((bounds < 0) | (bounds > 1)).any(axis=1),
    }
    for remedy, faulty in faults.items():
        if faulty.any():
            asset = faulty.idxmax()
            cells = ", ".join(f"{key} {value}" for key, value in given.loc[asset].dropna().items())
            raise InputError(f"The asset table gives {asset} {cells}: {remedy}.")
    notes = [f"The asset table's columns {', '.join(unused)} are not used."] if unused else []
    stated = int(modes.count().sum())
    if stated:
        rest = ", and the others are fitted from history" if stated < len(table) else ""
        notes.append(f"The asset table gives the fuzzy returns of {stated} assets{rest}.")
    return notes
