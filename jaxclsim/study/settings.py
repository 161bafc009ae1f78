"""The settings of a study. The command's schema and the Python functions share them.

None always means "not set". The classes are not frozen, because Hydra cannot override a frozen one.
The command checks them before it imports JAX, so neither this module nor `rules` may.
The `#:` comments are each setting's entry in docs/reference/settings.md.
"""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, fields
from typing import Annotated, Any

from jaxclsim.errors import InputError
from jaxclsim.model.constants import MEASURES
from jaxclsim.study import rules
from jaxclsim.study.investors.risks import BY_COLUMN

EQUAL_WEIGHTS = "equal_weights"


@dataclass(kw_only=True)
class Model:
    """The limits of a portfolio and its CLSIM threshold. What is not set adapts to the data."""

    #: The CLSIM that a portfolio must reach. Under `area`, 0.75 if not set.
    min_clsim: Annotated[float | None, rules.FRACTION] = None
    #: In place of `min_clsim`: the share of the way from the CLSIM of the best-scoring portfolio
    #: (0) to the highest CLSIM (1). It takes three solves a run. Under `downside` and `path`, 0.5
    #: if neither is set.
    clsim_share: Annotated[float | None, rules.FRACTION] = None
    #: Lower a threshold that is out of reach to the highest CLSIM found, and say so. If not set,
    #: true only where neither the ideal nor the threshold is.
    relax: Annotated[bool | None, rules.SWITCH] = None
    #: How returns are compared with the ideal. If not set, `area`, the paper's.
    measure: Annotated[str | None, rules.one_of(*MEASURES)] = None
    #: The weight of closeness in CLSIM, 0.8 if not set. The rest goes to similitude.
    closeness_weight: Annotated[float | None, rules.FRACTION] = None
    #: The fewest holdings. If not set, 10, or half of fewer than 20 assets but at least 2; that
    #: gives way to `max_assets` and `min_weight`.
    min_assets: Annotated[int | None, rules.COUNT] = None
    #: The most holdings.
    max_assets: Annotated[int | None, rules.COUNT] = None
    #: The least weight of an asset that is held. If not set, 0.01, or less if the other limits need
    #: it.
    min_weight: Annotated[float | None, rules.FRACTION] = None
    #: The most weight of an asset. If not set, 0.3, or 3/n if at most n < 10 assets can be held.
    max_weight: Annotated[float | None, rules.FRACTION] = None
    #: The most volatility a year in the fit, as a fraction: 0.15 is 15%.
    max_yearly_volatility: Annotated[float | None, rules.LARGE_RISK] = None
    #: The same as a standard deviation per period of the data. Give one of the two.
    max_volatility: Annotated[float | None, rules.RISK] = None
    #: Limit volatility at this share of the way from the least-variance portfolio (0) to the
    #: best-scoring one (1). It takes two more solves a run.
    volatility_share: Annotated[float | None, rules.FRACTION] = None
    #: The most tracking error a year in the fit, against `data.benchmark`: 0.04 is 4%.
    max_yearly_tracking_error: Annotated[float | None, rules.SMALL_RISK] = None
    #: Take volatility and tracking error from a model with so many statistical factors. If not
    #: set, they come from the sample covariance.
    risk_factors: Annotated[int | None, rules.COUNT] = None
    #: The most that the mean loss in the worst 5% of periods may be, per period.
    max_cvar: Annotated[float | None, rules.RISK] = None
    #: The largest fall allowed in the running sum of the returns in the fit.
    max_drawdown: Annotated[float | None, rules.LARGE_RISK] = None
    #: The least 1 / Σ weight², which equal weights on n assets make n.
    min_effective_assets: Annotated[float | None, rules.AT_LEAST_ONE] = None
    #: The low, mode and high of each asset's fuzzy return. If not set, `[5,50,95]`.
    percentiles: Annotated[Any, rules.PERCENTILES] = None
    #: The asset table: experts' fuzzy returns, attitudes, bounds and groups.
    assets: Annotated[Any, rules.ASSET_TABLE] = None
    #: Attitudes by asset, as in `"model.attitudes={TSLA:2,KO:0.5}"`.
    attitudes: Annotated[Any, rules.by_name(rules.POSITIVE)] = None
    #: Assets that are always held, each at its least weight or more, as in `model.require=[KO]`.
    require: Annotated[Any, rules.NAMES] = None
    #: Assets or whole groups that are never held, as in `model.exclude=[XOM,Tobacco]`.
    exclude: Annotated[Any, rules.NAMES] = None
    #: The least total weight of every group, or of those named. A column's name stands for each
    #: of its [groups](rules.md#groups).
    group_min: Annotated[Any, rules.either(rules.FRACTION, rules.by_name(rules.FRACTION))] = None
    #: The most, as in `"model.group_max={Tech:0.4}"`.
    group_max: Annotated[Any, rules.either(rules.FRACTION, rules.by_name(rules.FRACTION))] = None
    #: The money to invest. With `data.volumes` it caps weights by liquidity.
    capital: Annotated[float | None, rules.POSITIVE] = None
    #: The share of an asset's traded value that a holding may be, 0.05 if not set.
    volume_share: Annotated[float | None, rules.POSITIVE] = None


