"""The task: refit and rebalance on a calendar, with costs charged and weighed."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.market.calendar.schedule import plan
from jaxclsim.solvers.batch.padding import can_pad
from jaxclsim.study.evaluation import baselines
from jaxclsim.study.evaluation.comparison import evaluate, index_wealth
from jaxclsim.study.factor_notes import factor_notes
from jaxclsim.study.investors.arrays import as_arrays
from jaxclsim.study.investors.overview import few, opening_overview, profiles_on
from jaxclsim.study.investors.profiles import Profiles
from jaxclsim.study.investors.risks import VOLATILITY
from jaxclsim.study.records import Backtest, Runs
from jaxclsim.study.settings import Baselines, Schedule
from jaxclsim.study.setup import Study, refuse_too_many
from jaxclsim.study.solving import tables
from jaxclsim.study.tasks.backtest.incidents import incident_notes, lapse_notes, market_notes
from jaxclsim.study.tasks.backtest.ledger import Ledger
from jaxclsim.study.tasks.backtest.timeline import Timeline
from jaxclsim.study.tasks.backtest.walk import Walk
from jaxclsim.study.windows import observe

_NEVER_FEASIBLE = (
    "No portfolio was feasible on any date. Lower min_clsim, set relax to true, or loosen any "
    "limit on risk."
)


def walk_forward(study: Study, schedule: Schedule, comparison: Baselines) -> Backtest:
    market, seeds, names = study.market, study.seeds, study.investors.names
    timetable = plan(market, schedule.every, schedule.window, schedule.growing, schedule.lag)
    steps, dates = timetable.steps, market.dates[timetable.rows]
    refuse_too_many(len(names) * len(seeds) * len(steps), "Investors × seeds × dates")
    index, index_notes = index_wealth(market, dates)
    # A function of the user's gets a weight for every column of the prices.
    columns = timetable.admitted | study.search.has_own_functions
    benchmark, notes = study.examine(timetable.fits, held=True)
    first = observe(market, timetable.fits[:1], columns, timetable.longest, benchmark)
    investors = as_arrays(study.investors, first.assets)
    opening = opening_overview(investors, first, study.investors.from_table)
    # One day's assets must not move the default count of holdings, so it is settled once.
    counts = {"min_assets": opening.profiles.table["min_assets"].to_numpy(float)}
    investors = replace(investors, settings=investors.settings | counts)

    pads = can_pad(study.search.method)
    timeline = Timeline(market, timetable, schedule, columns, benchmark, pads)
    walk = Walk(study.search, investors, seeds, timeline, comparison)
    with study.searching(len(names) * len(seeds) * len(steps)) as search:
        walk.run(search.advance)

    others = [baselines.EQUAL, *(baselines.OPTIMIZED if comparison.optimized else ())]
    whose = names.repeat(len(seeds)).append(pd.Index(others))
    accounts = pd.DataFrame({"investor": whose, "seed": np.resize(seeds, len(whose))})
    accounts.loc[len(whose) - len(others) :, "seed"] = seeds[0]
    traded = market.dates[[step.traded for step in steps]]
    runs, caps = _runs(walk.ledgers, accounts, traded, first.assets, schedule.cost)
    if VOLATILITY not in investors.risks:
        del runs.table[VOLATILITY.field]
    outcomes = _outcomes(walk.ledgers, accounts, runs.table)
    wealth = pd.DataFrame(_paths(walk.ledgers), dates, [*names, *others])
    if index is not None:
        wealth[baselines.INDEX] = index * np.where(dates > dates[0], 1 - schedule.cost, 1)

    notes += opening.notes + few(walk.notes()) + market_notes(market, timetable, schedule)
    notes += factor_notes(investors, first, comparison.optimized)
    required = np.any([each.required for each in investors.groups], axis=0)
    notes += lapse_notes(market, timetable, first.assets[required])
    notes += incident_notes(walk.ledgers, caps, whose, first.assets, traded, schedule.max_turnover)
    notes += index_notes + tables.relaxation_notes(runs.table, investors)
    profiles = _last_profiles(walk, runs.table)
    if study.investors.from_table:
        never = outcomes.groupby("investor")["fallbacks"].min()[names] == len(steps)
        remedies = opening.faults.mask(opening.possible, _NEVER_FEASIBLE)
        profiles = profiles.assign(remedy=remedies.where(never, ""))
    # An automatic ideal moves with the window, so Sortino is measured against its average.
    targets = pd.Series(walk.target_sums, names) / walk.target_counts
    targets = targets.fillna(opening.profiles.table["target"])
    last = runs.matrix(len(steps) * np.arange(len(accounts))[-len(others) :] + len(steps) - 1)
    held = last.reindex(columns=first.assets, fill_value=0.0).set_axis(others)
    period = first.period()
    context = study.context(period, notes, task="backtest", backtest=schedule, baselines=comparison)
    evaluation = evaluate(wealth, held, targets, study, period.per_year)
    return Backtest(context, profiles, runs, outcomes, evaluation)


def _runs(
    ledgers: list[Ledger],
    accounts: pd.DataFrame,
    dates: pd.DatetimeIndex,
    assets: pd.Index,
    cost: float,
) -> tuple[Runs, np.ndarray]:
    """Every account on every date, and what the cap on turnover did to each."""
    decided = tables.joined([part for each in ledgers for part in each.decisions])
    traded = tables.joined([part for each in ledgers for part in each.trades])
    whose = accounts.loc[accounts.index.repeat(len(dates))].reset_index(drop=True)
    decided.loc[whose["investor"].isin(baselines.NAMES), ["clsim", "min_clsim"]] = np.nan
    rule = np.where(traded["is_invested"], "held", "cash")
    table = whose.assign(date=dates[np.tile(np.arange(len(dates)), len(accounts))]).join(decided)
    table = table.assign(
        turnover=traded["turnover"],
        cost=cost * traded["turnover"],
        fallback=np.where(decided["feasible"], "", rule),
    )
    held = [part for each in ledgers for part in each.holdings]
    return tables.collect(table, held, assets), traded["cap"].to_numpy()


def _outcomes(ledgers: list[Ledger], accounts: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    turnover, cost, feasible = (
        table[key].to_numpy().reshape(len(accounts), -1) for key in ("turnover", "cost", "feasible")
    )
    order = np.argsort(np.concatenate([each.accounts for each in ledgers]))
    return accounts.assign(
        final_wealth=np.concatenate([each.wealth for each in ledgers])[order],
        max_drawdown=np.concatenate([each.drawdown for each in ledgers])[order],
        turnover=turnover[:, 1:].sum(axis=1) / max(turnover.shape[1] - 1, 1),
        cost=cost.sum(axis=1),
        fallbacks=(~feasible).sum(axis=1),
    )


def _paths(ledgers: list[Ledger]) -> Float[np.ndarray, "dates accounts"]:
    """The wealth of each investor's first seed, and of the baselines."""
    paths = np.hstack([np.concatenate(each.paths) for each in ledgers])
    return paths[:, np.argsort(np.concatenate([each.watched for each in ledgers]))]


def _last_profiles(walk: Walk, table: pd.DataFrame) -> Profiles:
    """Each investor as on the last date on which their limits could hold."""
    dates, places = np.unique(walk.last_possible, return_inverse=True)
    profiles = profiles_on(walk.investors, walk.timeline.windows(dates), places)
    if "max_volatility" not in table:
        return profiles
    limits = table[table["seed"] == walk.seeds[0]].groupby("investor")["max_volatility"]
    return profiles.assign(max_volatility=limits.last())
