"""Tables with a row an asset."""

from typing import Any

import pandas as pd


def read_asset_table(source: Any, **options: str | None) -> pd.DataFrame:
    """A table indexed by asset name, with lower-case column names."""
    return pd.read_csv(source, index_col=0).rename(columns=str.lower)
