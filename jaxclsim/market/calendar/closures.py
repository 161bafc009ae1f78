"""Which dates count, for assets that do not all trade on the same ones.

Every rule looks only at the assets and the rows that it is given, so an asset that is left out, or
a later price, cannot move a date.
"""

import numpy as np
from jaxtyping import Bool, Int

from jaxclsim.market.calendar.frequency import Days, period_name, weekdays

Quoted = Bool[np.ndarray, "dates assets"]
Dates = Bool[np.ndarray, " dates"]

_FRIDAY, _SUNDAY = 4, 6
# An exchange's holidays take less than this share of its dates; an illiquid share lacks more.
_HOLIDAY_SHARE = 0.1
# So many separate gaps show that an asset keeps a calendar of its own.
_MIN_RECURRING_GAPS = 3
# Scattered gaps in many assets would leave no date, so no more than this share is skipped.
_MAX_SKIPPED_SHARE = 1 / 3


def weekday_counts(days: Days, quoted: Quoted) -> Int[np.ndarray, "7 assets"]:
    """How many prices each asset has on each day of the week, from Monday."""
    names = weekdays(days)
    return np.stack([quoted[names == weekday].sum(axis=0) for weekday in range(7)])


def weekend_days(counts: Int[np.ndarray, "7 assets"]) -> Bool[np.ndarray, " 7"]:
    """The days of the week that are the weekend of any of the assets, from `weekday_counts`."""
    is_weekend = 2 * counts < counts.max(axis=0)
    is_weekend[:_FRIDAY] = False
    is_weekend[_FRIDAY] &= ~is_weekend[_SUNDAY]
    return is_weekend.any(axis=1)


def majority_dates(quoted: Quoted, has_started: Quoted) -> Dates:
    """Those on which at least half of the listed assets have a price."""
    last = len(quoted) - 1 - quoted[::-1].argmax(axis=0)
    listed = has_started & quoted.any(axis=0) & (np.arange(len(quoted))[:, None] <= last)
    count = quoted.sum(axis=1)
    return (count > 0) & (2 * count >= listed.sum(axis=1))


def usual_dates(days: Days, quoted: Quoted) -> Dates:
    """The `majority_dates` on which no asset has its weekend."""
    has_started = np.maximum.accumulate(quoted)
    usual = majority_dates(quoted, has_started)
    partial = usual & (weekdays(days) >= _FRIDAY) & (has_started & ~quoted).any(axis=1)
    if not partial.any() or usual.sum() < 2 or period_name(days[usual]) != "day":
        return usual
    return usual & ~(partial & weekend_days(weekday_counts(days, quoted))[weekdays(days)])


def shared_dates(days: Days, quoted: Quoted) -> Dates:
    """The usual dates without any market's holidays, when its assets' returns would read as 0."""
    if quoted.size and quoted.all():
        return np.ones(len(days), bool)
    usual = usual_dates(days, quoted)
    lacking = ~quoted[usual]
    closed = is_closure(lacking.sum(axis=1), quoted.shape[1])

    unusual = quoted[~usual]
    trades_on_other_days = (
        unusual != (2 * unusual.sum(axis=1, keepdims=True) > quoted.shape[1])
    ).any(axis=0)
    gaps = (lacking[1:] & ~lacking[:-1]).sum(axis=0)
    has_own_calendar = (trades_on_other_days | (gaps >= _MIN_RECURRING_GAPS)) & (
        lacking.mean(axis=0) <= _HOLIDAY_SHARE
    )
    for holidays in (closed | lacking[:, has_own_calendar].any(axis=1), closed):
        if holidays.mean() <= _MAX_SKIPPED_SHARE and (~holidays).sum() > 2:
            usual[usual] = ~holidays
            break
    return usual


def is_closure(lacking: np.ndarray, assets: np.ndarray | int) -> Dates:
    """Whether so many of the assets lack a price that a market seems closed."""
    return lacking > np.maximum(_HOLIDAY_SHARE * assets, 1)
