"""A user's own scenarios, checked and matched to the assets of the fit."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.matching import respell_once
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.files.frames import as_pandas
from jaxclsim.market.phrases import counted, listing
from jaxclsim.market.scenario_table import read_scenarios, stack_scenarios

Returns = Float[np.ndarray, "scenarios periods columns"]

_KEY = "scenarios.returns"
_VALUES_AT_ONCE = 2**23
_MEANS = ["mean", "expected_return", "bound", "fitted_mean", "fitted_expected_return"]
_VOLATILITIES = ["max_volatility", "volatility", "fitted_volatility"]


def own_returns(
    given: Any, count: int | None, priced: pd.Index, used: pd.Index, notes: list[str]
) -> tuple[Returns, Int[np.ndarray, " assets"], Period | None]:
    """The first `count` scenarios, the column of each asset `used`, and the period if stated."""
    period = None
    if isinstance(given, str | os.PathLike):
        given = read_scenarios(Path(given).expanduser())
    given = as_pandas(given)
    if isinstance(given, list) and given and all(isinstance(each, pd.DataFrame) for each in given):
        given = pd.concat(given, keys=range(len(given)))
    if isinstance(given, pd.DataFrame):
        notes += given.attrs.get("notes", [])
        returns, labels, period = stack_scenarios(given, notes)
        names = pd.Index(respell_once(labels, priced, _KEY))
        if len(missing := used.difference(names)):
            raise InputError(f"{_KEY} has no column for {listing(missing)}. Give every asset one.")
        if len(extra := names.difference(priced)):
            notes.append(f"{_KEY}: not used, as the prices have no such asset: {listing(extra)}.")
    else:
        returns = _array(given)
        names = used if returns.shape[2] == len(used) else priced
        if returns.shape[2] != len(names):
            raise InputError(
                f"{_KEY} has {counted(returns.shape[2], 'asset')} on its last axis, and the prices "
                f"have {len(priced):,}. Give it the columns of the prices, in their order."
            )
    if returns.shape[1] < 2:
        raise InputError(f"Each scenario of {_KEY} needs two periods or more.")
    if count is not None and count > len(returns):
        raise InputError(
            f"scenarios.count is {count:,}, but {_KEY} holds {len(returns):,}. Lower the count, or "
            "leave it unset."
        )
    returns, columns = returns[:count], names.get_indexer(used)
    _check_values(returns, columns, used)
    return returns, columns, period


def scenario_span(
    own: Period | None, fit: Period, settings: pd.DataFrame, notes: list[str]
) -> float:
    """How many of the fit's periods one period of a scenario spans."""
    if own is None or own.name == fit.name:
        return 1.0
    differ = f"{_KEY} has a row a {own.name}, and the prices one a {fit.name}"
    if settings["max_cvar"].notna().any():
        raise InputError(
            f"{differ}. max_cvar is a loss in one {fit.name}, which tells nothing of a {own.name}. "
            "Remove it, or give the prices and the scenarios the same period."
        )
    notes.append(
        f"{differ}. Ideals, views and limits on volatility are converted to {own.name}s to solve "
        f"them, and their means, scores and volatilities back to {fit.name}s."
    )
    return fit.per_year / own.per_year


def restate(table: pd.DataFrame, span: float) -> pd.DataFrame:
    """Runs for a period `span` times as long.

    Means scale in proportion and do not compound, so that a score stays a weighted sum.
    """
    scales = dict.fromkeys(_MEANS, span) | dict.fromkeys(_VOLATILITIES, span**0.5)
    return table.assign(**{key: table[key] * by for key, by in scales.items() if key in table})


def _array(given: Any) -> Returns:
    try:
        returns = np.asarray(given)
    except ValueError:
        raise InputError(f"The scenarios of {_KEY} differ in shape. Give them all one.") from None
    if returns.ndim != 3 or not returns.size or returns.dtype.kind not in "fiu":
        raise InputError(
            f"{_KEY} has shape {returns.shape} and type {returns.dtype}. It must be an array of "
            "numbers by scenario, period and asset, or a table with a column called scenario."
        )
    return returns


def _check_values(returns: Returns, columns: np.ndarray, assets: pd.Index) -> None:
    size = max(_VALUES_AT_ONCE // returns[0].size, 1)
    for first in range(0, len(returns), size):
        part = returns[first : first + size][..., columns]
        if not (good := np.isfinite(part) & (part >= -1)).all():
            scenario, period, asset = np.unravel_index(good.argmin(), part.shape)
            raise InputError(
                f"{_KEY} has {part[scenario, period, asset]:g} for {assets[asset]} in scenario "
                f"{first + scenario}, period {period} (both counted from 0). Give simple returns "
                "as fractions of -1 or more, with none missing: -0.02 is a loss of 2%."
            )
        if part.min() > 0 and part.mean() > 0.5:
            raise InputError(
                f"{_KEY} looks like prices or growth factors: nothing ever falls, and the mean is "
                f"{part.mean():.3g}. Give simple returns, in which 0.02 is a gain of 2%."
            )
