"""The proven optimum, by HiGHS on chords of the region's boundary."""

import heapq
import time
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import is_traced
from jaxclsim.model.checks import check_shapes, check_values
from jaxclsim.model.grey import degree
from jaxclsim.model.problem import Problem
from jaxclsim.model.solution import HISTORY_ROWS, Solution, relative_gap, status_of
from jaxclsim.solvers.blas_threads import one_blas_thread
from jaxclsim.solvers.clsim_boundary import Boundary, boundary_of
from jaxclsim.solvers.exact.formulation import Formulation, Outcome, Portfolio
from jaxclsim.solvers.instance import prepare
from jaxclsim.solvers.reduction import Reduced, reduce_problem

CLSIM_TOLERANCE, FAR_OFF = 2e-8, 3e-4
# HiGHS takes minutes over the last digits of a measure or a risk with a variable a period.
LINEAR_GAP, CURVED_GAP = 1e-7, 2e-5


def solve_exact(problem: Problem, time_limit: float = 60.0) -> Solution:
    """The optimum or a proof of infeasibility, computed on the host in float64.

    After `time_limit` seconds it returns the best portfolio so far and its bound, with the status
    FEASIBLE or NOT_FOUND.
    """
    if is_traced(problem):
        raise InputError("solve_exact cannot run under jit, vmap or grad. Use solve there.")
    if not time_limit > 0:
        raise InputError(f"time_limit must be above 0 seconds, not {time_limit}.")
    check_shapes(vars(problem))
    check_values(vars(problem))
    began = time.monotonic()
    with one_blas_thread():
        run = reduce_problem(problem, np.float64)
    return solve_reduced(run, time_limit - (time.monotonic() - began))


def solve_reduced(run: Reduced, time_limit: float) -> Solution:
    """`solve_exact` for a run that is checked, and reduced in float64."""
    deadline, instance = time.monotonic() + time_limit, prepare(run)
    problem = instance.problem
    wanted = CURVED_GAP if instance.is_curved else LINEAR_GAP
    with one_blas_thread():
        model = Formulation(instance, deadline, wanted)
    best, bound = _best_feasible(model)
    feasible = best is not None
    best = best or (_closest(model) if model.has_time() else None)
    weights = np.zeros_like(problem.expected_returns) if best is None else best.weights
    value = np.float64(0 if best is None else best.objective)
    gap = relative_gap(value, bound, problem.expected_returns) if feasible else np.inf
    return Solution(
        weights=weights,
        expected_return=problem.expected_returns @ weights,
        clsim=np.float64(0 if best is None else _clsim(model, best.distances)),
        objective=value,
        bound=np.float64(bound),
        gap=np.float64(gap),
        generations=np.int32(0),
        status=status_of(np.bool_(feasible), gap, bound)[()],
        history=np.tile([0, value if feasible else -np.inf, bound], (HISTORY_ROWS, 1)),
    )


