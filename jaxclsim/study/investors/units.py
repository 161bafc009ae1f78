"""Figures that are absurd in the unit of their setting, and ordinary in another."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.market import Market
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.calendar.window import MIN_RETURNS, usual_rows
from jaxclsim.market.formatting import listing
from jaxclsim.market.side_tables.assets import VIEW, YEARLY_VIEW
from jaxclsim.model.risk import risk

# Nobody states a smaller figure for a year, so one below this was meant per period.
_LEAST_YEARLY = 0.01
# A return a year beyond this, and beyond that of every asset, is hardly meant.
_ABSURD_RETURN = 0.5
# A limit on volatility, or a return, of more than 100% a year.
_ABSURD = 1.0
# A tracking error a year that hardly limits anything, while in percent it is a usual one.
_WIDE_TRACKING = 0.25


def question_units(settings: pd.DataFrame, tables: list[pd.DataFrame], market: Market) -> list[str]:
    """Notes on the investors' ideals and limits, and on the views in their asset tables."""
    stop = len(market.dates) if market.split is None else market.dates.searchsorted(market.split)
    everyone = np.ones(len(market.assets), bool)
    yearly = settings["yearly"]
    views = [each.reindex(columns=VIEW).astype(float) for each in tables]
    notes = list(_percents("yearly_ideal", settings.loc[yearly, VIEW]))
    for table in tables:
        notes += _percents("yearly view", table.reindex(columns=YEARLY_VIEW))
    if len(wide := settings["max_yearly_tracking_error"].loc[lambda own: own >= _WIDE_TRACKING]):
        notes.append(
            f"Is the max_yearly_tracking_error of {listing(wide.index)} in percent? It is read as "
            f"a fraction, so it is {wide.iloc[0]:.0%} a year. Write 0.005 for 0.5%."
        )
    given = [settings.loc[~yearly, VIEW], settings[["max_volatility", "max_cvar"]], *views]
    if stop <= market.first_row or not any(
        each.abs().ge(_LEAST_YEARLY).any(axis=None) for each in given
    ):
        return notes
    rows = usual_rows(market, everyone, market.first_row, stop - 1)
    if len(rows) <= MIN_RETURNS or (period := Period.of(market.dates[rows])).per_year <= 2:
        return notes
    returns = market.returns(rows, everyone)
    notes += _returns("ideal", given[0], "set yearly_ideal", returns, period)
    for view in views:
        notes += _returns("view", view, f"use the columns {listing(YEARLY_VIEW)}", returns, period)
    return [*notes, *_limits(settings, returns, period)]


def _centres(corners: pd.DataFrame) -> pd.Series:
    """The mode, or the expected value at an attitude of 1 if that is further from 0."""
    low, mode, high = corners.astype(float).to_numpy().T
    mean = (low + 2 * mode + high) / 4
    return pd.Series(np.where(abs(mean) > abs(mode), mean, mode), corners.index)


def _percents(what: str, corners: pd.DataFrame) -> Iterator[str]:
    if len(large := _centres(corners).loc[lambda centres: centres > _ABSURD]):
        yield (
            f"Is the {what} of {listing(large.index)} in percent? It is read as a fraction, so it "
            f"lies near {large.iloc[0]:.0%} a year. Write 0.08 for 8%."
        )


def _returns(
    what: str, corners: pd.DataFrame, remedy: str, returns: pd.DataFrame, period: Period
) -> Iterator[str]:
    best = returns.mean().abs().max()
    usual = max(_LEAST_YEARLY, best, period.return_per_period(_ABSURD_RETURN))
    if len(large := _centres(corners).loc[lambda centres: centres.abs() >= usual]):
        yield (
            f"Is the {what} of {listing(large.index)} meant per year? It is read per "
            f"{period.name}, and lies near {large.iloc[0]:.1%}, while no asset's mean is beyond "
            f"{best:.2%} a {period.name}. For figures per year, {remedy}."
        )


def _limits(settings: pd.DataFrame, returns: pd.DataFrame, period: Period) -> Iterator[str]:
    """A volatility above every asset's, and above 100% a year, is refused."""
    given, wildest = settings["max_volatility"], returns.std().max()
    idle, absurd = given > max(wildest, _LEAST_YEARLY), period.volatility_per_year(given) > _ABSURD
    refused = idle & absurd
    if len(large := given[refused if refused.any() else idle | absurd]):
        value = large.iloc[0]
        question = (
            f"max_volatility is a fraction a {period.name}, so {value:g} (for "
            f"{listing(large.index)}) is {period.volatility_per_year(value):.0%} a year, and no "
            f"asset here exceeds {wildest:.2g} a {period.name}. For {value:.0%} a year, set "
            f"max_yearly_volatility={value:g} in its place."
        )
        if refused.any():
            raise InputError(question)
        yield question
    given, worst = settings["max_cvar"], risk(returns.to_numpy().T, "cvar").max()
    if len(large := given[given > max(worst, _LEAST_YEARLY)]):
        yield (
            f"Is the max_cvar of {listing(large.index)} meant per year? It is a loss in one "
            f"{period.name}, and {large.iloc[0]:g} limits nothing, as no asset here exceeds "
            f"{worst:.2g}. Lower it, or limit max_drawdown."
        )
