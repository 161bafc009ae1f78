"""Each risk as variables and rows. The variable that bears its name is at least the risk.

CVaR, drawdown and semideviation are linear, with a variable a period. Volatility and concentration
are norms, which tangents approach from outside, so a bound is true however few there are.
"""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse

from jaxclsim.model.factors import FactorModel
from jaxclsim.model.risk import DEVIATIONS, TAIL
from jaxclsim.solvers.exact.milp import Block, Rows, rows
from jaxclsim.solvers.instance import QUADRATIC, Instance

Values = dict[str, Float[np.ndarray, " size"]]

# The size of a risk's variable at its limit, large beside HiGHS's absolute tolerances.
SIZE = 30.0
GRID = 24


class Risk:
    """A risk with linear rows. Its variable is the risk over `unit`."""

    def __init__(self, instance: Instance, name: str) -> None:
        history, place = instance.history, list(instance.history.risks).index(name)
        self.name, self.minimised = name, bool(instance.minimised[place])
        usable, ceiling = instance.problem.max_weight > 0, float(instance.ceilings[place])
        alone = np.abs(history.extremes[name][usable, 1])
        self.unit: float = max(min(abs(ceiling), alone.min()), alone.max() / 1000, 1e-12) / SIZE
        self.most = ceiling / self.unit
        terms, count = history.risks[name], int(history.periods or 0)
        if isinstance(terms, FactorModel):
            terms = np.hstack([terms.loadings, np.diag(terms.specific**0.5)])
        terms = np.eye(len(usable)) if terms is None else terms
        self.blocks, self.rows = self._posed(usable * terms.T / self.unit, count)

    def value_of(self, variable: float) -> float:
        return self.unit * variable

    def _posed(
        self, terms: Float[np.ndarray, "terms assets"], count: int
    ) -> tuple[dict[str, Block], list[Rows]]:
        name, terms, slack = self.name, terms[-count:], f"{self.name} by period"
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
    """

    def __init__(self, instance: Instance, name: str) -> None:
        self.sides, self.squares = f"{name} sides", f"{name} squares"
        self.places, self.points = np.zeros(0, int), np.zeros(0)
        super().__init__(instance, name)
        self.heaviest = np.minimum(instance.problem.max_weight / self.unit, self.most)

    def value_of(self, variable: float) -> float:
        return self.unit * max(variable, 0) ** 0.5

    def tangents(self) -> Rows:
        """square ≥ 2 a side − a² for each point a. A weight's a² counts only if it is held."""
        count, shape = len(self.points), (len(self.points), self.blocks[self.sides].size)

        def matrix(entries: Any) -> sparse.csr_array:
            return sparse.csr_array((entries, (np.arange(count), self.places)), shape)

        matrices = {self.squares: matrix(np.ones(count)), self.sides: matrix(-2 * self.points)}
        if self.name == "concentration":
            return rows(0, np.inf, held=matrix(self.points**2), **matrices)
        return rows(-(self.points**2), np.inf, **matrices)

    def tighten(self, values: Values, tolerance: float) -> bool:
        """Add tangents where an answer understates the risk by this share, and say if it does."""
        points, squares = self._squares(values)
        claimed = values[self.name][0] if self.minimised else self.most**2
        allowance = 2 * tolerance * max(claimed, SIZE)
        short = np.flatnonzero(squares - values[self.squares] > allowance / len(squares))
        if squares.sum() <= claimed + allowance or not short.size:
            return False
        places, points = short, points[short]
        if self.name == "concentration":
            # Weights trade places freely, so an asset gets tangents at every size at once.
            new, sizes = np.setdiff1d(short, self.places), np.linspace(0, 1, GRID + 1)[1:] ** 1.5
            places = np.r_[places, np.repeat(new, GRID)]
            points = np.r_[points, np.outer(self.heaviest[new], sizes).ravel()]
        self.places, self.points = np.r_[self.places, places], np.r_[self.points, points]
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
        return values["held"] if self.name == "concentration" else np.ones_like(values[self.sides])

    def _posed(
        self, terms: Float[np.ndarray, "terms assets"], count: int
    ) -> tuple[dict[str, Block], list[Rows]]:
        if self.name in DEVIATIONS:
            # Along principal axes, a few sides carry most of the variance.
            _, lengths, axes = np.linalg.svd(terms, full_matrices=False)
            terms = (lengths[:, None] * axes)[lengths >= 1e-9 * lengths[0]]
        size = len(terms)
        blocks = {
            self.name: Block(1, 0, self.most**2),
            self.sides: Block(size, -np.inf),
            self.squares: Block(size),
        }
        return blocks, [
            rows(0, 0, weights=terms, **{self.sides: -sparse.eye_array(size)}),
            rows(0, np.inf, **{self.name: np.ones((1, 1)), self.squares: -np.ones((1, size))}),
        ]


def risks_of(instance: Instance) -> list[Risk]:
    """Those that are minimised, or whose limit some portfolio could break."""
    matters = (instance.ceilings < instance.reach[2:]) | (instance.minimised > 0)
    return [
        (Norm if name in QUADRATIC else Risk)(instance, name)
        for name, wanted in zip(instance.history.risks, matters, strict=True)
        if wanted
    ]
