"""Sample statistics of portfolio returns (section 5.2 of the paper)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.period import Period
from jaxclsim.model.risk import risk
from jaxclsim.study.evaluation.wealth import max_drawdown

# Returns computed from prices that grow evenly differ by rounding alone, near 1e-16.
_NO_VARIATION = 1e-12
# Portfolios handled at once, so that temporary arrays stay small for any number of them.
_BLOCK = 1024
_ALIKE = 0.8


def statistics(
    returns: pd.DataFrame,
    periods_per_year: float,
    risk_free: float | Float[np.ndarray, " periods"] = 0.0,
    targets: pd.Series | Mapping | Sequence[float] | np.ndarray | None = None,
    lengths: Float[np.ndarray, " periods"] | None = None,
    benchmark: Float[np.ndarray, " periods"] | None = None,
) -> pd.DataFrame:
    """A row of statistics for each column of simple returns.

    `lengths` are the years that each return spans, by default 1 / `periods_per_year`. `risk_free`
    is a yearly rate, or one for each return. `targets` are the returns a period that the Sortino
    ratio is measured against, by column name or in column order; a column without one is measured
    against 0. A second Sortino ratio is measured against the risk-free rate. Kurtosis is 3 for a
    normal distribution. A figure whose denominator is zero (no variation, or no period below the
    target) is NaN. The returns of a `benchmark` add tracking error, information ratio and beta.
    """
    if returns.shape[0] == 0:
        raise InputError("There is no return to measure. Choose an earlier data.split.")
    if lengths is None:
        lengths = np.full(len(returns), 1 / periods_per_year)
    rates = Period("period", 1 / lengths).return_per_period(np.asarray(risk_free, float))
    # How many of the target's periods each return spans. A usual one is 1, holidays or not.
    sizes = lengths * periods_per_year
    sizes = sizes / (np.median(sizes) if _ALIKE < np.median(sizes) < 1 / _ALIKE else 1)
    if isinstance(targets, Mapping):
        targets = pd.Series(targets, dtype=float)
    if isinstance(targets, pd.Series):
        targets = targets.reindex(returns.columns).to_numpy(float)
    wanted = np.zeros(returns.shape[1]) if targets is None else np.asarray(targets, float)
    wanted = np.nan_to_num(wanted)
    values, blocks = returns.to_numpy(float), []
    for first in range(0, max(values.shape[1], 1), _BLOCK):
        own = slice(first, first + _BLOCK)
        figures = _figures(values[:, own], lengths, rates, sizes, wanted[own])
        if benchmark is not None:
            figures = figures.assign(**_against(values[:, own], benchmark[:, None], lengths))
        blocks.append(figures)
    return pd.concat(blocks).set_axis(returns.columns)


def _figures(
    returns: Float[np.ndarray, "periods portfolios"],
    lengths: Float[np.ndarray, " periods"],
    rates: Float[np.ndarray, " periods"],
    sizes: Float[np.ndarray, " periods"],
    targets: Float[np.ndarray, " portfolios"],
) -> pd.DataFrame:
    years, mean = lengths.sum(), returns.mean(axis=0)
    scores = _ratio(returns - mean, returns.std(axis=0))
    squares = scores * scores
    excess, surplus = returns - rates[:, None], returns - sizes[:, None] * targets
    volatility = _yearly_std(returns, lengths)
    # Where only the rate varies, as for an account in cash, no risk was taken to be paid for.
    varies = (volatility > _NO_VARIATION) & (returns.std(axis=0) > _NO_VARIATION)
    swings = np.where(varies, _yearly_std(excess, lengths), 0)

    def sortino(above: Float[np.ndarray, "periods portfolios"]) -> Float[np.ndarray, " portfolios"]:
        downside = np.sqrt((np.minimum(above, 0) ** 2).sum(axis=0) / years) * returns.any(axis=0)
        return _ratio(above.sum(axis=0) / years, downside)

    wealth = np.cumprod(1 + returns, axis=0)
    return pd.DataFrame(
        {
            "final_wealth": wealth[-1],
            "max_drawdown": max_drawdown(wealth),
            "yearly_return": Period("span", 1 / years).return_per_year(wealth[-1] - 1),
            "yearly_volatility": volatility,
            "yearly_sharpe": _ratio(excess.sum(axis=0) / years, swings),
            "yearly_sortino": sortino(surplus),
            "period_target": targets,
            "period_mean": mean,
            "period_std": _sample_std(returns),
            "skewness": (squares * scores).mean(axis=0),
            "kurtosis": (squares * squares).mean(axis=0),
            "yearly_sortino_risk_free": sortino(excess),
            "period_cvar": risk(np.ascontiguousarray(returns.T), "cvar"),
        }
    )


def _against(
    returns: Float[np.ndarray, "periods portfolios"],
    benchmark: Float[np.ndarray, "periods 1"],
    lengths: Float[np.ndarray, " periods"],
) -> dict[str, Float[np.ndarray, " portfolios"]]:
    active, spread = returns - benchmark, benchmark.std(axis=0)
    tracking_error = _yearly_std(active, lengths)
    scores = _ratio(benchmark - benchmark.mean(), spread)
    return {
        "yearly_tracking_error": tracking_error,
        "yearly_information_ratio": _ratio(active.sum(axis=0) / lengths.sum(), tracking_error),
        "beta": _ratio((returns * scores).mean(axis=0), spread),
    }


def _yearly_std(
    returns: Float[np.ndarray, "periods portfolios"], lengths: Float[np.ndarray, " periods"]
) -> Float[np.ndarray, " portfolios"]:
    """Around a drift in proportion to time. With equal lengths, the sample's times √(n / years)."""
    drift = lengths[:, None] * returns.sum(axis=0) / lengths.sum()
    return Period("period", 1 / lengths.mean()).volatility_per_year(_sample_std(returns - drift))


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
