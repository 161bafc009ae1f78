"""Everything that is shown or saved of a study, in one form for all tasks.

The history of returns is reduced to what the report needs, so a saved run holds no copy of it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.period import Period
from jaxclsim.study.investors.profiles import Profiles
from jaxclsim.study.investors.risks import DEVIATIONS
from jaxclsim.study.records import (
    MOST_DETAILED,
    Advice,
    Allocation,
    Answer,
    Answers,
    Backtest,
    Context,
    Evaluation,
    Frontier,
    Optimization,
    Orders,
    Runs,
    Scenarios,
    Stress,
)

Record = Optimization | Frontier | Backtest | Allocation | Stress
# The status of a client who has a portfolio, but whose account has a fault.
NO_ORDERS = "no_orders"


@dataclass(frozen=True)
class Fit:
    """The window that the portfolios were chosen on."""

    assets: pd.DataFrame  # mean and volatility, a row an asset
    returns: pd.DataFrame  # by date, a column for the portfolio of each investor with details


@dataclass(frozen=True)
class Findings:
    """A backtest has no single `fit`; only it and a frontier have no `answers`."""

    task: str
    context: Context
    profiles: Profiles
    runs: Runs
    fit: Fit | None = None
    answers: Answers | None = None
    evaluation: Evaluation | None = None
    outcomes: pd.DataFrame | None = None
    orders: Orders | None = None
    price_date: pd.Timestamp | int | None = None
    scenarios: Scenarios | None = None

    @property
    def solved(self) -> Runs:
        """The runs that the task is about. With scenarios, `runs` are only the real history's."""
        return self.scenarios.runs if self.scenarios else self.runs

    @property
    def period(self) -> Period:
        return Period(self.context.period, self.context.periods_per_year)

    @property
    def steps(self) -> list[str]:
        """The column that tells apart the portfolios of one investor and seed, if there is one."""
        return {"frontier": ["point"], "backtest": ["date"]}.get(self.task, [])

    @property
    def along(self) -> str:
        """The column of the runs that a front trades against the score."""
        return str(self.context.settings.get("frontier", {}).get("along", "clsim"))

    @cached_property
    def featured(self) -> list[str]:
        """The investors that get tables and plots of their own."""
        return list(self.profiles.names[:MOST_DETAILED])

    @property
    def is_crowd(self) -> bool:
        """Whether the investors are also shown all together."""
        return self.profiles.from_table or len(self.profiles) > MOST_DETAILED

    @property
    def introduced(self) -> list[str]:
        """The investors that a summary opens with. A long table's first say no more than others."""
        is_long = self.profiles.from_table and len(self.profiles) > MOST_DETAILED
        return [] if is_long else self.featured

    @property
    def details(self) -> dict[str, Answer]:
        return self.answers.details if self.answers else {}

    @property
    def advice(self) -> dict[str, list[Advice]]:
        return self.answers.advice if self.answers else {}

    @cached_property
    def seeds(self) -> int:
        return self.runs.table["seed"].nunique()

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The rows of the runs that stand for each investor: those of one seed."""
        table = self.runs.table
        if self.answers:
            return table.loc[self.answers.runs]
        return table[table["seed"] == table.groupby("investor")["seed"].transform("first")]

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The shown portfolios: a row for each asset held in any of them, largest first."""
        held = self.runs.holdings[self.runs.holdings["run"].isin(self.shown.index)]
        held = held.astype({"asset": str})
        table = held.pivot(index="asset", columns="run", values="weight").fillna(0.0)
        runs = self.shown
        # A backtest that holds only cash on a date still has a portfolio on that date.
        if self.task != "backtest":
            runs = runs[runs["feasible"]]
        labels = runs.astype({"investor": str}).set_index(["investor", *self.steps]).index
        table = table.reindex(columns=runs.index, fill_value=0.0).set_axis(labels, axis=1)
        return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]

    @cached_property
    def overview(self) -> pd.DataFrame:
        """A row an investor: the run shown, a front's first point, or a backtest's last date."""
        names, keep = self.profiles.names, "last" if self.task == "backtest" else "first"
        runs = self.shown.reset_index(names="run").drop_duplicates("investor", keep=keep)
        figures = ["run", "status", "clsim", "expected_return", "mean", "volatility"]
        figures += ["tracking_error", *(risk.modelled for risk in DEVIATIONS)]
        table = runs.astype({"investor": str}).set_index("investor").filter(figures).reindex(names)
        table["status"] = table["status"].fillna("not_found")
        table["holdings"] = table["run"].map(self.runs.holdings["run"].value_counts())
        if self.evaluation:
            table["final_wealth"] = self.evaluation.statistics["final_wealth"]
            table["worst_fall"] = self.evaluation.statistics["max_drawdown"]
        if self.orders:
            is_refused = table["holdings"].notna() & ~names.isin(self.orders.accounts.index)
            table.loc[is_refused, "status"] = NO_ORDERS
            table = table.join(self.orders.accounts)
            table["notes"] = pd.Series(self.orders.notes, dtype=object).map(" ".join)
        if self.scenarios:
            shares = self.scenarios.trust[["feasible", "wish_met", "shift"]]
            table = table.join(shares.rename(columns={"feasible": "feasible_share"}))
        said = {
            name: " ".join(f"{one.text} {one.override or ''}".strip() for one in advice)
            for name, advice in self.advice.items()
        }
        table["remedy"] = self.profiles.table.get("remedy", [said.get(name, "") for name in names])
        return table

    def has_orders(self, investor: str) -> bool:
        return self.orders is not None and investor in self.orders.accounts.index

    def runs_of(self, investor: str) -> pd.DataFrame:
        return self.runs.table[self.runs.table["investor"] == investor]

    def shown_of(self, investor: str) -> pd.DataFrame:
        return self.shown[self.shown["investor"] == investor]

    def portfolio(self, investor: str) -> pd.Series:
        """The holdings of the investor's last shown run, largest first; empty without any."""
        runs = self.shown_of(investor).index
        return self.runs.weights(runs[-1]) if len(runs) else pd.Series(dtype=float)


