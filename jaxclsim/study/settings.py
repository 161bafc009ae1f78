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

    #: The CLSIM that a portfolio must reach. Under `area` the default is 0.75.
    min_clsim: Annotated[float | None, rules.FRACTION] = None
    #: Sets the threshold from the data, in place of `min_clsim`. 0 is the CLSIM of the best-scoring
    #: portfolio, and 1 is the highest CLSIM. Each run then takes three solves. Under `downside` and
    #: `path` the default is 0.5, unless you give `min_clsim`.
    clsim_share: Annotated[float | None, rules.FRACTION] = None
    #: Lower a threshold that is out of reach to the highest CLSIM found, and say so. By default
    #: this is done only if you gave neither an ideal nor a threshold.
    relax: Annotated[bool | None, rules.SWITCH] = None
    #: How returns are compared with the ideal. The default is `area`, the paper's measure.
    measure: Annotated[str | None, rules.one_of(*MEASURES)] = None
    #: The weight of closeness in CLSIM. The rest goes to similitude. The default is 0.8.
    closeness_weight: Annotated[float | None, rules.FRACTION] = None
    #: The minimum number of holdings. The default is 10. With fewer than 20 assets it is half of
    #: them, but at least 2. The default is lowered if `max_assets` or `min_weight` requires it.
    min_assets: Annotated[int | None, rules.COUNT] = None
    #: The maximum number of holdings.
    max_assets: Annotated[int | None, rules.COUNT] = None
    #: The minimum weight of an asset that is held. The default is 0.01, or less if the other limits
    #: require it.
    min_weight: Annotated[float | None, rules.FRACTION] = None
    #: The maximum weight of an asset. The default is 0.3. If only n < 10 assets can be held, it is
    #: 3/n.
    max_weight: Annotated[float | None, rules.FRACTION] = None
    #: The maximum annual volatility over the fit.
    max_yearly_volatility: Annotated[float | None, rules.LARGE_RISK] = None
    #: The maximum volatility per period of the data. Give either this or the annual limit.
    max_volatility: Annotated[float | None, rules.RISK] = None
    #: Sets the limit on volatility from the data. 0 is the volatility of the minimum-variance
    #: portfolio, and 1 is that of the best-scoring one. Each run then takes two more solves.
    volatility_share: Annotated[float | None, rules.FRACTION] = None
    #: The maximum annual tracking error over the fit, against `data.benchmark`.
    max_yearly_tracking_error: Annotated[float | None, rules.SMALL_RISK] = None
    #: The number of factors in [a model](risk.md#factor-models) of volatility and tracking error.
    #: By default both come from the sample covariance.
    risk_factors: Annotated[int | None, rules.COUNT] = None
    #: The maximum CVaR, which is the mean loss in the worst 5% of periods.
    max_cvar: Annotated[float | None, rules.RISK] = None
    #: The maximum drawdown over the fit, measured on the running sum of the returns.
    max_drawdown: Annotated[float | None, rules.LARGE_RISK] = None
    #: The minimum effective number of assets, 1 / Σ weight². Equal weights on n assets give n.
    min_effective_assets: Annotated[float | None, rules.AT_LEAST_ONE] = None
    #: The percentiles of an asset's returns that become its low, mode and high. The default is
    #: `[5,50,95]`.
    percentiles: Annotated[Any, rules.PERCENTILES] = None
    #: [The asset table](rules.md#the-asset-table), with views, attitudes, bounds and groups.
    assets: Annotated[Any, rules.ASSET_TABLE] = None
    #: Attitudes by asset, as in `"model.attitudes={TSLA:2,KO:0.5}"`.
    attitudes: Annotated[Any, rules.by_name(rules.POSITIVE)] = None
    #: Assets that must be held, each at its minimum weight or more.
    require: Annotated[Any, rules.NAMES] = None
    #: Assets or whole groups that are never held, as in `model.exclude=[XOM,Tobacco]`.
    exclude: Annotated[Any, rules.NAMES] = None
    #: The minimum total weight of every group, or of the groups that you name. A column's name
    #: stands for each of its [groups](rules.md#groups).
    group_min: Annotated[Any, rules.either(rules.FRACTION, rules.by_name(rules.FRACTION))] = None
    #: The maximum total weight of groups, as in `"model.group_max={Tech:0.4}"`.
    group_max: Annotated[Any, rules.either(rules.FRACTION, rules.by_name(rules.FRACTION))] = None
    #: The money to invest. With `data.volumes` it caps weights by liquidity.
    capital: Annotated[float | None, rules.POSITIVE] = None
    #: The largest holding, as a share of the asset's traded value. The default is 0.05.
    volume_share: Annotated[float | None, rules.POSITIVE] = None


