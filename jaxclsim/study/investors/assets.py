"""What an investor says of single assets, as arrays over a study's assets."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.market.side_tables.assets import VIEW, YEARLY_VIEW
from jaxclsim.study.investors.roster import AssetViews


class AssetSettings(NamedTuple):
    """NaN wherever nothing is said."""

    percentiles: tuple[float, ...]
    views: Float[np.ndarray, "3 assets"]  # an expert's low, mode and high
    yearly_views: Float[np.ndarray, "3 assets"]
    attitudes: Float[np.ndarray, " assets"]
    bounds: Float[np.ndarray, "2 assets"]


def asset_settings(stated: AssetViews, assets: pd.Index) -> AssetSettings:
    table = pd.DataFrame() if stated.assets is None else stated.assets
    columns = [*VIEW, *YEARLY_VIEW, "attitude", "min_weight", "max_weight"]
    numbers = table.reindex(assets, columns=columns).to_numpy(float).T
    views, yearly, (attitudes,), bounds = np.split(numbers, [3, 6, 7])
    named = pd.Series(stated.attitudes, dtype=float).reindex(assets).to_numpy()
    attitudes = np.where(np.isnan(named), attitudes, named)
    return AssetSettings(stated.percentiles, views, yearly, attitudes, bounds)
