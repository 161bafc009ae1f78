"""What the scenarios say together: of each asset's weight, and of each investor's portfolio."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.study.records import EVALUATED, Runs

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_TRIED = ["expected_return", "clsim", "mean", "volatility", "total_return", "max_drawdown"]


def weight_spread(
    runs: Runs, count: int, assets: int
) -> dict[str, Float[np.ndarray, "investors assets"]]:
    """How often each asset is held, and its weight's mean and quantiles, over feasible scenarios.

    A scenario that does not hold the asset counts as a weight of 0, without being stored as one.
    """
    feasible = runs.table["feasible"].to_numpy().reshape(-1, count).sum(axis=1)
    total, held = np.repeat(np.maximum(feasible, 1), assets), runs.holdings
    cells = held["run"].to_numpy() // count * assets + held["asset"].cat.codes.to_numpy()
    weights = held["weight"].to_numpy()
    times = np.bincount(cells, minlength=len(total))
    rising, ends = np.append(weights[np.lexsort((weights, cells))], 0), times.cumsum()

    def at(rank: np.ndarray) -> np.ndarray:
        above = total - rank.astype(int)
        return rising[np.where(above <= times, ends - above, -1)]

    found = {"held": times / total, "mean": np.bincount(cells, weights, len(total)) / total}
    for name, level in QUANTILES.items():
        rank = level * (total - 1)
        found[name] = at(np.floor(rank)) + rank % 1 * (at(np.ceil(rank)) - at(np.floor(rank)))
    return {name: values.reshape(-1, assets) for name, values in found.items()}


def verdicts(runs: Runs, count: int, thresholds: Float[np.ndarray, " investors"]) -> pd.DataFrame:
    """A row an investor. `thresholds` are those that the portfolios met on the real history."""
    tried = [f"fitted_{key}" for key in _TRIED]
    tried += list(runs.table.columns.intersection(["fitted_tracking_error"]))
    table = runs.table.reindex(columns=["investor", "feasible", "relaxed", "shift", *tried])
    margin = table["fitted_clsim"] - np.repeat(thresholds, count)
    table["wish_met"] = (margin >= 0).astype(float).where(margin.notna())
    refitted = runs.table["status"] != EVALUATED
    flags = ["feasible", "relaxed"]
    table[flags] = table[flags].astype(float).where(refitted, axis=0)
    grouped = table.groupby("investor", sort=False)
    found = grouped[[*flags, "wish_met"]].mean().assign(shift=grouped["shift"].median())
    found.insert(0, "scenarios", count)
    found.insert(1, "refitted", refitted[:count].sum())
    levels = {name: grouped[tried].quantile(QUANTILES[name]) for name in ("q05", "median", "q95")}
    return found.assign(
        **{f"{key}_{name}": values[key] for key in tried for name, values in levels.items()}
    )
