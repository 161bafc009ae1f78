"""Each risk as variables and rows. The variable that bears its name is at least the risk.

CVaR, drawdown and semideviation are linear, with a variable a period. Volatility, tracking error
and concentration are norms. Tangents approach a norm from outside, so a bound is true however few
there are.
"""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse

from jaxclsim.model.factors import FactorModel
from jaxclsim.model.risk import TAIL
from jaxclsim.solvers.exact.milp import Block, Rows, rows
from jaxclsim.solvers.instance import QUADRATIC, Instance

Values = dict[str, Float[np.ndarray, " size"]]

# The size of a risk's variable at its limit, large beside HiGHS's absolute tolerances.
SIZE = 30.0
# The tangents that an asset's own square gets at once. They understate it by about 1 / GRID².
GRID = 24
# A side this short, beside SIZE, is rounding. Leaving one out understates the risk, so bounds hold.
NEGLIGIBLE = 1e-6


class Risk:
    """A risk with linear rows. Its variable is the risk over `unit`."""

    def __init__(self, instance: Instance, name: str) -> None:
        history, place = instance.history, list(instance.history.risks).index(name)
        self.name, self.minimised = name, bool(instance.minimised[place])
        self.usable, ceiling = instance.problem.max_weight > 0, float(instance.ceilings[place])
        alone = np.abs(history.extremes[name][self.usable, 1])
        self.unit: float = max(min(abs(ceiling), alone.min()), alone.max() / 1000, 1e-12) / SIZE
        self.most = ceiling / self.unit
        self.blocks, self.rows = self._posed(instance)

    def value_of(self, variable: float) -> float:
        return self.unit * variable

    def _posed(self, instance: Any) -> tuple[dict[str, Block], list[Rows]]:
        name, count, slack = self.name, int(instance.history.periods), f"{self.name} by period"
        terms = (self.usable * instance.history.risks[name].T / self.unit)[-count:]
        eye, one, ones = sparse.eye_array(count), np.ones((1, 1)), np.ones((1, count))
        blocks = {name: Block(1, -np.inf, self.most), slack: Block(count)}
        if name == "drawdown":
            # A period's fall from the peak is at least the one before, less its return.
            falls = {slack: eye - sparse.eye_array(count, k=-1)}
            return blocks, [
                rows(0, np.inf, weights=np.diff(terms, axis=0, prepend=0), **falls),
                rows(0, np.inf, **{name: ones.T, slack: -eye}),
            ]
        beyond, total = {slack: eye}, {name: one, slack: -ones}
        if name == "cvar":
            blocks["value at risk"] = Block(1, -np.inf)
            beyond["value at risk"] = ones.T
            total |= {"value at risk": -one, slack: -ones / (TAIL * count)}
        return blocks, [rows(0, np.inf, weights=-terms, **beyond), rows(0, np.inf, **total)]


