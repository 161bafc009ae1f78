"""Each asset's fuzzy return: fitted from its history, or taken from an expert's table."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.market.asset_settings import views_per_period
from jaxclsim.market.calendar.period import Period
from jaxclsim.study.investors.roster import Outlook
from jaxclsim.study.universe import Universe


def fuzzy_returns(outlook: Outlook, universe: Universe) -> Float[np.ndarray, "4 assets"]:
    """Low, mode, high and attitude. The last is NaN where the investor's own applies."""
    names, fitted = universe.returns.columns, universe.fitted(outlook.percentiles)
    given = stated_points(outlook, names, Period(universe.period, universe.periods_per_year))
    points = np.where(np.isnan(given), [fitted.low, fitted.mode, fitted.high], given)
    attitude = column(outlook, "attitude", names)
    if outlook.attitudes:
        named = pd.Series(outlook.attitudes, dtype=float).reindex(names).to_numpy()
        attitude = np.where(np.isnan(named), attitude, named)
    return np.vstack([points, attitude])


def stated_points(
    outlook: Outlook, assets: pd.Index, period: Period
) -> Float[np.ndarray, "3 assets"]:
    """An expert's low, mode and high per period, with NaN for the assets that are fitted."""
    if outlook.assets is None:
        return np.full((3, len(assets)), np.nan)
    return views_per_period(outlook.assets, period).reindex(assets).to_numpy().T


def column(outlook: Outlook, name: str, assets: pd.Index) -> Float[np.ndarray, " assets"]:
    """A numeric column of the asset table, with NaN wherever it says nothing."""
    if outlook.assets is None or name not in outlook.assets:
        return np.full(len(assets), np.nan)
    return outlook.assets[name].reindex(assets).to_numpy(float)
