"""The investors' limits on risk, as fractions per period."""

import numpy as np
import pandas as pd

# For each limit, its risk in the model and its column among the runs.
RISKS = {
    "max_volatility": ("volatility", "volatility"),
    "max_cvar": ("cvar", "cvar"),
    "max_drawdown": ("drawdown", "drawdown"),
    "min_effective_assets": ("concentration", "effective_assets"),
}
LIMIT_OF = {column: key for key, (_, column) in RISKS.items()}
YEARLY, SHARE = "max_yearly_volatility", "volatility_share"


def per_period(settings: pd.DataFrame, periods_per_year: float) -> pd.DataFrame:
    """A column for each limit and for the share, NaN where it is not set."""
    converted = settings[YEARLY] / np.sqrt(periods_per_year)
    return settings[[*RISKS, SHARE]].fillna({"max_volatility": converted})


def in_use(table: pd.DataFrame) -> list[str]:
    """The limits that any of these investors has."""
    has = table.reindex(columns=[*RISKS, SHARE]).notna().any()
    return [key for key in RISKS if has[key] or (key == "max_volatility" and has[SHARE])]
