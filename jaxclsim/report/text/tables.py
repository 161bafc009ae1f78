"""Tables of text that the terminal and the page share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats
from jaxclsim.report.text.formats import day, number, percent, percentages, periodic
from jaxclsim.study.investors.risks import BY_COLUMN
from jaxclsim.study.settings import EQUAL_WEIGHTS

CASH = "(cash)"
_MOST_NAMED = 12


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    totalled: bool = False  # the last row sums up the others
    by_portfolio: bool = False  # the first column names investors and baselines
    prose: bool = False  # the last column is text that may wrap
    bars: list[float] = field(default_factory=list)  # a weight for each row


def build(columns: dict[str, pd.Series | list[str]], **options: object) -> Table:
    rows = [list(map(str, row)) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, **options)  # type: ignore[arg-type]


def risk_column(found: Findings, risk: str) -> tuple[str, Callable[[float], str]]:
    """The title of a risk among the runs, and how its figures are written."""
    yearly, share = found.period.volatility_per_year, partial(percent, decimals=1)
    known: dict[str, tuple[str, Callable[[float], str]]] = {
        "volatility": ("Annual volatility", lambda value: share(yearly(value))),
        "tracking_error": ("Annual tracking error", lambda value: share(yearly(value))),
        "cvar": (periodic(found.context.period, "CVaR"), partial(percent, decimals=2)),
        "drawdown": ("Max drawdown (uncompounded)", share),
        "effective_assets": ("Effective assets", partial(number, decimals=1)),
    }
    return known[risk]


def limited_column(runs: pd.DataFrame, column: str) -> str:
    """The column on which one investor's limit on this figure acts: the factor model's, if any."""
    modelled = BY_COLUMN[column].modelled if column in BY_COLUMN else column
    return modelled if modelled in runs and runs[modelled].notna().any() else column


def holdings(found: Findings, investor: str) -> Table:
    """An investor's portfolio, with the score and the history of each holding."""
    assert found.fit is not None
    run, held = found.shown_of(investor).iloc[0], found.portfolio(investor)
    assets = found.profiles.assets_of(investor)
    history, period = found.fit.assets.loc[held.index], found.context.period
    scores = [*assets.loc[held.index, "expected_return"], run["expected_return"]]
    swings = [*history["volatility"], run["volatility"]]
    columns = {
        "Asset": [*held.index, "Portfolio"],
        "Weight": [*percentages(held, assets), "100.00%"],
        "Score": [formats.score(value) for value in scores],
        periodic(period, "mean"): [percent(value) for value in [*history["mean"], run["mean"]]],
        periodic(period, "volatility"): [percent(value, 2) for value in swings],
    }
    runs = found.runs_of(investor)
    if len(runs) > 1:
        every = found.runs.holdings
        counts = every.loc[every["run"].isin(runs.index), "asset"].value_counts()
        columns["Held in seeds"] = [*(f"{counts[asset]:,}" for asset in held.index), ""]
    return build(columns, totalled=True, bars=held.tolist())


def latest_holdings(found: Findings, investor: str) -> Table:
    """A backtest's weights after its last trade."""
    run, held = found.shown_of(investor).iloc[-1], found.portfolio(investor)
    limits = None if run["fallback"] else found.profiles.assets_of(investor)
    if held.sum() < 1 - 1e-5:
        held, limits = pd.concat([held, pd.Series({CASH: 1 - held.sum()})]), None
    columns = {"Asset": list(held.index), "Weight": percentages(held, limits)}
    return build(columns, caption=f"After rebalancing on {day(run['date'])}", bars=held.tolist())


def front(found: Findings, investor: str) -> Table:
    points, period = found.shown_of(investor), found.context.period
    limited = limited_column(points, found.along)
    # A terminal has room for two risks.
    first = "volatility" if limited == found.along else found.along
    shown = {risk: risk_column(found, risk) for risk in (first, found.along) if risk != "clsim"}
    if limited != found.along:
        shown[limited] = "Factor model", shown[found.along][1]
    columns = {
        "Point": points["point"],
        "CLSIM": points["clsim"].map(partial(number, decimals=4)),
        "Score": points["expected_return"].map(formats.score),
        periodic(period, "mean"): points["mean"].map(percent),
        **{title: points[risk].map(show) for risk, (title, show) in shown.items()},
        "Assets": (found.weights[investor] > 0).sum(),
        "Optimality gap": points["gap"].map(formats.gap),
    }
    seed = f"Seed {points['seed'].iloc[0]}" if found.seeds > 1 else ""
    return build(columns, caption=seed)


def front_weights(found: Findings, investor: str) -> Table:
    limits = found.profiles.assets_of(investor)
    points = found.weights[investor]
    lines = [_in_a_line(weights, limits) for _, weights in points.items()]
    return build({"Point": list(points.columns), "Weights": lines}, prose=True)


