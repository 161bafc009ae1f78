"""The assets and the dates of one fit, and those on which its portfolio is then held."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.closures import shared_dates, usual_dates
from jaxclsim.market.calendar.frequency import (
    Days,
    hole_notes,
    period_name,
    spacing_notes,
    usual_step,
)
from jaxclsim.market.calendar.market import NEVER, Assets, Market, Rows, build_market
from jaxclsim.market.calendar.sessions import Sessions
from jaxclsim.market.formatting import LONG_LISTING, counted, day, day_setting, listing

MIN_RETURNS = 2  # the fewest that have a variance
# Ten trading days span the longest regular closures, such as the lunar new year.
MAX_GAP_DAYS = 10
# In weekly or monthly data such a closure takes at most two prices.
MAX_GAP_PERIODS = 2
# Weekly prices among daily ones lack 80% of the dates.
MAX_MISSING_SHARE = 0.4
# An asset whose first price comes within a long weekend of the start was only on holiday.
OPENING_HOLIDAY = pd.Timedelta(days=4)

_KEEP = ", with the setting that would keep each"
_CAUSES = {
    "late": f"for being listed after the fit starts{_KEEP}",
    "ended": f"for prices that stop before the fit ends{_KEEP}",
    "interrupted": f"for more than {{limit}} missing prices in a row{_KEEP}",
    "sparse": f"for lacking more than {MAX_MISSING_SHARE:.0%} of the dates",
    "absent": "for having no price in the fit",
    "outside": "for not being members when the fit ends",
}


class Fit(NamedTuple):
    """Rows and assets of the market. Returns run from each of the rows to the next."""

    rows: Rows
    assets: Assets


class Window(NamedTuple):
    """`later` has the returns from `data.split` on, after a row of zeros for the last close of the
    fit. It is NaN where an asset has no new price.
    """

    fit: Fit
    later: pd.DataFrame | None
    notes: list[str]


class Returns(NamedTuple):
    returns: pd.DataFrame
    later: pd.DataFrame | None
    notes: list[str]


def fit_window(
    prices: pd.DataFrame, start: Any = None, split: Any = None, end: Any = None
) -> Returns:
    """The returns that a study would fit on, for a script that has only prices."""
    market = build_market(prices, start, split, end)
    fit, later, notes = select_window(market)
    later = None if later is None else undated.with_numbers(later)
    return Returns(undated.with_numbers(market.returns(*fit)), later, notes)


def select_window(market: Market) -> Window:
    """The fit from `data.start` to before `data.split`. It depends on no later row."""
    notes: list[str] = []
    left_out: dict[str, list[str]] = {cause: [] for cause in _CAUSES}
    assets, first, last = _assets_and_span(market, left_out, notes)
    limit = MAX_GAP_DAYS
    if assets.any():
        assets, limit = _without_gaps(market, assets, first, last, left_out)
    reasons = [
        f"Left out {_CAUSES[cause].format(limit=limit)}: {listing(names, LONG_LISTING)}."
        for cause, names in left_out.items()
        if names
    ]
    if assets.sum() < min(2, len(assets)):
        raise InputError(
            f"Only {counted(int(assets.sum()), 'asset')} can be followed from "
            f"{day(market.dates[first])} to {day(market.dates[last])}, and a portfolio needs two. "
            f"{' '.join(reasons)} Choose other dates with data.start and data.end."
        )
    fit = Fit(
        shared_rows(market, assets, _first_shared_row(market, assets, last, notes), last), assets
    )
    _check_length(market, len(fit.rows))
    remedy = "Each return counts alike in it, so choose one spacing with data.start or data.end."
    notes += reasons + gap_notes(market, fit)
    notes += spacing_notes(market.dates[fit.rows], "the fit", remedy)
    if not market.is_compounded:
        outcome = "The move across a hole counts as one period's. Fill it, or move data.start."
        notes += hole_notes(market.dates[fit.rows], "the fit", outcome)
    later = None if market.split is None else _out_of_sample(market, fit)
    if later is not None:
        notes += spacing_notes(
            later.index, "the time out of sample", "Annual figures allow for it."
        )
        outcome = f"Annual figures {'leave out' if market.is_compounded else 'count'} that time."
        notes += hole_notes(later.index, "the time out of sample", outcome)
    return Window(fit, later, notes)


def usual_rows(market: Market, assets: Assets, first: int, last: int) -> Rows:
    span = slice(first, last + 1)
    return first + np.flatnonzero(usual_dates(market.days[span], market.quoted[span, assets]))


def shared_rows(market: Market, assets: Assets, first: int, last: int) -> Rows:
    span = slice(first, last + 1)
    return first + np.flatnonzero(shared_dates(market.days[span], market.quoted[span, assets]))


def gap_limit(dates: Days) -> tuple[int, float]:
    """The longest gap that is no more than a holiday, in missing prices and in days."""
    if len(dates) < 2 or period_name(dates) == "day":
        return MAX_GAP_DAYS, MAX_GAP_DAYS * 7 / 5
    return MAX_GAP_PERIODS, (MAX_GAP_PERIODS + 0.5) * usual_step(dates)


def have_stopped(market: Market, rows: Rows) -> Assets:
    """The assets whose last price is more than a holiday before the last of these rows."""
    missing, days = gap_limit(market.days[rows])
    days_since_price = market.days_since_price[rows[-1]]
    return (days_since_price == NEVER) | (
        (days_since_price > days) & ~market.quoted[rows[-missing - 1 :]].any(0)
    )


def gap_notes(market: Market, fit: Fit) -> list[str]:
    """What was done about the dates on which some of the fit's assets have no price."""
    rows, assets = fit
    traded = rows[0] + np.flatnonzero(market.quoted[rows[0] : rows[-1], assets].any(axis=1))
    notes = []
    if len(skipped := market.dates[np.setdiff1d(traded, rows)]):
        notes.append(
            f"Skipped {counted(len(skipped), 'date')} on which only some of the assets traded, so "
            f"that their moves count on the next shared date: {listing(map(day, skipped), 3)}."
        )
    gaps = pd.Series((~market.quoted[rows][:, assets]).sum(axis=0), market.assets[assets])
    if gaps.any():
        names = listing(f"{name} ({count})" for name, count in gaps[gaps > 0].items())
        notes.append(
            f"Carried the last price over {counted(int(gaps.sum()), 'missing value')}, so the move "
            f"counts on the next date with a price: {names}."
        )
    return notes


