"""What a backtest met on its way, as notes: halts, delistings, and limits that gave way."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxclsim.market.calendar.frequency import spacing_notes
from jaxclsim.market.calendar.market import NEVER, Market
from jaxclsim.market.calendar.schedule import Timetable
from jaxclsim.market.formatting import counted, day, listing
from jaxclsim.study.settings import Schedule
from jaxclsim.study.tasks.backtest.decisions import Cap
from jaxclsim.study.tasks.backtest.ledger import Ledger

_NAMED = 50
_SURVIVORS = (
    "Every date chooses from the same list of assets. If that is a list of today's members, it "
    "flatters the backtest, since it holds only survivors. data.members says who was in when."
)
_SENTENCES: dict[Any, str] = {
    "missed": "Had no price on a trading date, so stayed as held and was not bought: {names}.",
    "delisted": (
        "Taken for delisted and sold at the last price, which a real delisting may not pay; if "
        "one trades again, its move is still charged: {names}."
    ),
    Cap.GAVE_WAY: (
        "Turnover passed backtest.max_turnover={cap:g} to bring drifted holdings back within "
        "max_weight, min_weight and the group limits: {names}."
    ),
    Cap.PASSED_IN_LAG: (
        "Turnover passed backtest.max_turnover={cap:g}, because prices moved between the decision "
        "and the trade: {names}."
    ),
    Cap.RULED_OUT_THRESHOLD: (
        "backtest.max_turnover={cap:g} and the CLSIM threshold could not both hold, so the "
        "holdings were kept: {names}. Raise the cap, or lower min_clsim."
    ),
    Cap.RULED_OUT_LIMITS: (
        "backtest.max_turnover={cap:g} and the limits on weights, counts, groups and risk could "
        "not all hold, so the holdings were kept: {names}. Raise the cap, or widen those limits."
    ),
    "heavy": (
        "Left above max_weight, because it could not be traded or no portfolio was feasible: "
        "{names}."
    ),
}


def incident_notes(
    ledgers: list[Ledger],
    caps: Int[np.ndarray, " runs"],
    names: pd.Index,
    assets: pd.Index,
    dates: pd.DatetimeIndex,
    max_turnover: float | None,
) -> list[str]:
    """`caps` has a `Cap` for every run, and `names` says whose each account is."""
    found: dict[Any, tuple[np.ndarray, Any]] = {}
    for kind in ("missed", "delisted", "heavy"):
        parts = [part for ledger in ledgers for part in getattr(ledger, kind)]
        runs, places = (np.concatenate([part[key] for part in parts]) for key in ("run", "asset"))
        order = np.lexsort((places, runs))
        runs, whom = runs[order], assets[places[order]].astype(str)
        found[kind] = runs, whom + " of " + names[runs // len(dates)] if kind == "heavy" else whom
    for cap in list(Cap)[1:]:
        runs = np.flatnonzero(caps == cap)
        found[cap] = runs, names[runs // len(dates)]
    return [
        sentence.format(cap=max_turnover, names=_when(runs % len(dates), whom, dates))
        for kind, sentence in _SENTENCES.items()
        for runs, whom in [found[kind]]
        if len(runs)
    ]


def lapse_notes(market: Market, timetable: Timetable, required: pd.Index) -> list[str]:
    """On the required assets that could not be chosen on some dates."""
    fits = [(step.decided, step.fit) for step in timetable.steps if step.fit]
    numbers, places = np.nonzero([market.assets.isin(required) & ~fit.assets for _, fit in fits])
    when = _when(numbers, market.assets[places], market.dates[[row for row, _ in fits]])
    note = f"Required, but not held while no member or without enough prices: {when}."
    return [note] if when else []


def _when(numbers: np.ndarray, whom: pd.Index, dates: pd.DatetimeIndex) -> str:
    """Each name with its first date, in the order of those."""
    hits = pd.DataFrame({"whom": whom, "date": numbers}).drop_duplicates()
    spans = hits.sort_values("date", kind="stable").groupby("whom", sort=False)["date"]
    each = [
        f"{name} ({day(dates[first])}{f' and {later}' if count > 1 else ''})"
        for name, first, count in spans.agg(["first", "size"]).itertuples()
        for later in [counted(count - 1, "later date")]
    ]
    return listing(each, _NAMED)


def market_notes(market: Market, timetable: Timetable, schedule: Schedule) -> list[str]:
    """Which assets came and went, and what was uneven about the dates."""
    rows, nobody = [step.decided for step in timetable.steps], np.zeros(len(market.assets), bool)
    admitted = np.array([step.fit.assets if step.fit else nobody for step in timetable.steps])
    members = np.array([market.members_on(row) for row in rows])
    stayed = members[1:] & members[:-1]

    def dated(hits: np.ndarray) -> list[str]:
        dates = market.dates[rows[1:]]
        return [
            f"{market.assets[place]} ({day(dates[hits[:, place].argmax()])})"
            for place in np.flatnonzero(hits.any(axis=0))
        ]

    history = f"{timetable.window} periods of history"
    cut = " The growing window restarts at each one's listing." if schedule.growing else ""
    never = market.assets[members.any(axis=0) & ~admitted.any(axis=0)]
    worthless = market.days_since_price[rows[1:]] == NEVER
    sentences = [
        (list(never), f"Never held, for want of {history}: {{}}."),
        (dated(stayed & admitted[1:] & ~admitted[:-1]), f"Admitted with {history}: {{}}.{cut}"),
        (
            dated(stayed & admitted[:-1] & ~admitted[1:] & ~worthless),
            "No longer chosen, for want of prices: {}.",
        ),
        (dated(members[1:] & ~members[:-1]), "Became members by: {}."),
        (dated(members[:-1] & ~members[1:]), "Ceased to be members by: {}."),
    ]
    notes = [sentence.format(listing(names, _NAMED)) for names, sentence in sentences if names]
    used = np.union1d(np.concatenate([fit.rows for fit in timetable.fits]), timetable.rows)
    priced = market.quoted[used][:, timetable.admitted]
    between = np.maximum.accumulate(priced) & np.maximum.accumulate(priced[::-1])[::-1]
    if gaps := int((between & ~priced).sum()):
        notes.append(f"The last price was carried over {counted(gaps, 'missing value')}.")
    remedy = "The annual figures allow for that, but each return counts alike in a fit."
    notes += spacing_notes(market.dates[used], "the backtest", remedy)
    return notes if market.members else [_SURVIVORS, *notes]
