"""What the page says below its opening, section by section."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from jaxclsim.report.drawing import plots
from jaxclsim.report.drawing.canvas import Panel
from jaxclsim.report.findings import Findings
from jaxclsim.report.text import crowd, orders, risks, seeds, tables, trust, wording
from jaxclsim.report.text.formats import percent
from jaxclsim.report.text.tables import Table
from jaxclsim.study.investors.risks import BY_COLUMN
from jaxclsim.study.records import Advice

_MOST_ASSETS, _MOST_SETTINGS, _LONGEST_SETTING = 500, 200, 300
_RELATIVE = (
    "Tracking error is the volatility of the returns less the benchmark's, and the information "
    "ratio their annual mean per unit of it. Beta is how far a portfolio moves when the benchmark "
    "moves by 1."
)


@dataclass(frozen=True)
class Card:
    """What a section says of one investor."""

    investor: str
    table: Table | None = None
    sentences: list[str] = field(default_factory=list)
    advice: list[Advice] = field(default_factory=list)
    risks: Table | None = None


@dataclass(frozen=True)
class Section:
    """`folded` tables open on a click, and are printed only then."""

    anchor: str
    title: str
    text: str = ""
    cards: list[Card] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    bullets: list[str] = field(default_factory=list)
    command: str | None = None
    pairs: list[tuple[str, str]] = field(default_factory=list)
    folded: dict[str, Table] = field(default_factory=dict)
    roll: Table | None = None  # can be searched and sorted


def sections(found: Findings) -> list[Section]:
    own = {"frontier": _front, "backtest": _walk}.get(found.task, _choice)
    seeded = [] if found.scenarios else [_seeds(found)]
    closing = *seeded, _assets(found), _notes(found), _settings(found)
    return [*_crowd(found), *_stress(found), *_scenarios(found), *own(found), *closing]


def _crowd(found: Findings) -> Iterator[Section]:
    if not found.is_crowd:
        return
    panels, roll, remedies = plots.investors(found), crowd.roll(found), found.overview["remedy"]
    if remedies.ne("").any():
        rows = [[*row, remedy] for row, remedy in zip(roll.rows, remedies, strict=True)]
        roll = Table([*roll.header, "Remedy"], rows, prose=True)
    yield Section(
        "investors",
        "All investors",
        f"{crowd.tally(found)} Mean and volatility are historical.",
        panels=panels,
        tables=[crowd.spread(found), crowd.favourites(found)] if panels else [],
        roll=roll,
    )


def _stress(found: Findings) -> Iterator[Section]:
    own = [trust.stress_table(found, name) for name in found.featured]
    together = trust.crowd_stress_table(found) if found.is_crowd else None
    if shown := list(filter(None, [*own, together])):
        yield Section(
            "stress",
            "Stress tests",
            "The base-case portfolio keeps its weights in every period of a scenario. "
            "The max drawdown is its largest loss from a peak, the start included.",
            panels=plots.stress(found),
            tables=shown,
        )


def _scenarios(found: Findings) -> Iterator[Section]:
    held = [
        name for name in found.featured if found.scenarios and len(trust.assets_of(found, name))
    ]
    if not held:
        return
    yield Section(
        "stability",
        "Weights across the scenarios",
        "The range of each asset's weight over the feasible scenarios, in which one that is not "
        "held counts as 0. The wider it is, the more the weight is an accident of the history.",
        panels=plots.stability(found),
    )
    yield Section("held", "How often each asset is held", panels=plots.held(found))
    yield Section(
        "consensus",
        "The consensus",
        "The scenarios' mean weights, cut down to the largest and scaled to meet every limit.",
        [Card(name, trust.weights(found, name), trust.verdict(found, name)) for name in held],
    )
    yield Section(
        "across",
        "The base-case portfolio across the scenarios",
        "It keeps its weights in every period of a scenario.",
        [Card(name, trust.figures(found, name)) for name in held],
        panels=plots.scenarios(found),
    )


def _choice(found: Findings) -> Iterator[Section]:
    period = found.context.period
    if found.orders:
        yield Section(
            "orders",
            "Orders",
            "As near to the target weights as the money and the lot sizes allow. Place any sales "
            "first: they pay for the purchases.",
            [
                Card(
                    name,
                    orders.table(found, name),
                    orders.account(found, name),
                    [],
                    orders.before_and_after(found, name),
                )
                for name in found.featured
                if found.has_orders(name)
            ],
        )
    yield Section(
        "allocations",
        "Allocations",
        "The score is the fuzzy expected return, which the choice maximises. Mean and volatility "
        "are historical. CLSIM, from 0 to 1, is how closely the portfolio matched the ideal. CVaR "
        "is the mean loss in the worst 5% of periods, and max drawdown the largest loss from a "
        "peak, here without compounding.",
        [_allocation(found, name) for name in found.featured],
    )
    yield Section(
        "wishes",
        "Ideal returns",
        "An ideal is a range of returns, most credible at its peak. One return is drawn from it "
        f"for every {period} of the history, and those draws are the ideal sequence.",
        panels=plots.wish(found),
    )
    if panels := plots.tracking(found):
        yield Section(
            "tracking",
            "Portfolio against ideal",
            f"Cumulative return: each {period}'s return added up, without compounding, which is "
            "what CLSIM compares. The portfolio was chosen to fit this very history.",
            panels=panels,
        )
    yield from _out_of_sample(found)
    evolved = {name for name, answer in found.details.items() if answer.history[:, 0].max() > 0}
    yield Section(
        "convergence",
        "Convergence and optimality",
        "No portfolio within the limits can score above the upper bound, and the optimality "
        "gap is how far below the best the answer can be. A search that ended at generation 0 "
        "needed no evolution, and has no curve.",
        panels=[panel for panel in plots.convergence(found) if panel.title in evolved],
        tables=list(filter(None, [tables.proofs(found), risks.baseline_proofs(found)])),
    )


def _allocation(found: Findings, investor: str) -> Card:
    return Card(
        investor,
        tables.holdings(found, investor) if investor in found.weights else None,
        [wording.limits(found, investor), *wording.remarks(found, investor)],
        found.advice.get(investor, []),
        risks.table(found, investor),
    )


def _front(found: Findings) -> Iterator[Section]:
    traced = [name for name in found.featured if len(found.shown_of(name))]
    limit = BY_COLUMN[found.along].words if found.along in BY_COLUMN else "CLSIM"
    yield Section(
        "frontier",
        "The efficient frontier",
        "The score is the fuzzy expected return. CLSIM, from 0 to 1, is how closely a portfolio "
        f"matched the ideal. No point is beaten by another on both score and {limit}.",
        panels=plots.frontier(found),
    )
    yield Section(
        "points",
        "The points",
        "Mean and volatility are historical. The gap is how far a point's score can be below the "
        "best at its limit.",
        [Card(name, tables.front(found, name), _mandate(found, name)) for name in traced],
    )
    yield Section(
        "allocations",
        "Allocations",
        f"How the holdings change as the limit on {limit} tightens. A taller band is a larger "
        "weight.",
        panels=plots.weights(found),
        folded={f"All weights of {name}": tables.front_weights(found, name) for name in traced},
    )


def _walk(found: Findings) -> Iterator[Section]:
    yield from _out_of_sample(found)
    yield Section(
        "trading",
        "Trading",
        "A taller band is a larger weight, just after rebalancing. Turnover adds purchases "
        "and sales as shares of wealth, so replacing everything is 200%; the first purchase is "
        "left out of its mean. Costs are the shares of wealth paid, added over all dates.",
        panels=plots.weights(found),
        tables=[tables.trading(found)],
        bullets=[line for name in found.featured for line in wording.fallbacks(found, name)],
    )
    yield Section(
        "allocations",
        "Latest allocations",
        cards=[
            Card(
                name,
                tables.latest_holdings(found, name),
                [*_mandate(found, name), *risks.over_dates(found, name)],
                risks=risks.table(found, name),
            )
            for name in found.featured
        ],
    )


def _mandate(found: Findings, investor: str) -> list[str]:
    return [wording.wish(found, investor), wording.limits(found, investor)]


def _out_of_sample(found: Findings) -> Iterator[Section]:
    if found.evaluation is None:
        return
    period = found.context.period
    year = f"count {found.context.periods_per_year:.4g} {period}s to a year"
    if found.evaluation.years is not None:
        year = f"follow the calendar: the span is {found.evaluation.years:.2f} years"
    relative = tables.against_benchmark(found)
    held = "held last" if found.task == "backtest" else "hold"
    yield Section(
        "wealth",
        "Wealth and drawdown out of sample",
        wording.holding_period(found, found.evaluation.wealth),
        panels=plots.wealth(found),
        folded={f"What the baselines {held}": tables.baseline_weights(found)}
        if len(found.evaluation.baseline_weights)
        else {},
    )
    yield Section(
        "statistics",
        "Statistics out of sample",
        f"The max drawdown is that of compounded wealth. Annual figures {year}.",
        tables=list(filter(None, [tables.performance(found), relative, tables.moments(found)])),
        bullets=[
            "The Sharpe ratio is the return above the risk-free rate per unit of volatility, and "
            "the Sortino ratio per unit of downside deviation below that rate. Sortino vs target "
            "puts each row's own target in place of the rate, so compare it only between equal "
            "targets. All three are annualised.",
            *([_RELATIVE] if relative else []),
            "CVaR is the mean loss in the worst 5% of periods.",
            "Kurtosis is 3 for a normal distribution. A figure is n/a where it would divide by "
            "zero: returns that never vary, or never fall short of the target.",
        ],
    )


def _seeds(found: Findings) -> Section:
    reason = "Each seed draws another ideal sequence from the same ideal, "
    if found.seeds < 2:
        hint = "and this run had only one. Add seeds=64 to see how much of the answer is chance."
        return Section("seeds", "Variation over seeds", reason + hint)
    return Section(
        "seeds",
        f"Variation over {found.seeds:,} seeds",
        f"{reason}so this variation is the part of the answer that is chance. Seeds without a "
        "portfolio are not counted.",
        panels=plots.spread(found),
        tables=[seeds.table(spread) for spread in seeds.spreads(found).values()],
    )


def _assets(found: Findings) -> Section:
    largest, folded = [], {}
    for investors, numbers in plots.fuzzy_tables(found):
        shown = numbers[:_MOST_ASSETS]
        extent = "All" if len(shown) == len(numbers) else f"{len(shown)} of the"
        whose = f", as seen by {', '.join(investors)}" if investors != found.featured else ""
        columns = {key.capitalize(): shown[key].map(percent) for key in shown.columns}
        table = tables.build({"Asset": list(shown.index)} | columns)
        largest.append(
            Table(table.header, table.rows[: plots.MOST_TRIANGLES], f"In figures{whose}")
        )
        if len(numbers) > plots.MOST_TRIANGLES:
            folded[f"{extent} {len(numbers):,} assets{whose}"] = table
    when = ", as on the last rebalancing date" if found.task == "backtest" else ""
    return Section(
        "assets",
        "The assets' fuzzy numbers",
        f"Each asset's return in a {found.context.period} is described by a low, a most likely and "
        f"a high value{when}. The wider its triangle, the less certain the return. The largest "
        "holdings come first.",
        panels=plots.assets(found),
        tables=largest,
        folded=folded,
    )


def _notes(found: Findings) -> Section:
    notes = found.context.notes
    return Section("notes", "Notes on the data", "" if notes else "There are none.", bullets=notes)


def _settings(found: Findings) -> Section:
    pairs = list(_flattened(found.context.settings))
    command = found.context.command
    text = "This command repeats the run." if command else "The run was started from Python."
    text += " A setting that is not listed was left at its default."
    if len(pairs) > _MOST_SETTINGS:
        text = f"The first {_MOST_SETTINGS} settings; result.json holds them all."
    return Section("settings", "Settings", text, command=command, pairs=pairs[:_MOST_SETTINGS])


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            cut = len(text) > _LONGEST_SETTING
            yield f"{prefix}{key}", f"{text[:_LONGEST_SETTING]}…" if cut else text
