"""DAQP and skfolio on a problem under `area` with common bounds and one limit on risk."""

import time
from typing import Any

import daqp
import numpy as np
from skfolio.optimization import MeanRisk, ObjectiveFunction

import jaxclsim as jc
from scripts.benchmarks.highs import GAP, Answer, solve
from scripts.benchmarks.scip import answer_of, areas

FAR, INFEASIBLE = 1e9, -1  # no bound, and a verdict of DAQP


def daqp_search(problem: jc.Problem, time_limit: float) -> Answer:
    """The interval splitting of the HiGHS peer, with DAQP under each chord.

    DAQP takes no quadratic limit, so it seeks the least variance at a given return. Each set of
    assets that it finds is pushed to the highest return within the limit, by bisection on small
    programs. Then it must find a set with a higher return, or prove that there is none.
    """
    scores = problem.expected_returns / np.abs(problem.expected_returns).max()
    covariance, (u, v) = np.cov(problem.returns.T) / problem.max_volatility**2, areas(problem)
    verdicts = []

    def chord(_: Any, __: Any, interval: Any, heights: Any, sign: int, deadline: float) -> Any:
        slope = (heights[1] - heights[0]) / max(interval[1] - interval[0], 1e-12)
        rows = np.stack([scores, 0 * u + 1, u - slope * sign * v, -u - slope * sign * v, sign * v])
        roof = heights[0] - slope * interval[0]

        def least(target: float, held: np.ndarray | None) -> tuple[np.ndarray | None, int]:
            lows, highs = [target, 1, -FAR, -FAR, interval[0]], [FAR, 1, roof, roof, interval[1]]
            kept = slice(5 if sign else 4)
            limits = rows[kept], lows[kept], highs[kept]
            return _least_variance(problem, covariance, limits, held, deadline)

        best, target = None, -2.0
        while (found := least(target, None))[0] is not None:
            best, low, high = found[0], scores @ found[0], 1.0
            held = best > problem.min_weight / 2
            while high - low > 1e-7:
                trial = least(middle := (low + high) / 2, held)[0]
                best, low, high = (best, low, middle) if trial is None else (trial, middle, high)
            target = low + max(GAP * abs(low), 1e-5)
        verdicts.append(found[1])
        return best

    answer = solve(problem, time_limit, chord)
    return answer._replace(proved=answer.proved and min(verdicts) >= INFEASIBLE)


def _least_variance(
    problem: jc.Problem, covariance: np.ndarray, limits: tuple, held: Any, deadline: float
) -> tuple[np.ndarray | None, int]:
    """The weights if their variance is at most 1, over some assets or any, and DAQP's verdict."""
    (rows, lows, highs), lower, upper = limits, problem.min_weight, problem.max_weight
    size = len(covariance) if held is None else int(held.sum())
    sense = np.r_[np.zeros(size), 5 * np.equal(lows, highs)]
    lows, highs = (
        np.r_[np.full(size, 0 if held is None else lower), lows],
        np.r_[[upper] * size, highs],
    )
    if held is None:
        eye, zero, ones = np.eye(size), np.zeros((size, size)), np.ones((1, size))
        rows = np.block(
            [[0 * rows, rows], [ones, 0 * ones], [-lower * eye, eye], [upper * eye, -eye]]
        )
        highs = np.r_[ones[0], highs, problem.max_assets or size, np.full(2 * size, FAR)]
        lows = np.r_[np.zeros(size), lows, problem.min_assets, np.zeros(2 * size)]
        sense = np.r_[np.full(size, 16), sense, np.zeros(1 + 2 * size)]
    # z² − z is 0 for a binary, and keeps the Hessian definite. If DAQP cycles, it gets more of it.
    for slight in (1e-5, 1e-4, 1e-3):
        if held is None:
            hessian = np.block([[slight * eye, zero], [zero, covariance]])
            program = hessian, np.r_[np.full(size, -slight / 2), np.zeros(size)], rows
        else:
            program = covariance[np.ix_(held, held)], np.zeros(size), rows[:, held]
        arrays = (np.ascontiguousarray(each, float) for each in (*program, highs, lows))
        settings = {"iter_limit": 10**8, "time_limit": max(deadline - time.monotonic(), 0.01)}
        x, _, flag, _ = daqp.solve(
            *arrays,
            sense.astype(np.intc),
            fval_bound=0.5,
            cycle_tol=10_000,
            progress_tol=1e-14,
            **settings,
        )
        if flag >= INFEASIBLE:
            break
    weights = np.zeros(len(covariance))
    weights[slice(None) if held is None else held] = x[-size:]
    return weights if flag > 0 and weights @ covariance @ weights <= 1 else None, flag


def skfolio(problem: jc.Problem, time_limit: float) -> Answer:
    """At w = 1, where CLSIM is a band on a sum. It has a most number of assets, but no least."""
    area, band = areas(problem)[0], 1 / problem.min_clsim - 1
    limits: dict[str, Any] = {
        "max_standard_deviation": problem.max_volatility,
        "max_cvar": problem.max_cvar,
        "max_max_drawdown": problem.max_drawdown,
    }
    scores = problem.expected_returns / np.abs(problem.expected_returns).max()
    model = MeanRisk(
        objective_function=ObjectiveFunction.MAXIMIZE_RETURN,
        overwrite_expected_return=lambda weights: scores @ weights,
        max_weights=float(problem.max_weight),
        threshold_long=float(problem.min_weight),
        cardinality=problem.max_assets,
        left_inequality=np.stack([area, -area]),
        right_inequality=np.array([band, band]),
        scale_constraints=100,
        solver="SCIP",
        solver_params={"limits/gap": GAP, "limits/time": time_limit, "timing/clocktype": 1},
        raise_on_failure=False,
        **{name: float(value) for name, value in limits.items() if value is not None},
    )
    return answer_of(problem, model.fit(problem.returns).weights_, None)
