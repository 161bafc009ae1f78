"""The boundary of the region that CLSIM allows, in the plane of the two distances.

CLSIM ≥ θ holds just when the distances are at most (p, q) for some point with
w / (1 + p) + (1 − w) / (1 + q) = θ. That curve is convex in (p, q) and straight in the two degrees,
so one position from 0 to 1 along it turns the hard constraint into two easy ones.
"""

from typing import Any, NamedTuple

from jaxtyping import Array, Float

from jaxclsim.model.arrays import namespace


class Boundary(NamedTuple):
    """The degrees (ρ, ε) at the end that spends all slack on closeness, and at the other end."""

    start: Float[Array, " 2"]
    end: Float[Array, " 2"]

    def degrees(self, position: Float[Any, "..."]) -> tuple[Float[Array, "..."], ...]:
        return tuple((1 - position) * self.start[k] + position * self.end[k] for k in (0, 1))

    def limits(self, position: Float[Any, "..."]) -> tuple[Float[Array, "..."], ...]:
        """The largest distances (p, q) allowed at a position."""
        return tuple(1 / degree - 1 for degree in self.degrees(position))


def boundary_of(threshold: Any, closeness_weight: Any, reach: Float[Array, " convex"]) -> Boundary:
    """The boundary, cut off beyond `reach`, the largest distances that any portfolio can have.

    The cut keeps it finite where θ ≤ w or θ ≤ 1 − w.
    """
    xp = namespace(threshold, closeness_weight, reach)
    weights = (closeness_weight, 1 - closeness_weight)
    lowest = 1 / (1 + 1.01 * reach[:2])

    def least(k: int, other: Any) -> Any:
        """The lowest degree k that meets the threshold, given the other degree."""
        needed = (threshold - weights[1 - k] * other) / xp.where(weights[k] > 0, weights[k], 1)
        return xp.clip(xp.where(weights[k] > 0, needed, 0), lowest[k], 1)

    near, alike = least(0, 1), least(1, 1)
    return Boundary(xp.stack([near, least(1, near)]), xp.stack([least(0, alike), alike]))
