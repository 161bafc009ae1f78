"""Studies from Python: a DataFrame of prices in, a result with tables, plots and files out.

The mappings `data`, `model`, `solver`, `baselines`, `schedule` and `account` take the keys of the
command's config sections, and a pandas object wherever the command takes a path.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jaxclsim.report.results import Result, load, present
from jaxclsim.solvers.settings import GA, PaperGA
from jaxclsim.study import rules
from jaxclsim.study.settings import Account, Baselines, Front, Investor, Resampling, Schedule
from jaxclsim.study.setup import prepare
from jaxclsim.study.tasks.allocate.ordering import place_orders
from jaxclsim.study.tasks.backtest.backtest import walk_forward
from jaxclsim.study.tasks.frontier import trace
from jaxclsim.study.tasks.optimize import optimization
from jaxclsim.study.tasks.scenarios.stress import stress

__all__ = ["Investor", "allocate", "backtest", "frontier", "load", "optimize", "scenarios"]

Section = Mapping[str, Any] | None
Investors: TypeAlias = (
    str | Investor | Mapping[str, Investor | Mapping[str, Any]] | pd.DataFrame | Path
)
Solver = str | GA | PaperGA | Mapping[str, Any]


def optimize(
    prices: pd.DataFrame,
    investors: Investors = "by_ideal",
    *,
    data: Section = None,
    model: Section = None,
    solver: Solver = "ga",
    baselines: Section = None,
    seeds: int | Sequence[int] = 1,
    progress: bool = False,
    checkpoint: str | Path | None = None,
) -> Result:
    """Each investor's best portfolio and, with `data={"split": date}`, how it then fared.

    `prices` has a row for each date and a column for each asset. `investors` is a preset (by_risk,
    by_ideal, by_attitude or single), one `Investor`, several by name, or a table of investors as a
    DataFrame or a file. `seeds` is a number of seeds, counted from 0, or a list of them.
    Finished work is kept in the folder `checkpoint`, from which a rerun resumes.
    """
    study = prepare(prices, investors, data, model, solver, seeds, progress, checkpoint)
    return present(optimization.optimize(study, rules.build(Baselines, baselines, "baselines")))


def frontier(
    prices: pd.DataFrame,
    investors: Investors = "by_ideal",
    *,
    points: int = Front.points,
    along: str = Front.along,
    data: Section = None,
    model: Section = None,
    solver: Solver = "ga",
    seeds: int | Sequence[int] = 1,
    progress: bool = False,
    checkpoint: str | Path | None = None,
) -> Result:
    """Each investor's non-dominated front of expected return against CLSIM, or against a risk.

    It has at most `points` portfolios. `along` is clsim, volatility, tracking_error, cvar,
    drawdown or effective_assets. The other arguments are those of `optimize`.
    """
    study = prepare(prices, investors, data, model, solver, seeds, progress, checkpoint)
    return present(trace(study, rules.build(Front, {"points": points, "along": along}, "frontier")))


def backtest(
    prices: pd.DataFrame,
    investors: Investors = "by_ideal",
    *,
    schedule: Section = None,
    data: Section = None,
    model: Section = None,
    solver: Solver = "ga",
    baselines: Section = None,
    seeds: int | Sequence[int] = 1,
    progress: bool = False,
    checkpoint: str | Path | None = None,
) -> Result:
    """Refit and rebalance on a calendar, after costs, beside the baselines.

    `schedule` takes the keys of the config's `backtest` section: every, window, growing, cost,
    max_turnover and lag. The other arguments are those of `optimize`.
    """
    study = prepare(prices, investors, data, model, solver, seeds, progress, checkpoint)
    calendar = rules.build(Schedule, schedule, "backtest")
    return present(walk_forward(study, calendar, rules.build(Baselines, baselines, "baselines")))


def allocate(
    prices: pd.DataFrame,
    investors: Investors = "by_ideal",
    *,
    account: Section = None,
    data: Section = None,
    model: Section = None,
    solver: Solver = "ga",
    seeds: int | Sequence[int] = 1,
    progress: bool = False,
    checkpoint: str | Path | None = None,
) -> Result:
    """The orders that take each investor from their holdings to their best portfolio.

    `account` takes the keys of the config's `allocate` section: budget, holdings, prices,
    max_turnover, sell, fee_rate, fee_per_order and lot. A table of investors may have them as
    columns. The other arguments are those of `optimize`.
    """
    study = prepare(prices, investors, data, model, solver, seeds, progress, checkpoint)
    return present(place_orders(study, rules.build(Account, account, "allocate")))


def scenarios(
    prices: pd.DataFrame,
    investors: Investors = "by_ideal",
    *,
    count: int | None = None,
    block: int | None = None,
    returns: Any = None,
    replay: Mapping[str, Sequence[Any]] | None = None,
    data: Section = None,
    model: Section = None,
    solver: Solver = "ga",
    baselines: Section = None,
    seeds: int | Sequence[int] = 1,
    progress: bool = False,
    checkpoint: str | Path | None = None,
) -> Result:
    """How far each investor's portfolio can be trusted, and a consensus, from many markets.

    By default these are `count` (1,000) resamples of the history, in blocks of `block` periods.
    `returns` gives your own instead: an array by scenario, period and asset, a table with a
    column called scenario, or a file of either. They may differ in length, down to one shock.
    `replay` names ranges of the history, as in `{"covid": ["2020-02-19", "2020-03-23"]}`. `seeds`
    names one seed, as in `[7]`. The other arguments are those of `optimize`.
    """
    study = prepare(prices, investors, data, model, solver, seeds, progress, checkpoint)
    given = {"count": count, "block": block, "returns": returns, "replay": replay}
    wanted = rules.build(Resampling, given, "scenarios")
    return present(stress(study, wanted, rules.build(Baselines, baselines, "baselines")))
