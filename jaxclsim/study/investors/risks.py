"""The one table of the limits on risk. The command reads it before it imports JAX."""

from typing import NamedTuple


class Risk(NamedTuple):
    name: str  # in the model
    field: str  # of `Problem`, and the column of the limit among the investors
    column: str  # of the figure among the runs
    words: str
    yearly: str | None = None  # a standard deviation has a setting per year

    @property
    def sign(self) -> int:
        """1 where the limit is a ceiling on the figure, and -1 where it is a floor."""
        return 1 if self.field.startswith("max") else -1

    @property
    def modelled(self) -> str:
        """The column of the figure under a factor model, which only a standard deviation has."""
        return f"model_{self.column}"


VOLATILITY = Risk(
    "volatility", "max_volatility", "volatility", "volatility", "max_yearly_volatility"
)
TRACKING_ERROR = Risk(
    "tracking_error",
    "max_tracking_error",
    "tracking_error",
    "tracking error",
    "max_yearly_tracking_error",
)
# Limits that cannot be met together are loosened in this order.
RISKS = (
    VOLATILITY,
    TRACKING_ERROR,
    Risk("cvar", "max_cvar", "cvar", "CVaR"),
    Risk("drawdown", "max_drawdown", "drawdown", "drawdown"),
    Risk("concentration", "min_effective_assets", "effective_assets", "effective assets"),
)
BY_COLUMN = {risk.column: risk for risk in RISKS}
BY_FIELD = {risk.field: risk for risk in RISKS}
# The standard deviations. They come from the covariance, and grow with the root of time.
DEVIATIONS = tuple(risk for risk in RISKS if risk.yearly)
SHARE, FACTORS = "volatility_share", "risk_factors"


def settings_of(risk: Risk) -> list[str]:
    """The names under which an investor may limit this risk."""
    keys = risk.field, risk.yearly, SHARE if risk is VOLATILITY else None
    return [key for key in keys if key]
