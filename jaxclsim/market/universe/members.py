"""Which assets were members of the universe on which dates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, Shaped

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import LONG_LISTING, counted, listing
from jaxclsim.market.universe.matching import match_names


@dataclass(frozen=True)
class Members:
    """Memberships, each with its first and last day. NaT leaves that side open."""

    asset_ids: Int[np.ndarray, " memberships"]  # positions among the market's assets
    starts: Shaped[np.ndarray, " memberships"]
    ends: Shaped[np.ndarray, " memberships"]
    assets: int

    @property
    def ever(self) -> Bool[np.ndarray, " assets"]:
        return np.bincount(self.asset_ids, minlength=self.assets) > 0

    def on(self, date: pd.Timestamp) -> Bool[np.ndarray, " assets"]:
        today = date.to_datetime64()
        current = ~(self.starts > today) & ~(self.ends < today)
        return np.bincount(self.asset_ids[current], minlength=self.assets) > 0


def match_members(memberships: pd.DataFrame, assets: pd.Index, notes: list[str]) -> Members:
    """Checked memberships, indexed by name, as members among these assets."""
    names = memberships.index.map(match_names(memberships.index.unique(), assets, "data.members"))
    asset_ids = assets.get_indexer(names)
    priced = asset_ids >= 0
    if not priced.any():
        raise InputError(
            f"data.members names none of the assets: it has {listing(names.unique(), 4)}, and the "
            f"prices have {listing(assets, 4)}. Spell the names as the prices do."
        )
    if len(unpriced := names[~priced].unique()):
        notes.append(
            f"data.members has {counted(len(unpriced), 'member')} without prices, which cannot be "
            "chosen. If they failed, their absence flatters the result: "
            f"{listing(unpriced, LONG_LISTING)}."
        )
    if len(never_members := assets.difference(names, sort=False)):
        notes.append(
            f"Left out for having no row in data.members: {listing(never_members, LONG_LISTING)}."
        )
    starts, ends = (memberships[side].to_numpy()[priced] for side in ("start", "end"))
    return Members(asset_ids[priced], starts, ends, len(assets))
