"""The names of the investors' limits on risk."""

# For each limit, its risk in the model and its column among the runs.
RISKS = {
    "max_volatility": ("volatility", "volatility"),
    "max_cvar": ("cvar", "cvar"),
    "max_drawdown": ("drawdown", "drawdown"),
    "min_effective_assets": ("concentration", "effective_assets"),
}
LIMIT_OF = {column: key for key, (_, column) in RISKS.items()}
YEARLY, SHARE = "max_yearly_volatility", "volatility_share"
