"""What a study found, as plain tables. Returns are fractions per period throughout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxclsim.study.investors.profiles import Profiles

# More investors than this cannot be told apart by colour, so only the first get details.
MOST_DETAILED = 12
# The status of a scenario that is too short to refit.
EVALUATED = "evaluated"


@dataclass(frozen=True)
class Context:
    """Where an outcome came from."""

    source: str  # a file's name, or a label such as "a simulated market"
    period: str  # "day", "week", "month", ...
    periods_per_year: float
    notes: list[str]  # sentences on the data and on defaults that adapted to it
    settings: dict[str, Any]  # nested, JSON types only, under the names of the config keys
    command: str | None = None  # the shell command that repeats the run; None from Python


@dataclass(frozen=True)
class Runs:
    """Many solved problems.

    `table` has a row a run, numbered from 0, with the columns investor, seed, status (the
    lower-case name of a `Status`), feasible, expected_return, bound, gap (both inf without a
    proof), clsim (the highest found where not feasible), min_clsim (the threshold that applied),
    relaxed (it was lowered to be within reach), generations, and the historical mean,
    volatility, cvar, drawdown and effective_assets. Where anyone limits volatility, max_volatility
    is the limit that applied; likewise max_tracking_error, beside tracking_error. Under factors,
    those limits are on model_volatility and model_tracking_error. Figures of a portfolio are NaN
    where there is none.

    `holdings` has the columns run (a row of `table`), asset and weight, for the assets held by
    feasible runs only, in the order of the runs. It is long because 100,000 runs of 5,000 assets
    would not fit as a matrix.
    """

    table: pd.DataFrame
    holdings: pd.DataFrame

    def weights(self, run: int) -> pd.Series:
        """The weights of one run by asset name, largest first; empty if it has no portfolio."""
        held = self.holdings.iloc[slice(*self.holdings["run"].searchsorted([run, run + 1]))]
        weights = pd.Series(held["weight"].to_numpy(), index=held["asset"].astype(str))
        return weights.sort_values(ascending=False, kind="stable").rename("weight")

    def matrix(self, runs: Int[np.ndarray, " runs"]) -> pd.DataFrame:
        """A row for each of these runs, and a column for each asset that any of them holds."""
        rows = pd.Index(runs).get_indexer(self.holdings["run"])
        held = self.holdings[rows >= 0]
        columns, assets = pd.factorize(held["asset"].astype(str), sort=True)
        weights = np.zeros((len(runs), len(assets)))
        weights[rows[rows >= 0], columns] = held["weight"]
        return pd.DataFrame(weights, runs, assets.rename("asset"))

    def portfolios(self, runs: Int[np.ndarray, " runs"]) -> pd.DataFrame:
        """As `matrix`, by investor, for those of the runs that are feasible."""
        rows = self.table.loc[runs, ["investor", "feasible"]].query("feasible")
        return self.matrix(rows.index.to_numpy()).set_axis(list(rows["investor"]))


@dataclass(frozen=True)
class Advice:
    """One way to meet a wish that is out of reach."""

    text: str
    override: str | None = None  # quoted for a shell, to be added to the command


@dataclass(frozen=True)
class Answer:
    """The details of the run shown for an investor."""

    ideal_sequence: pd.Series  # by date, over the fit window
    history: Float[np.ndarray, "checkpoints 3"]  # generation, best objective or -inf, bound
    threshold_price: float | None = None  # d expected return / d min_clsim, at most 0
    day_shift: float | None = None  # share of the portfolio that moves if the fit starts later


@dataclass(frozen=True)
class Answers:
    """The run shown for each investor: the first seed that is feasible, or else the first seed."""

    runs: Int[np.ndarray, " investors"]  # rows of `Runs.table`
    details: dict[str, Answer]  # of the first `MOST_DETAILED`
    advice: dict[str, list[Advice]]  # for those with any seed that is not feasible


@dataclass(frozen=True)
class Evaluation:
    """Portfolios out of sample: the investors in their order, then the baselines."""

    wealth: pd.DataFrame  # a column a portfolio, 1 in the first row
    statistics: pd.DataFrame  # as `statistics.statistics` returns it
    baselines: list[str]  # the columns of `wealth` that are not investors
    baseline_weights: pd.DataFrame  # a row a baseline (the index has none), a column an asset
    years: float | None = None  # None in results whose yearly figures counted periods
    later: pd.DataFrame | None = None  # the returns that make the investors' wealth, if held
    proofs: pd.DataFrame | None = None  # as `baselines.proofs` gives them, if held


@dataclass(frozen=True)
class Optimization:
    """Each investor's best portfolio.

    With an evaluation, `runs.table` also has the columns final_wealth and max_drawdown.
    """

    context: Context
    returns: pd.DataFrame  # the fit window, a column an asset
    profiles: Profiles
    runs: Runs
    answers: Answers
    evaluation: Evaluation | None = None


@dataclass(frozen=True)
class Frontier:
    """Non-dominated portfolios, from the best-scoring on, within each investor and seed.

    `runs.table` holds feasible runs only, and also has the column point, counted from 0.
    """

    context: Context
    returns: pd.DataFrame
    profiles: Profiles
    runs: Runs


@dataclass(frozen=True)
class Backtest:
    """A walk forward, after costs.

    `runs` has a row for every investor, seed and rebalancing date, then for every baseline and
    date (its name under investor, with the first seed). Its table also has the columns date,
    turnover (the sum of absolute changes from the drifted weights), cost (a share of wealth) and
    fallback (empty, or the rule followed for want of a feasible portfolio). Its holdings are the
    weights after trading, in a period with a fallback too; what they lack of 1 is cash.

    `outcomes` has a row for every investor and seed, then for every baseline that trades:
    investor, seed, final_wealth, max_drawdown, turnover (the mean after the first purchase),
    cost (the sum of the shares paid) and fallbacks (how many dates had one).
    """

    context: Context
    profiles: Profiles  # as on the last rebalancing date
    runs: Runs
    outcomes: pd.DataFrame
    evaluation: Evaluation  # the first seed; `baseline_weights` as on the last rebalancing date


@dataclass(frozen=True)
class Scenarios:
    """The same investors in other markets. docs/reference/scenarios.md names the tables' columns.

    `runs` has a row for every investor and scenario, `stability` for every investor and asset
    that they ever hold, and `trust` for every investor.
    """

    runs: Runs
    stability: pd.DataFrame
    trust: pd.DataFrame
    block: int | None  # the periods that were resampled together; None for the user's scenarios

    @property
    def are_named(self) -> bool:
        """The user's own are, except in results saved before they were."""
        return "scenario_name" in self.runs.table


@dataclass(frozen=True)
class Stress:
    """The portfolios of the real history, and the scenarios that they were tried in."""

    optimization: Optimization
    scenarios: Scenarios


@dataclass(frozen=True)
class Orders:
    """Each investor's orders in whole lots, if any. docs/reference/orders.md names the columns."""

    table: pd.DataFrame  # by investor and asset
    accounts: pd.DataFrame  # by investor
    notes: dict[str, list[str]]  # by investor


@dataclass(frozen=True)
class Allocation:
    """The orders that buy the portfolio shown for each investor."""

    optimization: Optimization
    orders: Orders | None
    date: pd.Timestamp  # of the prices
