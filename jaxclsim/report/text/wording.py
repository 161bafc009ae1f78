"""The sentences that the terminal and the page share."""

import pandas as pd

from jaxclsim.model.solution import Status
from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats, risks, trust
from jaxclsim.report.text.formats import counted, day, listed, number, percent
from jaxclsim.study.investors.profiles import POINTS

THRESHOLD_STEP = 0.01
_LESS_RISK = (
    "For less risk, use investors=by_risk, or set model.max_yearly_volatility, model.max_cvar or "
    "model.max_drawdown."
)


def basis(found: Findings) -> str:
    """What data the study used."""
    source, period = found.context.source, found.context.period
    if found.fit is None:
        dates = found.runs.table["date"]
        return (
            f"Walk-forward backtest on {source}, rebalancing on {counted(dates.nunique(), 'date')} "
            f"from {day(dates.min())} to {day(dates.max())}, each time from earlier prices only."
        )
    dates = found.fit.returns.index
    return (
        f"Chosen from {counted(len(found.fit.assets), 'asset')} in {source}, using "
        f"{counted(len(dates), period)} of returns from {day(dates[0])} to {day(dates[-1])}."
        + (f" {trust.basis(found)}" if found.scenarios else "")
    )


def wish(found: Findings, investor: str) -> str:
    profile = found.profiles.of(investor)
    low, mode, high = map(percent, profile[POINTS])
    mood = "optimistic" if profile.attitude < 1 else "pessimistic"
    attitude = f", with attitude {profile.attitude:g} ({mood})" if profile.attitude != 1 else ""
    return (
        f"Ideal return: {low} to {high} a {found.context.period}, most likely {mode}"
        f"{' (set from the data)' if profile.automatic else ''}{attitude}."
    )


def limits(found: Findings, investor: str) -> str:
    profile, assets = found.profiles.of(investor), found.profiles.assets_of(investor)
    allowed = assets[assets["max_weight"] > 0]
    lower, upper = allowed["min_weight"], allowed["max_weight"]
    most = f" and at most {profile.max_assets:.0f}" if profile.max_assets > 0 else ""
    bounds = f"each from {100 * lower.min():.4g}% to {100 * upper.max():.4g}%"
    if lower.nunique() != 1 or upper.nunique() > 1:
        bounds = "each within its own bounds"
    holdings = f"Must hold at least {counted(profile.min_assets, 'asset')}{most}, {bounds}."
    openings = {"require": "Requires", "exclude": "Excludes", "group_limits": "Groups:"}
    rules = [f"{words} {profile[key]}." for key, words in openings.items() if profile.get(key)]
    return " ".join([holdings, *rules, *risks.stated(found, investor)])


def remarks(found: Findings, investor: str) -> list[str]:
    """What is said of the run shown, beyond its weights."""
    parts = (_verdict, _threshold_cost, _seed_count)
    return [sentence for part in parts for sentence in part(found, investor)]


def _verdict(found: Findings, investor: str) -> list[str]:
    """The status of the run shown, with its CLSIM and its proof."""
    run, profile = found.shown_of(investor).iloc[0], found.profiles.of(investor)
    status = run["status"].replace("_", " ").capitalize()
    threshold = f"{run['min_clsim']:.4g}"
    if not run["feasible"]:
        if run["status"] == "invalid" and profile.get("remedy"):
            return [f"{status}. The limits cannot hold together."]
        if run["status"] == "invalid":
            return [f"{status}. {Status.INVALID.explanation}"]
        proof = "No portfolio meets" if run["status"] == "infeasible" else "None found meets"
        if not run["clsim"] > 0:
            return [f"{status}. {proof} the limits."]
        reach = f"; the highest found is {number(run['clsim'], 4)}"
        return [f"{status}. {proof} the limits with a CLSIM of at least {threshold}{reach}."]
    lowered = ", lowered to be within reach" if run["relaxed"] else ""
    proof = f"No portfolio within the limits scores more than {formats.gap(run['gap'])} better."
    if run["gap"] == 0:
        proof = "No portfolio within the limits scores better."
    if not run["gap"] < float("inf"):
        proof = "It meets every limit, without proof that it is the best; solver=exact seeks one."
    return [
        f"Score (fuzzy expected return): {formats.score(run['expected_return'])}.",
        f"CLSIM: {number(run['clsim'], 4)} (threshold {threshold}{lowered}; "
        f"measure {profile.measure}; closeness weight {profile.closeness_weight:g}).",
        f"{status}. {proof}",
    ]


