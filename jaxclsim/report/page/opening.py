"""The answer in plain words, for a reader who knows neither the model nor its terms."""

from dataclasses import dataclass

import numpy as np

from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats, orders, trust
from jaxclsim.report.text.formats import counted, listed, number, percent
from jaxclsim.report.text.tables import limited_column, risk_column
from jaxclsim.study.investors.risks import BY_COLUMN

_TITLES = {
    "optimize": "The best portfolio for each investor",
    "frontier": "The efficient frontier of score and CLSIM",
    "backtest": "How the portfolios would have done",
    "allocate": "The orders to place",
    "scenarios": "How robust each portfolio is",
}
_WHAT_HELPS = "What would help is listed under Allocations."
_AIMS = {
    "optimize": "Each investor states an ideal return. Of all portfolios whose past returns match "
    "that ideal closely enough, the one that scores highest is chosen.",
    "frontier": "Each investor states an ideal return. The more closely a portfolio's past returns "
    "must match that ideal, the lower its best score. This is the whole trade-off.",
    "backtest": "Each investor states an ideal return, and on every rebalancing date trades into "
    "the best portfolio whose past returns match that ideal closely enough.",
    "allocate": "Each investor states an ideal return. The best portfolio that matches it, and "
    "that the allowed trades can reach, is turned into orders.",
    "scenarios": "Each investor states an ideal return, and gets the best portfolio that matches "
    "it. That portfolio, the base case, is then tested in many other scenarios.",
}


@dataclass(frozen=True)
class Summary:
    investor: str
    headline: str
    sentences: list[str]


_ALONG_A_RISK = (
    "Each investor states an ideal return. Among the portfolios that match it, the "
    "tighter the limit on {}, the lower the best score. This is the whole trade-off."
)


def title(found: Findings) -> str:
    if found.along != "clsim":
        return "The efficient frontier of score and risk"
    return _TITLES[found.task]


def lead(found: Findings) -> str:
    if found.along != "clsim":
        return _ALONG_A_RISK.format(BY_COLUMN[found.along].words)
    return _AIMS[found.task]


def summary(found: Findings, investor: str) -> Summary:
    build = {"frontier": _front, "backtest": _walk, "scenarios": _trust}.get(found.task, _choice)
    return build(found, investor)


def _choice(found: Findings, investor: str) -> Summary:
    run, period = found.shown_of(investor).iloc[0], found.context.period
    if not run["feasible"]:
        proved = run["status"] == "infeasible"
        if proved and not run["clsim"] > 0:
            cause = "No portfolio is within them, whatever the ideal."
            return Summary(investor, "These limits cannot be met", [cause, _WHAT_HELPS])
        return Summary(
            investor,
            "This ideal cannot be met" if proved else "No portfolio was found",
            [
                "No portfolio within the limits matches the ideal closely enough."
                if proved
                else "The search found none that matches the ideal, though one may exist.",
                _WHAT_HELPS,
            ],
        )
    held = found.portfolio(investor)
    sentences = [
        f"The portfolio is led by {_largest(found, investor)}. In sample it returned "
        f"{percent(run['mean'], 2)} a {period} on average, with an annual volatility of "
        f"{risk_column(found, 'volatility')[1](run['volatility'])}."
    ]
    if run["status"] != "optimal":
        sentences.append("It is the best that the search found; a better one may exist.")
    if run["relaxed"]:
        sentences.append("The match first asked for was out of reach, so a looser one was used.")
    if found.evaluation:
        sentences.append(f"Out of sample, {_growth(found, investor)}")
    if fault := orders.fault(found, investor):
        return Summary(investor, "No orders can be made", [fault])
    if not found.has_orders(investor):
        return Summary(investor, f"Hold {counted(len(held), 'asset')}", sentences)
    assert found.orders is not None
    order, account = found.orders.table.loc[investor, "order"], found.orders.accounts.loc[investor]
    sides = {"buy": order.gt(0).sum(), "sell": order.lt(0).sum()}
    trades = [f"{side} {counted(count, 'asset')}" for side, count in sides.items() if count]
    left = (
        f"That leaves {number(account['cash'])} in cash, after {number(account['fees'])} in fees."
    )
    headline = listed(trades).capitalize() if trades else "No order is needed"
    return Summary(investor, headline, [left, *found.orders.notes.get(investor, []), *sentences])


