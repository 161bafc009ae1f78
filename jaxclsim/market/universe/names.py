"""The names by which a setting can speak of assets: their own, and those of their groups."""

import re
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing
from jaxclsim.market.side_tables.asset_settings import as_label
from jaxclsim.market.vocabulary import normalize_name

ASSET = "asset"
# The most commas that one name can hold, as "Oil, Gas & Consumable Fuels" holds one.
_MAX_COMMAS = 3
# An error lists this many groups, which is more than any scheme of sectors has.
_MAX_LISTED_GROUPS = 30
# Tickers are short, so one wrong letter can leave them only half alike.
_MIN_SIMILARITY = 0.5


class Named(NamedTuple):
    """An asset or a group."""

    column: str  # of the asset table, or `ASSET`
    label: str

    def __str__(self) -> str:
        return f"{self.column}:{self.label}"


class AssetNames:
    """Where two things share a label, the column tells them apart, as in region:Other."""

    def __init__(self, assets: pd.Index, table: pd.DataFrame | None) -> None:
        """`table` is matched to the assets, and its columns of groups are categorical."""
        groups = pd.DataFrame() if table is None else table.select_dtypes("category")
        self.assets, self.columns = assets, list(groups)
        self.groups = {
            Named(column, label): (groups[column] == label).to_numpy()
            for column in self.columns
            for label in groups[column].cat.categories
        }
        self._by_key: dict[str, list[Named]] = defaultdict(list)
        for each in [*self.groups, *(Named(ASSET, str(asset)) for asset in assets)]:
            for name in (each.label, str(each)):
                self._by_key[_key(name)].append(each)

    def members(self, named: Named) -> Bool[np.ndarray, " assets"]:
        if named in self.groups:
            return self.groups[named]
        return np.arange(len(self.assets)) == self.assets.get_loc(named.label)

    def shown(self, named: Named) -> str:
        """The label, with its column if another of its kind has that label too."""
        alike = [each for each in self._by_key[_key(named.label)] if each.label == named.label]
        same_label = [each for each in alike if (each in self.groups) == (named in self.groups)]
        return str(named) if len(same_label) > 1 else named.label

    def asset(self, name: str, key: str) -> Named:
        found = self._by_key.get(_key(name), [])
        if found and all(each in self.groups for each in found):
            raise InputError(
                f"{key} names {name}, which is a group. Name its assets, or give it a group_min."
            )
        known = "the prices have no asset of that name"
        return self._one(name, key, [each for each in found if each not in self.groups], known, [])

    def asset_or_group(self, name: str, key: str) -> Named:
        known = "no asset or group has that name"
        if not self.groups:
            known = "the prices have no asset of that name, and model.assets gives no groups"
        return self._one(name, key, self._by_key.get(_key(name), []), known, list(self.groups))

    def group_or_column(self, name: str, key: str) -> Named | str:
        found = [each for each in self._by_key.get(_key(name), []) if each in self.groups]
        columns = [column for column in self.columns if _key(column) == _key(name)]
        if columns and not found:
            return columns[0]
        labels = [*map(self.shown, self.groups)]
        if not found:
            near = _suggestion(name, [*labels, *self.columns])
            known = (
                ", ".join(labels)
                if len(labels) <= _MAX_LISTED_GROUPS
                else listing(labels, _MAX_LISTED_GROUPS)
            )
            raise InputError(f"{key} names {name}, but the table's groups are {known}.{near}")
        return _only(name, key, found)

    def listed(self, given: Any) -> Iterator[str]:
        """The names in a list, or in one text such as "KO, PEP" or "[KO; PEP]"."""
        given = [] if given is None else given
        if isinstance(given, str) and not self._knows(given):
            cells = re.split(r"[,;|\n]", given.strip().removeprefix("[").removesuffix("]"))
            given = [name for cell in cells if (name := cell.strip().strip("'\""))]
        pieces = [*map(as_label, given if isinstance(given, list) else [given])]
        while pieces:
            # A name with a comma in it has come apart, unless each part is a name of its own.
            counts = [
                count
                for count in range(2, _MAX_COMMAS + 2)
                if self._knows(", ".join(pieces[:count])) and not self._knows(*pieces[:count])
            ]
            count = max(counts, default=1)
            name, pieces = ", ".join(pieces[:count]), pieces[count:]
            is_spaced = name and not self._knows(name) and self._knows(*name.split())
            yield from name.split() if is_spaced else [name]

    def _knows(self, *names: str) -> bool:
        return all(_key(name) in self._by_key for name in names)

    def _one(
        self, name: str, key: str, found: list[Named], known: str, groups: list[Named]
    ) -> Named:
        if not found:
            near = _suggestion(name, [*map(str, self.assets), *(each.label for each in groups)])
            raise InputError(f"{key} names {name}, but {known}.{near or ' Correct or remove it.'}")
        return _only(name, key, found)


def _only(name: str, key: str, found: list[Named]) -> Named:
    """A name that is spelt exactly takes no other, so the group Tech is not the ticker TECH."""
    found = [each for each in found if name in (each.label, str(each))] or found
    if len(found) > 1:
        raise InputError(
            f"{key} names {name}, which could be any of {listing(found)}. Write it as one of them."
        )
    return found[0]


def _suggestion(name: str, known: list[str]) -> str:
    spellings = {_key(each): each for each in known}
    # RELIANCE is nearer to RELIANCE.NS than their lengths suggest.
    stems = [each for each in spellings if re.split(r"\W", each)[0] == _key(name)]
    near = stems or get_close_matches(_key(name), list(spellings), n=1, cutoff=_MIN_SIMILARITY)
    return f" Did you mean {spellings[near[0]]}?" if near else ""


def _key(name: str) -> str:
    return re.sub(r" ?([,:]) ?", r"\1", normalize_name(name))