class Norm(Risk):
    """A risk whose variable is its square: the sum of the squares of some sides.

    Each square has tangents of its own. Tangents to the whole sum would need exponentially many.
    The first sides are exposures to factors. Any others are each one asset's own, and take the
    perspective form side² / held (Frangioni and Gentile, 2006), so that the relaxation gains
    nothing by holding many assets in part.
    """

    def __init__(self, instance: Instance, name: str) -> None:
        self.sides, self.squares = f"{name} sides", f"{name} squares"
        self.places, self.points = np.zeros(0, int), np.zeros(0)
        super().__init__(instance, name)

    def value_of(self, variable: float) -> float:
        return self.unit * max(variable, 0) ** 0.5

    def tangents(self) -> Rows:
        """square ≥ 2 a side − a² for each point a. An asset's own a² counts only if it is held."""
        count, assets = len(self.points), self.assets[self.places]
        each, is_own, shape = np.arange(count), assets >= 0, (count, len(self.assets))
        constants = self.points**2
        held = constants[is_own], (each[is_own], assets[is_own])
        matrices = {
            self.squares: sparse.coo_array((np.ones(count), (each, self.places)), shape),
            self.sides: sparse.coo_array((-2 * self.points, (each, self.places)), shape),
            "held": sparse.coo_array(held, (count, len(self.usable))),
        }
        return rows(np.where(is_own, 0, -constants), np.inf, **matrices)

    def tighten(self, values: Values, tolerance: float) -> bool:
        """Add tangents where an answer understates the risk by this share, and say if it does."""
        points, squares = self._squares(values)
        claimed = values[self.name][0] if self.minimised else self.most**2
        allowance = 2 * tolerance * max(claimed, SIZE)
        short = np.flatnonzero(squares - values[self.squares] > allowance / len(squares))
        if squares.sum() <= claimed + allowance or not short.size:
            return False
        # Weights trade places freely, so an asset gets tangents at every size at once.
        new = np.setdiff1d(short[self.assets[short] >= 0], self.places)
        grid = np.outer(self.longest[new], np.linspace(0, 1, GRID + 1)[1:] ** 1.5)
        self.places = np.r_[self.places, short, np.repeat(new, GRID)]
        self.points = np.r_[self.points, points[short], grid.ravel()]
        return True

    def prune(self, values: Values, kept: int) -> None:
        """Drop the tangents, after so many, that an answer does not rest on."""
        side, held = values[self.sides][self.places], self._held(values)[self.places]
        room = values[self.squares][self.places] - self.points * (2 * side - self.points * held)
        stays = (np.arange(len(room)) < kept) | (room < 1e-6)
        self.places, self.points = self.places[stays], self.points[stays]

    def _squares(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Where the best tangents touch, and the height that they give each square."""
        sides, held = values[self.sides], self._held(values)
        points = np.where(held > 1e-6, sides / np.maximum(held, 1e-6), 0)
        return points, points * sides

    def _held(self, values: Values) -> np.ndarray:
        return np.where(self.assets >= 0, values["held"][self.assets], 1)

    def _posed(self, instance: Any) -> tuple[dict[str, Block], list[Rows]]:
        loadings, specific = _factors_of(instance, self.name)
        exposures, own = self.usable * loadings.T / self.unit, np.sqrt(specific) / self.unit
        # Along principal axes, a few sides carry most of the variance.
        _, lengths, axes = np.linalg.svd(exposures, full_matrices=False)
        exposures = (lengths[:, None] * axes)[lengths > NEGLIGIBLE]
        owners = np.flatnonzero(self.usable & (own > NEGLIGIBLE))
        terms = sparse.vstack(
            [sparse.coo_array(exposures), sparse.diags_array(own).tocsr()[owners]]
        )
        # For each side, the asset whose own it is, or -1, and then the longest that it can be.
        self.assets = np.r_[np.full(len(exposures), -1), owners]
        self.longest = np.minimum(instance.problem.max_weight * own, self.most)[self.assets]
        size = len(self.assets)
        blocks = {
            self.name: Block(1, 0, self.most**2),
            self.sides: Block(size, -np.inf),
            self.squares: Block(size),
        }
        return blocks, [
            rows(0, 0, weights=terms, **{self.sides: -sparse.eye_array(size)}),
            rows(0, np.inf, **{self.name: np.ones((1, 1)), self.squares: -np.ones((1, size))}),
        ]


def _factors_of(instance: Instance, name: str) -> FactorModel:
    """A norm as factors. A sample has no specific variance, and concentration has nothing else."""
    terms, assets = instance.history.risks[name], len(instance.problem.expected_returns)
    if terms is None:
        return FactorModel(np.zeros((assets, 0)), np.ones(assets))
    return terms if isinstance(terms, FactorModel) else FactorModel(terms, np.zeros(assets))


def risks_of(instance: Instance) -> list[Risk]:
    """Those that are minimised, or whose limit some portfolio could break."""
    matters = (instance.ceilings < instance.reach[2:]) | (instance.minimised > 0)
    return [
        (Norm if name in QUADRATIC else Risk)(instance, name)
        for name, wanted in zip(instance.history.risks, matters, strict=True)
        if wanted
    ]
