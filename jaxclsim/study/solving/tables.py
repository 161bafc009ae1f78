"""From the solvers' arrays to tables by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxclsim.model.risk import risk
from jaxclsim.model.solution import Solution, Status
from jaxclsim.study.records import MOST_DETAILED, Runs
from jaxclsim.study.solving.batch import Mask, PerRun, Weights, mixed
from jaxclsim.study.solving.choice import Choice

Columns = dict[str, np.ndarray]
Numbers = Int[np.ndarray, " runs"]
Series = Float[np.ndarray, "runs periods"]

STATUS_NAMES = np.array([status.name.lower() for status in Status], object)


def series_of(weights: Weights, returns: Float[np.ndarray, "periods assets"]) -> Series:
    """The portfolios' returns."""
    held = weights.any(axis=0)
    return mixed(weights[:, held], np.ascontiguousarray(returns[:, held].T))


def figures(
    solution: Solution,
    min_clsim: PerRun,
    max_volatility: PerRun | None,
    relaxed: Mask,
    risks: Columns,
) -> Columns:
    """The columns of `Runs.table` from status on."""
    of_run = np.where(solution.status == Status.INVALID, np.nan, 1.0)
    columns = {
        "status": STATUS_NAMES[solution.status],
        "feasible": solution.feasible,
        "expected_return": np.where(np.isnan(risks["mean"]), np.nan, solution.expected_return),
        "bound": solution.bound,
        "gap": np.where(solution.feasible, solution.gap, np.inf),
        "clsim": solution.clsim * of_run,
        "min_clsim": min_clsim * of_run,
        "relaxed": relaxed,
        "generations": solution.generations.astype(int),
        **risks,
    }
    if max_volatility is not None:
        columns["max_volatility"] = (
            np.where(max_volatility < np.inf, max_volatility, np.nan) * of_run
        )
    return columns


def figures_of(choice: Choice, weights: Weights, series: Series) -> Columns:
    limits = choice.batch.problem.min_clsim, choice.batch.problem.max_volatility
    return figures(choice.solution, *limits, choice.relaxed, risks(weights, series))


def risks(weights: Weights, series: Series) -> Columns:
    """The figures of portfolios in the fit. NaN without one."""
    known = np.where(weights.any(axis=1), 1.0, np.nan)
    return {
        "mean": series.mean(axis=1) * known,
        "volatility": series.std(axis=1, ddof=1) * known,
        "cvar": risk(series, "cvar") * known,
        "drawdown": risk(series, "drawdown") * known,
        "effective_assets": 1 / ((weights**2).sum(axis=1) * known),
    }


def holdings(runs: Numbers, weights: Weights) -> Columns:
    rows, assets = np.nonzero(weights)
    return {"run": runs[rows], "asset": assets.astype(np.int32), "weight": weights[rows, assets]}


def joined(parts: Sequence[Columns]) -> pd.DataFrame:
    """Parts in any order, as one table in the order of their column `run`."""
    keys = dict.fromkeys(key for part in parts for key in part)
    order = np.argsort(np.concatenate([part["run"] for part in parts]), kind="stable")

    def column(key: str) -> Any:
        each = [part[key] if key in part else np.full(len(part["run"]), np.nan) for part in parts]
        return np.concatenate(each)[order]

    return pd.DataFrame({key: column(key) for key in keys}, copy=False)


def collect(table: pd.DataFrame, held: Sequence[Columns], assets: pd.Index) -> Runs:
    """A `joined` table and its holdings, with the runs numbered anew from 0."""
    run, asset, weight = (np.concatenate([part[key] for part in held]) for key in held[0])
    order = np.lexsort((-weight, run))
    columns = {
        "run": np.searchsorted(table["run"], run[order]),
        "asset": pd.Categorical.from_codes(asset[order], assets.rename(None)),
        "weight": weight[order],
    }
    return Runs(table.drop(columns="run"), pd.DataFrame(columns, copy=False))


def relaxation_notes(table: pd.DataFrame, names: pd.Index, stated: PerRun) -> list[str]:
    """`stated` are the thresholds that the investors of these names asked for."""
    if not table["relaxed"].any():
        return []
    lowered = table[table["relaxed"]].groupby("investor", sort=False)["min_clsim"]
    if lowered.ngroups > MOST_DETAILED:
        return [
            f"The CLSIM thresholds of {lowered.ngroups:,} investors were relaxed to what is within "
            f"reach, at the lowest to {lowered.min().min():g}. Their runs are marked as relaxed. "
            "model.relax=false forbids that."
        ]
    wanted, counts = pd.Series(stated, names), table["investor"].value_counts()
    return [
        f"The CLSIM threshold of {name} was relaxed to what is within reach"
        + (
            f" in {len(levels):,} of {counts[name]:,} runs, at the lowest"
            if counts[name] > 1
            else ","
        )
        + f" from {wanted[name]:g} to {levels.min():g}. model.relax=false forbids that."
        for name, levels in lowered
    ]
