"""Numbers and names as people read them."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

NOT_DEFINED = "n/a"
# Control codes steer a terminal, and direction overrides reorder the text around them.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_ADJECTIVES = {
    "day": "Daily",
    "week": "Weekly",
    "month": "Monthly",
    "quarter": "Quarterly",
    "year": "Annual",
}


def visible(text: object) -> str:
    """The text with its control codes spelled out."""
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def percent(fraction: float, decimals: int = 3) -> str:
    return f"{fraction:z,.{decimals}%}" if math.isfinite(fraction) else NOT_DEFINED


def number(value: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}" if math.isfinite(value) else NOT_DEFINED


def score(fraction: float) -> str:
    return percent(fraction, 4)


def gap(fraction: float) -> str:
    """Rounded up, because a proved limit must not be printed tighter than it is."""
    if not math.isfinite(fraction):
        return NOT_DEFINED
    return percent(math.ceil(round(fraction * 1e5, 3)) / 1e5)


def price(value: float) -> str:
    return number(value) if value >= 10 else np.format_float_positional(value, 4, False, False)


def shares(count: float) -> str:
    # Coins are split into eight decimals or more, but a float holds only fifteen digits.
    decimals = min(max(15 - len(f"{count:.0f}"), 1), 12)
    return f"{count:,.{decimals}f}".rstrip("0").rstrip(".")


def day(date: pd.Timestamp | int) -> str:
    """A study of a table without dates has the periods' numbers in their place."""
    return f"{date:%Y-%m-%d}" if isinstance(date, pd.Timestamp) else f"period {date}"


def periodic(period: str, figure: str) -> str:
    """The title of a figure that is measured over one period, such as "Daily mean"."""
    return f"{_ADJECTIVES.get(period, f'Per-{period}')} {figure}"


def in_sentence(title: str) -> str:
    """A title as it is written inside a sentence or on an axis."""
    return title[0].lower() + title[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def percentages(weights: pd.Series, limits: pd.DataFrame | None = None) -> pd.Series:
    """Weights that sum to 1, as text that still adds up to 100% and keeps within `limits`.

    `limits` has min_weight and max_weight for each holding. Two decimals are used, or up to four
    where the limits need them or a holding would read as zero.
    """
    exact = weights.to_numpy(float) / weights.sum()
    lower, upper = np.zeros(len(exact)), np.ones(len(exact))
    if limits is not None:
        lower, upper = limits.loc[weights.index, ["min_weight", "max_weight"]].to_numpy(float).T
        # Holdings that the allowed trades cannot mend lie outside their limits.
        lower, upper = np.where(
            (exact < lower - 1e-5) | (exact > upper + 1e-5), [[0], [1]], [lower, upper]
        )
    for decimals in (2, 3, 4):
        whole = 10 ** (decimals + 2)
        wanted = np.clip(exact, lower, upper) * whole
        # The slack absorbs binary rounding: 0.07 * 10_000 is 700.0000000000001.
        least = np.maximum(np.floor(wanted + 1e-6), np.ceil(lower * whole - 1e-6))
        most = np.minimum(np.ceil(wanted - 1e-6), np.floor(upper * whole + 1e-6))
        hidden = limits is not None and (least == 0).any()
        if not hidden and (least <= most).all() and least.sum() <= whole <= most.sum():
            break
    else:
        wanted = exact * whole
        least, most = np.floor(wanted), np.ceil(wanted)
    remainders = np.where(least < most, wanted - least, -1)
    least[np.argsort(-remainders, kind="stable")[: int(whole - least.sum())]] += 1
    return pd.Series([percent(units / whole, decimals) for units in least], weights.index)
