"""From the solvers' arrays to tables by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxclsim.model.risk import risk
from jaxclsim.model.solution import Solution, Status
from jaxclsim.study.investors.arrays import Investors
from jaxclsim.study.investors.risks import DEVIATIONS, TRACKING_ERROR
from jaxclsim.study.records import MOST_DETAILED, Runs
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, Weights, mixed
from jaxclsim.study.solving.choice import Choice
from jaxclsim.study.windows import Windows

Columns = dict[str, np.ndarray]
Numbers = Int[np.ndarray, " runs"]
Series = Float[np.ndarray, "runs periods"]

STATUS_NAMES = np.array([status.name.lower() for status in Status], object)


def series_of(weights: Weights, returns: Float[np.ndarray, "periods assets"]) -> Series:
    """The portfolios' returns."""
    held = weights.any(axis=0)
    return mixed(weights[:, held], np.ascontiguousarray(returns[:, held].T))


def figures(
    solution: Solution, min_clsim: PerRun, limits: Columns, relaxed: Mask, risks: Columns
) -> Columns:
    """The columns of `Runs.table` from status on. `limits` are as `limits_of` gives them."""
    of_run = np.where(solution.status == Status.INVALID, np.nan, 1.0)
    return {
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
        **{key: np.where(own < np.inf, own, np.nan) * of_run for key, own in limits.items()},
    }


def figures_of(choice: Choice, risks: Columns) -> Columns:
    batch, solution, relaxed, _ = choice
    return figures(solution, batch.problem.min_clsim, limits_of(batch), relaxed, risks)


def limits_of(batch: Batch) -> Columns:
    """Those on standard deviations, which can differ between an investor's runs."""
    limits = {each.field: getattr(batch.problem, each.field) for each in DEVIATIONS}
    return {key: values for key, values in limits.items() if values is not None}


def risks_in(windows: Windows, batch: Batch | None, weights: Weights, date: int = 0) -> Columns:
    """`risks` in one of the windows."""
    return risks(batch, weights, series_of(weights, windows.fitted(date)), windows.tracked(date))


def risks(
    batch: Batch | None, weights: Weights, series: Series, benchmark: Series | None = None
) -> Columns:
    """The figures of portfolios in the sample, and under the batch's factors. NaN without one."""
    known = np.where(weights.any(axis=1), 1.0, np.nan)
    found = {
        "mean": series.mean(axis=1) * known,
        "volatility": series.std(axis=1, ddof=1) * known,
        "cvar": risk(series, "cvar") * known,
        "drawdown": risk(series, "drawdown") * known,
        "effective_assets": 1 / ((weights**2).sum(axis=1) * known),
    }
    if benchmark is not None:
        found[TRACKING_ERROR.column] = (series - benchmark).std(axis=1, ddof=1) * known
    if batch is not None and batch.factors:
        limited = (each for each in DEVIATIONS if each.name in batch.history.risks)
        found |= {each.modelled: batch.risk(weights, each.name) * known for each in limited}
    return found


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


def relaxation_notes(table: pd.DataFrame, investors: Investors) -> list[str]:
    if not table["relaxed"].any():
        return []
    lowered = table[table["relaxed"]].groupby("investor", sort=False)["min_clsim"]
    if lowered.ngroups > MOST_DETAILED:
        return [
            f"The CLSIM thresholds of {lowered.ngroups:,} investors were relaxed to what is within "
            f"reach, at the lowest to {lowered.min().min():g}. Their runs are marked as relaxed. "
            "model.relax=false forbids that."
        ]
    stated = pd.Series(investors.settings["min_clsim"], investors.names)
    counts, notes = table["investor"].value_counts(), []
    for name, levels in lowered:
        runs = f" in {len(levels):,} of {counts[name]:,} runs, at the lowest"
        notes.append(
            f"The CLSIM threshold of {name} was relaxed to what is within reach"
            f"{runs if counts[name] > 1 else ','} from {stated[name]:g} to {levels.min():g}. "
            "model.relax=false forbids that."
        )
    return notes
