"""A benchmark, rates and volumes, matched to the periods of the prices."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.frequency import (
    LONGEST_CLOSURE,
    SPANS,
    ends_in_partial_period,
    period_name,
    usual_step,
)
from jaxclsim.market.formatting import counted, day

_WEEKEND, _LONGEST_CLOSURE = pd.Timedelta(days=2), pd.Timedelta(days=LONGEST_CLOSURE)
# A rate stays in force for at least a month after its last date, as it is published late.
_MIN_RATE_VALIDITY = pd.Timedelta(days=31)
# The benchmark's last price is carried over a gap of up to so many periods.
_MAX_CARRIED_PERIODS = 2
# A series whose step is this many times the prices' is nearer to two of their periods than to one.
_COARSER_FACTOR = 1.5


def benchmark_growth(
    levels: pd.Series, dates: pd.DatetimeIndex, remedy: str = "change data.end"
) -> tuple[pd.Series, list[str]]:
    """What 1 in the benchmark becomes over these dates, and notes."""
    series_dates = pd.DatetimeIndex(levels.index)
    _refuse_coarser(series_dates, dates, "The benchmark has a price")
    closes = _closes(dates, series_dates)
    places = series_dates.searchsorted(closes, side="right") - 1
    ages = closes - series_dates[places]
    fresh = (places >= 0) & (ages <= _LONGEST_CLOSURE)
    if span := _shared_span(dates, series_dates):
        in_period = series_dates[places].to_period(span) == dates.to_period(span)
        fresh = in_period & np.append(
            in_period[:-1], fresh[-1] or not ends_in_partial_period(dates)
        )
    # A gap is bridged, but the purchase and the final value need a price of their own.
    bridged = (places >= 0) & (ages <= pd.Timedelta(days=_MAX_CARRIED_PERIODS * usual_step(dates)))
    bridged[[0, -1]] = False
    if not (fresh | bridged).all():
        first_missing = (fresh | bridged).argmin()
        before, after = places[first_missing], places[first_missing] + 1
        cause = (
            f"It has a gap from {day(series_dates[before])} to {day(series_dates[after])}. Fill it"
            if 0 < after < len(series_dates)
            else f"It runs from {day(series_dates[0])} to {day(series_dates[-1])}, and must cover "
            f"{day(dates[0])} to {day(dates[-1])}. Extend it"
        )
        raise InputError(
            f"The benchmark has no price near {day(dates[first_missing])}. {cause}, or {remedy}."
        )
    notes = []
    if carried := int((np.diff(places) == 0).sum()):
        notes.append(f"The benchmark keeps its last price on {counted(carried, 'date')} it lacks.")
    period = period_name(dates)
    if (
        period in SPANS
        and not dates.isin(series_dates[places]).all()
        and (span or closes[0] > dates[0])
    ):
        notes.append(f"The benchmark is matched by {period}, with its last price in each.")
    elif not span and period_name(series_dates) != "day" and ages.max() > _WEEKEND:
        notes.append(
            f"The benchmark has a price a {period_name(series_dates)}, so the one used is up to "
            f"{counted(ages.max().days, 'day')} older than the {period}'s close. Give it daily."
        )
    if _is_dated_on_sundays(dates) != _is_dated_on_sundays(series_dates):
        whose = "The prices'" if _is_dated_on_sundays(dates) else "The benchmark's"
        notes.append(
            f"{whose} weeks are dated on Sundays, and are taken to end there. If they begin there, "
            "the benchmark is a week out of step: add five days to those dates."
        )
    matched = levels.to_numpy(float)[places]
    return pd.Series(matched / matched[0], dates), notes


def rates_by_period(
    rates: float | pd.Series, dates: pd.DatetimeIndex
) -> Float[np.ndarray, " periods"]:
    """The yearly rate from each date to the next: the latest that is known at its close.

    The rate of a week, month, quarter or year holds for all of it, whichever day it is dated.
    """
    if not isinstance(rates, pd.Series):
        return np.full(len(dates) - 1, float(rates))
    series_dates = since = pd.DatetimeIndex(rates.index)
    closes = _closes(dates, series_dates)[1:]
    if span := _own_span(series_dates):
        since = series_dates.to_period(span).start_time
    # A monthly or yearly series stays in force for one of its own steps after its last date.
    step = max([_MIN_RATE_VALIDITY, *series_dates.diff()[1:]])
    if since[0] > closes[0] or series_dates[-1] + step < dates[-1]:
        raise InputError(
            f"The risk-free rates run from {day(series_dates[0])} to {day(series_dates[-1])}, but "
            f"are needed from {day(dates[1])} to {day(dates[-1])}. Extend the series, or give one "
            "yearly number."
        )
    return rates.to_numpy(float)[since.searchsorted(closes, side="right") - 1]


def volumes_by_period(volumes: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Shares traded from each date to the next, in the periods that the table covers.

    No volume is no trading, but an asset that has none so far stays NaN.
    """
    series_dates = pd.DatetimeIndex(volumes.index)
    _refuse_coarser(series_dates, dates, "data.volumes has a row")
    closes = _closes(dates, series_dates)
    known = volumes[series_dates <= closes[-1]]
    recent = known[known.index > closes[0]]
    sums = recent.groupby(closes.searchsorted(recent.index)).sum()
    covered = np.flatnonzero((closes[1:] >= series_dates[0]) & (closes[:-1] < series_dates[-1])) + 1
    if not len(covered):
        raise InputError(
            f"data.volumes runs from {day(series_dates[0])} to {day(series_dates[-1])}, but is "
            f"needed from {day(dates[1])} to {day(dates[-1])}, the end of the fit. Give volumes "
            "for that time."
        )
    shares = sums.reindex(covered, fill_value=0.0).set_axis(dates[covered])
    return shares * np.where(known.notna().any(), 1, np.nan)


