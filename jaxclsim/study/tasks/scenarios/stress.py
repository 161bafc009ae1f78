"""The task: each investor's real portfolio, then the scenarios around it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.window import MIN_RETURNS
from jaxclsim.market.formatting import counted, listing
from jaxclsim.market.scenarios.replay import replay_returns
from jaxclsim.market.scenarios.user_scenarios import UserScenarios, user_scenarios
from jaxclsim.study.evaluation.wealth import outcomes
from jaxclsim.study.records import Scenarios, Stress
from jaxclsim.study.saved_settings import plain
from jaxclsim.study.settings import Baselines, Resampling
from jaxclsim.study.setup import Study, refuse_too_many
from jaxclsim.study.single_fit import SingleFit, fit_once
from jaxclsim.study.tasks.optimize.optimization import optimize
from jaxclsim.study.tasks.scenarios import markets
from jaxclsim.study.tasks.scenarios.benchmarks import scenario_benchmarks
from jaxclsim.study.tasks.scenarios.consensus import consensus
from jaxclsim.study.tasks.scenarios.spans import restate, scenario_span
from jaxclsim.study.tasks.scenarios.stability import verdicts, weight_spread
from jaxclsim.study.tasks.scenarios.trials import AsScenario, try_all

USUAL_COUNT = 1000


def stress(study: Study, wanted: Resampling, comparison: Baselines) -> Stress:
    if len(study.seeds) > 1:
        raise InputError(
            "Every scenario draws an ideal sequence of its own, so the task takes one seed. For "
            "more draws, raise scenarios.count."
        )
    fit, notes = fit_once(study), list[str]()
    names, assets, seed = fit.investors.names, fit.windows.assets, int(study.seeds[0])
    if own := _own(study, wanted, fit, notes):
        count, benchmarks = len(own.returns), None
        if fit.windows.benchmark is not None:
            benchmarks = scenario_benchmarks(study.market, own, wanted.replay or {}, assets, notes)
        blocks = markets.given([*own.returns.values()], own.columns, seed, benchmarks)
        settled = Resampling(replay=wanted.replay)
        if wanted.returns is not None:
            settled.count = given = count - len(wanted.replay or {})
            settled.returns = f"{counted(given, 'scenario')} given"
    else:
        count, block = wanted.count or USUAL_COUNT, _block(wanted, fit)
        blocks = markets.resampled(
            fit.returns.to_numpy(), count, block, seed, fit.windows.tracked()
        )
        settled = Resampling(count=count, block=block)
    span = scenario_span(own and own.period, fit.windows.period(), study.investors.table, notes)
    refuse_too_many(len(names) * count, "Investors × scenarios", "scenarios")

    real = replace(study, search=AsScenario(**vars(study.search)), progress=False)
    chosen = optimize(real, comparison, fit)
    fitted = chosen.runs.matrix(chosen.answers.runs).reindex(columns=assets, fill_value=0.0)
    with study.searching(len(names) * count) as search:
        runs = try_all(search, fit, blocks, count, fitted.to_numpy(), span)
    runs = replace(runs, table=restate(runs.table, 1 / span))
    runs.table.insert(1, "seed", seed)
    if own:
        runs.table.insert(3, "scenario_name", [*own.returns] * len(names))
        runs.table.insert(4, "periods", [*map(len, own.returns.values())] * len(names))

    spread = weight_spread(runs, count, len(assets))
    # A share of volatility is a limit only once it has been settled on the real history.
    limits = chosen.profiles.table["max_volatility"].to_numpy()
    agreed, figures = consensus(study.search, fit, seed, spread["mean"], limits)
    if fit.later is not None:
        held = pd.DataFrame(agreed, names, assets)[agreed.any(axis=1)]
        figures = figures.join(outcomes(held, fit.later))
    if len(lacking := names[spread["mean"].any(axis=1) & ~agreed.any(axis=1)]):
        notes.append(
            f"No consensus was found for {listing(lacking)}: none met the limits on the real "
            "prices. Loosen the limits on risk."
        )
    columns = spread | {"fitted": fitted.to_numpy(), "consensus": agreed}
    trust = verdicts(runs, count, chosen.runs.table["min_clsim"].to_numpy())
    trust = trust.join(figures.add_prefix("consensus_"))
    found = Scenarios(runs, _by_asset(columns, names, assets), trust, settled.block)

    settings = chosen.context.settings | {"task": "scenarios", "scenarios": plain(settled)}
    context = replace(chosen.context, notes=chosen.context.notes + notes, settings=settings)
    return Stress(replace(chosen, context=replace(context, **study.origin)), found)


def _block(wanted: Resampling, fit: SingleFit) -> int:
    periods, period = len(fit.returns), fit.windows.period_name
    block = wanted.block or markets.usual_block(periods)
    if block > periods // 2:
        raise InputError(
            f"scenarios.block is {block:,}, and the fit has {counted(periods, period)}. "
            f"Set it to at most {periods // 2:,}, so that a scenario joins several blocks."
        )
    return block


def _own(
    study: Study, wanted: Resampling, fit: SingleFit, notes: list[str]
) -> UserScenarios | None:
    """Those that the user gives, then those replayed. None if the history is to be resampled."""
    history, period = fit.returns, fit.windows.period_name
    if wanted.returns is None and wanted.replay is None:
        return None
    for key in ["block", "count"] if wanted.returns is None else ["block"]:
        if getattr(wanted, key) is not None:
            other = "replay" if wanted.returns is None else "returns"
            raise InputError(
                f"scenarios.{key} is for resampling the history. Remove it, or {other}."
            )
    own = UserScenarios({}, np.arange(history.shape[1]))
    if wanted.returns is not None:
        own = user_scenarios(
            wanted.returns, wanted.count, study.market.assets, history.columns, notes
        )
    unit = own.period.name if own.period else period
    if wanted.replay is not None:
        if unit != period:
            raise InputError(
                f"scenarios.returns has a row a {unit}, and scenarios.replay one a {period}. "
                "Run the two apart."
            )
        own = own.joined(replay_returns(study.market, wanted.replay, history, period, notes))
    lengths = sorted({len(each) for each in own.returns.values() if len(each) >= MIN_RETURNS})
    if lengths not in ([], [len(history)]) and unit == period:
        own_length = f"{lengths[0]:,} to " * (len(lengths) > 1) + counted(lengths[-1], period)
        notes.append(
            f"A scenario has {own_length}, and the fit {len(history):,}. "
            "CLSIM adds up over the periods, so a threshold is easier to meet on the shorter."
        )
    if shocks := [name for name, each in own.returns.items() if len(each) < MIN_RETURNS]:
        notes.append(f"Too short to refit, and so only evaluated: {listing(shocks)}.")
    return own


def _by_asset(
    columns: dict[str, np.ndarray], investors: pd.Index, assets: pd.Index
) -> pd.DataFrame:
    """A row for each asset that an investor ever holds, the heaviest first."""
    whose, places = np.nonzero(columns["mean"] + columns["fitted"] + columns["consensus"])
    order = np.lexsort((-columns["mean"][whose, places], whose))
    whose, places = whose[order], places[order]
    index = pd.MultiIndex.from_arrays(
        [investors[whose], assets[places]], names=["investor", "asset"]
    )
    return pd.DataFrame({key: values[whose, places] for key, values in columns.items()}, index)
