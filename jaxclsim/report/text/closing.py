"""The terminal's last words: what to hold, how it did beside equal weights, and what to run."""

import shlex
from functools import partial

import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text.formats import counted, day, percent
from jaxclsim.report.text.tables import Table, build
from jaxclsim.study.evaluation.baselines import EQUAL
from jaxclsim.study.investors.risks import TRACKING_ERROR
from jaxclsim.study.records import Advice

_MOST_NAMED = 10
# The share of the fit that a suggested split leaves to be fitted.
_FITTED = 0.75


def holders(found: Findings) -> list[str]:
    """The investors of whom there is an answer to repeat."""
    if found.task not in ("optimize", "backtest") or len(found.featured) < len(found.profiles):
        return []
    return [name for name in found.featured if len(found.portfolio(name))]


def holdings(found: Findings) -> list[str]:
    lines = []
    for name in holders(found):
        held = found.portfolio(name)
        parts = [f"{asset} {_weight(weight)}" for asset, weight in held[:_MOST_NAMED].items()]
        if len(rest := held[_MOST_NAMED:]):
            parts.append(f"and {_weight(rest.sum())} in {counted(len(rest), 'other')}")
        lines.append(f"{name} holds {', '.join(parts)}.")
    return lines


def remedies(found: Findings) -> list[Advice]:
    """Where nobody has a portfolio, each investor's first way out."""
    if found.shown["feasible"].any():
        return []
    return [
        Advice(f"{name} has no portfolio. {advice[0].text}", advice[0].override)
        for name in found.introduced
        if (advice := found.advice.get(name))
    ]


def record(found: Findings) -> Table | None:
    if found.evaluation is None:
        return None
    figures, dates = found.evaluation.statistics, found.evaluation.wealth.index
    figures = figures[figures.index.isin([*holders(found), EQUAL])]
    titles = {
        "yearly_return": "Annual return",
        "yearly_volatility": "Annual volatility",
        "max_drawdown": "Max drawdown",
    }
    columns = {title: figures[k].map(partial(percent, decimals=1)) for k, title in titles.items()}
    caption = f"Out of sample, from {day(dates[0])} to {day(dates[-1])}"
    return build({"Portfolio": list(figures.index)} | columns, caption=caption, by_portfolio=True)


def next_step(found: Findings) -> Advice | None:
    """From a fit to a test, from a test to a backtest, and from a backtest to orders."""
    if found.context.command is None:
        return None
    if found.task == "backtest":
        idle: tuple[str, ...] = ("backtest.", "baselines.", "data.risk_free=", "data.split=")
        idle += ("data.benchmark=",) * (TRACKING_ERROR.column not in found.runs.table)
        unsplit = ["data.split=null"] * _is_left(found, "data", "split")
        text = "Next, fit on all the prices and turn the weights into orders:"
        return Advice(
            text, _changed(found, idle, *unsplit, "task=allocate", "allocate.budget=10000")
        )
    if found.evaluation:
        text = "One holding period can be luck. Next, backtest with quarterly rebalancing:"
        return Advice(text, _changed(found, (), "task=backtest"))
    assert found.fit is not None
    dates = found.fit.returns.index
    split = dates[int(_FITTED * len(dates))]
    text = "These portfolios were chosen with hindsight. Next, test them out of sample:"
    when = day(split) if isinstance(split, pd.Timestamp) else split
    return Advice(text, _changed(found, (), f"data.split={when}"))


def _weight(fraction: float) -> str:
    return percent(fraction, 0 if fraction >= 0.0095 else 2)


def _is_left(found: Findings, section: str, key: str) -> bool:
    """Whether a setting comes from a config file, and so stays when the overrides are dropped."""
    is_set = found.context.settings.get(section, {}).get(key) is not None
    return is_set and f"{section}.{key}=" not in (found.context.command or "")


def _changed(found: Findings, dropped: tuple[str, ...], *added: str) -> str:
    """The command of the run, without its folder and the overrides that start in these ways."""
    replaced = (f"{word.partition('=')[0]}=" for word in added)
    dropped = (*dropped, *replaced, "hydra.run.dir=")
    words = shlex.split(found.context.command or "")
    return shlex.join(
        [*(word for word in words if not word.lstrip("+").startswith(dropped)), *added]
    )
