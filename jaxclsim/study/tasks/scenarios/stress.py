"""The task: each investor's real portfolio, then the scenarios around it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.phrases import counted, listing
from jaxclsim.study.evaluation.comparison import outcomes
from jaxclsim.study.evaluation.wealth import buy_and_hold
from jaxclsim.study.records import Scenarios, Stress
from jaxclsim.study.saved_settings import plain
from jaxclsim.study.settings import Baselines, Resampling
from jaxclsim.study.setup import Study, refuse_too_many
from jaxclsim.study.single_fit import SingleFit, fit_once
from jaxclsim.study.tasks.optimize.optimization import optimize
from jaxclsim.study.tasks.scenarios import markets
from jaxclsim.study.tasks.scenarios.consensus import consensus
from jaxclsim.study.tasks.scenarios.own_returns import own_returns, restate, scenario_span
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
    blocks, count, settled, own = _markets(study, wanted, fit, notes)
    span = scenario_span(own, fit.windows.period(), study.investors.table, notes)
    refuse_too_many(len(names) * count, "Investors × scenarios", "scenarios")

    real = replace(study, search=AsScenario(**vars(study.search)), progress=False)
    chosen = optimize(real, comparison, fit)
    fitted = chosen.runs.matrix(chosen.answers.runs).reindex(columns=assets, fill_value=0.0)
    with study.searching(len(names) * count) as search:
        runs = try_all(search, fit, blocks, count, fitted.to_numpy(), span)
    runs = replace(runs, table=restate(runs.table, 1 / span))
    runs.table.insert(1, "seed", seed)

    spread = weight_spread(runs, count, len(assets))
    # A share of volatility is a limit only once it has been settled on the real history.
    limits = chosen.profiles.table["max_volatility"].to_numpy()
    agreed, figures = consensus(study.search, fit, seed, spread["mean"], limits)
    if fit.later is not None:
        held = pd.DataFrame(agreed, names, assets)[agreed.any(axis=1)]
        figures = figures.join(outcomes(buy_and_hold(held, fit.later)))
    if len(lacking := names[spread["mean"].any(axis=1) & ~agreed.any(axis=1)]):
        notes.append(
            f"No consensus was found for {listing(lacking)}: none met the limits on the real "
            "history. Loosen the limits on risk."
        )
    columns = spread | {"fitted": fitted.to_numpy(), "consensus": agreed}
    trust = verdicts(runs, count, chosen.runs.table["min_clsim"].to_numpy())
    trust = trust.join(figures.add_prefix("consensus_"))
    found = Scenarios(runs, _by_asset(columns, names, assets), trust, settled.block)

    settings = chosen.context.settings | {"task": "scenarios", "scenarios": plain(settled)}
    context = replace(chosen.context, notes=chosen.context.notes + notes, settings=settings)
    return Stress(replace(chosen, context=replace(context, **study.origin)), found)


def _markets(
    study: Study, wanted: Resampling, fit: SingleFit, notes: list[str]
) -> tuple[markets.Blocks, int, Resampling, Period | None]:
    """The scenarios, their count, the settings as they are saved, and any period of their own."""
    history, seed, period = fit.returns, int(study.seeds[0]), fit.windows.period_name
    if wanted.returns is None:
        count, block = (
            wanted.count or USUAL_COUNT,
            wanted.block or markets.usual_block(len(history)),
        )
        if block > len(history) // 2:
            raise InputError(
                f"scenarios.block is {block:,}, and the fit has {counted(len(history), period)}. "
                f"Set it to at most {len(history) // 2:,}, so that a scenario joins several blocks."
            )
        blocks = markets.resampled(history.to_numpy(), count, block, seed)
        return blocks, count, Resampling(count=count, block=block), None
    if wanted.block is not None:
        raise InputError("scenarios.block is for resampling the history. Remove it, or returns.")
    priced = study.market.assets
    returns, columns, own = own_returns(
        wanted.returns, wanted.count, priced, history.columns, notes
    )
    if returns.shape[1] != len(history) and (own is None or own.name == period):
        notes.append(
            f"A scenario has {counted(returns.shape[1], period)}, and the fit {len(history):,}. "
            "CLSIM adds up over the periods, so a threshold is easier to meet on the shorter."
        )
    saved = Resampling(count=len(returns), returns=f"{counted(len(returns), 'scenario')} given")
    return markets.given(returns, columns, seed), len(returns), saved, own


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
