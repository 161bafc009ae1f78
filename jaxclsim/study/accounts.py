"""The bookkeeping of a backtest: trades cost money, and weights drift between them."""

import numpy as np
import pandas as pd
from jaxtyping import Float

PerAccount = Float[np.ndarray, " accounts"]


class Accounts:
    """Many portfolios, each starting as 1 in cash. What the weights lack of 1 stays in cash."""

    def __init__(self, count: int, assets: int, cost: float, watched: list[int]) -> None:
        """Only the `watched` accounts keep their whole path of wealth, which bounds the memory."""
        self.weights = np.zeros((count, assets))
        self.wealth, self.drawdown = np.ones(count), np.zeros(count)
        self._peak = np.ones(count)
        self._cost, self._watched = cost, watched
        self._paths = [np.ones((1, len(watched)))]

    def trade(self, weights: Float[np.ndarray, "accounts assets"]) -> tuple[PerAccount, PerAccount]:
        """Move to these weights, and return the turnover and the share of wealth that it cost."""
        turnover = np.abs(weights - self.weights).sum(axis=1)
        self.weights, self.wealth = weights, self.wealth * (1 - self._cost * turnover)
        return turnover, self._cost * turnover

    def hold(self, prices: pd.DataFrame) -> None:
        """Hold from the first row of prices to the last. A missing price stays as it last was."""
        growth = (prices.ffill() / prices.iloc[0]).fillna(1).to_numpy()
        path = self.wealth * (1 + (growth[1:] - 1) @ self.weights.T)
        peaks = np.maximum(np.maximum.accumulate(path), self._peak)
        self.drawdown = np.maximum(self.drawdown, (1 - path / peaks).max(axis=0))
        self.weights = self.weights * growth[-1] * (self.wealth / path[-1])[:, None]
        self.wealth, self._peak = path[-1].copy(), peaks[-1].copy()
        self._paths.append(path[:, self._watched])

    def paths(self) -> Float[np.ndarray, "dates watched"]:
        return np.concatenate(self._paths)
