"""Why limits on holdings cannot hold together, and what to say of those that adapted."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing
from jaxclsim.model.checks import ROUNDING, fewest_assets
from jaxclsim.model.problem import Problem
from jaxclsim.study.investors.group_clashes import Holdings, check, greedy_portfolio_exists
from jaxclsim.study.investors.groups import Groups
from jaxclsim.study.investors.limits import (
    MAX_WEIGHT,
    MIN_ASSETS,
    MIN_WEIGHT,
    VOLUME_SHARE,
    Limits,
    largest_sum,
)
from jaxclsim.study.windows import Windows

Settings = Mapping[str, np.ndarray]
Dates = Int[np.ndarray, " rows"]

_USUAL = {"max_weight": MAX_WEIGHT, "min_weight": MIN_WEIGHT, "min_assets": MIN_ASSETS}


def faults(
    limits: Limits,
    settings: Settings,
    grouped: Sequence[Groups],
    windows: Windows,
    dates: Dates,
) -> np.ndarray:
    """For each row, why no portfolio is within its limits, or an empty text."""
    lower, upper, eligible = limits.lower, limits.upper, windows.eligible[dates]
    crossed = (limits.liquid > 0) & (lower > limits.liquid)
    room = largest_sum(upper, np.nan_to_num(limits.max_assets, nan=np.inf))
    illiquid = (room < 1 - ROUNDING) & (upper < limits.liquid).any(axis=1)
    needed = np.maximum(fewest_assets(upper), limits.min_assets)
    crowded = needed > np.fmin(limits.max_assets, (upper > 0).sum(axis=1))
    crowded |= -largest_sum(-np.where(upper > 0, lower, 1), needed) > 1 + ROUNDING
    has_groups = np.array([bool(each.names or each.fault) for each in grouped], bool)

    found, known = np.full(len(dates), "", object), dict[tuple, str]()
    found[~eligible.any(axis=1)] = "No asset can be chosen."
    doubtful = crossed.any(axis=1) | illiquid | crowded | has_groups | _may_not_fit(limits)
    for row in np.flatnonzero(doubtful & eligible.any(axis=1)).tolist():
        if grouped[row].fault:
            found[row] = grouped[row].fault
        elif grouped[row].excluded[eligible[row]].all():
            found[row] = "exclude leaves no asset to choose from. Exclude fewer."
        elif crossed[row].any():
            at = crossed[row].argmax()
            whose = "" if crossed[row, eligible[row]].all() else f" for {windows.assets[at]}"
            found[row] = (
                f"min_weight {lower[row, at]:g} is above max_weight {limits.liquid[row, at]:g}"
                f"{whose}. Lower the one or raise the other."
            )
        elif illiquid[row]:
            found[row] = (
                f"{_liquidity(settings, row, windows)}, only {room[row]:.1%} of the capital can be "
                "invested. Lower model.capital, or raise model.volume_share. A period without a "
                "volume counts as no trading."
            )
        else:
            most = None if np.isnan(limits.max_assets[row]) else int(limits.max_assets[row])
            own = Holdings(
                int(limits.min_assets[row]), most, lower[row], upper[row], limits.required[row]
            )
            key = (id(grouped[row]), *own[:2], *(each.tobytes() for each in own[2:]))
            if key not in known:
                known[key] = _refusal(own, grouped[row], eligible[row], windows.assets)
            found[row] = known[key]
    return found


def remarks(limits: Limits, settings: Settings, windows: Windows, row: int) -> Iterator[str]:
    """Notes on one row's limits, on the first date."""
    lower, upper, liquid = limits.lower[row], limits.upper[row], limits.liquid[row]
    if windows.traded_value is not None and not np.isnan(settings["capital"][row]):
        barred, unknown = (upper == 0) & (liquid > 0), np.isnan(windows.traded_value[0])
        yield (
            f"{_liquidity(settings, row, windows)}, liquidity lowers the max_weight of "
            f"{((upper < liquid) & ~barred).sum()} of {windows.eligible[0].sum()} assets."
        )
        for reason, left_out in [
            ("they have no volumes", barred & unknown),
            ("they trade too little to be held at min_weight", barred & ~unknown),
        ]:
            if left_out.any():
                yield f"Left out because {reason}: {', '.join(windows.assets[left_out])}."
    if changes := [
        f"{key} is {value:g} (not {usual:g})"
        for (key, usual), value in zip(_USUAL.items(), limits.defaults[row], strict=True)
        if value != usual and not np.isnan(value)
    ]:
        yield f"Defaults adapted to the assets and limits given: {', '.join(changes)}."
    if limits.min_weight[row] == 0 and limits.required[row].any():
        held = np.flatnonzero(limits.required[row])
        floors = listing(f"{windows.assets[at]} {lower[at]:g}" for at in held)
        yield f"A min_weight of 0 would hold nothing, so what is required has its own: {floors}."
    if limits.min_assets[row] > 1 and ((lower == 0) & (upper > 0)).any():
        yield (
            f"With a min_weight of 0, min_assets={limits.min_assets[row]} is an empty limit, "
            "because an asset counts as held at a weight of 0. Set min_weight above 0 to "
            "enforce it."
        )


def _may_not_fit(limits: Limits) -> Bool[np.ndarray, " rows"]:
    """False where the required assets and the roomiest others surely make a portfolio."""
    lower, upper, required = limits.lower, limits.upper, limits.required
    order = np.argsort(np.where(required, -2, -upper), kind="stable")
    light, heavy = (np.take_along_axis(each, order, 1).cumsum(axis=1) for each in (lower, upper))
    counts = np.arange(1, upper.shape[1] + 1)
    fits = (light <= 1) & (heavy >= 1)
    fits &= counts >= np.maximum(limits.min_assets, required.sum(axis=1))[:, None]
    fits &= counts <= np.fmin(limits.max_assets, (upper > 0).sum(axis=1))[:, None]
    return required.any(axis=1) & (~fits.any(axis=1) | (required & (upper == 0)).any(axis=1))


def _refusal(own: Holdings, grouped: Groups, eligible: np.ndarray, assets: pd.Index) -> str:
    """What the check of the groups says of these limits, or else that of `Problem`."""
    if greedy_portfolio_exists(grouped, own):
        return ""
    blank = np.zeros((2, eligible.sum()))
    try:
        check(grouped, own, assets)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            Problem(
                returns=blank,
                expected_returns=blank[0],
                ideal=blank[:, 0],
                min_assets=own.min_assets,
                max_assets=own.max_assets,
                min_weight=own.lower[eligible],
                max_weight=own.upper[eligible],
            )
    except InputError as error:
        left, names = (own.upper > 0).sum(), grouped.stated["exclude"]
        return (
            f"{error} With exclude [{names}], {left} of the assets can be held."
            if names
            else str(error)
        )
    return ""


def _liquidity(settings: Settings, row: int, windows: Windows) -> str:
    share = np.nan_to_num(settings["volume_share"][row], nan=VOLUME_SHARE)
    return (
        f"At {share * 100:g}% of a {windows.period_name}'s trading and a capital of "
        f"{settings['capital'][row]:,.0f}"
    )
