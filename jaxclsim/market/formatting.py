"""Pieces of the sentences that notes and errors are made of."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxclsim.market.calendar import undated

# A list of assets that the user has to act on is given in full up to this length.
LONG_LISTING = 50
# A longer cell would hide the rest of the message.
_MAX_QUOTED = 40


def listing(items: Iterable[object], most: int = 8) -> str:
    """'A, B and C', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    """'1 date', '1,200 dates'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(cell: str) -> str:
    """A cell's text, short and with control characters made visible."""
    return repr(cell if len(cell) <= _MAX_QUOTED else cell[: _MAX_QUOTED - 3] + "...")


def day(date: Any) -> str:
    """A date as 2024-01-31, or in a table without dates as 'period 12'."""
    return f"{'period ' if undated.period_of(date) else ''}{day_setting(date)}"


def day_setting(date: Any) -> str:
    """A date as a setting takes it: 2024-01-31, or in a table without dates 12."""
    number = undated.number(date)
    return pd.Timestamp(date).date().isoformat() if number is None else str(number)