def _best_feasible(model: Formulation) -> tuple[Portfolio | None, float]:
    """Split the boundary where a chord lets through a portfolio that it would not."""
    problem = model.instance.problem
    boundary = boundary_of(problem.min_clsim, problem.closeness_weight, model.instance.reach)
    best: Portfolio | None = None
    closed, stretches = -np.inf, [(-np.inf, 0.0, 1.0)]

    def offer(portfolio: Portfolio | None) -> bool:
        nonlocal best
        if portfolio is None:
            return False
        meets = _clsim(model, portfolio.distances) >= problem.min_clsim - CLSIM_TOLERANCE
        if meets and (best is None or portfolio.objective > best.objective):
            best = portfolio
        return meets

    def beaten(bound: float) -> bool:
        scores = problem.expected_returns
        return best is not None and relative_gap(best.objective, bound, scores) <= model.gap

    def enough(outcome: Outcome) -> bool:
        """Whether the stretch must be split, or can hold nothing better."""
        misses = outcome.portfolio is not None and not offer(outcome.portfolio)
        return misses or beaten(outcome.bound)

    def split(bound: float, distances: np.ndarray, start: float, end: float) -> float:
        cut = _cut(boundary, distances, start, end)
        heapq.heappush(stretches, (-bound, start, cut))
        heapq.heappush(stretches, (-bound, cut, end))
        return cut

    while stretches and model.has_time() and not beaten(-stretches[0][0]):
        negated, start, end = heapq.heappop(stretches)
        bound, chord = -negated, (boundary.limits(start), boundary.limits(end))
        if model.instance.is_curved:
            # Branching is dear here, so a chord that is far off is found out without it.
            relaxed, found = model.relax(*chord)
            bound = min(bound, found)
            if relaxed is not None and not beaten(bound):
                # Rounding gives an answer early, which is all there may be at the time limit.
                point = boundary.limits(_cut(boundary, relaxed.distances, start, end))
                offer(model.reweigh(point, model.largest(relaxed.weights)))
            if bound == -np.inf or beaten(bound):
                closed = max(closed, bound)
                continue
            missed = 0 if relaxed is None else problem.min_clsim - _clsim(model, relaxed.distances)
            if relaxed is not None and missed > FAR_OFF and end - start > FAR_OFF:
                split(bound, relaxed.distances, start, end)
                continue
        portfolio, found = model.maximise(*chord, enough)
        bound = min(bound, found)
        if portfolio is None or offer(portfolio) or end - start < 1e-9:
            closed = max(closed, bound)
            continue
        cut = split(bound, portfolio.distances, start, end)
        # The same assets often fit at a point of the boundary itself, which gives an answer early.
        offer(model.reweigh(boundary.limits(cut), portfolio.weights > 0))
    bounds = [closed, *(-stretch[0] for stretch in stretches), best.objective if best else -np.inf]
    return best, max(bounds)


def _cut(boundary: Boundary, distances: Float[np.ndarray, " 2"], start: float, end: float) -> float:
    """A position whose two new chords both exclude the distances, and that shortens the stretch."""
    moving = np.abs(boundary.end - boundary.start) > 0
    level = (1 / (1 + distances) - boundary.start)[moving] / (boundary.end - boundary.start)[moving]
    middle = np.clip(level, start, end).mean() if moving.any() else (start + end) / 2
    return float(np.clip(middle, start + (end - start) / 1000, end - (end - start) / 1000))


class _Support(NamedTuple):
    """No portfolio has `normal @ distances` below `level`, and one lies at `point`."""

    normal: Float[np.ndarray, " 2"]
    level: float
    point: Float[np.ndarray, " 2"]


def _closest(model: Formulation) -> Portfolio | None:
    """The portfolio with the highest CLSIM.

    CLSIM is convex and falling in the distances, so it peaks at a corner of their convex hull.
    Between two known corners, any other lies in the triangle under their two supporting lines.
    """
    weight, found = float(model.instance.problem.closeness_weight), list[Portfolio]()

    def support(normal: Float[np.ndarray, " 2"]) -> _Support | None:
        outcome: Outcome = model.minimise_distances(normal)
        if outcome.portfolio is None:
            return None
        found.append(outcome.portfolio)
        return _Support(normal, -outcome.bound, outcome.portfolio.distances)

    ends = [
        support(axis) for axis, share in zip(np.eye(2), (weight, 1 - weight), strict=True) if share
    ]
    pairs = [(ends[0], ends[1])] if len(ends) == 2 else []
    while pairs and model.has_time():
        left, right = pairs.pop()
        if left is None or right is None:
            continue
        normal = np.array([left.point[1] - right.point[1], right.point[0] - left.point[0]])
        lines = np.stack([left.normal, right.normal])
        if normal.min() <= 0 or abs(np.linalg.det(lines)) < 1e-12:
            continue
        corner = np.maximum(np.linalg.solve(lines, [left.level, right.level]), 0)
        if _clsim(model, corner) <= max(_clsim(model, each.distances) for each in found) + 1e-6:
            continue
        middle = support(normal / normal.sum())
        if middle and middle.normal @ (left.point - middle.point) > 1e-7:
            pairs += [(left, middle), (middle, right)]
    return max(found, key=lambda each: _clsim(model, each.distances), default=None)


def _clsim(model: Formulation, distances: Float[np.ndarray, " 2"]) -> float:
    return float(degree(distances, model.instance.problem.closeness_weight))
