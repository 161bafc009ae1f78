"""The investors' settings as arrays over a study's assets. Only what needs data is left open."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxclsim.market.universe.names import AssetNames
from jaxclsim.model.problem import PAPER_THRESHOLD, Problem
from jaxclsim.study.investors.assets import AssetSettings, asset_settings
from jaxclsim.study.investors.groups import KEYS, Groups, groups_of
from jaxclsim.study.investors.risks import DEVIATIONS, FACTORS, Risk
from jaxclsim.study.investors.roster import Roster

Places = Int[np.ndarray, " rows"]

# `downside` and `path` have no natural scale, so their default threshold is a share.
DEFAULT_SHARE = 0.5
# Investors share a compilation if their counts of groups lie in one band of this width. An empty
# group is cheap, but one investor with dozens must not slow down all the others.
_GROUPS_A_BAND = 8


class Kind(NamedTuple):
    """What investors must have in common to share a compiled program."""

    measure: str
    groups: int  # the most that any of them has, as `Groups.rows` counts
    risks: tuple[str, ...]  # the names of those that are limited
    factors: int | None = None  # of the model behind the standard deviations among them


@dataclass(frozen=True)
class Investors:
    """`settings` has the columns of `Roster.table`. NaN is a setting that is not set."""

    names: pd.Index
    settings: dict[str, np.ndarray]
    by_asset: list[AssetSettings]  # the setting `views` is a place here
    groups: list[Groups]
    has_default_share: Bool[np.ndarray, " investors"]
    risks: list[Risk]  # each set of them costs a compilation, so all have those that anyone limits

    def __len__(self) -> int:
        return len(self.names)

    def uses(self, key: str) -> bool:
        return not np.isnan(self.settings[key]).all()

    def settings_at(self, places: Places) -> dict[str, np.ndarray]:
        return {key: values[places] for key, values in self.settings.items()}

    def own(self, field: str, places: Places) -> Float[np.ndarray, "rows ... assets"]:
        """A field of these investors' `AssetSettings`."""
        used, inverse = np.unique(self.settings["views"][places], return_inverse=True)
        return np.stack([getattr(self.by_asset[place], field) for place in used])[inverse]

    @property
    def factors(self) -> Int[np.ndarray, " investors"]:
        """0 stands for the sample covariance. Beyond the count of assets, factors add nothing."""
        most = len(self.groups[0].excluded)
        return np.minimum(np.nan_to_num(self.settings[FACTORS]), most).astype(int)

    @property
    def deviations(self) -> list[Risk]:
        return [risk for risk in DEVIATIONS if risk in self.risks]

    def kinds(self, places: Places) -> dict[Kind, Places]:
        """For each kind, the positions among these places that have it."""
        risks = tuple(sorted(risk.name for risk in self.risks))
        counts = pd.Series([each.rows for each in self.groups])
        counts = counts.groupby((counts - 1).clip(0) // _GROUPS_A_BAND).transform("max")
        table = pd.DataFrame({"measure": self.settings["measure"], "groups": counts})
        table = table.assign(factors=self.factors * bool(self.deviations)).iloc[places]
        alike = table.groupby(list(table), sort=False).indices
        return {
            Kind(measure, int(count), risks, int(factors) or None): rows
            for (measure, count, factors), rows in alike.items()
        }


def as_arrays(roster: Roster, assets: pd.Index) -> Investors:
    table = roster.table
    measure = table["measure"].fillna(Problem.measure).astype(str)
    unstated = table[["min_clsim", "clsim_share"]].isna().all(axis=1)
    scaleless = unstated & measure.ne("area")
    table = table.assign(
        measure=measure,
        closeness_weight=table["closeness_weight"].fillna(Problem.closeness_weight),
        min_clsim=table["min_clsim"].fillna(PAPER_THRESHOLD),
        clsim_share=table["clsim_share"].mask(scaleless, DEFAULT_SHARE),
        # With neither an ideal nor a threshold stated, there is no wish of the user's to protect.
        relax=table["relax"].fillna((unstated & table["mode"].isna()).astype(float)).astype(bool),
    )
    settings = {str(key): column.to_numpy() for key, column in table.items()}
    by_asset = [asset_settings(views, assets) for views in roster.asset_views]
    groups = _groups(roster, assets)
    return Investors(roster.names, settings, by_asset, groups, scaleless.to_numpy(), roster.risks)


def _groups(roster: Roster, assets: pd.Index) -> list[Groups]:
    """Investors who state the same share one object."""
    priced = assets if roster.priced is None else roster.priced
    names = {key: AssetNames(priced, table) for key, table in roster.asset_tables.items()}
    used = priced.isin(assets)
    known: dict[tuple[int, str], Groups] = {}
    groups = []
    for views, *stated in roster.table[["views", *KEYS]].itertuples(index=False):
        if (key := (id(roster.asset_views[views].assets), repr(stated))) not in known:
            known[key] = groups_of(names[key[0]], used, **dict(zip(KEYS, stated, strict=True)))
        groups.append(known[key])
    return groups
