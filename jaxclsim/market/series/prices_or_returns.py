"""Whether numbers are prices, returns or percent returns, and returns turned into prices."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.frequency import period_before
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.formatting import listing

# Annual volatility when the numbers are taken as fractions. Between these two lie both fractions
# of a volatile asset and percents of a calm one.
_SURELY_FRACTIONS, _SURELY_PERCENT = 1.0, 3.0
# No market's annual volatility lies outside these.
_MAX_VOLATILITY, _MIN_VOLATILITY = 5.0, 0.005
# Even in a long rally, at least this share of returns are losses.
_NEGATIVE_SHARE = 0.15
# A single negative number marks returns only among numbers smaller than this. Else it is a typo.
_SMALL_RETURN = 0.2
# Prices have an autocorrelation near 1, and returns near 0.
_PRICE_AUTOCORRELATION, _RETURN_AUTOCORRELATION = 0.8, 0.4
# With fewer rows the autocorrelation is too noisy to go by.
_ENOUGH_ROWS = 20
# Two years of days are enough to tell growth factors from prices.
_SAMPLE_ROWS = 500
# Growth factors, 1 + return, have a mean within this of 1.
_GROWTH_FACTOR_TOLERANCE = 0.05
# Returns vary by more than this share of their size; prices over a short time do not.
_MAX_PRICE_VARIATION = 0.25
# Returns do not stay above these sizes, as fractions and in percent.
_MAX_MEAN_FRACTION, _MAX_MEAN_PERCENT = 0.5, 2
# Beside columns of returns, the largest relative size of one with few losses: a rate on cash, which
# is autocorrelated, or the returns of an asset that happened to rise.
_MAX_RATE_SIZE, _MAX_RETURN_SIZE = 0.5, 3


class _ColumnStatistics(NamedTuple):
    """Per column: whether it swings around zero as returns do, and its moments."""

    around_zero: np.ndarray
    autocorrelation: np.ndarray
    level: np.ndarray  # the mean absolute value
    standard_deviation: np.ndarray
    counts: np.ndarray


def _column_statistics(values: np.ndarray) -> _ColumnStatistics:
    values = np.where(np.isfinite(values), values, np.nan)
    counts, negatives = (~np.isnan(values)).sum(axis=0), (values < 0).sum(axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        standard_deviation = np.nanstd(values, axis=0)
        # Half the mean squared step over the variance is 1 for noise and near 0 for a random walk.
        autocorrelation = 1 - np.nanmean(np.diff(values, axis=0) ** 2, axis=0) / (
            2 * standard_deviation**2
        )
        level = np.nanmean(np.abs(values), axis=0)
        near_zero = np.abs(np.nanmean(values, axis=0)) < standard_deviation
    around_zero = (
        near_zero
        & (negatives >= _NEGATIVE_SHARE * counts)
        & ((negatives > 1) | (level < _SMALL_RETURN))
    )
    around_zero &= ~((autocorrelation > _PRICE_AUTOCORRELATION) & (counts >= _ENOUGH_ROWS))
    return _ColumnStatistics(around_zero, autocorrelation, level, standard_deviation, counts)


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
        and (
            _look_like_prices(frame, stats, _MAX_MEAN_PERCENT) & (stats.level > _MAX_MEAN_PERCENT)
        ).all()
    ):
        return "prices"  # a total return index
    if kind == "auto" and not declared:
        if not stats.around_zero.any():
            return "prices"
        # A column with few losses passes if it is as small as a cash rate, or noisy like the rest.
        size = stats.level / stats.level[stats.around_zero].max()
        trending = (stats.autocorrelation > _PRICE_AUTOCORRELATION) & (stats.counts >= _ENOUGH_ROWS)
        if (
            ~stats.around_zero & (size > np.where(trending, _MAX_RATE_SIZE, _MAX_RETURN_SIZE))
        ).any():
            raise InputError(
                f"{name} is not a table of prices: {listing(frame.columns[stats.around_zero], 4)} "
                f"swing around zero as returns do, while "
                f"{listing(frame.columns[~stats.around_zero], 4)} do not. Keep only columns of "
                "prices, or only columns of returns."
            )
    if len(frame) < 2:
        raise InputError(f"{name} has one row, which does not show the length of a period.")
    volatility = Period.of(frame.index).volatility_per_year(
        float(np.nanmedian(stats.standard_deviation))
    )
    if kind == "auto":
        kind = _fractions_or_percent(volatility, np.nanmin(values), name)
    _check_returns(frame, kind, stats, volatility / (100 if kind == "percent" else 1), name)
    return kind


def _check_not_growth_factors(stats: _ColumnStatistics, name: str) -> None:
    noisy = (stats.autocorrelation < _RETURN_AUTOCORRELATION) & (stats.counts >= 2 * _ENOUGH_ROWS)
    if (noisy & (np.abs(stats.level - 1) < _GROWTH_FACTOR_TOLERANCE)).all():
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


def _look_like_prices(
    frame: pd.DataFrame, stats: _ColumnStatistics, min_level: float
) -> np.ndarray:
    gains_only = ~(frame.to_numpy() < 0).any(axis=0)
    steady = gains_only & (
        (stats.standard_deviation < _MAX_PRICE_VARIATION * stats.level)
        | (stats.autocorrelation > _PRICE_AUTOCORRELATION)
    )
    return steady & ((stats.level > min_level) | (len(frame) >= _ENOUGH_ROWS and steady.all()))


def _check_returns(
    frame: pd.DataFrame, kind: str, stats: _ColumnStatistics, volatility: float, name: str
) -> None:
    min_level = _MAX_MEAN_PERCENT if kind == "percent" else _MAX_MEAN_FRACTION
    priced = _look_like_prices(frame, stats, min_level)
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
