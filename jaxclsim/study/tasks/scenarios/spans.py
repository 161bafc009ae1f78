"""Scenarios whose periods are longer or shorter than those of the prices."""

import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.period import Period
from jaxclsim.study.investors.risks import DEVIATIONS

_MEANS = ["mean", "expected_return", "bound", "fitted_mean", "fitted_expected_return"]
_DEVIATIONS = [
    key
    for risk in DEVIATIONS
    for key in (risk.field, risk.column, risk.modelled, f"fitted_{risk.column}")
]


def scenario_span(
    own: Period | None, fit: Period, settings: pd.DataFrame, notes: list[str]
) -> float:
    """How many of the fit's periods one period of a scenario spans."""
    if own is None or own.name == fit.name:
        return 1.0
    differ = f"scenarios.returns has a row a {own.name}, and the prices one a {fit.name}"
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
    scales = dict.fromkeys(_MEANS, span) | dict.fromkeys(_DEVIATIONS, span**0.5)
    return table.assign(**{key: table[key] * by for key, by in scales.items() if key in table})