def _own_span(series_dates: pd.DatetimeIndex) -> str | None:
    """pandas' name for the week, month, quarter or year that has one of these dates each."""
    span = SPANS.get(period_name(series_dates)) if len(series_dates) > 1 else None
    return span if span and series_dates[:-1].to_period(span).is_unique else None


def _is_dated_on_sundays(series_dates: pd.DatetimeIndex) -> bool:
    """Some sources date a week by the Sunday before it, and others by the one after."""
    return _own_span(series_dates) == "W" and bool((series_dates[:-1].day_of_week == 6).all())


def _shared_span(dates: pd.DatetimeIndex, series_dates: pd.DatetimeIndex) -> str | None:
    span = _own_span(dates)
    return span if span == _own_span(series_dates) else None


def _closes(dates: pd.DatetimeIndex, series_dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """For each of the prices' dates, the last day of a side series that belongs to its period."""
    span = _own_span(dates)
    # No market closes on every Monday or first of a month, so such dates name the whole period.
    firsts = dates.day_of_week == 0 if span == "W" else dates.is_month_start
    if not ((span and firsts[:-1].all()) or _shared_span(dates, series_dates)):
        return dates
    periods = dates.to_period(span)
    whole = ~periods.duplicated(keep="last")
    whole[-1] = not ends_in_partial_period(dates)
    return periods.end_time.normalize().as_unit(dates.unit).where(whole, dates)


def _refuse_coarser(series_dates: pd.DatetimeIndex, dates: pd.DatetimeIndex, subject: str) -> None:
    """Carried over whole periods, a series would seem to stand still and then to jump."""
    first = max(series_dates.searchsorted(dates[0], side="right") - 1, 0)
    near = series_dates[first : series_dates.searchsorted(dates[-1]) + 1]
    if len(near) < 3:
        near = series_dates[max(first - 2, 0) : first + 4]
    if len(near) < 2:
        return
    own, needed = period_name(near), period_name(dates)
    if own not in ("day", needed) and usual_step(near) > _COARSER_FACTOR * usual_step(dates):
        every = f"every {usual_step(near):.0f} days" if own == "period" else f"a {own}"
        raise InputError(
            f"{subject} {every}, but the prices have one a {needed}, and what happened in between "
            "cannot be told. Give it as often as the prices, or give the prices as seldom."
        )
