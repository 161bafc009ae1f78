"""The sentences that the terminal and the page share."""

import pandas as pd

from jaxclsim.model.solution import Status
from jaxclsim.report import formats
from jaxclsim.report.findings import Findings
from jaxclsim.report.formats import counted, day, listed, number, percent

THRESHOLD_STEP = 0.01


def basis(found: Findings) -> str:
    """What data the study used."""
    source, period = found.context.source, found.context.period
    if found.fit is None:
        dates = found.runs.table["date"]
        return (
            f"Walked forward through {source}, choosing on {counted(dates.nunique(), 'date')} "
            f"from {day(dates.min())} to {day(dates.max())}, each time from earlier prices only."
        )
    dates = found.fit.returns.index
    return (
        f"Chosen from {counted(len(found.fit.assets), 'asset')} in {source}, using "
        f"{counted(len(dates), period)} of returns from {day(dates[0])} to {day(dates[-1])}."
    )


def wish(found: Findings, investor: str) -> str:
    profile = found.profiles[investor]
    low, mode, high = map(percent, profile.ideal)
    mood = "optimistic" if profile.attitude < 1 else "pessimistic"
    mood = "neutral" if profile.attitude == 1 else mood
    return (
        f"Wishes for {low} to {high} a {found.context.period}, most likely {mode}"
        f"{' (placed from the data)' if profile.automatic else ''}, "
        f"with attitude {profile.attitude:g} ({mood})."
    )


def verdict(found: Findings, investor: str) -> list[str]:
    """The status of the run shown, with its CLSIM and its proof."""
    run = found.shown_of(investor).iloc[0]
    status = run["status"].replace("_", " ").capitalize()
    threshold = f"{run['min_clsim']:.4g}"
    if not run["feasible"]:
        if run["status"] == "invalid":
            return [f"{status}. {Status.INVALID.explanation}"]
        proof = "No portfolio meets" if run["status"] == "infeasible" else "None found meets"
        reach = f"; the highest found is {number(run['clsim'], 4)}" if run["clsim"] > 0 else ""
        return [f"{status}. {proof} the limits with a CLSIM of at least {threshold}{reach}."]
    lowered = ", lowered to be within reach" if run["relaxed"] else ""
    proof = f"No portfolio within the limits scores more than {formats.gap(run['gap'])} better."
    if run["gap"] == 0:
        proof = "No portfolio within the limits scores better."
    if not run["gap"] < float("inf"):
        proof = "It meets every limit, without proof that it is the best; solver=exact seeks one."
    return [
        f"The score, or fuzzy expected return, is {formats.score(run['expected_return'])}.",
        f"CLSIM is {number(run['clsim'], 4)} under {found.profiles[investor].measure} "
        f"(threshold {threshold}{lowered}).",
        f"{status}. {proof}",
    ]


def threshold_cost(found: Findings, investor: str) -> list[str]:
    price = found.answers[investor].threshold_price
    if price is None or pd.isna(price):
        return []
    if price == 0:
        return ["A slightly tighter threshold would cost nothing."]
    points = -100 * price * THRESHOLD_STEP
    cost = f"about {points:.4f}" if points >= 0.00005 else "less than 0.0001"
    return [
        f"At the margin, a threshold {THRESHOLD_STEP:g} tighter costs {cost} percentage points "
        "of score."
    ]


def seed_spread(found: Findings, investor: str) -> list[str]:
    runs = found.runs_of(investor)
    if len(runs) < 2:
        return []
    shown = found.shown_of(investor)["seed"].iloc[0]
    return [f"Seed {shown} is shown; {runs['feasible'].sum():,} of {len(runs):,} are feasible."]


def cautions(found: Findings) -> list[str]:
    """What a reader must know before acting on the figures."""
    period = found.context.period
    lines = [
        "The score (fuzzy expected return) ranks portfolios. It is not a forecast, and must not "
        "be turned into a yearly figure: see the historical mean beside it."
    ]
    if any(profile.measure == "area" for profile in found.profiles.values()):
        lines.append(
            "CLSIM under the measure area does not see volatility: a portfolio that swings wildly "
            "can match a wish as well as a calm one. The measures downside and path do see it."
        )
        shifts = {
            name: shift
            for name, answer in found.answers.items()
            if name in found.featured and (shift := answer.day_shift) is not None
        }
        moves = [f"{percent(shift, 0)} for {name}" for name, shift in shifts.items()]
        moved = f"Starting the window one {period} later changes the portfolio by "
        lines.append(
            (f"{moved}{listed(moves)}. " if moves else "")
            + f"The shape term of area hangs on the first {period}; that of model.measure=downside "
            "or model.measure=path does not."
        )
    return lines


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
        return f"What 1 invested on {first} had become by {last}, after trading costs."
    return (
        f"What 1 invested on {first} and held, with no trading and no costs, had become by {last}. "
        "The choice saw no price from after the purchase."
    )


def account(found: Findings, investor: str) -> list[str]:
    """What the orders cost and how near they come."""
    orders = found.orders[investor]
    trades = orders.table["order"] * orders.table["price"]
    sales = f", sales bring {number(-trades[trades < 0].sum())}" if (trades < 0).any() else ""
    return [
        f"From a budget of {number(orders.budget)}{sales}: purchases take "
        f"{number(trades[trades > 0].sum())} and fees {number(orders.fees)}, which leaves "
        f"{number(orders.cash)} in cash.",
        f"Distance from the target weights: {number(100 * orders.distance)} percentage points, "
        "summed over the assets.",
        *orders.notes,
    ]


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
