"""The fixed HiGHS peer: `scipy.optimize.milp`, a binary an asset, and interval splitting.

It shares no mathematics with the package, so it also checks the package's answers.

With distances p and q, CLSIM ≥ θ reads p ≤ f(q) for a convex f. A chord of f over an interval of q
is a linear relaxation, and the interval is split until the answer meets the true constraint.
Limits on CVaR and drawdown are linear rows, with a variable a period.
"""

import ctypes
import heapq
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import optimize, sparse

import jaxclsim as jc

GAP = 1e-4  # HiGHS's default, and that of `jc.GA`


class Answer(NamedTuple):
    objective: float  # -inf if nothing feasible was found
    weights: Float[np.ndarray, " assets"] | None
    solves: int
    proved: bool | None = False  # None if the solver does not say


def solve(problem: jc.Problem, time_limit: float = 300, chord: Callable | None = None) -> Answer:
    """`chord` puts another solver in the place of HiGHS, with the arguments of `_chord`."""
    weight, threshold = problem.closeness_weight, problem.min_clsim
    terms = _terms(problem)
    one_sided = problem.measure == "downside"

    def distance(gap: np.ndarray) -> np.ndarray:
        return (np.maximum(gap, 0) if one_sided else np.abs(gap)).sum(axis=0)

    far = [distance(each).max() + 1 for each in terms]

    def f(q: float) -> float:
        needed = threshold - (1 - weight) / (1 + q)
        return min(weight / needed - 1, far[0]) if needed > 1e-12 else far[0]

    def f_inverse(p: float) -> float:
        needed = threshold - weight / (1 + p)
        return float(np.clip((1 - weight) / needed - 1, 0, far[1])) if needed > 1e-12 else far[1]

    if weight == 1:
        stretches = [(0.0, far[1], 0)]
    else:
        cuts = sorted({0.0, f_inverse(far[0]), f_inverse(0)})
        signs = (1, -1) if problem.measure == "area" else (0,)
        stretches = [(a, b, s) for a, b in pairwise(cuts) for s in signs]
    heap = [(-np.inf, *stretch) for stretch in stretches]
    best, solves, deadline = Answer(-np.inf, None, 0), 0, time.monotonic() + time_limit
    while heap and time.monotonic() < deadline:
        inherited, start, end, sign = heapq.heappop(heap)
        if best.weights is not None and -inherited <= best.objective + GAP * abs(best.objective):
            break
        heights = (far[0], far[0]) if weight == 0 else (f(start), f(end))
        with silenced():
            weights = (chord or _chord)(problem, terms, (start, end), heights, sign, deadline)
        solves += 1
        if weights is None:
            continue
        value, (p, q) = problem.expected_returns @ weights, (distance(t @ weights) for t in terms)
        if problem.trading_cost is not None:
            value -= (problem.trading_cost * np.abs(weights - problem.previous_weights)).sum()
        if weight / (1 + p) + (1 - weight) / (1 + q) >= threshold - 1e-6:
            best = Answer(value, weights, 0) if value > best.objective else best
        elif value > best.objective:
            cut = np.clip(q, start + (end - start) / 20, end - (end - start) / 20)
            heapq.heappush(heap, (-value, start, cut, sign))
            heapq.heappush(heap, (-value, cut, end, sign))
    return best._replace(solves=solves, proved=time.monotonic() < deadline)


def _terms(problem: jc.Problem) -> list[Float[np.ndarray, "terms assets"]]:
    """For each distance, the linear functions of the weights whose sizes it adds up."""
    gaps = problem.ideal[:, None] - problem.returns
    if problem.measure == "area":
        return [np.trapezoid(each, axis=0)[None] for each in (gaps, gaps - gaps[0])]
    pair = gaps, gaps - gaps.mean(axis=0)
    if problem.measure == "path":
        return [np.cumsum(each, axis=0) / len(gaps) for each in pair]
    trapezoid = np.r_[0.5, np.ones(len(gaps) - 2), 0.5][:, None]
    return [trapezoid * each for each in pair]