def _check_length(market: Market, dates: int) -> None:
    if dates <= MIN_RETURNS:
        raise InputError(
            f"The fit has {counted(dates, 'date')}, and needs at least {MIN_RETURNS + 1}. "
            f"The prices run from {day(market.dates[0])} to {day(market.dates[-1])}: give a longer "
            "history, or move data.start, data.split or data.end."
        )


def first_price_rows(market: Market, last: int) -> Rows:
    """Each asset's first row with a price, which a holiday may carry over `data.start`."""
    first = market.first_row
    _, days = gap_limit(market.days[first : last + 1])
    listed = first + market.quoted[first : last + 1].argmax(axis=0)
    return np.where(market.days_since_price[first] <= days, first, listed)


def _assets_and_span(
    market: Market, left_out: dict[str, list[str]], notes: list[str]
) -> tuple[Assets, int, int]:
    """The first and last row of the fit, and the assets that are there at both."""
    dates, first = market.dates, market.first_row
    stop = len(dates) if market.split is None else int(dates.searchsorted(market.split))
    _check_length(market, max(stop - first, 0))
    present = market.quoted[first:stop].any(axis=0)
    listed, ends = (
        first_price_rows(market, stop - 1),
        stop - 1 - market.quoted[:stop][::-1].argmax(axis=0),
    )
    candidates = present & members_before(market, stop)
    left_out["absent"] += list(market.assets[~present])
    left_out["outside"] += list(market.assets[present & ~candidates])
    if not candidates.any():
        return candidates, first, stop - 1

    def stopped(last: int) -> Assets:
        return have_stopped(market, usual_rows(market, candidates, first, last))

    def start_row(assets: Assets) -> int:
        rows = np.sort(listed[assets])
        enough = rows[min(max(1, (len(rows) - 1) // 2), len(rows) - 1)]
        return int(enough if market.start is None else rows[0] if on_time[assets].any() else first)

    on_time = dates[listed] <= dates[first] + OPENING_HOLIDAY
    last = int(ends[candidates].max())
    if market.split is None and market.end is None:
        # A lone survivor, or a few latecomers, do not end the fit for all the others.
        early, still_trading = (
            candidates & (listed <= start_row(candidates)),
            candidates & ~stopped(last),
        )
        if (early & still_trading).sum() < 2 <= early.sum() and still_trading.sum() < early.sum():
            last = int(np.sort(ends[early])[-2 if (early & still_trading).any() else -1])
            notes.append(
                f"The fit ends on {day(dates[last])}, as too few assets have prices after that."
            )
    still_trading = candidates & (listed <= last) & ~stopped(last)
    first = start_row(still_trading if still_trading.any() else candidates)
    slack = (
        OPENING_HOLIDAY
        if first == listed[still_trading | ~still_trading.any()].min()
        else pd.Timedelta(0)
    )
    late = candidates & (dates[listed] > dates[first] + slack)
    for place in np.flatnonzero(candidates & (late | ~still_trading)):
        ended = not still_trading[place] and listed[place] <= last
        # The day of a total loss has a price, but none that a fit can end on.
        end = ends[place] - (market.days_since_price[ends[place], place] == NEVER)
        key, row = ("end", end) if ended else ("start", listed[place])
        left_out["ended" if ended else "late"].append(
            f"{market.assets[place]} (data.{key}={day_setting(dates[row])})"
        )
    return still_trading & ~late, first, last


def members_before(market: Market, stop: int) -> Assets:
    """The members on the last date before row `stop` on which any member has a price."""
    for row in range(stop - 1, market.first_row - 1, -1):
        members = market.members_on(row)
        if (members & market.quoted[row]).any() or not members.any():
            break
    return members


def _without_gaps(
    market: Market, assets: Assets, first: int, last: int, left_out: dict[str, list[str]]
) -> tuple[Assets, int]:
    """Those of the assets that have enough of the dates, and the longest gap that passed."""
    rows = usual_rows(market, assets, first, last)
    limit, _ = gap_limit(market.days[rows])
    quoted, steps = market.quoted[rows], np.arange(len(rows), dtype=np.int32)[:, None]
    # A gap counts once it has closed: one that is still open is judged by `have_stopped`.
    missing = steps - np.maximum.accumulate(np.where(quoted, steps, -1))
    resumes = quoted[1:] & (missing[:-1] > limit)
    interrupted = assets & resumes.any(axis=0)
    sparse = assets & ~interrupted & (quoted.mean(axis=0) < 1 - MAX_MISSING_SHARE)
    for place in np.flatnonzero(interrupted):
        resumed = market.dates[rows[1:][resumes[:, place]][-1]]
        left_out["interrupted"].append(
            f"{market.assets[place]} (data.start={day_setting(resumed)})"
        )
    left_out["sparse"] += list(market.assets[sparse])
    return assets & ~interrupted & ~sparse, limit


def _first_shared_row(market: Market, assets: Assets, last: int, notes: list[str]) -> int:
    """The first row on which all of the assets have a price."""
    listed, dates, first = first_price_rows(market, last), market.dates, market.first_row
    opening = int(listed[assets].max())
    if dates[opening] > dates[first] + OPENING_HOLIDAY:
        notes.append(
            f"The fit starts on {day(dates[opening])}, as too few assets have prices before that. "
            "Set data.start to choose another date."
        )
    elif opening > first:
        notes.append(
            f"The fit starts on {day(dates[opening])}, not {day(dates[first])}, to wait for the "
            f"first price of {listing(market.assets[assets & (listed > first)])}."
        )
    return opening


def _out_of_sample(market: Market, fit: Fit) -> pd.DataFrame:
    rows = Sessions(market, *fit).open_rows(fit.rows[-1] + 1, len(market.dates))
    if not (market.dates[rows] >= market.split).any():
        raise InputError(
            "No date lies between data.split and data.end on which the assets of the fit have a "
            "price. Move one of them."
        )
    rows = np.append(fit.rows[-1], rows[market.dates[rows] >= market.split])
    counts = np.cumsum(market.quoted[rows[0] :, fit.assets], axis=0, dtype=np.int32)[rows - rows[0]]
    later = market.returns(rows, fit.assets).where(np.diff(counts, axis=0) > 0)
    return pd.concat([pd.DataFrame(0.0, market.dates[rows[:1]], later.columns), later])
