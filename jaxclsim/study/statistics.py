"""Sample statistics of portfolio returns (section 5.2 of the paper)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError

# Returns computed from prices that grow evenly differ by rounding alone, near 1e-16.
_NO_VARIATION = 1e-12
# Portfolios handled at once, so that temporary arrays stay small for any number of them.
_BLOCK = 1024


def statistics(
    returns: pd.DataFrame,
    periods_per_year: float,
    risk_free: float | pd.Series = 0.0,
    targets: pd.Series | Mapping | Sequence[float] | np.ndarray | None = None,
) -> pd.DataFrame:
    """A row of statistics for each column of simple returns.

    `risk_free` is a yearly rate, or yearly rates by date. `targets` are the returns a period that
    the Sortino ratio is measured against, by column name or in column order; a column without one
    is measured against 0. Kurtosis is 3 for a normal distribution. A figure whose denominator is
    zero (no variation, or no period below the target) is NaN.
    """
    if returns.shape[0] == 0:
        raise InputError("There is no return to measure. Choose an earlier data.split.")
    rates = _rate_per_period(risk_free, returns.index, periods_per_year)
    if isinstance(targets, Mapping):
        targets = pd.Series(targets, dtype=float)
    if isinstance(targets, pd.Series):
        targets = targets.reindex(returns.columns).to_numpy(float)
    wanted = np.zeros(returns.shape[1]) if targets is None else np.asarray(targets, float)
    wanted = np.nan_to_num(wanted)
    values = returns.to_numpy(float)
    blocks = [
        _figures(values[:, at : at + _BLOCK], rates, wanted[at : at + _BLOCK], periods_per_year)
        for at in range(0, max(values.shape[1], 1), _BLOCK)
    ]
    return pd.concat(blocks).set_axis(returns.columns)


def _figures(
    returns: Float[np.ndarray, "periods portfolios"],
    rates: Float[np.ndarray, " periods"],
    targets: Float[np.ndarray, " portfolios"],
    periods_per_year: float,
) -> pd.DataFrame:
    root = np.sqrt(periods_per_year)
    mean, std = returns.mean(axis=0), _sample_std(returns)
    scores = _ratio(returns - mean, returns.std(axis=0))
    squares = scores * scores
    excess = returns - rates[:, None]
    downside = np.sqrt((np.minimum(returns - targets, 0) ** 2).mean(axis=0))
    wealth = np.cumprod(1 + returns, axis=0)
    # The starting wealth of 1 is a peak too, so that a loss in the first period counts.
    peaks = np.maximum(np.maximum.accumulate(wealth, axis=0), 1)
    return pd.DataFrame(
        {
            "final_wealth": wealth[-1],
            "max_drawdown": (1 - wealth / peaks).max(axis=0),
            "yearly_return": wealth[-1] ** (periods_per_year / len(returns)) - 1,
            "yearly_volatility": std * root,
            "yearly_sharpe": _ratio(excess.mean(axis=0), _sample_std(excess)) * root,
            "yearly_sortino": _ratio(mean - targets, downside) * root,
            "period_target": targets,
            "period_mean": mean,
            "period_std": std,
            "skewness": (squares * scores).mean(axis=0),
            "kurtosis": (squares * squares).mean(axis=0),
        }
    )


def _sample_std(
    returns: Float[np.ndarray, "periods portfolios"],
) -> Float[np.ndarray, " portfolios"]:
    if len(returns) < 2:
        return np.full(returns.shape[1], np.nan)
    return returns.std(axis=0, ddof=1)


def _ratio(
    top: Float[np.ndarray, "*periods portfolios"], spread: Float[np.ndarray, " portfolios"]
) -> Float[np.ndarray, "*periods portfolios"]:
    return top / np.where(spread > _NO_VARIATION, spread, np.nan)


def _rate_per_period(
    risk_free: float | pd.Series, dates: pd.Index, periods_per_year: float
) -> Float[np.ndarray, " periods"]:
    if isinstance(risk_free, pd.Series):
        yearly = _rates_in_force(risk_free.dropna().sort_index(), dates)
    else:
        yearly = np.full(len(dates), float(risk_free))
    if not (np.abs(yearly) < 1).all():
        raise InputError(
            f"The risk-free rate is {yearly[np.argmax(np.abs(yearly))]:g}, and it must be a yearly "
            "fraction between -1 and 1. Write 0.02 for 2% a year."
        )
    return (1 + yearly) ** (1 / periods_per_year) - 1


def _rates_in_force(rates: pd.Series, dates: pd.Index) -> Float[np.ndarray, " periods"]:
    """The latest rate on or before each date."""
    if rates.empty or not isinstance(rates.index, pd.DatetimeIndex):
        raise InputError("The risk-free series needs dates and rates. Or give one yearly number.")
    # A monthly or yearly series stays in force for one of its own steps after its last date.
    step = max([pd.Timedelta(days=31), *rates.index.diff()[1:]])
    if rates.index[0] > dates[0] or rates.index[-1] + step < dates[-1]:
        raise InputError(
            f"The risk-free rates run from {rates.index[0]:%Y-%m-%d} to "
            f"{rates.index[-1]:%Y-%m-%d}, but are needed from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}. Extend the series, or give one yearly number."
        )
    return rates.to_numpy(float)[rates.index.searchsorted(dates, side="right") - 1]
