"""An investor's rules on assets by name: limits on groups, and what is required or excluded."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing
from jaxclsim.market.side_tables.asset_settings import GROUP, as_label
from jaxclsim.market.universe.names import AssetNames, Named

KEYS = ["group_min", "group_max", "require", "exclude"]


class Groups(NamedTuple):
    """The groups that an investor limits, and their rules on single assets."""

    names: list[str]
    members: Bool[np.ndarray, "groups assets"]
    least: Float[np.ndarray, " groups"]
    most: Float[np.ndarray, " groups"]
    columns: list[str]  # of the asset table. The groups of one column never overlap.
    required: Bool[np.ndarray, " assets"]
    excluded: Bool[np.ndarray, " assets"]
    stated: dict[str, str]  # the rules in words, under require, exclude and group_limits
    fault: str = ""  # why the settings cannot be followed

    @property
    def rows(self) -> int:
        """In a solver's problem, where a required asset is a group of one with a floor."""
        return len(self.names) + int(self.required.sum())


def groups_of(known: AssetNames, used: Bool[np.ndarray, " priced"], **settings: Any) -> Groups:
    """On the assets that are `used`. The settings are those of `KEYS`."""
    try:
        return _groups(known, used, **settings)
    except InputError as error:
        return _groups(known, used, **dict.fromkeys(KEYS))._replace(fault=str(error))


def _groups(
    known: AssetNames, used: np.ndarray, group_min: Any, group_max: Any, require: Any, exclude: Any
) -> Groups:
    def members(names: list[Named]) -> Any:
        return np.array([*map(known.members, names)], bool).reshape(len(names), len(used))

    floors = _by_group(known, group_min, "group_min")
    caps = _by_group(known, group_max, "group_max")
    limited = [each for each in known.groups if floors.get(each, 0) > 0 or caps.get(each, 1) < 1]
    least = np.array([floors.get(each, 0) for each in limited], float)
    most = np.array([caps.get(each, 1) for each in limited], float)
    wanted = [*dict.fromkeys(known.asset(name, "require") for name in known.listed(require))]
    barred = [*dict.fromkeys(known.asset_or_group(n, "exclude") for n in known.listed(exclude))]
    required, excluded = members(wanted).any(axis=0), members(barred)
    if (both := excluded & required).any():
        place, asset = np.argwhere(both)[0]
        raise InputError(
            f"require names {known.assets[asset]}, but exclude names {known.shown(barred[place])}, "
            "which bars it. Remove one of the two."
        )
    if (absent := required & ~used).any():
        raise InputError(_left_out(known.assets[absent]))
    names = [*map(known.shown, limited)]
    stated = {
        "require": "; ".join(map(known.shown, wanted)),
        "exclude": "; ".join(map(known.shown, barred)),
        "group_limits": "; ".join(map(_in_words, names, least, most)),
    }
    return Groups(
        names=names,
        members=members(limited)[:, used],
        least=least,
        most=most,
        columns=[each.column for each in limited],
        required=members(wanted)[:, used].any(axis=0),
        excluded=excluded[:, used].any(axis=0),
        stated=stated,
    )


def _by_group(known: AssetNames, given: Any, key: str) -> dict[Named, float]:
    """A group's own limit comes before that of its column."""
    if given is None:
        return {}
    if not known.columns:
        raise InputError(
            "Group limits need each asset's group. "
            "Give model.assets a table with a column of groups, such as sector."
        )
    limits: dict[Any, float]
    if isinstance(given, Mapping):
        limits = {}
        for name, limit in given.items():
            if (found := known.group_or_column(as_label(name), key)) in limits:
                raise InputError(f"{key} names {name} more than once. Keep one of each.")
            limits[found] = limit
    else:
        limits = dict.fromkeys([GROUP] if GROUP in known.columns else known.columns, given)
    return {
        group: limits[group if group in limits else group.column]
        for group, inside in known.groups.items()
        if group in limits or (group.column in limits and inside.any())
    }


def _left_out(assets: pd.Index) -> str:
    return (
        f"require names {listing(assets)}, which cannot be chosen for want of prices throughout "
        "the fit, or of membership. Change data.start, data.end or data.members, or remove it."
    )


def _in_words(name: str, least: float, most: float) -> str:
    ends = [f"at least {100 * least:.4g}%"] * int(least > 0)
    ends += [f"at most {100 * most:.4g}%"] * int(most < 1)
    return f"{name} {' and '.join(ends)}"
