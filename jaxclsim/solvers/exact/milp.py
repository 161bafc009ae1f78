"""A mixed-integer linear program in named blocks of variables, and HiGHS's answer to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse

from jaxclsim.solvers.exact import highs

# HiGHS's tolerances are absolute, about 1e-6. Scaling up makes them negligible.
OBJECTIVE_SCALE = 1e3


class Block(NamedTuple):
    """Variables, and their bounds."""

    size: int
    least: Any = 0
    most: Any = np.inf
    whole: bool = False


class Rows(NamedTuple):
    """`least` ≤ Σ `matrices[name] @ name` ≤ `most`."""

    least: Any
    most: Any
    matrices: dict[str, Any]


class Answer(NamedTuple):
    values: dict[str, Float[np.ndarray, " size"]] | None
    gain: float
    bound: float
    """On the gain: -inf if the program is infeasible, +inf if nothing is known."""


def rows(least: Any, most: Any, **matrices: Any) -> Rows:
    return Rows(least, most, {name: sparse.coo_array(each) for name, each in matrices.items()})


def maximum(
    blocks: dict[str, Block], limits: list[Rows], gains: dict[str, Any], deadline: float, gap: float
) -> Answer:
    """The highest Σ `gains[name] @ name`, or the best found by a deadline in `time.monotonic`."""
    sizes, least, most, whole = zip(*blocks.values(), strict=True)
    row_least, row_most, matrices = zip(*limits, strict=True)
    heights = [next(iter(each.values())).shape[0] for each in matrices]
    matrix = _stacked(matrices, heights, dict(zip(blocks, sizes, strict=True)))
    gain = _joined([gains.get(name, 0) for name in blocks], sizes)
    scale = OBJECTIVE_SCALE / (np.abs(gain).max() or 1)
    program = highs.Program(
        costs=-scale * gain,
        least=_joined(least, sizes),
        most=_joined(most, sizes),
        whole=_joined(whole, sizes).astype(np.int32),
        row_least=_joined(row_least, heights),
        row_most=_joined(row_most, heights),
        row_starts=matrix.indptr,
        columns=matrix.indices,
        entries=matrix.data,
        gap=gap,
    )
    found, lowest, _ = highs.minimise(program, deadline)
    if found is None:
        return Answer(None, -np.inf, -lowest / scale)
    values = dict(zip(blocks, np.split(found, np.cumsum(sizes)[:-1]), strict=True))
    return Answer(values, gain @ found, -lowest / scale)


def _joined(parts: Sequence[Any], sizes: Sequence[int]) -> Float[np.ndarray, " total"]:
    pairs = zip(parts, sizes, strict=True)
    return np.concatenate([np.broadcast_to(part, size) for part, size in pairs], dtype=float)


def _stacked(
    matrices: Sequence[dict[str, Any]], heights: Sequence[int], widths: dict[str, int]
) -> sparse.csr_array:
    """One matrix from rows of named blocks. A block that a row does not name is 0."""
    tops = np.cumsum([0, *heights])
    lefts = dict(zip(widths, np.cumsum([0, *widths.values()]), strict=False))
    parts = [
        (block.data, top + block.row, lefts[name] + block.col)
        for top, named in zip(tops, matrices, strict=False)
        for name, block in named.items()
    ]
    entries, *places = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((entries, places), (tops[-1], sum(widths.values())), float)
