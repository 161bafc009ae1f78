"""When a factor model is worth trying, and when the one asked for changes nothing."""

import numpy as np

from jaxclsim.market.formatting import counted, listing
from jaxclsim.study.investors.arrays import Investors
from jaxclsim.study.investors.risks import FACTORS
from jaxclsim.study.windows import Windows

# Without other limits, the least sample volatility of q assets a period understates the true one
# by a share q. A quarter is worth a note, where there are assets enough for factors to summarise.
_ASSETS_A_PERIOD, _MANY_ASSETS = 0.25, 60
_USUAL_FACTORS = 15


def factor_notes(investors: Investors, windows: Windows, has_baselines: bool) -> list[str]:
    """On the first fit. `has_baselines` says whether the optimised ones are solved."""
    assets, periods = int(windows.eligible[0].sum()), int(windows.periods[0])
    size = f"{counted(assets, 'asset')} over {counted(periods, windows.period_name)}"
    factors, notes = investors.settings[FACTORS], []
    if not investors.deviations:
        if investors.uses(FACTORS):
            reach = "changes only the optimised baselines" if has_baselines else "has no effect"
            notes.append(f"risk_factors {reach}, as nobody limits volatility or tracking error.")
        return notes
    if np.isnan(factors).all() and assets >= max(_MANY_ASSETS, _ASSETS_A_PERIOD * periods):
        notes.append(
            f"The sample covariance of {size} is noisy. For a factor model in its place, set "
            f"model.risk_factors={_USUAL_FACTORS}. That makes portfolios of few holdings easier to "
            "prove, but do not expect it to lower later risk by much."
        )
    if len(names := investors.names[factors >= (rank := min(assets, periods - 1))]):
        notes.append(
            f"The returns of {size} have at most {counted(rank, 'factor')}, so the model of "
            f"{listing(names)} is the sample covariance itself. Lower risk_factors."
        )
    return notes