def _trust(found: Findings, investor: str) -> Summary:
    assert found.scenarios is not None
    real, shift = _choice(found, investor), found.scenarios.trust.loc[investor, "shift"]
    headline = real.headline if np.isnan(shift) else f"About {percent(1 - shift, 0)} is stable"
    if len(runs := trust.stress_tests(found, investor)):
        headline = f"Worst scenario: {percent(runs['fitted_total_return'].min(), 1)}"
    return Summary(investor, headline, [*real.sentences, *trust.verdict(found, investor)])


def _front(found: Findings, investor: str) -> Summary:
    points = found.shown_of(investor)
    if points.empty:
        return Summary(investor, "No portfolio was found", ["None met the limits."])
    loose, tight = points.iloc[0], points.iloc[-1]
    if found.along != "clsim":
        name, show = risk_column(found, found.along)
        limited = limited_column(points, found.along)
        name += " under the factor model" * (limited != found.along)
        ends = (
            f"{formats.score(p['expected_return'])} at {show(p[limited])}" for p in (loose, tight)
        )
        span = f"{name}: the score runs from {' down to '.join(ends)}."
        return Summary(investor, f"{counted(len(points), 'portfolio')} to choose from", [span])
    if len(points) == 1:
        match = f"The highest score also has the highest CLSIM found, {number(loose['clsim'])}."
        return Summary(investor, "One portfolio, no trade-off", [match])
    return Summary(
        investor,
        f"{counted(len(points), 'portfolio')} to choose from",
        [
            f"The highest score, {formats.score(loose['expected_return'])}, comes with a CLSIM of "
            f"{number(loose['clsim'], 3)} out of 1. The highest CLSIM found, "
            f"{number(tight['clsim'], 3)}, lowers it to {formats.score(tight['expected_return'])}."
        ],
    )


def _walk(found: Findings, investor: str) -> Summary:
    assert found.evaluation is not None
    final = found.evaluation.statistics.loc[investor, "final_wealth"]
    dates = found.shown_of(investor)
    sentences = [f"After costs, {_growth(found, investor)}"]
    if missed := (dates["fallback"] != "").sum():
        sentences.append(f"On {missed} of {counted(len(dates), 'date')} no portfolio was feasible.")
    change = f"{'Gained' if final >= 1 else 'Lost'} {percent(abs(final - 1), 0)}"
    return Summary(investor, change, sentences)


def _largest(found: Findings, investor: str) -> str:
    held = found.portfolio(investor)[:3]
    return listed(f"{asset} ({percent(weight, 0)})" for asset, weight in held.items())


def _growth(found: Findings, investor: str) -> str:
    """The investor's result beside every baseline's, whichever way the comparison falls."""
    assert found.evaluation is not None
    figures = found.evaluation.statistics
    own, others = figures.loc[investor], figures.loc[found.evaluation.baselines, "final_wealth"]
    sides = np.sign(round(own["final_wealth"], 2) - others.round(2))
    comparisons = [
        f"{words} {listed(f'{name} ({number(final)})' for name, final in group.items())}"
        for side, words in {1: "ahead of", 0: "level with", -1: "behind"}.items()
        if len(group := others[sides == side])
    ]
    growth = (
        f"1 became {number(own['final_wealth'])}, with a max drawdown of "
        f"{percent(own['max_drawdown'], 0)}."
    )
    return f"{growth} That is {', and '.join(comparisons)}." if comparisons else growth
