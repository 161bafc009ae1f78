"""All that decisions may know about the market: their fit windows, and nothing after them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.market.calendar.market import Assets, Market
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.calendar.window import MIN_RETURNS, Fit
from jaxclsim.model.fuzzy import fit_fuzzy
from jaxclsim.solvers.reduction import History, history_of
from jaxclsim.study.benchmark import Benchmark
from jaxclsim.study.investors.arrays import Kind

# Traded value is the median over so many of a fit's last periods: a quarter of daily data.
LIQUIDITY_PERIODS = 60


@dataclass(frozen=True)
class Windows:
    """A fit for each of some dates, all in one shape. Most tasks have a single date."""

    assets: pd.Index
    returns: Float[np.ndarray, "dates periods assets"]  # 0 before the fit, and where not eligible
    periods: Int[np.ndarray, " dates"]  # so many of the last rows count
    eligible: Bool[np.ndarray, "dates assets"]  # none on a date without a fit
    period_name: str
    per_year: Float[np.ndarray, " dates"]
    traded_value: Float[np.ndarray, "dates assets"] | None  # money a period
    benchmark: Float[np.ndarray, "dates periods"] | None  # returns, if tracking error is limited
    # What many investors ask for is computed once.
    _known: dict[Any, Any] = field(default_factory=dict, init=False)

    def period(self, dates: Any = 0) -> Period:
        return Period(self.period_name, self.per_year[dates])

    def fitted(self, date: int = 0) -> Float[np.ndarray, "periods assets"]:
        return self.returns[date, -self.periods[date] :]

    def tracked(self, date: int = 0) -> Float[np.ndarray, " periods"] | None:
        """The benchmark's returns in the fit."""
        return None if self.benchmark is None else self.benchmark[date, -self.periods[date] :]

    @property
    def means(self) -> Float[np.ndarray, "dates assets"]:
        if "means" not in self._known:
            self._known["means"] = np.stack([each.mean(axis=0) for each in self._each()])
        return self._known["means"]

    def fuzzy_returns(self, percentiles: tuple[float, ...]) -> Float[np.ndarray, "dates 3 assets"]:
        if percentiles not in self._known:
            numbers = (fit_fuzzy(each, percentiles=percentiles) for each in self._each())
            self._known[percentiles] = np.array([[n.low, n.mode, n.high] for n in numbers])
        return self._known[percentiles]

    def history(self, kind: Kind) -> History:
        """What a solver needs of the returns, with the dates as first axis."""
        if (key := kind._replace(groups=0)) not in self._known:
            self._known[key] = histories(
                kind, self.returns, self.periods, self.benchmark, self.eligible
            )
        return self._known[key]

    def _each(self) -> list[Float[np.ndarray, "periods assets"]]:
        return [self.fitted(date) for date in range(len(self.periods))]


def histories(
    kind: Kind,
    returns: Float[np.ndarray, "fits periods assets"],
    periods: Int[np.ndarray, " fits"],
    benchmarks: Float[np.ndarray, "fits periods"] | None,
    eligible: Bool[np.ndarray, "fits assets"] | None = None,
) -> History:
    """With the fits as first axis. Only the `eligible` assets have a say in any factors."""
    each = [
        history_of(
            returns[at],
            periods[at],
            kind.measure,
            kind.risks,
            float,
            benchmark=None if benchmarks is None else benchmarks[at],
            factors=kind.factors,
            usable=None if eligible is None else eligible[at],
        )
        for at in range(len(returns))
    ]
    return jax.tree.map(lambda *parts: np.stack(parts), *each)


def observe(
    market: Market,
    fits: Sequence[Fit | None],
    assets: Assets,
    length: int,
    benchmark: Benchmark | None,
) -> Windows:
    """The windows of these fits, on these of the market's assets and padded to this length."""
    shape = (len(fits), int(assets.sum()))
    returns, periods = np.zeros((shape[0], length, shape[1])), np.full(len(fits), MIN_RETURNS)
    eligible, traded = np.zeros(shape, bool), np.full(shape, np.nan)
    name, per_year = "period", np.ones(len(fits))
    tracked = None if benchmark is None else np.zeros((len(fits), length))
    for date, fit in reversed(list(enumerate(fits))):
        if fit is None:
            continue
        eligible[date], periods[date] = fit.assets[assets], len(fit.rows) - 1
        returns[date][-periods[date] :, eligible[date]] = own = market.returns(*fit).to_numpy()
        if benchmark is not None and tracked is not None:
            tracked[date, -periods[date] :] = benchmark.returns(fit.rows, own)
        name, per_year[date] = Period.of(market.dates[fit.rows])
        values = market.traded_value(fit.rows[-LIQUIDITY_PERIODS - 1 :], fit.assets)
        if values is not None:
            traded[date, eligible[date]] = values.median()
    liquidity = None if market.volumes is None else traded
    names = market.assets[assets]
    return Windows(names, returns, periods, eligible, name, per_year, liquidity, tracked)
