"""Investors settled on windows: their ideals, scores and limits, with every default filled in."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxclsim.market.calendar.period import Period
from jaxclsim.model.fuzzy import FuzzyNumber, expected_value
from jaxclsim.study.investors import clashes, ideals, limits
from jaxclsim.study.investors.arrays import Investors, Places
from jaxclsim.study.investors.limits import ByAsset, Limits, PerRow
from jaxclsim.study.investors.risks import RISKS
from jaxclsim.study.windows import Windows


class Mandates(NamedTuple):
    """A row for each pair of a date and an investor. Returns are per period."""

    dates: Int[np.ndarray, " rows"]
    places: Places  # among the investors
    ideal: Float[np.ndarray, "rows 4"]  # low, mode, high and attitude
    reach: Float[np.ndarray, "rows 2"]  # the lowest and highest mean within the bounds
    limits: Limits
    scores: ByAsset
    risk_limits: dict[str, PerRow]  # by field of the problem; NaN for none
    faults: np.ndarray  # why the limits cannot hold together, or an empty text

    @property
    def possible(self) -> Bool[np.ndarray, " rows"]:
        return self.faults == ""

    @property
    def target(self) -> PerRow:
        """The ideal's expected value."""
        return np.asarray(expected_value(FuzzyNumber(*self.ideal.T)))

    def take(self, rows: np.ndarray) -> "Mandates":
        return jax.tree.map(lambda values: values[rows], self)


def settle(
    investors: Investors, windows: Windows, places: Places, dates: np.ndarray | int = 0
) -> Mandates:
    """Each of these investors on its date, from that date's window alone."""
    dates = np.broadcast_to(dates, places.shape)
    settings = investors.settings_at(places)
    period, eligible = windows.period(dates), windows.eligible[dates]
    traded = None if windows.traded_value is None else windows.traded_value[dates]
    groups, bounds = [investors.groups[at] for at in places], investors.own("bounds", places)
    bounds[:, 1][np.array([each.excluded for each in groups])] = 0
    required = np.array([each.required for each in groups])
    own = limits.settle(settings, bounds, required, eligible, traded)
    reach = ideals.reach(windows.means[dates], own)
    ideal = np.column_stack([ideals.place(settings, reach, period), settings["attitude"]])
    scores = scores_of(fuzzy_returns_on(investors, windows, places, dates), settings["attitude"])
    # An asset that is barred repeats the lowest score, so that it does not widen their range.
    lowest = np.min(scores, axis=1, where=eligible, initial=scores.max(), keepdims=True)
    faults = clashes.faults(own, settings, groups, windows, dates)
    scores = np.where(eligible, scores, lowest)
    risk_limits = _risk_limits(settings, period)
    return Mandates(dates, places, ideal, reach, own, scores, risk_limits, faults)


def _risk_limits(settings: dict[str, np.ndarray], period: Period) -> dict[str, PerRow]:
    unset = np.full(np.shape(period.per_year), np.nan)
    return {
        risk.field: np.fmin(
            settings.get(risk.field, unset),
            period.volatility_per_period(settings[risk.yearly]) if risk.yearly else unset,
        )
        for risk in RISKS
    }


def fuzzy_returns(
    investors: Investors,
    places: Places,
    period: Period,
    fitted: Callable[[tuple[float, ...]], Float[np.ndarray, "rows 3 assets"]],
    span: float = 1.0,
) -> Float[np.ndarray, "rows 4 assets"]:
    """Low, mode, high and attitude. The last is NaN where the investor's own applies.

    An expert's view, over `span` periods, replaces what is `fitted` at the investor's percentiles.
    """
    period = period._replace(per_year=np.reshape(period.per_year, (-1, 1, 1)))
    yearly = period.return_per_period(investors.own("yearly_views", places))
    points = span * np.where(np.isnan(yearly), investors.own("views", places), yearly)
    asset_views = investors.settings["views"][places]
    for levels in {investors.by_asset[place].percentiles for place in np.unique(asset_views)}:
        same = np.array([each.percentiles == levels for each in investors.by_asset])[asset_views]
        points = np.where(np.isnan(points) & same[:, None, None], fitted(levels), points)
    return np.concatenate([points, investors.own("attitudes", places)[:, None]], axis=1)


def fuzzy_returns_on(
    investors: Investors, windows: Windows, places: Places, dates: np.ndarray
) -> Float[np.ndarray, "rows 4 assets"]:
    period = windows.period(dates)
    return fuzzy_returns(investors, places, period, lambda at: windows.fuzzy_returns(at)[dates])


def scores_of(fuzzy: Float[np.ndarray, "rows 4 assets"], attitude: PerRow) -> ByAsset:
    low, mode, high, own = fuzzy.swapaxes(0, 1)
    attitudes = np.where(np.isnan(own), attitude[:, None], own)
    return np.asarray(expected_value(FuzzyNumber(low, mode, high, attitudes)))
