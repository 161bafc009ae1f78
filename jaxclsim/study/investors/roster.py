"""Who invests: presets, investors by name or a table, as columns laid over the shared model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.files.frames import as_pandas
from jaxclsim.study import rules
from jaxclsim.study.investors.risks import RISKS, Risk, settings_of
from jaxclsim.study.investors.table import (
    ACCOUNT_RULES,
    CORNERS,
    RULES,
    check_cells,
    read_investors,
)
from jaxclsim.study.saved_settings import rows_of
from jaxclsim.study.settings import ALTERNATIVES, MODEL_KEYS, Investor, Model

PRESETS: dict[str, dict[str, dict[str, float]]] = {
    "by_ideal": {
        "optimist": {"ambition": 0.8},
        "neutral": {"ambition": 0.6},
        "pessimist": {"ambition": 0.35},
    },
    "by_attitude": {
        "optimist": {"attitude": 0.5},
        "neutral": {"attitude": 1.0},
        "pessimist": {"attitude": 2.0},
    },
    # Near the least variance the score grows like the root of the share, so these lie about a
    # quarter, a half and three quarters of the way up in score.
    "by_risk": {
        "optimist": {"ambition": 0.8, "volatility_share": 0.6},
        "neutral": {"ambition": 0.6, "volatility_share": 0.25},
        "pessimist": {"ambition": 0.35, "volatility_share": 0.05},
    },
    "single": {"me": {}},
}
_NOT_NUMBERS = ["measure", "group_min", "group_max", "require", "exclude"]


class AssetViews(NamedTuple):
    """The settings that speak of single assets. Most investors share theirs with many others."""

    percentiles: tuple[float, ...]
    assets: pd.DataFrame | None
    attitudes: Mapping[str, float] | None


@dataclass(frozen=True)
class Roster:
    """`table` has a row an investor by name, and a column for each setting: NaN if it is not set.

    The ideal is in low, mode and high, which are per year where `yearly`, and NaN if automatic.
    The column `views` is a place in `asset_views`.
    """

    table: pd.DataFrame
    asset_views: list[AssetViews]
    from_table: bool  # then limits that clash mark their investor, and do not end the study
    stated: dict[str, Any]  # the sections investors and model, to be saved
    notes: list[str]
    accounts: pd.DataFrame  # the cells of a table under the keys of `allocate`, None where empty
    priced: pd.Index | None = None  # the assets that its names can mean, once they are known
    along: Risk | None = None  # the risk that a frontier limits for them all

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> pd.Index:
        return self.table.index

    @property
    def risks(self) -> list[Risk]:
        """Those that anyone limits."""
        used = self.table.columns[self.table.notna().any()]
        return [risk for risk in RISKS if risk is self.along or used.isin(settings_of(risk)).any()]

    @property
    def asset_tables(self) -> dict[int, pd.DataFrame | None]:
        """The distinct ones, by `id`."""
        return {id(each.assets): each.assets for each in self.asset_views}

    def assign(self, **columns: Any) -> "Roster":
        return replace(self, table=self.table.assign(**columns))


def gather(investors: Any, model: Model) -> Roster:
    """Checked investors, each carrying the shared settings that it does not override."""
    _refuse_both(model, "model")
    if isinstance(investors, os.PathLike) or (isinstance(investors, str) and "." in investors):
        investors = read_investors(investors)
    elif rules.is_rows(investors, "investor"):
        investors = pd.DataFrame(investors, dtype=object).set_index("investor")
    investors = as_pandas(investors)
    from_table = isinstance(investors, pd.DataFrame)
    own = check_cells(investors) if from_table else _by_name(investors)
    notes, cells = own.attrs.pop("notes", []), _inherit(own, model)
    shared = {"assets": rows_of(model.assets)}
    stated: dict[str, Any] = {"investors": _saved(own if from_table else cells, model)}
    if from_table:
        stated["investors"] = [
            {"investor": name, **row} for name, row in stated["investors"].items()
        ]
    stated["model"] = vars(model) | shared if from_table else shared
    accounts = own[own.columns.intersection(list(ACCOUNT_RULES))]
    return Roster(*_columns(cells), from_table, stated, notes, accounts)


def _by_name(investors: Any) -> pd.DataFrame:
    if isinstance(investors, str):
        rules.one_of(*PRESETS).check("investors", investors)
        investors = PRESETS[investors]
    if isinstance(investors, Investor):
        investors = {"me": investors}
    if not isinstance(investors, Mapping) or not investors:
        raise InputError(
            f"investors must be one of {', '.join(PRESETS)}, an Investor, at least one Investor "
            "by name, or a table with a row for each."
        )
    people = {str(name): _checked(str(name), given) for name, given in investors.items()}
    columns = {
        key: np.fromiter((getattr(each, key) for each in people.values()), object) for key in RULES
    }
    return pd.DataFrame(columns, pd.Index(list(people), name="investor"), dtype=object)


def _checked(name: str, given: Any) -> Investor:
    group = f"investors.{name}"
    investor = rules.build(Investor, given, group)
    _refuse_both(investor, group)
    if investor.yearly_ideal is not None and not isinstance(investor.ideal, str):
        raise InputError(
            f"{name} has both an ideal and a yearly_ideal. "
            f"Keep one: set {group}.ideal=auto or {group}.yearly_ideal=null."
        )
    return investor


def _refuse_both(settings: Model, group: str) -> None:
    for what, pair in ALTERNATIVES.items():
        given = {key: getattr(settings, key) for key in pair}
        if None not in given.values():
            both = " and ".join(f"{group}.{key} ({value:g})" for key, value in given.items())
            raise InputError(f"{both} both set {what}. Set one of them to null.")


def _inherit(own: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Every setting. An empty cell takes the model's value, or else the default."""
    own = own.reindex(columns=list(RULES))
    pairs, columns = {key: pair for pair in ALTERNATIVES.values() for key in pair}, {}
    for key in RULES:
        columns[key] = values = own[key].to_numpy(object, copy=True)
        values[own[key].isna().to_numpy()] = None
        empty = own[pairs.get(key, [key])].isna().all(axis=1).to_numpy()
        values[empty] = np.fromiter(
            [getattr(model if key in MODEL_KEYS else Investor, key)], object
        )
    return pd.DataFrame(columns, own.index, dtype=object)


