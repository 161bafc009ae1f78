"""Walk forward: refit and rebalance on a calendar, with costs charged and weighed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market import periods_per_year
from jaxclsim.market.phrases import counted, day, listing
from jaxclsim.study import baselines, tables
from jaxclsim.study.accounts import Accounts
from jaxclsim.study.decisions import Decisions, Desk, equally
from jaxclsim.study.evaluation import evaluate, index_wealth
from jaxclsim.study.mandate import Mandate, draw_up, draw_up_all
from jaxclsim.study.rebalancing import Calendar, plan
from jaxclsim.study.records import Backtest
from jaxclsim.study.settings import Baselines, Schedule
from jaxclsim.study.setup import Study, refuse_too_many
from jaxclsim.study.tables import Weights
from jaxclsim.study.thresholds import relaxation_notes, solves
from jaxclsim.study.universe import observe


def walk_forward(study: Study, schedule: Schedule, comparison: Baselines) -> Backtest:
    calendar = plan(study.prices, study.data, schedule)
    prices, rows, seeds = calendar.prices, calendar.rows, study.seeds
    refuse_too_many(len(study.investors) * len(seeds) * len(rows), "Investors × seeds × dates")
    index, index_notes = index_wealth(study.data, prices.index[rows[0] :])
    universe = observe(calendar.returns_on(rows[0]), prices, study.data.volumes)
    opening = draw_up_all(study.investors, universe)
    profiles = {mandate.profile.name: mandate.profile for mandate in opening}
    notes = [note for mandate in opening for note in mandate.notes]
    # The count of holdings fixes a shape, so its default is settled once, on the first date.
    fixed = {
        name: replace(investor, min_assets=profiles[name].min_assets)
        for name, investor in study.investors.items()
    }

    rivals = [baselines.EQUAL, *(baselines.OPTIMIZED if comparison.optimized else ())]
    owners = _owners(list(profiles), seeds, rivals)
    watched = owners.drop_duplicates("investor")["investor"]
    accounts = Accounts(len(owners), prices.shape[1], schedule.cost, list(watched.index))
    parts, held, targets, admitted = [], [], [], {}
    with study.searching(solves(opening) * len(seeds) * len(rows)) as search:
        desk, settled = Desk(search, calendar, schedule, seeds), replace(study, investors=fixed)
        for step, (row, until) in enumerate(zip(rows, [*rows[1:], len(prices) - 1], strict=True)):
            mandates, eligible = _mandates_on(settled, calendar, row, notes)
            current = {each.profile.name: each.profile for each in mandates if each}
            profiles |= current
            targets.append({name: profile.target for name, profile in current.items()})
            admitted[prices.index[row]] = eligible
            table, weights = _decide(desk, mandates, eligible, comparison, accounts.weights)
            weights = weights * prices.iloc[row].notna().to_numpy()
            turnover, cost = accounts.trade(weights)
            accounts.hold(prices.iloc[row : until + 1])

            rule = np.where(weights.any(axis=1), "held", "cash")
            fallback = np.where(table["feasible"], "", rule)
            table = owners.assign(date=prices.index[row]).join(table)
            runs = owners.index.to_numpy() * len(rows) + step
            parts.append(
                table.assign(turnover=turnover, cost=cost, fallback=fallback).set_axis(runs)
            )
            held.append(tables.holdings(runs, weights, prices.columns))

    decided = tables.collect(parts, held)
    wealth = pd.DataFrame(accounts.paths(), prices.index[rows[0] :], list(watched))
    if index is not None:
        wealth[baselines.INDEX] = index * np.where(
            index.index > index.index[0], 1 - schedule.cost, 1
        )
    last = pd.DataFrame(weights[-len(rivals) :], rivals, prices.columns)
    notes += _asset_notes(calendar, pd.DataFrame(admitted, prices.columns).T) + index_notes
    notes += relaxation_notes(opening, decided.table)
    # An automatic ideal moves with the window, so Sortino is measured against its average.
    usual_targets = pd.DataFrame(targets).mean().to_dict()
    return Backtest(
        study.context(universe, notes, backtest=schedule, baselines=comparison),
        profiles,
        decided,
        _outcomes(owners, accounts, decided.table),
        evaluate(wealth, last, usual_targets, study.data.risk_free, periods_per_year(prices.index)),
    )


def _owners(investors: list[str], seeds: np.ndarray, rivals: list[str]) -> pd.DataFrame:
    """Whose each account is."""
    own = pd.MultiIndex.from_product([investors, seeds], names=["investor", "seed"]).to_frame()
    return pd.concat([own, pd.DataFrame({"investor": rivals, "seed": seeds[0]})], ignore_index=True)


def _mandates_on(
    study: Study, calendar: Calendar, row: int, notes: list[str]
) -> tuple[list[Mandate | None], np.ndarray]:
    """Each investor's mandate, and the assets that may be held. `notes` is told of any lack."""
    prices = calendar.prices
    mandates: list[Mandate | None] = [None] * len(study.investors)
    try:
        universe = observe(calendar.returns_on(row), prices, study.data.volumes)
    except InputError as error:
        notes.append(str(error))
        return mandates, np.zeros(prices.shape[1], bool)
    for place, (name, investor) in enumerate(study.investors.items()):
        try:
            mandates[place] = draw_up(name, investor, universe)
        except InputError as error:
            notes.append(f"On some dates {name} could not rebalance: {error}")
    return mandates, prices.columns.isin(universe.returns.columns)