@dataclass
class Investor(Model):
    """A wish and an attitude. Any setting of `Model` given here overrides the shared one.

    `ideal` is (low, mode, high) in returns per period, and `yearly_ideal` the same per year. With
    neither, the ideal is placed `ambition` of the way from the lowest to the highest mean return
    that the market can reach. An `attitude` below 1 is optimistic, and above 1 pessimistic.
    """

    #: The wish, in returns per period of the data.
    ideal: Annotated[Any, rules.either(rules.one_of("auto"), rules.TRIANGLE)] = "auto"
    #: Below 1 optimistic, above 1 pessimistic. It shapes the ideal and the assets' fuzzy returns.
    attitude: Annotated[float, rules.POSITIVE] = 1.0
    _: KW_ONLY
    #: The wish per year. Each figure y becomes (1 + y)^(1/p) − 1, with p periods a year.
    yearly_ideal: Annotated[Any, rules.TRIANGLE] = None
    #: Where an `auto` ideal lies: at 0 its mode is the lowest historical mean of a portfolio within
    #: the bounds, and at 1 the highest. Its low and high are a fifth of that range away.
    ambition: Annotated[float, rules.FRACTION] = 0.6


@dataclass(kw_only=True)
class Data:
    """The dates of a study, and the series that go with its prices."""

    #: The date of the first price used.
    start: Annotated[Any, rules.DATE] = None
    #: The first date out of sample. Without it all the data is fitted.
    split: Annotated[Any, rules.DATE] = None
    #: The date of the last price used.
    end: Annotated[Any, rules.DATE] = None
    #: The prices of an index, or `equal_weights`. `data=sp500` brings its own index.
    benchmark: Annotated[Any, rules.either(rules.PANDAS, rules.one_of(EQUAL_WEIGHTS))] = None
    #: The yearly rate that Sharpe ratios are measured against, or [rates by date](data.md#rates).
    risk_free: Annotated[Any, rules.either(rules.RATE, rules.PANDAS)] = 0.0
    #: What the numbers in a table of rates are. If not set, a known label decides, or their size.
    risk_free_unit: Annotated[
        str | None,
        rules.one_of("yearly_percent", "yearly_fraction", "period_percent", "period_fraction"),
    ] = None
    #: The rate to read, where the table has several.
    risk_free_column: Annotated[str | None, rules.LABEL] = None
    #: Traded volumes, for `model.capital`.
    volumes: Annotated[Any, rules.TABLE] = None
    #: Who was in the universe when: a row a spell, with its start and end.
    members: Annotated[Any, rules.ASSET_TABLE] = None
    #: What a row is in a table without dates.
    period: Annotated[str | None, rules.one_of("day", "week", "month", "quarter", "year")] = None
    #: Large moves that are real, and need no warning.
    real_moves: Annotated[Any, rules.MOVES] = None


