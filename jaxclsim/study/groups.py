"""Limits on the total weight of groups of assets, such as sectors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.model.checks import ROUNDING
from jaxclsim.study.limits import Limits
from jaxclsim.study.settings import Investor


def group_fields(investor: Investor, names: pd.Index, limits: Limits) -> dict[str, Any]:
    """The `Problem` fields of the investor's group limits. Any that clash are refused by name."""
    if investor.group_min is None and investor.group_max is None:
        return {}
    if investor.assets is None or "group" not in investor.assets:
        raise InputError(
            "Group limits need each asset's group. Give model.assets a table with a group column."
        )
    labels = investor.assets["group"].dropna().map(_label)
    known = sorted(set(labels))
    table = pd.DataFrame(
        {
            "least": _by_group(investor.group_min, known, "group_min", 0.0),
            "most": _by_group(investor.group_max, known, "group_max", 1.0),
        }
    )
    table = table[(table["least"] > 0) | (table["most"] < 1)]
    if table.empty:
        return {}
    members = labels.reindex(names).to_numpy(object) == table.index.to_numpy(object)[:, None]
    _refuse_clashes(table, members & (limits.upper > 0), limits, investor.max_assets)
    return {
        "groups": members.astype(float),
        "group_min": table["least"].to_numpy(),
        "group_max": table["most"].to_numpy(),
    }


def _label(cell: Any) -> str:
    # A column of sector codes is read as numbers.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _by_group(given: Any, known: list[str], key: str, unlimited: float) -> pd.Series:
    if not isinstance(given, Mapping):
        return pd.Series(unlimited if given is None else given, known, dtype=float)
    limits = {str(name): value for name, value in given.items()}
    unknown = [name for name in limits if name not in known]
    if unknown:
        raise InputError(
            f"{key} names {', '.join(unknown)}, but the table's groups are {', '.join(known)}."
        )
    return pd.Series(limits, dtype=float).reindex(known, fill_value=unlimited)


def _refuse_clashes(
    table: pd.DataFrame, members: np.ndarray, limits: Limits, max_assets: int | None
) -> None:
    free = ~members.any(axis=0) & (limits.upper > 0)
    room, places, needed = limits.upper[free].sum(), int(free.sum()), 0
    for (name, least, most), inside in zip(table.itertuples(), members, strict=True):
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

    floors = ", ".join(f"{name} {value:g}" for name, value in table["least"].items() if value > 0)
    caps = ", ".join(f"{name} {value:g}" for name, value in table["most"].items() if value < 1)
    if table["least"].sum() > 1 + ROUNDING:
        raise InputError(
            f"The group_min limits ({floors}) add up to {table['least'].sum():g}, above the "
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