@dataclass
class Investor(Model):
    """A wish and an attitude. Any setting of `Model` given here overrides the shared one.

    `ideal` is (low, mode, high) in returns per period, and `yearly_ideal` the same per year. With
    neither, the ideal is placed `ambition` of the way from the lowest to the highest mean return
    that the market can reach. An `attitude` below 1 is optimistic, and above 1 pessimistic.
    """

    #: The ideal return, per period of the data.
    ideal: Annotated[Any, rules.either(rules.one_of("auto"), rules.TRIANGLE)] = "auto"
    #: Below 1 is optimistic, and above 1 pessimistic. It shapes both the ideal and the assets'
    #: fuzzy returns.
    attitude: Annotated[float, rules.POSITIVE] = 1.0
    _: KW_ONLY
    #: The ideal return per year. With p periods in a year, each figure y becomes (1 + y)^(1/p) − 1.
    yearly_ideal: Annotated[Any, rules.TRIANGLE] = None
    #: Places an `auto` ideal. At 0, its mode is the lowest historical mean of any portfolio within
    #: the bounds, and at 1 the highest. Its low and high lie a fifth of that range from the mode.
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
    #: The unit of a table of rates. By default it is told from the label, or from the numbers'
    #: size.
    risk_free_unit: Annotated[
        str | None,
        rules.one_of("yearly_percent", "yearly_fraction", "period_percent", "period_fraction"),
    ] = None
    #: The rate to read, where the table has several.
    risk_free_column: Annotated[str | None, rules.LABEL] = None
    #: Traded volumes, for `model.capital`.
    volumes: Annotated[Any, rules.TABLE] = None
    #: [When each asset was a member](backtest.md#members) of the universe.
    members: Annotated[Any, rules.ASSET_TABLE] = None
    #: The period that each row stands for, in a table without dates.
    period: Annotated[str | None, rules.one_of("day", "week", "month", "quarter", "year")] = None
    #: Large moves that are real, and need no warning.
    real_moves: Annotated[Any, rules.MOVES] = None


@dataclass(kw_only=True)
class Baselines:
    """Whether the optimised baselines are solved, and the mean return that two must reach."""

    #: Solve mean-variance, mean-MASD and least variance, with a split or in a backtest.
    optimized: Annotated[bool, rules.SWITCH] = True
    #: The historical mean per period that mean-variance and mean-MASD must reach. The default is
    #: that of the middle investor's portfolio.
    target: Annotated[float | None, rules.RATE] = None


@dataclass(kw_only=True)
class Schedule:
    """When a backtest trades, what it looks back on, and what trading costs."""

    #: How often it rebalances.
    every: Annotated[str, rules.one_of("week", "month", "quarter", "year")] = "quarter"
    #: The number of periods in each fit, which is also the history that an asset needs. The default
    #: is all the periods before `data.split`. Without a split it is two years, or half the data if
    #: that is less.
    window: Annotated[int | None, rules.COUNT] = None
    #: Keep the start of the window fixed, so that the window grows.
    growing: Annotated[bool, rules.SWITCH] = False
    #: The cost of a trade, as a share of its value.
    cost: Annotated[float, rules.COST] = 0.001
    #: A cap on the sum of absolute changes in the weights on one date.
    max_turnover: Annotated[float | None, rules.NOT_NEGATIVE] = None
    #: The number of closes between a decision and its trade.
    lag: Annotated[int, rules.WHOLE] = 0


@dataclass(kw_only=True)
class Front:
    """The limit that a frontier runs along, and how many values of it are tried."""

    #: The number of points to solve on each frontier.
    points: Annotated[int, rules.POINTS] = 16
    #: What is traded against the score. Along a risk, the CLSIM threshold holds at every point.
    along: Annotated[str, rules.one_of("clsim", *BY_COLUMN)] = "clsim"


@dataclass(kw_only=True)
class Resampling:
    """The [scenarios](scenarios.md) in which every investor is solved."""

    #: The number of scenarios. The default is 1,000, or all of those in `returns`.
    count: Annotated[int | None, rules.COUNT] = None
    #: The number of consecutive periods that are resampled together. The default is the cube root
    #: of the history's length.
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
    #: Today's quotes, in a `price` column. They take precedence over [other
    #: prices](orders.md#prices).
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
