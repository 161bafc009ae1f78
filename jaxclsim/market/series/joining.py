"""The fragments from several files, sheets or panels as one table."""

from collections import defaultdict

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.frequency import SPANS, period_name
from jaxclsim.market.files.size_limits import check_cells
from jaxclsim.market.formatting import LONG_LISTING, counted, day, listing
from jaxclsim.market.tables.layout import Fragment


def join(fragments: list[Fragment], notes: list[str]) -> pd.DataFrame:
    """Every date of every fragment. An asset may continue in another, but not overlap itself."""
    if len(fragments) == 1:
        return fragments[0].values
    dates = pd.DatetimeIndex(
        np.unique(np.concatenate([each.values.index for each in fragments])), name="date"
    )
    fragments_by_asset: dict[str, list[Fragment]] = defaultdict(list)
    for fragment in fragments:
        for asset in fragment.values.columns:
            fragments_by_asset[asset].append(fragment)
    check_cells(len(dates), len(fragments_by_asset), "The table of all files")

    places = {asset: place for place, asset in enumerate(fragments_by_asset)}
    joined = np.full((len(dates), len(fragments_by_asset)), np.nan)
    for fragment in fragments:
        values = fragment.values.to_numpy()
        block = np.ix_(
            dates.get_indexer(fragment.values.index), [places[a] for a in fragment.values]
        )
        overlap = np.argwhere(~np.isnan(joined[block]) & ~np.isnan(values))
        if len(overlap):
            date, asset = (
                fragment.values.index[overlap[0, 0]],
                fragment.values.columns[overlap[0, 1]],
            )
            raise InputError(
                f"{asset} has a value for {day(date)} in both {locate(fragments, asset, date)} and "
                f"{fragment.where(asset, date)}. Keep one of them or, if {asset} is the name of a "
                "field and each file is one asset, set data.column to it."
            )
        joined[block] = np.where(np.isnan(values), joined[block], values)
    if continued := [asset for asset, found in fragments_by_asset.items() if len(found) > 1]:
        notes.append(f"Joined end to end from several files: {listing(continued)}.")
    return pd.DataFrame(joined, index=dates, columns=list(fragments_by_asset), copy=False)


def locate(fragments: list[Fragment], asset: str, date: pd.Timestamp) -> str:
    """The file and line of a value."""
    return next(
        fragment.where(asset, date)
        for fragment in fragments
        if asset in fragment.values and not np.isnan(fragment.values[asset].get(date, np.nan))
    )


def align_periods(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """One row a week or month, where each asset has one value in it but on a day of its own."""
    present = frame.notna()
    if len(frame) < 4 or present.all(axis=None):
        return frame
    densest = frame.index[present.iloc[:, int(present.sum().to_numpy().argmax())]]
    name = period_name(densest) if len(densest) > 2 else "day"
    if name not in SPANS:
        return frame
    periods = pd.DatetimeIndex(frame.index).to_period(SPANS[name])
    counts = present.groupby(periods).sum()
    # The newest period may hold both its usual row and one for the day of the download.
    if len(counts) >= len(frame) - 1 or (counts.iloc[:-1] > 1).any(axis=None):
        return frame
    notes.append(
        f"The assets date their {name}s differently, so each {name} became one row, under its "
        "latest date."
    )
    last = ~periods.duplicated(keep="last")
    return frame.groupby(periods).last().set_axis(frame.index[last])


def drop_empty(frame: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """Without the assets and the dates that have no value at all."""
    present = ~np.isnan(frame.to_numpy())
    assets, dates = present.any(axis=0), present.any(axis=1)
    if not assets.any():
        raise InputError(f"{name} has dates but no values. Check that the export finished.")
    if not assets.all():
        notes.append(
            f"Left out for having no values: {listing(frame.columns[~assets], LONG_LISTING)}."
        )
    if not dates.all():
        empty = frame.index[~dates]
        notes.append(
            f"Left out {counted(len(empty), 'date')} with no values: {listing(map(day, empty), 3)}."
        )
    return frame if assets.all() and dates.all() else frame.loc[dates, assets]
