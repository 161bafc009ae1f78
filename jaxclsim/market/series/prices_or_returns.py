"""Whether numbers are prices, returns or percent returns, and returns turned into prices."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.frequency import period_before
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.formatting import listing

# Yearly volatility when the numbers are taken as fractions. Between the first two lie both
# fractions of a wild asset and percents of a calm one.
_SURELY_FRACTIONS, _SURELY_PERCENT = 1.0, 3.0
_MAX_VOLATILITY, _MIN_VOLATILITY = 5.0, 0.005
_NEGATIVE_SHARE = 0.15
_ENOUGH_ROWS = 20
_SAMPLE_ROWS = 500


class _ColumnStatistics(NamedTuple):
    """Per column: whether it swings around zero, follows its last value, and its typical size."""

    around_zero: np.ndarray
    persistence: np.ndarray
    level: np.ndarray
    deviation: np.ndarray
    counts: np.ndarray


def _column_statistics(values: np.ndarray) -> _ColumnStatistics:
    values = np.where(np.isfinite(values), values, np.nan)
    counts, negatives = (~np.isnan(values)).sum(axis=0), (values < 0).sum(axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        deviation = np.nanstd(values, axis=0)
        # Half the mean squared step over the variance is 1 for noise and near 0 for a walk.
        persistence = 1 - np.nanmean(np.diff(values, axis=0) ** 2, axis=0) / (2 * deviation**2)
        level = np.nanmean(np.abs(values), axis=0)
        near_zero = np.abs(np.nanmean(values, axis=0)) < deviation
    around_zero = (
        near_zero & (negatives >= _NEGATIVE_SHARE * counts) & ((negatives > 1) | (level < 0.2))
    )
    around_zero &= ~((persistence > 0.8) & (counts >= _ENOUGH_ROWS))
    return _ColumnStatistics(around_zero, persistence, level, deviation, counts)


def decide_kind(frame: pd.DataFrame, kind: str, declared: str | None, name: str) -> str:
    """'prices', 'returns' or 'percent': `kind` unless the numbers contradict it, else their own.

    `declared` is what the file says of itself: 'signs' for percent signs, 'returns' for a header.
    """
    values = frame.to_numpy()
    if kind == "prices":
        if declared == "signs":
            raise InputError(f"{name} has percent signs, so it holds no prices. Remove data.kind.")
        return kind
    if declared == "signs":
        return "returns"
    if kind == "auto" and not declared and not (values < 0).any():
        _check_not_growth_factors(_column_statistics(values[-_SAMPLE_ROWS:]), name)
        return "prices"

    # One total loss would hide what the other returns are like.
    stats = _column_statistics(np.where(np.isin(values, (-1, -100)), np.nan, values))
    if (
        kind == "auto"
        and declared
        and (_look_like_prices(frame, stats, 2) & (stats.level > 2)).all()
    ):
        return "prices"  # a total return index
    if kind == "auto" and not declared:
        if not stats.around_zero.any():
            return "prices"
        # A column with few losses passes if it is as small as a cash rate, or noisy like the rest.
        size = stats.level / stats.level[stats.around_zero].max()
        trending = (stats.persistence > 0.8) & (stats.counts >= _ENOUGH_ROWS)
        if (~stats.around_zero & (size > np.where(trending, 0.5, 3))).any():
            raise InputError(
                f"{name} is not a table of prices: {listing(frame.columns[stats.around_zero], 4)} "
                f"swing around zero as returns do, while "
                f"{listing(frame.columns[~stats.around_zero], 4)} do not. Keep only columns of "
                "prices, or only columns of returns."
            )
    if len(frame) < 2:
        raise InputError(f"{name} has one row, which does not show the length of a period.")
    volatility = Period.of(frame.index).volatility_per_year(float(np.nanmedian(stats.deviation)))
    if kind == "auto":
        kind = _fractions_or_percent(volatility, np.nanmin(values), name)
    _check_returns(frame, kind, stats, volatility / (100 if kind == "percent" else 1), name)
    return kind


def _check_not_growth_factors(stats: _ColumnStatistics, name: str) -> None:
    noisy = (stats.persistence < 0.4) & (stats.counts >= 2 * _ENOUGH_ROWS)
    if (noisy & (np.abs(stats.level - 1) < 0.05)).all():
        raise InputError(
            f"{name} hovers around 1 without a trend, as 1 + return does. Subtract 1 from such "
            "numbers, or confirm that they are prices with data.kind=prices."
        )


def _fractions_or_percent(volatility: float, lowest: float, name: str) -> str:
    if volatility > _SURELY_PERCENT or (lowest < -1 and volatility > _SURELY_FRACTIONS):
        return "percent"
    if volatility < _SURELY_FRACTIONS and lowest >= -1:
        return "returns"
    raise InputError(
        f"{name} holds returns, whose annual volatility is {volatility:.0%} if 0.01 means 1%, and "
        f"{volatility / 100:.1%} if 1 does. Say which with data.kind=returns or data.kind=percent, "
        "or for log returns data.kind=log or data.kind=log_percent."
    )


def _look_like_prices(frame: pd.DataFrame, stats: _ColumnStatistics, least: float) -> np.ndarray:
    gains_only = ~(frame.to_numpy() < 0).any(axis=0)
    steady = gains_only & ((stats.deviation < 0.25 * stats.level) | (stats.persistence > 0.8))
    return steady & ((stats.level > least) | (len(frame) >= _ENOUGH_ROWS and steady.all()))


def _check_returns(
    frame: pd.DataFrame, kind: str, stats: _ColumnStatistics, volatility: float, name: str
) -> None:
    priced = _look_like_prices(frame, stats, 2 if kind == "percent" else 0.5)
    if priced.any():
        raise InputError(
            f"{name} was to be read as returns, but {listing(frame.columns[priced], 4)} never "
            "fall below zero and look like prices. Use data.kind=prices."
        )
    if volatility > _MAX_VOLATILITY:
        remedy = "Use data.kind=percent." if kind == "returns" else "Give prices or returns."
        raise InputError(
            f"As {kind}, the numbers in {name} have an annual volatility of {volatility:.0%}, "
            f"which no market has. {remedy}"
        )
    if kind == "percent" and volatility < _MIN_VOLATILITY and stats.around_zero.all():
        raise InputError(
            f"As percent, the numbers in {name} have an annual volatility of {volatility:.2%}, so "
            "they look like fractions. Use data.kind=returns."
        )


def compound(returns: pd.DataFrame) -> pd.DataFrame:
    """Levels that start from 1 on the row before each asset's first return. Gaps stay gaps."""
    index = returns.index.insert(0, period_before(pd.DatetimeIndex(returns.index)))
    levels = (1 + returns).cumprod().reindex(index).to_numpy(copy=True)
    present = ~np.isnan(levels)
    assets = np.flatnonzero(present.any(axis=0))
    levels[present.argmax(axis=0)[assets] - 1, assets] = 1.0
    frame = pd.DataFrame(levels, index=index, columns=returns.columns, copy=False)
    return frame if frame.iloc[0].notna().any() else frame.iloc[1:]