def _threshold_cost(found: Findings, investor: str) -> list[str]:
    price = found.details[investor].threshold_price
    if price is None or pd.isna(price):
        return []
    if price == 0:
        return ["A slightly tighter threshold would cost nothing."]
    points = -100 * price * THRESHOLD_STEP
    cost = f"about {points:.4f}" if points >= 0.00005 else "less than 0.0001"
    return [f"A threshold {THRESHOLD_STEP:g} tighter would cost {cost} percentage points of score."]


def _seed_count(found: Findings, investor: str) -> list[str]:
    runs = found.runs_of(investor)
    if len(runs) < 2:
        return []
    shown = found.shown_of(investor)["seed"].iloc[0]
    return [f"Feasible in {runs['feasible'].sum():,} of {len(runs):,} seeds. This is seed {shown}."]


def cautions(found: Findings) -> list[str]:
    """What a reader must know before acting on the figures."""
    lines = [
        "The score (fuzzy expected return) only ranks portfolios. It is not a forecast, so never "
        "annualise it."
    ]
    if found.evaluation:
        # A backtest's notes speak of survivors, unless the members are known.
        told = "members" in found.context.settings.get("data", {}) or any(
            "data.members" in note for note in found.context.notes
        )
        survivors = "" if told else "if the assets are all survivors (survivorship bias), and "
        lines.insert(
            0,
            f"Results out of sample are flattered {survivors}against an index that leaves out "
            "dividends.",
        )
    if found.scenarios:
        lines.insert(0, trust.caution(found))
    lines += risks.cautions(found)
    under_area = found.profiles.table.query("measure == 'area'")
    if under_area.empty:
        return lines
    lines.append(
        "CLSIM is the similarity of a portfolio's returns to the ideal's. Its measure here, area, "
        "does not see volatility: a volatile portfolio can match as well as a calm one."
        + ("" if risks.cautions(found) else f" {_LESS_RISK}")
    )
    period = found.context.period
    shifts = [(name, answer.day_shift) for name, answer in found.details.items()]
    moves = [
        f"{percent(shift, 0)} for {name}"
        for name, shift in shifts[: len(found.featured)]
        if shift is not None
    ]
    parts = []
    if (under_area["closeness_weight"] < 1).any():
        parts.append(f"That measure also leans heavily on the first {period} of the history.")
    if moves:
        parts.append(f"Starting one {period} later changes the portfolio by {listed(moves)}.")
    return [*lines, " ".join(parts)] if parts else lines


def omitted(found: Findings) -> list[str]:
    if len(found.featured) == len(found.profiles):
        return []
    return [
        f"Only the first {len(found.featured)} of {len(found.profiles):,} investors are shown in "
        "detail. The result files hold them all."
    ]


def holding_period(found: Findings, wealth: pd.DataFrame) -> str:
    first, last = day(wealth.index[0]), day(wealth.index[-1])
    if found.task == "backtest":
        return f"Growth of 1 invested from {first} to {last}, after trading costs."
    return (
        f"Growth of 1 invested from {first} to {last}: buy and hold, without costs. "
        "The choice saw no price from after the purchase."
    )


def fallbacks(found: Findings, investor: str) -> list[str]:
    """The dates of a backtest on which nothing was feasible, by the rule that was followed."""
    runs = found.shown_of(investor)
    lines = []
    for rule, dates in runs[runs["fallback"] != ""].groupby("fallback", observed=True)["date"]:
        named = [day(date) for date in dates[:5]]
        named += [f"{len(dates) - 5} more"] if len(dates) > 5 else []
        did = "stayed in cash" if rule == "cash" else "kept the holdings"
        lines.append(f"{investor} had no feasible portfolio on {listed(named)}, and {did}.")
    return lines
