"""A user's own scenarios, checked and matched to the assets of the fit."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.files.frames import as_pandas
from jaxclsim.market.formatting import counted, listing
from jaxclsim.market.scenarios.table import read_scenarios, stack_scenarios
from jaxclsim.market.universe.matching import match_distinct_names

Returns = Float[np.ndarray, "periods columns"]

_KEY = "scenarios.returns"
BENCHMARK = "benchmark"
# Numbers that never fall, with a mean above this, are taken for prices or growth factors.
_MIN_PRICE_LEVEL = 0.5


class UserScenarios(NamedTuple):
    returns: dict[str, Returns]  # by name. They may lie on disk.
    columns: Int[np.ndarray, " assets"]  # where the assets of the fit are
    period: Period | None = None  # if the scenarios state one
    benchmarks: dict[str, Float[np.ndarray, " periods"]] | None = None  # a table's column of them

    def joined(self, more: dict[str, Returns]) -> "UserScenarios":
        """With these too, which have just the assets of the fit."""
        if twice := [name for name in more if name in self.returns]:
            raise InputError(f"Two scenarios are called {listing(twice)}. Rename one.")
        own = {name: values[:, self.columns] for name, values in self.returns.items()}
        return self._replace(returns=own | more, columns=np.arange(len(self.columns)))


def user_scenarios(
    given: Any, count: int | None, priced: pd.Index, used: pd.Index, notes: list[str]
) -> UserScenarios:
    """The first `count` of them, for the assets `used`."""
    period, benchmarks = None, None
    if isinstance(given, str | os.PathLike):
        given = read_scenarios(Path(given).expanduser())
    given = as_pandas(given)
    if isinstance(given, list | tuple) and any(isinstance(each, pd.DataFrame) for each in given):
        given = dict(enumerate(given))
    if isinstance(given, Mapping):
        given = _one_table(given)
    if isinstance(given, pd.DataFrame):
        notes += given.attrs.get("notes", [])
        returns, labels, period = stack_scenarios(given, notes)
        names = pd.Index(match_distinct_names(labels, priced, _KEY))
        if len(missing := used.difference(names)):
            raise InputError(f"{_KEY} has no column for {listing(missing)}. Give every asset one.")
        is_benchmark = (names.str.lower() == BENCHMARK) & ~names.isin(priced)
        if is_benchmark.any():
            benchmarks = {name: each[:, is_benchmark.argmax()] for name, each in returns.items()}
        if len(extra := names[~is_benchmark].difference(priced)):
            notes.append(f"{_KEY}: not used, as the prices have no such asset: {listing(extra)}.")
    else:
        returns = {str(number): values for number, values in enumerate(_arrays(given))}
        width = returns["0"].shape[1]
        names = used if width == len(used) else priced
        if width != len(names):
            raise InputError(
                f"{_KEY} has {counted(width, 'asset')} on its last axis, and the prices "
                f"have {len(priced):,}. Give it the columns of the prices, in their order."
            )
    if count is not None and count > len(returns):
        raise InputError(
            f"scenarios.count is {count:,}, but {_KEY} holds {len(returns):,}. Lower the count, or "
            "leave it unset."
        )
    first = dict([*returns.items()][:count])
    found = UserScenarios(first, names.get_indexer(used), period, benchmarks)
    _check_values(found, used)
    return found


def _one_table(scenarios: Mapping[Any, Any]) -> pd.DataFrame:
    """A single shock may be a Series or a mapping by asset."""
    tables = {
        name: pd.DataFrame([dict(each)])
        if isinstance(each, Mapping | pd.Series)
        else as_pandas(each)
        for name, each in scenarios.items()
    }
    if not tables or not all(isinstance(t, pd.DataFrame) and len(t) for t in tables.values()):
        raise InputError(
            f"Each scenario of {_KEY} must be a table with a column for each asset and a row for "
            "each period, or for one shock a Series by asset."
        )
    return pd.concat(tables)


def _arrays(given: Any) -> Sequence[Returns]:
    try:
        parts = (
            [np.asarray(each)[None] for each in given] if isinstance(given, list | tuple) else []
        )
        parts = parts or [np.asarray(given)]
    except ValueError:
        parts = []
    for part in parts:
        if part.ndim != 3 or not part.size or part.dtype.kind not in "fiu":
            raise InputError(
                f"{_KEY} has shape {part.shape} and type {part.dtype}. It must be an array of "
                "numbers by scenario, period and asset, or a table with a column called scenario."
            )
    if len({part.shape[2] for part in parts}) != 1:
        raise InputError(
            f"The rows of {_KEY} differ in length. Give each a return for every asset."
        )
    return [scenario for part in parts for scenario in part]


def _check_values(scenarios: UserScenarios, assets: pd.Index) -> None:
    lowest, means = np.inf, []
    for name, values in scenarios.returns.items():
        own = values[:, scenarios.columns]
        if not (good := np.isfinite(own) & (own >= -1)).all():
            period, asset = np.unravel_index(good.argmin(), own.shape)
            raise InputError(
                f"{_KEY} has {own[period, asset]:g} for {assets[asset]} in scenario {name}, period "
                f"{period} (counted from 0). Give simple returns as fractions of -1 or more, with "
                "none missing: -0.02 is a loss of 2%."
            )
        lowest = min(lowest, own.min())
        means.append(own.mean())
    if lowest > 0 and np.mean(means) > _MIN_PRICE_LEVEL:
        raise InputError(
            f"{_KEY} looks like prices or growth factors: nothing ever falls, and the mean is "
            f"{np.mean(means):.3g}. Give simple returns, in which 0.02 is a gain of 2%."
        )
