"""All investors as the user is shown them: their profiles, their faults, and notes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import counted, listing
from jaxclsim.study.investors import clashes
from jaxclsim.study.investors.arrays import DEFAULT_SHARE, Investors
from jaxclsim.study.investors.mandates import Mandates, fuzzy_returns_on, settle
from jaxclsim.study.investors.profiles import POINTS, Profiles, share
from jaxclsim.study.investors.risks import FACTORS, RISKS, SHARE
from jaxclsim.study.records import MOST_DETAILED
from jaxclsim.study.windows import Windows

# Investors are settled in blocks of about this many bounds, so that temporary arrays stay small.
_BLOCK_VALUES = 2**20


class Overview(NamedTuple):
    profiles: Profiles
    faults: pd.Series  # by investor, why the limits cannot hold together, or an empty text
    notes: list[str]

    @property
    def possible(self) -> Bool[np.ndarray, " investors"]:
        return self.faults.eq("").to_numpy()


def opening_overview(investors: Investors, windows: Windows, from_table: bool) -> Overview:
    """On the first date. Limits that clash are refused, unless the investors are a table's rows."""
    parts, faults, notes = [], [], list[str]()
    for mandates in _blocks(investors, windows, np.zeros(len(investors), int)):
        parts.append(_profiles(investors, windows, mandates))
        faults += list(mandates.faults)
        notes += _notes(investors, windows, mandates)
    profiles = _joined(parts, investors, windows.assets, windows.eligible[0])
    overview = Overview(profiles, pd.Series(faults, investors.names), few(notes))
    if len(refused := overview.faults[~overview.possible]):
        if not from_table:
            # Name the investor only where the others' limits were fine.
            whose = f"For {refused.index[0]}: " if overview.possible[0] else ""
            raise InputError(whose + refused.iloc[0])
        overview.notes.append(
            f"The limits of {counted(len(refused), 'investor')} cannot hold together, and each has "
            f"a remedy in investors.csv: {listing(refused.index)}."
        )
    return overview


def profiles_on(
    investors: Investors, windows: Windows, dates: Int[np.ndarray, " investors"]
) -> Profiles:
    """Each investor on a date of their own."""
    parts = [_profiles(investors, windows, each) for each in _blocks(investors, windows, dates)]
    return _joined(parts, investors, windows.assets, windows.eligible.any(axis=0))


def few(notes: Iterable[str]) -> list[str]:
    """The distinct notes, cut short where there is one for each of many investors."""
    distinct, most = list(dict.fromkeys(notes)), 2 * MOST_DETAILED
    if len(distinct) <= most:
        return distinct
    rest = len(distinct) - MOST_DETAILED
    return [*distinct[:MOST_DETAILED], f"{rest:,} more notes like these concern other investors."]


def _blocks(investors: Investors, windows: Windows, dates: np.ndarray) -> Iterable[Mandates]:
    size = max(_BLOCK_VALUES // len(windows.assets), 1)
    for places in np.split(np.arange(len(investors)), range(size, len(investors), size)):
        yield settle(investors, windows, places, dates[places])


def _notes(investors: Investors, windows: Windows, mandates: Mandates) -> Iterable[str]:
    settings = investors.settings_at(mandates.places)
    for row in np.flatnonzero(mandates.possible).tolist():
        yield from clashes.remarks(mandates.limits, settings, windows, row)
        if investors.has_default_share[mandates.places[row]]:
            yield (
                f"Under measure={settings['measure'][row]} the default threshold is clsim_share="
                f"{DEFAULT_SHARE}: halfway from the CLSIM of the best-scoring portfolio to the "
                "highest CLSIM."
            )


def _profiles(investors: Investors, windows: Windows, mandates: Mandates) -> Profiles:
    (dates, places), limits = mandates[:2], mandates.limits
    settings = investors.settings_at(places)
    bounds = np.stack([limits.lower, limits.upper], axis=1)
    common = np.column_stack([limits.min_weight, limits.max_weight])[..., None]
    barred = ~windows.eligible[dates, None]
    fuzzy = share(np.where(barred, np.nan, fuzzy_returns_on(investors, windows, places, dates)))
    bounded = share(np.where(barred | (bounds == common), np.nan, bounds))
    table = pd.DataFrame(mandates.ideal, columns=[*POINTS, "attitude"]).assign(
        automatic=np.isnan(settings["mode"]),
        target=mandates.target,
        **{key: settings[key] for key in ("measure", "closeness_weight")},
        **dict(zip(limits._fields[:4], limits[:4], strict=True)),
        **{risk.field: mandates.risk_limits[risk.field] for risk in RISKS},
        **{key: settings[key] for key in (SHARE, FACTORS)},
        fuzzy_table=fuzzy[0],
        bound_table=bounded[0],
    )
    return Profiles(table, windows.assets, {"fuzzy_table": fuzzy[1], "bound_table": bounded[1]})


def _joined(parts: list[Profiles], investors: Investors, assets: pd.Index, used: Any) -> Profiles:
    """The profiles of all blocks, on the assets that are `used`."""
    table, shared = pd.concat([part.table for part in parts]).set_axis(investors.names), {}
    for kind in parts[0].shared:
        places, shared[kind] = share(each[:, used] for part in parts for each in part.shared[kind])
        firsts = np.cumsum([0, *(len(part.shared[kind]) for part in parts[:-1])])
        table[kind] = places[table[kind] + np.repeat(firsts, [len(part) for part in parts])]
    rules = pd.DataFrame([each.stated for each in investors.groups], investors.names)
    return Profiles(table.join(rules.loc[:, rules.ne("").any()]), assets[used], shared)
