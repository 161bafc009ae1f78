"""All investors' wishes on one fit window, with everything that their problems need."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxclsim.errors import InputError
from jaxclsim.market.phrases import counted, listing
from jaxclsim.model.fuzzy import FuzzyNumber, expected_value
from jaxclsim.model.problem import PAPER_THRESHOLD, Problem
from jaxclsim.study.investors import groups, ideals, risks
from jaxclsim.study.investors.assets import column, fuzzy_returns
from jaxclsim.study.investors.limits import Limits, clashes, settle
from jaxclsim.study.investors.profiles import POINTS, SHARED, Profiles, share
from jaxclsim.study.investors.roster import Roster
from jaxclsim.study.records import MOST_DETAILED
from jaxclsim.study.universe import Universe

# `downside` and `path` have no natural scale, so their default threshold is a share.
DEFAULT_SHARE = 0.5
# Investors are settled in blocks of about this many bounds, so that temporary arrays stay small.
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Mandates:
    """`terms` has a row an investor.

    Its columns are min_clsim, share (if not NaN, it replaces that threshold), relax, lowest and
    highest (the mean returns within the bounds), groups (those fields of the `Problem`) and fault
    (why the limits cannot hold together, or empty).
    """

    returns: Float[np.ndarray, "periods assets"]
    profiles: Profiles
    terms: pd.DataFrame
    notes: list[str]

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def names(self) -> pd.Index:
        return self.terms.index

    @property
    def possible(self) -> Bool[np.ndarray, " investors"]:
        return self.terms["fault"].eq("").to_numpy()

    def on(self, roster: Roster, universe: Universe) -> "Mandates":
        """The same wishes and limits, for other returns of the same assets."""
        shared = self.profiles.shared | {"fuzzy_table": _fuzzy_tables(roster, universe)}
        profiles = replace(self.profiles, shared=shared)
        return replace(self, returns=universe.returns.to_numpy(), profiles=profiles)


def draw_up(roster: Roster, universe: Universe) -> Mandates:
    """As `attempt`. Limits that clash are refused, unless the investors are rows of a table."""
    mandates = attempt(roster, universe)
    faults = mandates.terms["fault"][~mandates.possible]
    if not len(faults):
        return mandates
    if not roster.from_table:
        # Name the investor only where the others' limits were fine.
        whose = f"For {faults.index[0]}: " if mandates.possible[0] else ""
        raise InputError(whose + faults.iloc[0])
    note = (
        f"The limits of {counted(len(faults), 'investor')} cannot hold together, and each has a "
        f"remedy in investors.csv: {listing(faults.index)}."
    )
    return replace(mandates, notes=[*mandates.notes, note])


def attempt(roster: Roster, universe: Universe) -> Mandates:
    """Settle every default from the universe alone, and mark those whose limits clash."""
    settings, returns = roster.table, universe.returns.to_numpy()
    settled, bounds, notes = _settle_all(roster, universe)
    ideal = ideals.place(
        settings, settled[["lowest", "highest"]].to_numpy(), universe.periods_per_year
    )
    table = pd.DataFrame(ideal, roster.names, POINTS).assign(
        attitude=settings["attitude"],
        automatic=settings["mode"].isna(),
        target=expected_value(FuzzyNumber(*np.vstack([ideal.T, settings["attitude"]]))),
        measure=settings["measure"].fillna(Problem.measure).astype(str),
        closeness_weight=settings["closeness_weight"].fillna(Problem.closeness_weight),
        min_assets=settled["min_assets"],
        max_assets=settings["max_assets"],
        min_weight=settled["min_weight"],
        max_weight=settled["max_weight"],
        **risks.per_period(settings, universe.periods_per_year),
        fuzzy_table=settings["outlook"],
        bound_table=bounds[0],
    )
    shared = {"fuzzy_table": _fuzzy_tables(roster, universe), "bound_table": bounds[1]}

    unstated = settings[["min_clsim", "clsim_share"]].isna().all(axis=1)
    scaleless = unstated & table["measure"].ne("area")
    terms = settled[["lowest", "highest", "groups", "fault"]].assign(
        min_clsim=settings["min_clsim"].fillna(PAPER_THRESHOLD),
        share=settings["clsim_share"].mask(scaleless, DEFAULT_SHARE),
        # With neither an ideal nor a threshold stated, there is no wish of the user's to protect.
        relax=settings["relax"].fillna((unstated & table["automatic"]).astype(float)).astype(bool),
    )
    notes += [
        (
            place,
            f"Under measure={measure} the default threshold is clsim_share={DEFAULT_SHARE}: "
            "halfway from the CLSIM of the best-scoring portfolio to the highest CLSIM.",
        )
        for place, measure in table["measure"].reset_index(drop=True)[scaleless.to_numpy()].items()
    ]
    possible = terms["fault"].eq("").to_numpy()
    said = few(note for place, note in sorted(notes, key=lambda each: each[0]) if possible[place])
    return Mandates(returns, Profiles(table, universe.returns.columns, shared), terms, said)


def few(notes: Iterable[str]) -> list[str]:
    """The distinct notes, cut short where there is one for each of many investors."""
    distinct, most = list(dict.fromkeys(notes)), 2 * MOST_DETAILED
    if len(distinct) <= most:
        return distinct
    rest = len(distinct) - MOST_DETAILED
    return [*distinct[:MOST_DETAILED], f"{rest:,} more notes like these concern other investors."]


def _fuzzy_tables(roster: Roster, universe: Universe) -> Float[np.ndarray, "outlooks 4 assets"]:
    return np.stack([fuzzy_returns(outlook, universe) for outlook in roster.outlooks])


def _settle_all(
    roster: Roster, universe: Universe
) -> tuple[pd.DataFrame, tuple[np.ndarray, np.ndarray], list[tuple[int, str]]]:
    """Each investor's limits and reach, the bounds that single assets have, and notes by place."""
    names, means = universe.returns.columns, universe.returns.to_numpy().mean(axis=0)
    keys, size = SHARED["bound_table"], max(_BLOCK_VALUES // len(names), 1)
    own = np.array([[column(outlook, key, names) for key in keys] for outlook in roster.outlooks])
    parts, places, tables, notes = [], [], list[np.ndarray](), []
    for first in range(0, len(roster), size):
        block = roster.table.iloc[first : first + size]
        limits = settle(block, own[block["outlook"]], universe)
        grouped = _groups(roster, block, names, limits)
        faults = dict(clashes(limits, block["max_assets"].to_numpy())) | limits.faults
        lowest, highest = ideals.reach(means, limits.min_assets, limits.lower, limits.upper).T
        columns = {key: getattr(limits, key) for key in ("min_assets", *keys)}
        columns |= {"lowest": lowest, "highest": highest, "groups": grouped}
        columns["fault"] = [faults.get(place, "") for place in range(len(block))]
        parts.append(pd.DataFrame(columns, block.index))
        notes += [(first + place, note) for place, note in limits.notes]
        bounds = np.stack([limits.lower, limits.upper], axis=1)
        common = np.column_stack([limits.min_weight, limits.max_weight])[..., None]
        chosen, distinct = share(np.where(bounds == common, np.nan, bounds))
        places.append(chosen + len(tables))
        tables += list(distinct)
    return pd.concat(parts), (np.concatenate(places), np.stack(tables)), notes


def _groups(
    roster: Roster, block: pd.DataFrame, names: pd.Index, limits: Limits
) -> list[dict[str, Any]]:
    """Each investor's fields of group limits. Those that clash are added to `limits.faults`."""
    found: list[dict[str, Any]] = [{}] * len(block)
    known: dict[str, dict[str, Any] | str] = {}
    keys = ["outlook", "group_min", "group_max", "max_assets", "capital", "volume_share"]
    stated = block[[*keys, "min_assets", "min_weight", "max_weight"]].to_numpy(object)
    for place in np.flatnonzero(block[["group_min", "group_max"]].notna().any(axis=1)).tolist():
        outlook, least, most, max_assets, *_ = row = stated[place].tolist()
        if repr(row) not in known:
            counts = (
                int(limits.min_assets[place]),
                None if np.isnan(max_assets) else int(max_assets),
            )
            own = groups.Limits(*counts, limits.lower[place], limits.upper[place])
            try:
                table = roster.outlooks[outlook].assets
                known[repr(row)] = groups.group_fields(table, least, most, names, own)
            except InputError as error:
                known[repr(row)] = str(error)
        if isinstance(fields := known[repr(row)], str):
            limits.faults.setdefault(place, fields)
        else:
            found[place] = fields
    return found
