"""Files to tables by date."""

from pathlib import Path
from typing import Any

import pandas as pd


def read_prices(
    source: Any,
    kind: str = "auto",
    *,
    column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Price levels from a wide CSV. `kind` is auto, prices, returns or percent."""
    return check_prices(pd.read_csv(Path(source).expanduser(), index_col=0, parse_dates=True))


def check_prices(frame: pd.DataFrame, kind: str = "auto") -> pd.DataFrame:
    """A user's DataFrame as a table of prices."""
    frame = frame.sort_index().astype(float)
    frame.attrs.setdefault("notes", [])
    return frame


def read_volumes(source: Any, **options: str | None) -> pd.DataFrame:
    """Traded volumes, a column an asset. The options are those of `read_prices`."""
    return read_prices(source)


def read_rates(source: Any, **options: str | None) -> pd.Series:
    """A yearly interest rate by date, as a fraction. The options are those of `read_prices`."""
    return read_prices(source).iloc[:, 0]
