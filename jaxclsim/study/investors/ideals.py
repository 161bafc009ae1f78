"""The investors' ideal returns: stated per period or per year, or placed from the data."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float, Int

from jaxclsim.market.calendar.period import Period
from jaxclsim.model.fuzzy import FuzzyNumber, quantile
from jaxclsim.study.investors.limits import ByAsset, Limits
from jaxclsim.study.investors.profiles import POINTS

Triangles = Float[np.ndarray, "*rows 3"]

# An automatic ideal's low and high lie this share of the market's reach from its mode.
_SPREAD = 0.2


def reach(means: ByAsset, limits: Limits) -> Float[np.ndarray, "rows 2"]:
    """The lowest and highest historical mean of a portfolio within the bounds, found greedily."""

    def mean_favouring(order: Int[np.ndarray, "rows assets"]) -> Float[np.ndarray, " rows"]:
        ranked = (
            np.take_along_axis(each, order, 1) for each in (means, limits.lower, limits.upper)
        )
        values, lower, upper = ranked
        weights = lower * ((upper > 0) & ((upper > 0).cumsum(axis=1) <= limits.min_assets[:, None]))
        room = upper - weights
        left = 1 - weights.sum(axis=1, keepdims=True)
        weights += np.clip(left - (room.cumsum(axis=1) - room), 0, room)
        return (weights * values).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)

    rising = np.argsort(means, kind="stable")
    return np.sort(np.column_stack([mean_favouring(rising), mean_favouring(rising[:, ::-1])]))


def place(
    settings: Mapping[str, np.ndarray], within: Float[np.ndarray, "rows 2"], period: Period
) -> Triangles:
    """Each row's low, mode and high in returns per period; `within` is the market's reach."""
    stated = np.stack([settings[point] for point in POINTS])
    stated = np.where(settings["yearly"], period.return_per_period(stated), stated).T
    lowest, width = within[:, :1], np.diff(within)
    mode = lowest + settings["ambition"][:, None] * width
    automatic = rounded(mode + _SPREAD * width * np.array([-1, 0, 1]), width)
    return np.where(np.isnan(stated), automatic, stated)


def rounded(points: Triangles, scale: float | Float[np.ndarray, "rows 1"]) -> Triangles:
    """Short enough to print and type in again, yet within half a percent of `scale`."""
    unit = 10.0 ** (2 - np.floor(np.log10(np.maximum(scale, 1e-8))))
    return np.rint(points * unit) / unit + 0.0


def sequences(
    ideals: Float[np.ndarray, "runs 4"], levels: Float[np.ndarray, "runs periods"]
) -> Float[np.ndarray, "runs periods"]:
    """Each run's ideal sequence, from its low, mode, high and attitude."""
    return np.asarray(quantile(FuzzyNumber(*ideals.T[..., None]), levels))


def seeded_levels(
    seeds: Int[np.ndarray, " runs"], periods: int
) -> Float[np.ndarray, "runs periods"]:
    """The levels of an ideal's quantiles. NumPy draws them, so no device can change them."""
    distinct, places = np.unique(seeds, return_inverse=True)
    return np.stack([np.random.default_rng(seed).random(periods) for seed in distinct])[places]
