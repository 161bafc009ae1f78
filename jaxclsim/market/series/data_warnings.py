"""Warnings about prices that may be wrong. The prices themselves are never changed."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import day, day_setting, listing
from jaxclsim.market.vocabulary import normalize_name

# A factor of 100 or 1,000 is far more often a slip or a change of unit.
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
# Log returns that are looked at: a fall beyond 30% takes in a 3-for-2 split, and a rise beyond 80%
# a 1-for-2 reverse split. A move by a factor of 4 is reported even if it fits no split.
_LARGE_FALL, _LARGE_RISE, _EXTREME_MOVE = np.log([0.7, 1.8, 4.0])
# The price also moves on the day of a split, by up to this log return.
_SPLIT_TOLERANCE = 0.06
# A move is unusual for an asset at this multiple of its median move.
_UNUSUAL_MULTIPLE = 8
# A crash can take a third off a price too, so a 3-for-2 split needs stronger evidence: a closer
# fit, a calmer asset, and no more than a quarter of the assets down by 5% that day.
_THREE_FOR_TWO_TOLERANCE, _THREE_FOR_TWO_MULTIPLE = _SPLIT_TOLERANCE / 3, 4 * _UNUSUAL_MULTIPLE
_CRASH_SHARE, _CRASH_GROWTH = 0.25, 0.95
# An asset with more large moves than this is simply volatile, and the rest are not looked at.
_MAX_JUMPS = 20
# A traded price does not stand still for a month of days.
_FLAT_ROWS = 20
# A bad quote is undone within so many prices, but for this share of its size.
_QUOTE_ROWS, _QUOTE_RESIDUAL = 3, 0.15
# Duplicates are found by so many first or last returns, which differ only through rounded prices:
# each by at most the tolerance, and over the whole history by at most this share of their size.
_DUPLICATE_ROWS, _DUPLICATE_TOLERANCE, _DUPLICATE_NOISE = 12, 2e-3, 0.02
# An asset's whole history is compared with that of so many others, whose ends are nearest to its.
_DUPLICATE_CANDIDATES = 2
# Larger log returns are shown as this one, so that their exponential stays finite.
_MAX_SHOWN_MOVE = 50

_REAL = " If it is real, say so with data.real_moves=[{example}]."
_SPLIT = (
    "Is this an unadjusted split, or a real move: {events}? It counts as a return, so after a "
    "split use adjusted prices." + _REAL
)
_QUOTE = "Is this a bad quote: {events}? If so, correct the cell or leave it empty." + _REAL
_JUMP = "Is this jump a bad quote, a change of unit or a split: {events}?" + _REAL
_CONSTANT = "The price never moves, so the asset looks riskless: {events}."
_STALE = (
    f"The price stands still for {_FLAT_ROWS} periods or more, as when a halt or the time before "
    "a listing was filled in, which hides risk: {events}."
)
_DUPLICATES = (
    "These have the same returns: {events}. Are they one asset? Each may get max_weight, so "
    "together they get twice that or more. If so, keep one."
)
_WARNINGS = (_SPLIT, _QUOTE, _JUMP, _CONSTANT, _STALE, _DUPLICATES)
_ASSET_AND_DATE = re.compile(r"(.+):(\d{4}-\d\d-\d\d|\d{1,6})")


def is_warning(note: str) -> bool:
    """Whether `price_warnings` wrote a note, which then holds only for the prices that it saw."""
    return note.startswith(tuple(warning.partition("{")[0] for warning in _WARNINGS))


def check_real_moves(
    real_moves: Any, prices: pd.DataFrame, benchmark: pd.Series | None = None
) -> list[str]:
    """The setting data.real_moves, checked and spelt as the prices are: AAPL:2000-09-29 or AAPL."""
    if real_moves is not None and benchmark is not None and benchmark.name not in prices:
        prices = prices.join(benchmark, how="outer")
    listed = isinstance(real_moves, Iterable) and not isinstance(real_moves, str)
    spellings, checked = {normalize_name(asset): asset for asset in prices.columns}, []
    for entry in map(str, real_moves if listed else [] if real_moves is None else [real_moves]):
        match = None if normalize_name(entry) in spellings else _ASSET_AND_DATE.fullmatch(entry)
        name = match[1] if match else entry
        asset = name if name in prices else spellings.get(normalize_name(name))
        if asset is None:
            raise InputError(
                f"data.real_moves has {entry!r}, which names no asset of the prices. Write an "
                f"asset and a date, as in {prices.columns[0]}:{day_setting(prices.index[-1])}."
            )
        if match and match[2] not in map(day_setting, prices[asset].dropna().index):
            raise InputError(
                f"data.real_moves has {entry!r}, but {asset} has no price then. "
                "Use the date that the warning gives."
            )
        checked.append(f"{asset}:{match[2]}" if match else asset)
    return checked


def price_warnings(prices: pd.DataFrame, real: Iterable[str] = ()) -> list[str]:
    """Notes on likely splits, bad quotes, prices that stand still and assets that come twice.

    `real` is from `check_real_moves`: those moves, or all of those assets, get no warning.
    """
    values, dates, real = prices.to_numpy(), prices.index, set(real)
    found: dict[str, list[str]] = {warning: [] for warning in _WARNINGS}
    examples: dict[str, str] = {}
    ends: list[tuple[str, np.ndarray]] = []
    for name, series in zip(prices.columns, np.ascontiguousarray(values.T), strict=True):
        rows = np.flatnonzero(series > 0)
        moves = np.diff(np.log(series[rows]))
        for step, warning in () if name in real else _jumps(moves, rows, values):
            date = dates[rows[step + 1]]
            if (entry := f"{name}:{day_setting(date)}") not in real:
                found[warning].append(
                    f"{name} on {day(date)} ({_describe_move(moves[step], warning)})"
                )
                examples.setdefault(
                    warning, entry if re.fullmatch(r"[\w.:-]+", entry) else f"'{entry}'"
                )
        changes = np.concatenate([[-1], np.flatnonzero(moves), [len(moves)]])
        longest = int(np.diff(changes).argmax())
        first, last = changes[longest] + 1, changes[longest + 1]
        if len(moves) and len(changes) == 2:
            found[_CONSTANT].append(name)
        elif last - first >= _FLAT_ROWS:
            found[_STALE].append(f"{name} ({day(dates[rows[first]])} to {day(dates[rows[last]])})")
        for end, row in (
            (moves[:_DUPLICATE_ROWS], rows[:1]),
            (moves[-_DUPLICATE_ROWS:], rows[-1:]),
        ):
            if len(end) == _DUPLICATE_ROWS and end.any():
                ends.append((name, np.append(end, row)))
    found[_DUPLICATES] = [" = ".join(group) for group in _duplicate_assets(prices, ends)]
    return [
        warning.format(events=listing(events), example=examples.get(warning))
        for warning, events in found.items()
        if events
    ]


def _describe_move(move: float, warning: str) -> str:
    factor = float(f"{np.exp(min(abs(move), _MAX_SHOWN_MOVE)):.2g}")
    if warning == _JUMP and factor > _SPLITS[-1]:
        return f"{'up' if move > 0 else 'down'} about {factor:,g} times"
    if warning != _QUOTE:
        return f"{np.expm1(min(move, _MAX_SHOWN_MOVE)):+.0%}"
    return f"about {factor:,g} times too {'high' if move > 0 else 'low'}, and then back"


def _jumps(moves: np.ndarray, rows: np.ndarray, values: np.ndarray) -> Iterator[tuple[int, str]]:
    """The suspicious among one asset's log moves, which lie between its `rows` of `values`."""
    large = (moves < _LARGE_FALL) | (moves > _LARGE_RISE)
    if not large.any():
        return
    sizes = np.abs(moves)
    usual = 0.0 if large.all() else np.median(sizes[~large])
    undone = -1
    for step in np.flatnonzero(large)[:_MAX_JUMPS]:
        if step <= undone:
            continue
        later = slice(step + 1, step + 1 + _QUOTE_ROWS)
        back = np.abs(moves[later] + moves[step]) < _QUOTE_RESIDUAL * sizes[step]
        if back.any() and sizes[step] > max(_LARGE_RISE, _UNUSUAL_MULTIPLE * usual):
            undone = step + 1 + back.argmax()
            yield step, _QUOTE
            continue
        distance = np.abs(np.log(_SPLITS) - sizes[step])
        if distance.argmin() > 0:
            split = distance.min() < _SPLIT_TOLERANCE and sizes[step] > _UNUSUAL_MULTIPLE * usual
        else:
            fallen = (values[rows[step + 1]] < _CRASH_GROWTH * values[rows[step]]).sum()
            split = (
                fallen <= max(1, _CRASH_SHARE * values.shape[1])
                and distance[0] < _THREE_FOR_TWO_TOLERANCE
                and sizes[step] > _THREE_FOR_TWO_MULTIPLE * usual
            )
        if split or sizes[step] > _EXTREME_MOVE:
            yield step, _SPLIT if split else _JUMP


