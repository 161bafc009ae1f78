"""Named ranges of the history, as scenarios."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.market import Assets, Market, Rows, parse_day
from jaxclsim.market.calendar.window import gap_limit, shared_rows
from jaxclsim.market.formatting import LONG_LISTING, counted, day, listing


def replay_returns(
    market: Market, ranges: Mapping[Any, Any], fitted: pd.DataFrame, period: str, notes: list[str]
) -> dict[str, Float[np.ndarray, "periods assets"]]:
    """The returns of the fit's assets in each range, which starts and ends at a price."""
    assets, found, spans = market.assets.isin(fitted.columns), {}, []
    for name, (start, end) in ranges.items():
        key = f"scenarios.replay.{name}"
        rows = replay_rows(market, assets, start, end, key)
        found[str(name)] = _returns(market, rows, assets, key, notes)
        dates = market.dates[rows]
        seen = dates[1:].isin(fitted.index)
        where = "inside" if seen.all() else "partly inside" if seen.any() else "outside"
        length = counted(len(seen), period)
        spans.append(f"{name} from {day(dates[0])} to {day(dates[-1])} ({length}, {where} the fit)")
    notes.append(f"Replayed from close to close: {listing(spans, 20)}.")
    return found


def replay_rows(market: Market, assets: Assets, start: Any, end: Any, key: str) -> Rows:
    period = undated.period_of(market.dates[0])
    parse = partial(undated.parse_number, period=period) if period else parse_day
    start, end = parse(start, key), parse(end, key, last=True)
    if start > end:
        raise InputError(f"{key} starts at {day(start)}, after its end at {day(end)}. Swap them.")
    priced = np.flatnonzero(market.quoted[:, assets].any(axis=1))
    dates = market.dates[priced]
    holiday = pd.Timedelta(days=0 if period else gap_limit(market.days[priced])[1])
    if start < dates[0] - holiday or end > dates[-1] + holiday:
        remedy = "Choose a range between those, or give it as scenarios.returns."
        if market.end is not None and end > market.end:
            remedy = "To replay what came after the fit, set data.split in place of data.end."
        raise InputError(
            f"{key} runs from {day(start)} to {day(end)}, but the prices from {day(dates[0])} to "
            f"{day(dates[-1])}. {remedy}"
        )
    inside = priced[(dates >= start) & (dates <= end)]
    if len(inside) < 2:
        raise InputError(
            f"{key} has {counted(len(inside), 'price')} from {day(start)} to {day(end)}, and a "
            "return takes two. Start it at the close before the first move."
        )
    ends = inside[[0, -1]]
    throughout = assets & market.quoted[ends].all(axis=0)
    return np.union1d(shared_rows(market, throughout, *ends), ends) if throughout.any() else inside


def _returns(
    market: Market, rows: Rows, assets: Assets, key: str, notes: list[str]
) -> Float[np.ndarray, "periods assets"]:
    returns, names = market.returns(rows, assets).to_numpy(), market.assets[assets]
    unlisted = market.quoted[:, assets].argmax(axis=0) > rows[:-1, None]
    if (late := unlisted.any(axis=0)).any():
        # A return of 0 would make a young company the safest holding in every old crisis.
        average = returns.mean(axis=1, where=~unlisted, keepdims=True)
        returns = np.where(unlisted, average, returns)
        notes.append(
            f"{key}: until they are listed, these earn the mean return of the other assets: "
            f"{listing(names[late], LONG_LISTING)}."
        )
    stale = ~market.quoted[rows][:, assets] & np.maximum.accumulate(market.quoted)[rows][:, assets]
    if stale.any():
        gaps = listing(names[stale.any(axis=0)], LONG_LISTING)
        notes.append(f"{key}: these keep their last price on dates when they have none: {gaps}.")
    return returns
