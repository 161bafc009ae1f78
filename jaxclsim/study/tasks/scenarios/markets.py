"""Scenarios a block at a time, resampled from the history or given by the user."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxclsim.study.solving.search import KEY_TYPE
from jaxclsim.study.tasks.scenarios.draws import Draws, draw, ranked

Rows = Int[np.ndarray, " runs"]
Benchmarks = Float[np.ndarray, "scenarios periods"] | None  # returns, if tracking error is limited
Points = Float[np.ndarray, "3 scenarios assets"]

# A block holds about this many numbers, and at most this many scenarios.
_BLOCK_VALUES, _BLOCK_SCENARIOS = 2**23, 512


@dataclass(frozen=True)
class Resampled:
    """Each scenario is a list of periods of one history.

    Products go through `einsum`, since the threads of BLAS would spin on beside the solver's.
    """

    draws: Draws
    history: Float[np.ndarray, "periods assets"]
    order: Int[np.ndarray, "periods assets"]  # sorts each asset's returns
    benchmarks: Benchmarks
    fits: dict[tuple[float, ...], np.ndarray] = field(default_factory=dict)  # by percentiles

    @property
    def longest(self) -> int:
        return len(self.history)

    def returns(self, rows: Rows) -> Float[np.ndarray, "runs periods assets"]:
        return self.history[self.draws.periods[rows]]

    def series(self, rows: Rows, weights: np.ndarray) -> Float[np.ndarray, "runs periods"]:
        """The returns of each run's portfolio in its scenario."""
        real = np.einsum("ra,pa->rp", weights, self.history)
        return np.take_along_axis(real, self.draws.periods[rows], axis=1)

    def percentiles(self, levels: tuple[float, ...]) -> Points:
        exact = np.array(levels) / 100 * (len(self.history) - 1)
        ranks = np.concatenate([np.floor(exact), np.ceil(exact)]).astype(np.int32)
        places = np.asarray(ranked(self.draws.periods, self.order, ranks)).swapaxes(1, 2)
        assets = np.arange(self.history.shape[1])
        below, above = np.split(self.history[self.order[places, assets], assets], 2)
        return below + (exact % 1)[:, None, None] * (above - below)

    @cached_property
    def ends(self) -> Float[np.ndarray, "3 scenarios assets"]:
        """Each asset's first return, its last, and the sum of all."""
        periods = self.draws.periods
        cells = periods + periods.shape[1] * np.arange(len(periods))[:, None]
        counts = np.bincount(cells.ravel(), minlength=periods.size).reshape(periods.shape)
        sums = np.einsum("sp,pa->sa", counts.astype(float), self.history)
        return np.stack([self.history[periods[:, 0]], self.history[periods[:, -1]], sums])


@dataclass(frozen=True)
class Given:
    """The user's scenarios, with the methods of `Resampled`."""

    draws: Draws
    values: Float[np.ndarray, "scenarios periods assets"]
    longest: int  # all scenarios are padded to this length, so that they share a compilation
    benchmarks: Benchmarks
    fits: dict[tuple[float, ...], np.ndarray] = field(default_factory=dict)  # by percentiles

    def returns(self, rows: Rows) -> Float[np.ndarray, "runs periods assets"]:
        return self.values[rows]

    def series(self, rows: Rows, weights: np.ndarray) -> Float[np.ndarray, "runs periods"]:
        return np.stack([self.values[row] @ own for row, own in zip(rows, weights, strict=True)])

    def percentiles(self, levels: tuple[float, ...]) -> Points:
        return np.percentile(self.values, levels, axis=1)

    @cached_property
    def ends(self) -> Float[np.ndarray, "3 scenarios assets"]:
        return np.stack([self.values[:, 0], self.values[:, -1], self.values.sum(axis=1)])


Block = Resampled | Given
Blocks = Iterator[tuple[Int[np.ndarray, " scenarios"], Block]]


def usual_block(periods: int) -> int:
    """The cube root of the length, which is the order at which a block bootstrap does best."""
    return round(periods ** (1 / 3))


def resampled(
    history: Float[np.ndarray, "periods assets"],
    count: int,
    block: int,
    seed: int,
    benchmark: Float[np.ndarray, " periods"] | None = None,
) -> Blocks:
    """The benchmark's returns are drawn from the same periods as the assets'."""
    history = np.ascontiguousarray(history)
    order = np.argsort(history, axis=0).astype(np.int32)
    values = len(history) + 24 * history.shape[1]
    for numbers, draws in _drawn(count, values, len(history), block, seed):
        drawn = None if benchmark is None else benchmark[draws.periods]
        yield numbers, Resampled(draws, history, order, drawn)


def given(
    returns: list[Float[np.ndarray, "periods columns"]],
    columns: Rows,
    seed: int,
    benchmarks: list[Float[np.ndarray, " periods"]] | None,
) -> Blocks:
    """`returns` may lie on disk. Only their `columns` are used. A block has one length."""
    lengths = np.array([len(each) for each in returns])
    longest = int(lengths.max())
    for numbers, draws in _drawn(len(returns), longest * returns[0].shape[1], longest, 1, seed):
        for length in np.unique(lengths[numbers]):
            rows = np.flatnonzero(lengths[numbers] == length)
            kept = np.s_[rows, :length]
            own = Draws(draws.periods[kept], draws.levels[kept], draws.seeds[rows])
            values = np.stack([returns[at][:, columns] for at in numbers[rows]], dtype=float)
            beside = np.stack([benchmarks[at] for at in numbers[rows]]) if benchmarks else None
            yield numbers[rows], Given(own, values, longest, beside)


def _drawn(
    count: int, values: int, length: int, block: int, seed: int
) -> Iterator[tuple[np.ndarray, Draws]]:
    """The last block is drawn whole too, so that the count decides no shape."""
    key = jax.random.key(seed, impl=KEY_TYPE)
    size = int(np.clip(_BLOCK_VALUES // values, 1, _BLOCK_SCENARIOS))
    for first in range(0, count, size):
        numbers = np.arange(first, first + size, dtype=np.int32)
        draws = jax.device_get(draw(key, numbers, length, block))
        yield numbers[: count - first].astype(int), draws