def _chord(
    problem: jc.Problem,
    terms: list[np.ndarray],
    interval: tuple[float, float],
    heights: tuple[float, float],
    sign: int,
    deadline: float,
) -> Float[np.ndarray, " assets"] | None:
    """The best weights with q in the interval and p under the chord."""
    assets, count = terms[0].shape[1], len(terms[0])
    used = [k for k in (0, 1) if problem.closeness_weight != k]
    slacked = [k for k in used if not (k and sign)]
    sizes = {"x": assets, "z": assets, "pq": 2} | {f"s{k}": count for k in slacked}
    returns, periods = problem.returns, len(problem.returns)
    if problem.max_cvar is not None:
        sizes |= {"level": 1, "beyond": periods}
    if problem.max_drawdown is not None:
        sizes["fall"] = periods
    if problem.previous_weights is not None:
        sizes["traded"] = assets

    def rows(least: Any, most: Any, **blocks: Any) -> optimize.LinearConstraint:
        height = next(iter(blocks.values())).shape[0]
        parts = [sparse.csr_array(blocks.get(name, (height, n))) for name, n in sizes.items()]
        return optimize.LinearConstraint(sparse.hstack(parts), least, most)

    def vector(default: float, **blocks: Any) -> np.ndarray:
        return np.hstack([np.broadcast_to(blocks.get(k, default), n) for k, n in sizes.items()])

    eye, ones, pick = sparse.eye_array(assets), np.ones((1, assets)), np.eye(2)[:, None]
    lower, upper = (np.broadcast_to(b, assets) for b in (problem.min_weight, problem.max_weight))
    slope = (heights[1] - heights[0]) / max(interval[1] - interval[0], 1e-12)
    constraints = [
        rows(1, 1, x=ones),
        rows(0, np.inf, x=eye, z=-sparse.diags_array(lower)),
        rows(-np.inf, 0, x=eye, z=-sparse.diags_array(upper)),
        rows(problem.min_assets, problem.max_assets or assets, z=ones),
        rows(-np.inf, heights[0] - slope * interval[0], pq=np.array([[1, -slope]])),
    ]
    for k in slacked:
        sides = (1,) if problem.measure == "downside" else (1, -1)
        slack = {f"s{k}": -sparse.eye_array(count)}
        constraints += [rows(-np.inf, 0, x=side * terms[k], **slack) for side in sides]
        constraints.append(rows(-np.inf, 0, pq=-pick[k], **{f"s{k}": np.ones((1, count))}))
    if sign:
        constraints.append(rows(0, 0, x=sign * terms[1], pq=-pick[1]))
    if problem.max_cvar is not None:
        each, tail = sparse.eye_array(periods), np.full((1, periods), 1 / (0.05 * periods))
        constraints += [
            rows(0, np.inf, x=100 * returns, level=np.ones((periods, 1)), beyond=each),
            rows(-np.inf, 100 * problem.max_cvar, level=np.ones((1, 1)), beyond=tail),
        ]
    if problem.max_drawdown is not None:
        steps = sparse.eye_array(periods) - sparse.eye_array(periods, k=-1)
        constraints.append(rows(0, np.inf, x=100 * returns, fall=steps))
    if (previous := problem.previous_weights) is not None:
        constraints += [rows(side * previous, np.inf, x=side * eye, traded=eye) for side in (1, -1)]
    if problem.max_turnover is not None:
        constraints.append(rows(0, problem.max_turnover, traded=ones))
    cost = 0 if problem.trading_cost is None else problem.trading_cost
    deepest = 100 * (problem.max_drawdown or 0)
    return_scale = np.abs(problem.expected_returns).max()  # HiGHS also has an absolute gap, of 1e-6
    result = optimize.milp(
        vector(0, x=-problem.expected_returns, traded=cost) / return_scale,
        constraints=constraints,
        integrality=vector(0, z=1),
        bounds=optimize.Bounds(
            vector(0, pq=[0, interval[0]], level=-np.inf),
            vector(np.inf, z=1, pq=[np.inf, interval[1]], fall=deepest),
        ),
        options={"mip_rel_gap": GAP, "time_limit": max(deadline - time.monotonic(), 0.01)},
    )
    return None if result.x is None else result.x[:assets]


@contextmanager
def silenced() -> Iterator[None]:
    """SciPy's HiGHS prints debugging lines to the C library's stdout, whatever it is told."""
    sys.stdout.flush()
    saved, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
        os.close(sink)
