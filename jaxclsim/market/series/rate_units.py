"""The unit of a series of interest rates: as it is stated, as its label says, or guessed."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import vocabulary
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.formatting import listing, quoted

RATE_UNITS = ("yearly_percent", "yearly_fraction", "period_percent", "period_fraction")
READ_AS_RATES = "Read as yearly rates"

# US bills have never paid more in a year. Above it, bare numbers are percent.
_HIGHEST_RATE = 0.25
# Nor more in a month. Below it a fraction, and a hundred times it in percent, may be a month's.
_HIGHEST_MONTHLY = 0.015
# Rates in percent are published with at most so many decimals.
_QUOTED_DECIMALS = 3
# Yahoo's quotes are float32, so they miss their last decimal by up to this share of their size.
_FLOAT32_TOLERANCE = 2e-7


class _UnitChoice(NamedTuple):
    unit: str
    reason: str
    uncertain: bool = False


def choose_rate(table: pd.DataFrame, name: str, notes: list[str]) -> pd.Series:
    """The only column, or the only one that is not a known factor."""
    rates = [label for label in table.columns if not vocabulary.has_convention(label, "factor")]
    if len(rates) > 1:
        raise InputError(
            f"{name} has the columns {listing(table.columns, 16)}. Choose the rate with "
            "data.risk_free_column."
        )
    if not rates:
        raise InputError(f"{name} has only the factors {listing(table.columns)}. Add their RF.")
    if table.shape[1] > 1:
        notes.append(f"{name}: Used the column {quoted(rates[0])}, as the others are factors.")
    return table[rates[0]].dropna()


def as_yearly(
    rates: pd.Series, labels: list[str], has_percent_signs: bool, unit: str | None, name: str
) -> tuple[pd.Series, str]:
    """Yearly fractions, and a note on how they were read.

    `labels` name the series, its column first. With `has_percent_signs` the numbers are fractions
    by now.
    """
    if unit not in (None, *RATE_UNITS):
        raise InputError(f"data.risk_free_unit is {unit!r}. Use one of {', '.join(RATE_UNITS)}.")
    stated = _UnitChoice(unit, "as data.risk_free_unit says") if unit else None
    choice = (
        stated or _published(rates, labels, has_percent_signs) or _guessed(rates, has_percent_signs)
    )
    yearly = _converted(rates, choice.unit, has_percent_signs)
    span, scale = choice.unit.split("_")
    each = "year" if span == "yearly" else Period.of(rates.index).name
    read = f"{'percent' if has_percent_signs or scale == 'percent' else 'fractions'} a {each}"
    if yearly.abs().median() > 1 or not yearly.min() > -1:
        raise InputError(
            f"{name} holds numbers above 100% a year, or below -100%, if they are {read}. Those "
            "are no interest rates. Check the column, or set data.risk_free_unit."
        )
    note = (
        f"{name}: {READ_AS_RATES} from {yearly.min():.2%} to {yearly.max():.2%}: the numbers are "
        f"taken as {read}, {choice.reason}."
    )
    if choice.uncertain:
        others = " or ".join(other for other in RATE_UNITS if other != choice.unit)
        note += f" That is in doubt. Confirm it with data.risk_free_unit={choice.unit}, or set "
        note += f"{others}."
    yearly.attrs["unit"] = choice.unit
    return yearly, note


def _converted(rates: pd.Series, unit: str, has_percent_signs: bool) -> pd.Series:
    fractions = rates / (100 if unit.endswith("percent") and not has_percent_signs else 1)
    if unit.startswith("yearly"):
        return fractions
    return Period.of(rates.index).return_per_year(fractions.clip(lower=-1))


def _published(rates: pd.Series, labels: list[str], has_percent_signs: bool) -> _UnitChoice | None:
    """The vendor's unit, unless the numbers show that they were converted since."""
    for label in labels:
        # Copies and vintages are named as in "^IRX (1)" and DTB3_20240115.
        words = [label, re.split(r"[\s_]", label.strip())[0]]
        span, decimals = next(filter(None, map(vocabulary.published_rate, words)), (None, 0))
        # In small letters, or as the name of a file, rf is anybody's risk-free rate.
        if span is None or (span == "period" and not (label == labels[0] == label.upper())):
            continue
        choice = _UnitChoice(f"{span}_percent", f"which is how {quoted(label)} is published")
        if (
            not has_percent_signs
            and rates.abs().max() <= _HIGHEST_RATE
            and not _is_rounded(rates, decimals)
        ):
            divided = _is_rounded(100 * rates, decimals)
            reason = f"as they have more decimals than {quoted(label)} is published with"
            choice = _UnitChoice(f"{span}_fraction", reason) if divided else choice
            choice = choice._replace(uncertain=True)
        if span == "yearly":
            return choice
        if (
            len(rates) > 1
            and _converted(rates, choice.unit, has_percent_signs).max() <= _HIGHEST_RATE
        ):
            return choice
    return None


def _guessed(rates: pd.Series, has_percent_signs: bool) -> _UnitChoice:
    largest = rates.abs().max()
    if has_percent_signs:
        return _UnitChoice("yearly_percent", "by their signs")
    if largest > _HIGHEST_RATE:
        return _UnitChoice("yearly_percent", "by their size", largest <= 100 * _HIGHEST_MONTHLY)
    uncertain = largest <= _HIGHEST_MONTHLY or _is_rounded(rates, _QUOTED_DECIMALS)
    return _UnitChoice("yearly_fraction", "by their size", uncertain and largest > 0)


def _is_rounded(rates: pd.Series, decimals: int) -> bool:
    return bool(np.allclose(rates, rates.round(decimals), rtol=_FLOAT32_TOLERANCE, atol=1e-12))
