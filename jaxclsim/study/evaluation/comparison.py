"""Portfolios out of sample, beside the baselines."""

import pandas as pd

from jaxclsim.market.calendar.market import Market
from jaxclsim.market.calendar.side_series import benchmark_growth, rates_by_period
from jaxclsim.study.evaluation import baselines
from jaxclsim.study.evaluation.statistics import statistics
from jaxclsim.study.records import Evaluation
from jaxclsim.study.setup import Study


def evaluate(
    wealth: pd.DataFrame,
    baseline_weights: pd.DataFrame,
    targets: pd.Series,
    study: Study,
    per_year: float,
) -> Evaluation:
    """The statistics of each wealth path. Baselines are held to the middle investor's target.

    The targets are returns a period of the fit, which has `per_year` of them.
    """
    market, others = study.market, [name for name in baselines.NAMES if name in wealth]
    wealth = wealth[[*targets.index[targets.index.isin(wealth.columns)], *others]]
    targets = pd.concat([targets, pd.Series(targets.iloc[len(targets) // 2], others)])
    rates, lengths = rates_by_period(market.risk_free, wealth.index), market.years(wealth.index)
    # An account that has lost everything returns nothing more.
    returns = wealth.pct_change().iloc[1:].fillna(0)
    benchmark = returns[study.compared_with].to_numpy() if study.compared_with else None
    table = statistics(returns, per_year, rates, targets, lengths, benchmark)
    return Evaluation(wealth, table, others, baseline_weights, float(lengths.sum()))


def index_wealth(market: Market, dates: pd.DatetimeIndex) -> tuple[pd.Series | None, list[str]]:
    """What 1 in the benchmark becomes over these dates, if there is a benchmark, and notes."""
    # Rates that do not cover the dates are refused here too, before anything is solved.
    rates_by_period(market.risk_free, dates)
    return (None, []) if market.benchmark is None else benchmark_growth(market.benchmark, dates)
