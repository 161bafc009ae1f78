"""Which of an investor's rules on groups and single assets clash with their other limits."""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing
from jaxclsim.model.checks import ROUNDING
from jaxclsim.study.investors.groups import Groups

# Members, and the least and the most that they may weigh.
Total = tuple[Bool[np.ndarray, " assets"], float, float]

# HiGHS takes milliseconds here. If it cannot tell in so many seconds, the solver will.
_SECONDS = 2.0


class Holdings(NamedTuple):
    """One investor's limits on holdings."""

    min_assets: int
    max_assets: int | None
    lower: Float[np.ndarray, " assets"]
    upper: Float[np.ndarray, " assets"]
    required: Bool[np.ndarray, " assets"]


def check(groups: Groups, limits: Holdings, assets: pd.Index) -> None:
    """Refuse by name the rules that clash, with each other or with the limits on holdings."""
    if (barred := limits.required & (limits.upper == 0)).any():
        raise InputError(
            f"require names {listing(assets[barred])}, but a max_weight of 0 or too little trading "
            "bars it. Raise max_weight or volume_share, or remove the name."
        )
    groups = groups._replace(members=groups.members & (limits.upper > 0))
    for column in dict.fromkeys(groups.columns):
        rows = np.flatnonzero(np.array(groups.columns) == column)
        own = {key: getattr(groups, key)[rows] for key in ("members", "least", "most")}
        _refuse_clashes(groups._replace(names=[groups.names[at] for at in rows], **own), limits)
    if groups.rows:
        _refuse_joint_clash(groups, limits, assets)


def greedy_portfolio_exists(groups: Groups, limits: Holdings) -> bool:
    """Whether filling the roomiest assets first meets every limit. That spares most checks."""
    fewest, most, lower, upper, required = limits
    weights, members = lower * required, groups.members
    while True:
        held, totals, left = weights > 0, (members * weights).sum(axis=1), 1 - weights.sum()
        in_groups = np.where(members, (groups.most - totals)[:, None], 1).min(axis=0, initial=1)
        room = np.minimum(np.minimum(upper - weights, in_groups), left)
        room[~held & ((room < lower) | (held.sum() == most))] = 0
        is_too_few = held.sum() < fewest
        room[held & is_too_few] = 0
        if room.max() <= ROUNDING:
            break
        lacking = members[totals < groups.least].sum(axis=0)
        asset = np.where(room > ROUNDING, room + lacking, 0).argmax()
        weights[asset] += max(lower[asset], ROUNDING) if is_too_few else room[asset]
    within = (groups.least <= totals) & (totals <= groups.most + ROUNDING / 2)
    bounded = held[required].all() and (weights <= upper + ROUNDING / 2).all()
    counted = fewest <= held.sum() <= (most or len(held))
    return bool(within.all() and bounded and counted and abs(left) <= ROUNDING / 2)


def _refuse_clashes(groups: Groups, limits: Holdings) -> None:
    max_assets = limits.max_assets
    free = ~groups.members.any(axis=0) & (limits.upper > 0)
    room, places, needed = limits.upper[free].sum(), int(free.sum()), 0
    for name, inside, least, most in zip(*groups[:4], strict=True):
        if least > most:
            raise InputError(
                f"{name} has a group_min of {least:g}, above its group_max of {most:g}. "
                "Lower the one or raise the other."
            )
        fits = inside & (limits.lower <= most)
        reach = np.cumsum(np.sort(limits.upper[fits])[::-1])
        capacity = reach[-1] if len(reach) else 0.0
        if least > capacity + ROUNDING:
            raise InputError(
                f"{name} has a group_min of {least:g}, but the {fits.sum()} of its assets whose "
                f"min_weight fits its group_max of {most:g} hold only {capacity:g} at their "
                "max_weight. Lower its group_min, or widen the bounds."
            )
        room += min(most, capacity)
        places += int((np.cumsum(np.sort(limits.lower[fits])) <= most + ROUNDING).sum())
        needed += int((reach < least - ROUNDING).sum()) + (least > 0)

    stated = list(zip(groups.names, groups.least, groups.most, strict=True))
    floors = ", ".join(f"{name} {least:g}" for name, least, _ in stated if least > 0)
    caps = ", ".join(f"{name} {most:g}" for name, _, most in stated if most < 1)
    if groups.least.sum() > 1 + ROUNDING:
        raise InputError(
            f"The group_min limits ({floors}) add up to {groups.least.sum():g}, above the "
            "budget of 1. Lower one of them."
        )
    if max_assets is not None and needed > max_assets:
        raise InputError(
            f"The group_min limits ({floors}) take at least {needed} holdings, but max_assets is "
            f"{max_assets}. Raise max_assets or max_weight, or lower a group_min."
        )
    if caps and room < 1 - ROUNDING:
        raise InputError(
            f"The group_max limits ({caps}) and max_weight leave room for only {room:g} of a "
            "budget of 1. Raise one of them."
        )
    if caps and places < limits.min_assets:
        raise InputError(
            f"The group_max limits ({caps}) leave room for only {places} holdings at min_weight, "
            f"but min_assets is {limits.min_assets}. Raise a group_max, or lower the other two."
        )