def front_sample(found: Findings, investor: str, most: int) -> Table:
    """The weights at evenly spaced points, a column each."""
    limits = found.profiles.assets_of(investor)
    points = found.weights[investor]
    chosen = points.iloc[
        :, np.unique(np.linspace(0, points.shape[1] - 1, most).round().astype(int))
    ]
    sizes = chosen.sum(axis=1)
    assets = sizes[sizes > 0].sort_values(ascending=False, kind="stable").index
    columns = {
        f"Point {point}": percentages(weights[weights > 0], limits).reindex(assets, fill_value="")
        for point, weights in chosen.items()
    }
    caption = "Weights" if chosen.shape == points.shape else "Weights (weights.csv has every point)"
    return build({"Asset": list(assets)} | columns, caption=caption)


def baseline_weights(found: Findings) -> Table:
    assert found.evaluation is not None
    portfolios = found.evaluation.baseline_weights
    lines = [
        f"equal weights in {(weights > 0).sum():,} assets"
        if weights[weights > 0].nunique() == 1 and (weights > 0).sum() > _MOST_NAMED
        else _in_a_line(weights)
        for _, weights in portfolios.iterrows()
    ]
    columns = {"Baseline": list(portfolios.index), "Weights": lines}
    return build(columns, by_portfolio=True, prose=True)


def performance(found: Findings) -> Table:
    whole = partial(percent, decimals=1)
    return _statistics(
        found,
        {
            "final_wealth": ("Final wealth", number),
            "max_drawdown": ("Max drawdown", whole),
            "yearly_return": ("Annual return", whole),
            "yearly_volatility": ("Annual volatility", whole),
            "period_cvar": (periodic(found.context.period, "CVaR"), partial(percent, decimals=2)),
            "yearly_sharpe": ("Sharpe ratio", number),
            "yearly_sortino_risk_free": ("Sortino ratio", number),
        },
        "Performance",
    )


def moments(found: Findings) -> Table:
    period = found.context.period
    return _statistics(
        found,
        {
            "period_mean": (periodic(period, "mean"), percent),
            "period_std": (periodic(period, "volatility"), percent),
            "skewness": ("Skewness", number),
            "kurtosis": ("Kurtosis", number),
            "period_target": (periodic(period, "target"), percent),
            "yearly_sortino": ("Sortino vs target", number),
        },
        periodic(period, "returns"),
    )


def against_benchmark(found: Findings) -> Table | None:
    assert found.evaluation is not None
    if "beta" not in found.evaluation.statistics:
        return None
    return _statistics(
        found,
        {
            "yearly_tracking_error": ("Annual tracking error", partial(percent, decimals=1)),
            "yearly_information_ratio": ("Information ratio", number),
            "beta": ("Beta", number),
        },
        f"Against {benchmark_name(found)}",
    )


def benchmark_name(found: Findings) -> str:
    is_equal = found.context.settings.get("data", {}).get("benchmark") == EQUAL_WEIGHTS
    return "equal weights" if is_equal else "the index"


def trading(found: Findings) -> Table:
    assert found.outcomes is not None and found.evaluation is not None
    first = found.outcomes.drop_duplicates("investor")
    first = first[first["investor"].isin([*found.featured, *found.evaluation.baselines])]
    columns = {
        "Portfolio": first["investor"],
        "Mean turnover": first["turnover"].map(partial(percent, decimals=1)),
        "Total costs": first["cost"].map(partial(percent, decimals=2)),
        "Infeasible dates": first["fallbacks"],
    }
    return build(columns, by_portfolio=True)


def proofs(found: Findings) -> Table:
    runs = found.shown[: len(found.featured)]
    columns = {
        "Investor": runs["investor"],
        "Status": runs["status"].str.replace("_", " "),
        "Score": runs["expected_return"].map(formats.score),
        "Upper bound": runs["bound"].map(formats.score),
        "Optimality gap": runs["gap"].map(formats.gap),
        # The soft hyphen lets the table fit a phone.
        "Genera\xadtions": runs["generations"],
    }
    return build(columns, by_portfolio=True)


def _in_a_line(weights: pd.Series, limits: pd.DataFrame | None = None) -> str:
    held = weights[weights > 0].sort_values(ascending=False, kind="stable")
    if held.empty:
        return CASH
    return ", ".join(f"{asset}\xa0{weight}" for asset, weight in percentages(held, limits).items())


def _statistics(
    found: Findings, wanted: dict[str, tuple[str, Callable[[float], str]]], caption: str
) -> Table:
    assert found.evaluation is not None
    figures = found.evaluation.statistics
    figures = figures[figures.index.isin([*found.featured, *found.evaluation.baselines])]
    # Result format 1 lacks some.
    wanted = {key: shown for key, shown in wanted.items() if key in figures}
    columns = {title: figures[key].map(show) for key, (title, show) in wanted.items()}
    return build({"Portfolio": list(figures.index)} | columns, caption=caption, by_portfolio=True)