def _duplicate_assets(prices: pd.DataFrame, ends: list[tuple[str, np.ndarray]]) -> list[list[str]]:
    """Groups of assets with the same returns. Only those that start or end alike are compared."""
    if len(ends) < 2:
        return []
    names, points = zip(*ends, strict=True)
    groups: dict[str, list[str]] = {}
    for own, others in enumerate(_nearest_earlier(np.array(points))):
        for other in others:
            if names[own] in groups:
                break
            pair = prices[[names[other], names[own]]].to_numpy()
            moves = np.diff(np.log(pair[(pair > 0).all(axis=1)]), axis=0)
            if np.abs(np.diff(moves)).sum() <= _DUPLICATE_NOISE * np.abs(moves[:, 0]).sum():
                groups[names[own]] = groups.setdefault(names[other], [names[other]])
                groups[names[own]].append(names[own])
    return [group for name, group in groups.items() if name == group[0]]


def _nearest_earlier(points: Float[np.ndarray, "points terms"]) -> Iterator[list[int]]:
    """For each point, the nearest of those before it that are within reach in every term."""
    # Sorted by the first return and the row, the points within reach lie in one short run.
    keys = points[:, 0] + points[:, -1]
    order = np.argsort(keys, kind="stable")
    starts, stops = np.searchsorted(
        keys[order], [keys - _DUPLICATE_TOLERANCE, keys + _DUPLICATE_TOLERANCE]
    )
    terms = np.ascontiguousarray(points[order].T)
    for own, run in enumerate(map(slice, starts, stops)):
        distances = np.abs(terms[:, run] - points[own, :, None]).max(axis=0)
        near = (distances < _DUPLICATE_TOLERANCE) & (order[run] < own)
        nearest = np.argsort(distances[near], kind="stable")[:_DUPLICATE_CANDIDATES]
        yield sorted(order[run][near][nearest].tolist())
