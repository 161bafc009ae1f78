"""Every investor's wish and limits with the defaults settled, and what they share stored once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxclsim.model.fuzzy import FuzzyNumber, expected_value

Places = Int[np.ndarray, " investors"]
ByAsset = Float[np.ndarray, "investors assets"]
Tables = Float[np.ndarray, "tables columns assets"]

POINTS = ["low", "mode", "high"]
SHARED = {"fuzzy_table": [*POINTS, "attitude"], "bound_table": ["min_weight", "max_weight"]}


@dataclass(frozen=True)
class Profiles:
    """`table` has a row an investor by name.

    Its columns are the ideal's low, mode and high, attitude, automatic (the ideal was placed from
    the data), target (its expected value, which Sortino is measured against), measure,
    closeness_weight, min_assets, max_assets (NaN for none), min_weight, max_weight, and the limits
    on risk per period with volatility_share and risk_factors (NaN for none; absent from older
    results). Investors from a table also have a remedy, which is empty for those who need none.
    Where anyone has such rules, require, exclude and group_limits give them in words.

    The columns fuzzy_table and bound_table are places in `shared`, whose tables have the columns
    that `SHARED` names. NaN there leaves the investor's own attitude or bound in force. An asset
    without a fuzzy return was not among the investor's choices.
    """

    table: pd.DataFrame
    assets: pd.Index
    shared: dict[str, Tables]

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> pd.Index:
        return self.table.index

    @property
    def from_table(self) -> bool:
        return "remedy" in self.table

    def of(self, name: str) -> pd.Series:
        return self.table.iloc[self.names.get_loc(name)]

    def settled(self) -> pd.DataFrame:
        """The table as users see it, without the limits that nobody has."""
        table = self.table.drop(columns=list(SHARED))
        if not self.from_table:
            table = table.drop(columns=SHARED["bound_table"])
        most = [None if np.isnan(count) else int(count) for count in table["max_assets"]]
        table = table.loc[:, table.notna().any() | (table.columns == "max_assets")]
        return table.assign(max_assets=most)

    def assign(self, **columns: Any) -> "Profiles":
        return replace(self, table=self.table.assign(**columns))

    def by_asset(self, column: str, places: Places) -> ByAsset:
        kind = next(kind for kind, columns in SHARED.items() if column in columns)
        values = self.shared[kind][self.table[kind].to_numpy()[places], SHARED[kind].index(column)]
        if column in POINTS:
            return values
        return np.where(np.isnan(values), self.table[column].to_numpy()[places, None], values)

    def scores(self, places: Places) -> ByAsset:
        """The assets' fuzzy expected returns."""
        parts = (np.nan_to_num(self.by_asset(key, places)) for key in SHARED["fuzzy_table"])
        return np.asarray(expected_value(FuzzyNumber(*parts)))

    def asset_table(self, places: Places) -> pd.DataFrame:
        """By investor and asset: the fuzzy return, its expected value, and the bounds."""
        fuzzy, bounds = ({key: self.by_asset(key, places) for key in k} for k in SHARED.values())
        columns = fuzzy | {"expected_return": self.scores(places)} | bounds
        index = pd.MultiIndex.from_product([self.names[places], self.assets])
        table = pd.DataFrame({key: values.ravel() for key, values in columns.items()}, index)
        return table.dropna(subset="low").rename_axis(["investor", "asset"])

    def assets_of(self, name: str) -> pd.DataFrame:
        return self.asset_table(self.names.get_indexer([name])).droplevel("investor")


def share(tables: Iterable[Float[np.ndarray, "columns assets"]]) -> tuple[Places, Tables]:
    """Each table's place among the distinct ones, and those."""
    known: dict[bytes, tuple[int, np.ndarray]] = {}
    places = [known.setdefault(table.tobytes(), (len(known), table))[0] for table in tables]
    return np.array(places), np.stack([table for _, table in known.values()])
