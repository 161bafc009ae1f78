"""A fit whose every run starts from its investor's holdings."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxclsim.market.calendar.schedule import TIMES_A_YEAR
from jaxclsim.study.investors.arrays import Kind
from jaxclsim.study.investors.mandates import Mandates
from jaxclsim.study.settings import Schedule
from jaxclsim.study.setup import Study
from jaxclsim.study.single_fit import SingleFit
from jaxclsim.study.solving.batch import Batch, PerRun, Weights
from jaxclsim.study.solving.holdings import SLACK, capped, starting_from
from jaxclsim.study.solving.tables import Numbers
from jaxclsim.study.tasks.allocate import widening


@dataclass(frozen=True)
class HeldFit(SingleFit):
    """The arrays are by investor."""

    previous: Weights  # shares of the money to be invested, so above 1 in all before a withdrawal
    fee_rate: PerRun
    max_purchases: PerRun  # as a share of that money; 1 is no limit
    widened: dict[str, PerRun] = field(default_factory=dict)  # as `widening.widen` takes them

    def batch(self, mandates: Mandates, seeds: Numbers, kind: Kind) -> Batch:
        places, batch = mandates.places, super().batch(mandates, seeds, kind)
        # What lies above a weight of 1 is sold whatever is chosen.
        previous = np.minimum(self.previous[places], 1)
        periods = max(float(self.windows.period().per_year) / TIMES_A_YEAR[Schedule.every], 1)
        batch = starting_from(batch, previous, self.fee_rate[places, None], periods)
        if (self.max_purchases == 1).all():
            return batch
        # Beyond investing the cash, each purchase takes a sale.
        beyond = self.max_purchases[places] - np.maximum(1 - previous.sum(axis=1), 0)
        batch = capped(batch, 2 * np.maximum(beyond, 0) + SLACK)
        own = {limit: values[places] for limit, values in self.widened.items()}
        return widening.widen(batch, self.previous[places], own)


def from_holdings(
    study: Study, fit: SingleFit, values: Weights, money: PerRun, terms: pd.DataFrame
) -> tuple[SingleFit, dict[int, dict[str, str]]]:
    """The fit, and by place the limits that gave way, each with what became of it.

    `values` are those of the holdings, `money` is what will be invested, and `terms` has the
    fee_rate and max_purchases, in money.
    """
    is_open = (money > 0) & values.any(axis=1)
    scale = np.where(is_open, money, np.inf)
    most = np.where(is_open, np.fmin(terms["max_purchases"] / scale, 1), 1)
    if (most == 1).all() and not (terms["fee_rate"] * is_open).any():
        return fit, {}
    # The threshold is one more limit that few trades may not reach.
    settings = fit.investors.settings
    relax = settings["relax"] | ((most < 1) & study.investors.table["relax"].isna().to_numpy())
    fit = replace(fit, investors=replace(fit.investors, settings=settings | {"relax": relax}))
    rates, said = terms["fee_rate"].to_numpy(), {}
    held = HeldFit(
        **vars(fit), previous=values / scale[:, None], fee_rate=rates, max_purchases=most
    )
    places, widened = np.flatnonzero(most < 1), dict[str, PerRun]()
    search = study.search.without_objective()
    for runs, batch in held.batches(places, np.full(len(places), study.seeds[0])):
        own, previous = places[runs], held.previous[places[runs]]
        needed = widening.least_widening(search, batch, previous)
        for limit, shares in needed.items():
            widened.setdefault(limit, np.zeros(len(most)))[own] = shares
        for row, found in widening.describe(batch, previous, needed, fit, own).items():
            said[int(own[row])] = found
    return replace(held, widened=widened), said