def _saved(cells: pd.DataFrame, model: Model) -> dict[str, dict[str, Any]]:
    """Each investor's settings, but for the model's table of assets, which is saved once."""
    given = cells.dropna(axis=1, how="all")
    keys = list(given.columns)
    rows = {name: dict(zip(keys, row, strict=True)) for name, *row in given.itertuples(name=None)}
    for row in rows.values() if "assets" in keys else ():
        row["assets"] = None if row["assets"] is model.assets else rows_of(row["assets"])
    return rows


def _columns(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[AssetViews]]:
    table = cells.drop(columns=[*CORNERS, *AssetViews._fields, *_NOT_NUMBERS]).astype(float)
    table[_NOT_NUMBERS] = cells[_NOT_NUMBERS]
    table["yearly"] = cells["yearly_ideal"].notna()
    ideals = cells["yearly_ideal"].where(table["yearly"], cells["ideal"])
    points = [[np.nan] * 3 if isinstance(ideal, str) else list(ideal) for ideal in ideals]
    table[CORNERS["ideal"]] = np.array(points, float)
    places: dict[Any, int] = {}
    asset_views, chosen = list[AssetViews](), []
    for levels, assets, attitudes in zip(*(cells[key] for key in AssetViews._fields), strict=True):
        levels = (5, 50, 95) if levels is None else tuple(levels)
        key = levels, id(assets), tuple((attitudes or {}).items())
        if key not in places:
            places[key] = len(asset_views)
            asset_views.append(AssetViews(levels, assets, attitudes))
        chosen.append(places[key])
    return table.assign(views=chosen), asset_views
