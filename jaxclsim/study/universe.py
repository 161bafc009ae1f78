"""All that a decision may know about the market: one fit window, and nothing after it."""

from dataclasses import dataclass, field

import pandas as pd

from jaxclsim.market import period_name, periods_per_year
from jaxclsim.model.fuzzy import FuzzyNumber, fit_fuzzy

LIQUIDITY_ROWS = 60


@dataclass(frozen=True)
class Universe:
    returns: pd.DataFrame  # without NaN, a column for each asset that may be held
    period: str
    periods_per_year: float
    traded_value: pd.Series | None  # money a period, by asset
    _fits: dict[tuple[float, ...], FuzzyNumber] = field(default_factory=dict, init=False)

    def fitted(self, percentiles: tuple[float, ...]) -> FuzzyNumber:
        """The assets' fuzzy returns, computed once however many investors ask."""
        if percentiles not in self._fits:
            self._fits[percentiles] = fit_fuzzy(self.returns.to_numpy(), percentiles=percentiles)
        return self._fits[percentiles]


def observe(returns: pd.DataFrame, prices: pd.DataFrame, volumes: pd.DataFrame | None) -> Universe:
    """The universe of a fit window. Traded value is the median over its last rows."""
    dates, traded = returns.index, None
    if volumes is not None:
        recent = dates[-LIQUIDITY_ROWS:]
        shares = volumes.reindex(index=recent, columns=returns.columns)
        traded = (shares * prices.loc[recent, returns.columns]).median()
    return Universe(returns, period_name(dates), periods_per_year(dates), traded)