@dataclass(kw_only=True)
class Baselines:
    """Whether the optimised baselines are solved, and the mean return that two must reach."""

    #: Solve mean-variance, mean-MASD and least variance, with a split or in a backtest.
    optimized: Annotated[bool, rules.SWITCH] = True
    #: The historical mean per period that the first two must reach. If not set, the middle
    #: investor's.
    target: Annotated[float | None, rules.RATE] = None


@dataclass(kw_only=True)
class Schedule:
    """When a backtest trades, what it looks back on, and what trading costs."""

    #: How often it rebalances.
    every: Annotated[str, rules.one_of("week", "month", "quarter", "year")] = "quarter"
    #: The periods in each fit, and the history that an asset needs. If not set, all before
    #: `data.split`; without one, two years or half the data if that is less.
    window: Annotated[int | None, rules.COUNT] = None
    #: Keep the start of the window fixed.
    growing: Annotated[bool, rules.SWITCH] = False
    #: The cost of a trade, as a share of its value.
    cost: Annotated[float, rules.COST] = 0.001
    #: A cap on the sum of absolute changes in the weights on one date.
    max_turnover: Annotated[float | None, rules.NOT_NEGATIVE] = None
    #: Trade so many closes after the one that the decision saw.
    lag: Annotated[int, rules.WHOLE] = 0


@dataclass(kw_only=True)
class Front:
    """The limit that a frontier runs along, and how many values of it are tried."""

    #: The thresholds on each front.
    points: Annotated[int, rules.POINTS] = 16
    #: What is traded against the score. Along a risk, the CLSIM threshold holds at every point.
    along: Annotated[str, rules.one_of("clsim", *BY_COLUMN)] = "clsim"


@dataclass(kw_only=True)
class Resampling:
    """The [scenarios](scenarios.md) in which every investor is solved."""

    #: How many. If not set, 1,000, or all of `returns`.
    count: Annotated[int | None, rules.COUNT] = None
    #: The periods that are resampled together. If not set, the cube root of the history's length.
    block: Annotated[int | None, rules.COUNT] = None
    #: [Scenarios of your own](scenarios.md#scenarios-of-your-own), in place of resampled ones.
    returns: Annotated[Any, rules.SCENARIOS] = None
    #: Named ranges of the history to [replay](scenarios.md#stress-tests), in place of resampling.
    replay: Annotated[Any, rules.RANGES] = None


@dataclass(kw_only=True)
class Account:
    """The cash, shares and fees from which orders are made."""

    #: Cash to invest on top of the holdings, or to withdraw if negative. Without holdings it must
    #: be given.
    budget: Annotated[float | None, rules.AMOUNT] = None
    #: What is held now: [a broker's export](orders.md#holdings), or any table of assets and shares.
    holdings: Annotated[Any, rules.HOLDINGS] = None
    #: Today's quotes, in a `price` column. They go before the holdings' own prices, and those
    #: before the last prices of the data.
    prices: Annotated[Any, rules.BY_ASSET] = None
    #: A cap on the value bought and sold, as a share of the account. Investing cash and raising a
    #: withdrawal do not count.
    max_turnover: Annotated[float | None, rules.NOT_NEGATIVE] = None
    #: Whether holdings may be sold.
    sell: Annotated[bool, rules.SWITCH] = True
    #: The fee as a share of the value traded.
    fee_rate: Annotated[float, rules.COST] = 0.0
    #: The fee for each order, in money.
    fee_per_order: Annotated[float, rules.NOT_NEGATIVE] = 0.0
    #: Orders are multiples of this.
    lot: Annotated[Any, rules.LOT] = 1


def check_budget(account: Account, columns: Collection[str]) -> None:
    """`columns` are the keys of `Account` that a table of investors has."""
    if not any(
        key in columns or getattr(account, key) is not None for key in ("budget", "holdings")
    ):
        raise InputError(
            "task=allocate needs the cash to invest, as in allocate.budget=10000, or "
            "allocate.holdings to trade from."
        )


# Two ways to say one thing. An investor who gives either inherits neither from the model.
ALTERNATIVES = {
    "the threshold": ["min_clsim", "clsim_share"],
    "the limit on volatility": ["max_volatility", "max_yearly_volatility"],
}
MODEL_KEYS = tuple(setting.name for setting in fields(Model))
