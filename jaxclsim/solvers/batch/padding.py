"""Assets and periods padded up to a few sizes, so that tomorrow's file meets today's compilation.

An added asset is barred, and an added period is older than any that counts.
"""

from typing import Any

import jax
import numpy as np

from jaxclsim.model.arrays import rebuild
from jaxclsim.model.factors import FactorModel
from jaxclsim.model.risk import DEVIATIONS
from jaxclsim.solvers.reduction import History, Profiles, Reduced
from jaxclsim.solvers.settings import GA

FEW_ASSETS = (24, 56, 80, 104)
FEWEST_PERIODS = 128
# Fields with a value for each asset. An added asset repeats the last score, to keep their range.
FILLS = dict.fromkeys(["min_weight", "max_weight", "previous_weights", "groups"], "constant")
FILLS |= dict.fromkeys(["expected_returns", "trading_cost"], "edge")


def can_pad(solver: Any) -> bool:
    """Where evolution leads, its draws and the user's functions depend on the number of assets."""
    is_plain = isinstance(solver, GA) and not (solver.objective or solver.constraint)
    return is_plain and solver.nodes > 0


def padded(runs: Reduced) -> Reduced:
    """A batch of runs, with its histories if it has any."""
    problem, (terms, anchors) = runs.problem, runs.target
    assets = asset_room(problem.max_weight.shape[-1])
    fields = {
        name: _grown(getattr(problem, name), -1, assets, mode)
        for name, mode in FILLS.items()
        if getattr(problem, name) is not None
    }
    history = runs.history and padded_history(runs.history)
    return Reduced(
        rebuild(problem, **fields), history, Profiles(_older(terms), anchors), runs.counts
    )


def padded_history(history: History) -> History:
    (terms, anchors), ramp, risks, extremes, periods, products = history
    assets = asset_room(anchors.shape[-1])

    def rows(values: Any) -> Any:
        return jax.tree.map(lambda leaf: _grown(leaf, -2, assets), values)

    def risk(name: str, terms: Any) -> Any:
        if isinstance(terms, FactorModel):
            return FactorModel(rows(terms.loadings), _grown(terms.specific, -1, assets))
        is_rotated = name in DEVIATIONS and terms.shape[-1] == anchors.shape[-1]
        return rows(_grown(terms, -1, assets) if is_rotated else _older(terms))

    return History(
        Profiles(rows(_older(terms)), _grown(anchors, -1, assets)),
        _older(ramp),
        {name: None if each is None else risk(name, each) for name, each in risks.items()},
        rows(extremes),
        periods,
        {name: rows(_grown(each, -1, assets)) for name, each in products.items()},
    )


def asset_room(count: int) -> int:
    return next((size for size in FEW_ASSETS if size >= count), _room(count))


def _room(count: int) -> int:
    """The next of four sizes to each doubling."""
    unit = 2 ** max(count.bit_length() - 3, 0)
    return -(-count // unit) * unit


def _older(terms: np.ndarray) -> np.ndarray:
    """Terms with a value for each period, after some zeros. A lone sum stays as it is."""
    count = terms.shape[-1]
    added = 0 if count == 1 else max(_room(count), FEWEST_PERIODS) - count
    return np.pad(terms, [(0, 0)] * (terms.ndim - 1) + [(added, 0)])


def _grown(values: np.ndarray, axis: int, size: int, mode: Any = "constant") -> np.ndarray:
    widths = [(0, 0)] * values.ndim
    widths[axis] = (0, size - values.shape[axis])
    return np.pad(values, widths, mode)