def _decide(
    desk: Desk,
    mandates: list[Mandate | None],
    eligible: np.ndarray,
    comparison: Baselines,
    drifted: Weights,
) -> Decisions:
    own = len(mandates) * len(desk.seeds)
    decisions = [desk.for_investors(mandates, drifted[:own]), equally(eligible, drifted[[own]])]
    if comparison.optimized:
        firsts = decisions[0].table.iloc[:: len(desk.seeds)]
        place, target = baselines.yardstick(list(firsts["mean"]), comparison.target)
        decisions += [
            desk.for_baseline(name, mandates[place], target, drifted[[account]])
            for account, name in enumerate(baselines.OPTIMIZED, own + 1)
        ]
    parts, weights = zip(*decisions, strict=True)
    return Decisions(pd.concat(parts, ignore_index=True), np.concatenate(weights))


def _outcomes(owners: pd.DataFrame, accounts: Accounts, table: pd.DataFrame) -> pd.DataFrame:
    turnover, cost, feasible = (
        table[key].to_numpy().reshape(len(owners), -1) for key in ("turnover", "cost", "feasible")
    )
    return owners.assign(
        final_wealth=accounts.wealth,
        max_drawdown=accounts.drawdown,
        turnover=turnover[:, 1:].sum(axis=1) / max(turnover.shape[1] - 1, 1),
        cost=cost.sum(axis=1),
        fallbacks=(~feasible).sum(axis=1),
    )


def _asset_notes(calendar: Calendar, admitted: pd.DataFrame) -> list[str]:
    """Which assets came and went. `admitted` has a row a trading date and a column an asset."""
    changes = admitted.astype(int).diff()

    def dated(change: int) -> list[str]:
        hits = changes == change
        return [f"{asset} ({day(hits[asset].idxmax())})" for asset in hits.columns[hits.any()]]

    history = f"{calendar.window} periods of history"
    cut = " The growing window restarts at each one's listing." if calendar.growing else ""
    sentences = [
        (list(admitted.columns[~admitted.any()]), f"Never held, for want of {history}: {{}}."),
        (dated(1), f"Admitted once they had {history}: {{}}.{cut}"),
        (dated(-1), "Sold at their last price, for want of prices on or before the date: {}."),
    ]
    notes = [sentence.format(listing(names, 50)) for names, sentence in sentences if names]
    priced = calendar.prices.notna()
    gaps = int((~priced & priced.cummax() & priced[::-1].cummax()[::-1]).sum().sum())
    if gaps:
        notes.append(f"The last price was carried over {counted(gaps, 'missing value')}.")
    return notes
