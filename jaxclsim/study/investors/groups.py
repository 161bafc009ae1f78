"""Limits on the total weight of groups of assets, such as sectors."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.matching import respell_once
from jaxclsim.market.phrases import listing
from jaxclsim.market.vocabulary import spelling
from jaxclsim.model.checks import ROUNDING


class Groups(NamedTuple):
    """The groups that an investor limits."""

    names: list[str]
    members: Bool[np.ndarray, "groups assets"]
    least: Float[np.ndarray, " groups"]
    most: Float[np.ndarray, " groups"]
    fault: str = ""  # why the settings name no groups


class Holdings(NamedTuple):
    """One investor's limits on holdings."""

    min_assets: int
    max_assets: int | None
    lower: Float[np.ndarray, " assets"]
    upper: Float[np.ndarray, " assets"]


def groups_of(
    table: pd.DataFrame | None, group_min: Any, group_max: Any, assets: pd.Index
) -> Groups:
    """From an investor's asset table and settings."""
    none = Groups([], np.zeros((0, len(assets)), bool), np.zeros(0), np.zeros(0))
    if group_min is None and group_max is None:
        return none
    if table is None or "group" not in table:
        return none._replace(
            fault="Group limits need each asset's group. "
            "Give model.assets a table with a group column."
        )
    labels = table["group"].dropna()
    known = sorted(set(labels))
    try:
        least = _by_group(group_min, known, "group_min", 0.0)
        most = _by_group(group_max, known, "group_max", 1.0)
    except InputError as error:
        return none._replace(fault=str(error))
    limited = (least > 0) | (most < 1)
    names = np.array(known, object)[limited]
    members = labels.reindex(assets).to_numpy(object) == names[:, None]
    return Groups(list(names), members, least[limited], most[limited])


def check(groups: Groups, limits: Holdings) -> None:
    """Refuse by name the group limits that clash, with each other or with those on holdings."""
    if groups.fault:
        raise InputError(groups.fault)
    if groups.names:
        groups = groups._replace(members=groups.members & (limits.upper > 0))
        _refuse_clashes(groups, limits)
        _refuse_joint_clash(groups, limits)


def group_labels(cells: pd.Series, notes: list[str]) -> pd.Series:
    """The groups as text. Labels that differ only in case are one, under its commonest spelling."""
    labels = cells.map(_label, na_action="ignore").astype(object)
    usual: dict[str, str] = {}
    for label, _ in Counter(labels.dropna()).most_common():
        usual.setdefault(spelling(label), label)
    merged = {old: new for old in labels.dropna() if (new := usual[spelling(old)]) != old}
    if merged:
        pairs = listing(f"{old} as {new}" for old, new in merged.items())
        notes.append(f"The asset table's groups: read {pairs}.")
    return labels.map(lambda label: merged.get(label, label))


def _label(cell: Any) -> str:
    # A column of sector codes is read as numbers.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _by_group(given: Any, known: list[str], key: str, unlimited: float) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full(len(known), unlimited if given is None else given, float)
    limits = dict(zip(respell_once(map(str, given), known, key), given.values(), strict=True))
    unknown = [name for name in limits if name not in known]
    if unknown:
        raise InputError(
            f"{key} names {', '.join(unknown)}, but the table's groups are {', '.join(known)}."
        )
    return np.array([limits.get(name, unlimited) for name in known], float)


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


def _refuse_joint_clash(groups: Groups, limits: Holdings) -> None:
    """Name a set of limits that cannot hold together, and would without any one of them."""
    usable = limits.upper > 0
    lower, upper, members = limits.lower[usable], limits.upper[usable], groups.members[:, usable]
    # Each limit's value as stated, and the value that lifts it.
    stated: dict[str, tuple[Any, Any]] = {
        f"min_assets {limits.min_assets}": (limits.min_assets, 1),
        f"max_assets {limits.max_assets}": (limits.max_assets, None),
        f"min_weight {_span(lower)}": (lower, 0 * lower),
        f"max_weight {_span(upper)}": (upper, np.ones(len(upper))),
    }
    for name, _, least, most in zip(*groups[:4], strict=True):
        stated[f"group_min {least:g} for {name}"] = (least, 0.0)
        stated[f"group_max {most:g} for {name}"] = (most, 1.0)

    def can_hold(kept: list[str]) -> bool:
        fewest, most, low, high, *totals = (pair[key not in kept] for key, pair in stated.items())
        limited = zip(members, totals[::2], totals[1::2], strict=True)
        return _can_hold([*limited, (members.sum(axis=0) == 0, 0, 1)], low, high, fewest, most)

    clashing = list(stated)
    if can_hold(clashing):
        return
    for limit in stated:
        if not can_hold(others := [each for each in clashing if each != limit]):
            clashing = others
    raise InputError(
        f"These limits cannot hold together: {listing(clashing, 30)}. Loosen one of them."
    )


def _can_hold(
    groups: list[tuple[np.ndarray, float, float]],
    lower: np.ndarray,
    upper: np.ndarray,
    fewest: int,
    most: int | None,
) -> bool:
    """False only if no count of holdings in each group lets the weights add up to 1."""
    # The least and the most that n holdings can weigh, for each n.
    lightest, heaviest = np.zeros(1), np.zeros(1)
    for inside, floor, cap in groups:
        light = np.maximum(np.cumsum([0, *np.sort(lower[inside])]), floor)
        heavy = np.minimum(np.cumsum([0, *np.sort(upper[inside])[::-1]]), cap)
        size = len(lightest) + inside.sum()
        low, high = np.full(size, np.inf), np.full(size, -np.inf)
        for count in np.flatnonzero(light <= heavy + ROUNDING):
            totals = slice(count, count + len(lightest))
            low[totals] = np.minimum(low[totals], lightest + light[count])
            high[totals] = np.maximum(high[totals], heaviest + heavy[count])
        lightest, heaviest = low[: (most or size) + 1], high[: (most or size) + 1]
    return bool(((lightest <= 1 + ROUNDING) & (heaviest >= 1 - ROUNDING))[fewest:].any())


def _span(values: np.ndarray) -> str:
    least, most = values.min(), values.max()
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