def findings_of(record: Record) -> Findings:
    if isinstance(record, Allocation):
        chosen = findings_of(record.optimization)
        return replace(chosen, task="allocate", orders=record.orders, price_date=record.date)
    if isinstance(record, Stress):
        chosen = findings_of(record.optimization)
        return replace(chosen, task="scenarios", scenarios=record.scenarios)
    shared = (record.context, record.profiles, record.runs)
    if isinstance(record, Backtest):
        return Findings("backtest", *shared, evaluation=record.evaluation, outcomes=record.outcomes)
    history = record.returns.rename(columns=str)
    assets = pd.DataFrame({"mean": history.mean(), "volatility": history.std()})
    if isinstance(record, Frontier):
        return Findings("frontier", *shared, fit=Fit(assets, history[[]]))
    found = Findings("optimize", *shared, answers=record.answers, evaluation=record.evaluation)
    weights = record.runs.portfolios(record.answers.runs[:MOST_DETAILED]).T
    sequences = history[weights.index].to_numpy(float) @ weights.to_numpy(float)
    return replace(found, fit=Fit(assets, pd.DataFrame(sequences, history.index, weights.columns)))


def without_stand_ins(found: Findings) -> Findings:
    """For prices without dates, the periods' numbers wherever a date would be."""
    fit, evaluation, table = found.fit, found.evaluation, found.runs.table
    if not undated.period_of(fit.returns.index[0] if fit else table["date"].iloc[0]):
        return found
    if "date" in table:
        table = table.assign(date=undated.numbered(table["date"]))
    details = {
        name: replace(answer, ideal_sequence=undated.with_numbers(answer.ideal_sequence))
        for name, answer in found.details.items()
    }
    return replace(
        found,
        runs=replace(found.runs, table=table),
        answers=found.answers and replace(found.answers, details=details),
        fit=fit and replace(fit, returns=undated.with_numbers(fit.returns)),
        evaluation=evaluation
        and replace(
            evaluation,
            wealth=undated.with_numbers(evaluation.wealth),
            later=None if evaluation.later is None else undated.with_numbers(evaluation.later),
        ),
        price_date=found.price_date and undated.number(found.price_date),
    )
