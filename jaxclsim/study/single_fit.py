"""The investors on one fit window, as every task but the backtest has them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.market.calendar.window import select_window
from jaxclsim.study.investors.arrays import Investors, Kind, Places, as_arrays
from jaxclsim.study.investors.mandates import Mandates, settle
from jaxclsim.study.investors.overview import Overview, opening_overview
from jaxclsim.study.investors.risks import Risk
from jaxclsim.study.setup import Study
from jaxclsim.study.solving.batch import Batch, pose_on
from jaxclsim.study.solving.tables import Numbers
from jaxclsim.study.windows import Windows, observe

# A batch holds about this many numbers, and at most this many runs.
_BATCH_VALUES, _BATCH_RUNS = 4_000_000, 4096


@dataclass(frozen=True)
class SingleFit:
    investors: Investors
    windows: Windows
    overview: Overview
    returns: pd.DataFrame  # of the fit
    later: pd.DataFrame | None  # as in `Window`
    notes: list[str]

    def mandates(self, places: Places) -> Mandates:
        distinct, inverse = np.unique(places, return_inverse=True)
        return settle(self.investors, self.windows, distinct).take(inverse)

    def batch(self, mandates: Mandates, seeds: Numbers, kind: Kind) -> Batch:
        return pose_on(self.windows, self.investors, mandates, seeds, kind)

    def batches(
        self, places: Places, seeds: Numbers, copies: int = 1
    ) -> Iterator[tuple[Numbers, Batch]]:
        """A run for each pair of an investor and a seed, with its place among the pairs.

        The batches leave room for `copies` of each run.
        """
        size = max(min(_BATCH_VALUES // sum(self.returns.shape), _BATCH_RUNS) // copies, 1)
        for kind, rows in self.investors.kinds(places).items():
            for runs in np.split(rows, range(size, len(rows), size)):
                yield runs, self.batch(self.mandates(places[runs]), seeds[runs], kind)

    def spelling(self, risk: Risk, places: Places) -> tuple[np.ndarray, Float[np.ndarray, " rows"]]:
        """The setting in which each investor states this limit, and its unit in the problem's."""
        per_period = self.investors.settings.get(risk.field, np.full(len(self.investors), np.nan))
        is_yearly = np.isnan(per_period[places]) & bool(risk.yearly)
        keys = np.where(is_yearly, risk.yearly or "", risk.field).astype(object)
        return keys, np.where(is_yearly, self.windows.period().volatility_per_year(1.0), 1)

    def every_pair(self, seeds: np.ndarray) -> tuple[Places, Numbers]:
        places = np.arange(len(self.investors))
        return places.repeat(len(seeds)), np.tile(seeds, len(places))


def fit_once(study: Study, held: bool = True) -> SingleFit:
    """`held` says whether the portfolios are followed beyond `data.split`, if that is set."""
    market = study.market
    fit, later, notes = select_window(market)
    benchmark, said = study.examine([fit], held and later is not None)
    windows = observe(market, [fit], fit.assets, len(fit.rows) - 1, benchmark)
    investors = as_arrays(study.investors, windows.assets)
    overview = opening_overview(investors, windows, study.investors.from_table)
    returns = pd.DataFrame(windows.fitted(), market.dates[fit.rows[1:]], windows.assets, copy=False)
    return SingleFit(investors, windows, overview, returns, later, notes + said + overview.notes)
