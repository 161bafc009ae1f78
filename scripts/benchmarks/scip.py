"""SCIP on a problem under `area` with common bounds and a limit on volatility."""

from typing import Any

import numpy as np
import pyscipopt
from jaxtyping import Float

import jaxclsim as jc
from jaxclsim.model.factors import fit_factors
from scripts.benchmarks.highs import GAP, Answer


def areas(problem: jc.Problem) -> Float[np.ndarray, "2 assets"]:
    """Each asset's u and v."""
    gaps = problem.ideal[:, None] - problem.returns
    return np.stack([np.trapezoid(each, axis=0) for each in (gaps, gaps - gaps[0])])


def solve(problem: jc.Problem, time_limit: float) -> Answer:
    """One model: volatility is a second-order cone, and SCIP branches on CLSIM itself."""
    model, assets = pyscipopt.Model(), len(problem.expected_returns)
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "limits/time": time_limit, "timing/clocktype": 1})
    x, held = model.addMatrixVar(assets), model.addMatrixVar(assets, vtype="B")
    model.addMatrixCons(x <= float(problem.max_weight) * held)
    model.addMatrixCons(x >= float(problem.min_weight) * held)
    model.addCons(x.sum() == 1)
    model.addCons(problem.min_assets <= (held.sum() <= (problem.max_assets or assets)))

    shares, level = (problem.closeness_weight, 1 - problem.closeness_weight), problem.min_clsim
    degrees = []
    for share, area in zip(map(float, shares), areas(problem), strict=True):
        most = 1 / level - 1 if share == 1 else np.abs(area).max()
        distance = model.addVar(ub=most)
        model.addCons((area * x).sum() <= distance)
        model.addCons((area * x).sum() >= -distance)
        degrees.append(share * (1 + distance) ** -1)
    if min(shares) > 0:
        model.addCons(degrees[0] + degrees[1] >= float(level))

    (_limit_factor_model if problem.risk_factors else _limit_sample)(model, problem, x, held)
    scale = np.abs(problem.expected_returns).max()
    model.setObjective((problem.expected_returns / scale * x).sum(), "maximize")
    model.optimize()
    weights = np.array(model.getVal(x), float) if model.getNSols() else None
    return answer_of(problem, weights, model.getStatus() in ("optimal", "gaplimit", "infeasible"))


def _limit_sample(model: pyscipopt.Model, problem: jc.Problem, x: Any, _: Any) -> None:
    sides = model.addMatrixVar(x.size, lb=-1, ub=1)
    root = np.linalg.cholesky(np.cov(problem.returns.T)).T / problem.max_volatility
    model.addMatrixCons(sides == root @ x)
    model.addCons((sides * sides).sum() <= 1)


def _limit_factor_model(model: pyscipopt.Model, problem: jc.Problem, x: Any, held: Any) -> None:
    """The perspective form: a rotated cone for each asset's specific variance, d x² ≤ own z."""
    loadings, specific = fit_factors(problem.returns, problem.risk_factors)
    exposures = model.addMatrixVar(problem.risk_factors, lb=-1, ub=1)
    model.addMatrixCons(exposures == loadings.T / problem.max_volatility @ x)
    # In these units a holding's part is of order 1, as SCIP's absolute tolerance assumes.
    parts = problem.max_assets
    own = model.addMatrixVar(x.size, ub=parts)
    model.addMatrixCons(parts * specific / problem.max_volatility**2 * x * x <= own * held)
    model.addCons((exposures * exposures).sum() + own.sum() / parts <= 1)


def answer_of(problem: jc.Problem, weights: np.ndarray | None, proved: bool | None) -> Answer:
    value = -np.inf if weights is None else problem.expected_returns @ weights
    return Answer(value, weights, 1, proved)
