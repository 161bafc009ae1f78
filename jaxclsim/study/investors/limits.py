"""Bounds and the counts of holdings: what the user set, and defaults that fit around it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxclsim.model.checks import ROUNDING

PerRow = Float[np.ndarray, " rows"]
ByAsset = Float[np.ndarray, "rows assets"]

# The paper's limits, which are the defaults wherever the market has room for them.
MIN_ASSETS, MIN_WEIGHT, MAX_WEIGHT = 10, 0.01, 0.3
VOLUME_SHARE = 0.05


class Limits(NamedTuple):
    """A row for each pair of a date and an investor."""

    min_assets: Int[np.ndarray, " rows"]
    max_assets: PerRow  # NaN for none
    min_weight: PerRow  # of the assets without a bound of their own
    max_weight: PerRow
    lower: ByAsset
    upper: ByAsset  # 0 bars the asset
    liquid: ByAsset  # what `upper` would be if trading set no limit
    defaults: Float[np.ndarray, "rows 3"]  # max_weight, min_weight and min_assets; NaN if stated
    required: Bool[np.ndarray, "rows assets"]  # of those that are eligible


def settle(
    settings: Mapping[str, np.ndarray],
    own: Float[np.ndarray, "rows 2 assets"],
    required: Bool[np.ndarray, "rows assets"],
    eligible: Bool[np.ndarray, "rows assets"],
    traded_value: ByAsset | None,
) -> Limits:
    """The limits that apply. Only those that the user left unset adapt.

    `own` has the bounds of the asset table, with NaN wherever it says nothing.
    """
    least, largest, fewest = (settings[key] for key in ("min_weight", "max_weight", "min_assets"))
    lower = np.where(eligible, _filled(own[:, 0], least[:, None]), 0)
    upper = np.where(eligible, _filled(own[:, 1], largest[:, None]), 0)
    usable, most = upper != 0, np.fmin(settings["max_assets"], eligible.sum(axis=1)).astype(int)
    cheapest = np.sort(np.where(usable, np.nan_to_num(lower), np.inf))
    room = np.maximum(np.minimum((cheapest.cumsum(axis=1) <= 1 + ROUNDING).sum(axis=1), most), 1)
    usual = np.minimum(np.clip(usable.sum(axis=1) // 2, 2, MIN_ASSETS), room)
    count = np.minimum(_filled(fewest, usual), 2**31 - 1).astype(int)
    is_stated = [~np.isnan(upper).any(axis=1), ~np.isnan(lower).any(axis=1), ~np.isnan(fewest)]

    # The paper lets the largest holding be three times an equal share of its ten.
    cap = _each(lambda share: round(share, 2), np.clip(3 / room, MAX_WEIGHT, 1))
    cap[largest_sum(_filled(upper, cap[:, None]), room) < 1] = 1
    upper = liquid = _filled(upper, np.fmax(cap[:, None], lower))
    floor = np.minimum(np.minimum(MIN_WEIGHT, 0.5 / count), upper.max(axis=1) / 2)
    floor = _each(lambda weight: float(f"{weight:.2g}"), floor)
    lower = _filled(lower, np.minimum(floor[:, None], np.where(usable, upper, 1)))
    # A weight of 0 would meet a least weight of 0, and the asset would not be held after all.
    required = required & eligible
    lower = np.where(required & (lower == 0), np.minimum(floor[:, None], upper), lower)
    if traded_value is not None:
        share = _filled(settings["volume_share"], VOLUME_SHARE)
        tradable = share[:, None] * np.nan_to_num(traded_value) / settings["capital"][:, None]
        upper = np.where(tradable < lower, 0, np.fmin(tradable, upper))
    count = np.where(np.isnan(fewest), np.clip((upper > 0).sum(axis=1), 1, count), count)

    defaults = np.where(is_stated, np.nan, [cap, floor, count]).T
    common = _filled(least, floor), _filled(largest, cap)
    return Limits(count, settings["max_assets"], *common, lower, upper, liquid, defaults, required)


def largest_sum(values: ByAsset, counts: PerRow) -> PerRow:
    """The sum of each row's so many largest values."""
    ranks = np.arange(values.shape[1])[::-1]
    return (np.sort(values) * (ranks < counts[:, None])).sum(axis=1)


def _filled(values: np.ndarray, defaults: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), defaults, values)


def _each(function: Callable[[float], float], values: PerRow) -> PerRow:
    """Python rounds to decimals as one does by hand, which NumPy does not."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([function(value) for value in distinct.tolist()], float)[places]