def _refuse_joint_clash(groups: Groups, limits: Holdings, assets: pd.Index) -> None:
    """Name a set of limits that cannot hold together, and would without any one of them."""
    usable = limits.upper > 0
    lower, upper, members = limits.lower[usable], limits.upper[usable], groups.members[:, usable]
    required = limits.required[usable]
    # Each limit's value as stated, and the value that lifts it.
    stated: dict[str, tuple[Any, Any]] = {
        f"min_assets {limits.min_assets}": (limits.min_assets, 1),
        f"max_assets {limits.max_assets}": (limits.max_assets, None),
        f"min_weight {_span(lower)}": (lower, 0 * lower),
        f"max_weight {_span(upper)}": (upper, np.ones(len(upper))),
        f"require [{', '.join(assets[limits.required])}]": (required, required & False),
    }
    for name, _, least, most in zip(*groups[:4], strict=True):
        stated[f"group_min {least:g} for {name}"] = (least, 0.0)
        stated[f"group_max {most:g} for {name}"] = (most, 1.0)

    def can_hold(kept: list[str]) -> bool:
        values = [pair[key not in kept] for key, pair in stated.items()]
        totals = list(zip(members, values[5::2], values[6::2], strict=True))
        if members.sum(axis=0).max() > 1:
            return _can_hold_overlapping(totals, Holdings(*values[:5]))
        return _can_hold([*totals, (members.sum(axis=0) == 0, 0, 1)], Holdings(*values[:5]))

    clashing = list(stated)
    if can_hold(clashing):
        return
    for limit in stated:
        if not can_hold(others := [each for each in clashing if each != limit]):
            clashing = others
    raise InputError(
        f"These limits cannot hold together: {listing(clashing, 30)}. Loosen one of them."
    )


def _can_hold(groups: list[Total], limits: Holdings) -> bool:
    """False only if no count of holdings in each group lets the weights add up to 1."""
    fewest, most, lower, upper, required = limits
    # The least and the most that n holdings can weigh, for each n.
    lightest, heaviest = np.zeros(1), np.zeros(1)
    for inside, floor, cap in groups:
        held, free = inside & required, inside & ~required
        light = np.maximum(np.cumsum([lower[held].sum(), *np.sort(lower[free])]), floor)
        heavy = np.minimum(np.cumsum([upper[held].sum(), *np.sort(upper[free])[::-1]]), cap)
        size = len(lightest) + inside.sum()
        low, high = np.full(size, np.inf), np.full(size, -np.inf)
        for count in np.flatnonzero(light <= heavy + ROUNDING):
            totals = slice(first := count + held.sum(), first + len(lightest))
            low[totals] = np.minimum(low[totals], lightest + light[count])
            high[totals] = np.maximum(high[totals], heaviest + heavy[count])
        lightest, heaviest = low[: (most or size) + 1], high[: (most or size) + 1]
    return bool(((lightest <= 1 + ROUNDING) & (heaviest >= 1 - ROUNDING))[fewest:].any())


def _can_hold_overlapping(groups: list[Total], limits: Holdings) -> bool:
    """An integer program in the weight and the count of each class of assets that are alike."""
    from jaxclsim.solvers.exact.milp import Block, maximum, rows  # loads SciPy

    members, floors, caps = map(np.array, zip(*groups, strict=True))
    classes, sizes = np.unique(np.vstack([*limits[2:], members]), axis=1, return_counts=True)
    lower, upper, required = classes[:3]
    each, total = np.eye(len(sizes)), np.ones((1, len(sizes)))
    blocks = {
        "weights": Block(len(sizes)),
        "counts": Block(len(sizes), sizes * required, sizes, True),
    }
    limited = [
        rows(0, np.inf, weights=each, counts=-each * lower),
        rows(-np.inf, 0, weights=each, counts=-each * upper),
        rows(1 - ROUNDING, 1 + ROUNDING, weights=total),
        rows(limits.min_assets, limits.max_assets or np.inf, counts=total),
        rows(floors - ROUNDING, caps + ROUNDING, weights=classes[3:]),
    ]
    return maximum(blocks, limited, {}, time.monotonic() + _SECONDS, 0).bound > -np.inf


def _span(values: np.ndarray) -> str:
    least, most = values.min(), values.max()
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
