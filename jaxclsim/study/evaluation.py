"""Portfolios out of sample, beside the baselines."""

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import periods_per_year
from jaxclsim.study import baselines
from jaxclsim.study.records import Evaluation
from jaxclsim.study.settings import Data
from jaxclsim.study.statistics import statistics
from jaxclsim.study.wealth import drawdown

_LONGEST_CLOSURE = 14  # days


def evaluate(
    wealth: pd.DataFrame,
    baseline_weights: pd.DataFrame,
    targets: dict[str, float],
    risk_free: float | pd.Series,
    per_year: float,
) -> Evaluation:
    """The statistics of each wealth path. Baselines are held to the middle investor's target."""
    others = [name for name in baselines.NAMES if name in wealth]
    wealth = wealth[[name for name in targets if name in wealth] + others]
    targets = targets | dict.fromkeys(others, list(targets.values())[len(targets) // 2])
    table = statistics(wealth.pct_change().iloc[1:], per_year, risk_free, targets)
    return Evaluation(wealth, table, others, baseline_weights)


def outcomes(wealth: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of wealth: where it ended, and its deepest fall."""
    return pd.DataFrame({"final_wealth": wealth.iloc[-1], "max_drawdown": drawdown(wealth).max()})


def index_wealth(data: Data, dates: pd.DatetimeIndex) -> tuple[pd.Series | None, list[str]]:
    """What 1 in the benchmark becomes over these dates, if there is a benchmark, and notes."""
    levels = data.benchmark
    if levels is None:
        return None, []
    step = 365 / periods_per_year(dates) if len(dates) > 1 else 1
    slack = pd.Timedelta(days=int(max(_LONGEST_CLOSURE, 1.5 * step)))
    matched = levels.reindex(dates, method="ffill", tolerance=slack)
    if matched.isna().any():
        raise InputError(
            f"The benchmark has no price near {matched.isna().idxmax():%Y-%m-%d}. It runs from "
            f"{levels.index[0]:%Y-%m-%d} to {levels.index[-1]:%Y-%m-%d}, and must cover "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Extend it, or change data.end."
        )
    carried = int(np.sum(~dates.isin(levels.index)))
    notes = (
        [f"The benchmark keeps its last price on {carried} dates that it lacks."] if carried else []
    )
    return matched / matched.iloc[0], notes
