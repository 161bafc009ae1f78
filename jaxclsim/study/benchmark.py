"""What tracking error is measured against: an index, or equal weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.market import Market, Rows
from jaxclsim.market.calendar.side_series import benchmark_growth
from jaxclsim.market.formatting import day_setting


class Benchmark(NamedTuple):
    levels: Float[np.ndarray, " dates"] | None  # by row of the market; None is equal weights

    def returns(
        self, rows: Rows, assets: Float[np.ndarray, "periods assets"]
    ) -> Float[np.ndarray, " periods"]:
        """From each row to the next. `assets` are the returns of all that can be chosen."""
        if self.levels is None:
            return assets.mean(axis=1)
        return self.levels[rows[1:]] / self.levels[rows[:-1]] - 1


def benchmark_over(
    market: Market, spans: Iterable[Rows], where: str, remedy: str | None = None
) -> tuple[Benchmark, list[str]]:
    """The benchmark on these rows, all of which it must cover, and notes."""
    if market.benchmark is None:
        return Benchmark(None), []
    rows = np.unique(np.concatenate(list(spans)))
    (first, last), (opening, closing) = market.dates[rows[[0, -1]]], market.benchmark.index[[0, -1]]
    if remedy is None:
        remedy = "fit on other dates"
        if first < opening < last:
            remedy = f"set data.start={day_setting(opening)}"
        elif first < closing < last:
            remedy = f"set data.end={day_setting(closing)}, with any data.split before that"
    try:
        growth, notes = benchmark_growth(market.benchmark, market.dates[rows], remedy)
    except InputError as error:
        raise InputError(
            f"Tracking error needs the benchmark all through {where}. {error}"
        ) from None
    levels = np.full(len(market.dates), np.nan)
    levels[rows] = growth
    return Benchmark(levels), [f"For the tracking error in {where}: {note}" for note in notes]
