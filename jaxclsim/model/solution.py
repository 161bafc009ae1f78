"""What every solver returns."""

from enum import IntEnum
from typing import Any, NamedTuple

from jaxtyping import Bool, Float, Int

from jaxclsim.model.arrays import namespace
from jaxclsim.model.constants import OPTIMAL_GAP

HISTORY_ROWS = 16


class Status(IntEnum):
    """How a run ended. OPTIMAL and INFEASIBLE are said only with a proof."""

    OPTIMAL = 0
    FEASIBLE = 1
    INFEASIBLE = 2
    NOT_FOUND = 3
    INVALID = 4

    @property
    def explanation(self) -> str:
        """What the status means, and what to do about it."""
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Status.OPTIMAL: "No portfolio within the limits is better by more than 0.01%.",
    Status.FEASIBLE: (
        "The portfolio meets every limit, but the search ended before proving it the best. "
        "The exact solver can settle that, given time."
    ),
    Status.INFEASIBLE: "No portfolio meets the limits. Lower min_clsim or change the ideal.",
    Status.NOT_FOUND: (
        "No portfolio within the limits was found, but one may exist. "
        "Lower min_clsim, or give the exact solver time to settle it."
    ),
    Status.INVALID: (
        "A value is not finite, is out of range or clashes with another. "
        "Build this Problem on its own, outside jit, to see which."
    ),
}


class Solution(NamedTuple):
    """A portfolio and what is known about it. A batch has one more leading axis on every field.

    Where nothing is feasible, `weights` is the portfolio with the highest CLSIM found, or all
    zeros if none met even the limits on holdings.
    """

    weights: Float[Any, " assets"]
    expected_return: Float[Any, ""]
    clsim: Float[Any, ""]
    objective: Float[Any, ""]
    """What was maximised: the expected return or the user's objective, less trading costs."""
    bound: Float[Any, ""]
    """No feasible portfolio has a higher objective. +inf if unknown, -inf if there is none."""
    gap: Float[Any, ""]
    """How far below the optimum the objective can be at most, as a share. +inf if unknown."""
    generations: Int[Any, ""]
    status: Int[Any, ""]
    history: Float[Any, "16 3"]
    """Rows of (generation, best feasible objective or -inf, bound), from generation 0 on."""

    @property
    def feasible(self) -> Bool[Any, ""]:
        return self.status <= int(Status.FEASIBLE)


def relative_gap(
    found: Float[Any, "..."], bound: Float[Any, "..."], expected_returns: Float[Any, "... assets"]
) -> Float[Any, "..."]:
    """The most that (optimum − found) / max(|optimum|, a tenth of the assets' range) can be."""
    xp = namespace(found, bound, expected_returns)
    nearest_zero = xp.abs(xp.clip(0, found, bound))
    scale = xp.maximum(xp.maximum(nearest_zero, xp.ptp(expected_returns, axis=-1) / 10), 1e-30)
    return xp.maximum(bound - found, 0) / scale


def status_of(feasible: Bool[Any, ""], gap: Float[Any, ""], bound: Float[Any, ""]) -> Int[Any, ""]:
    """The strongest status that the bound proves."""
    xp = namespace(feasible, gap, bound)
    return xp.where(
        feasible,
        xp.where(gap <= OPTIMAL_GAP, int(Status.OPTIMAL), int(Status.FEASIBLE)),
        xp.where(bound == -xp.inf, int(Status.INFEASIBLE), int(Status.NOT_FOUND)),
    ).astype("int32")
