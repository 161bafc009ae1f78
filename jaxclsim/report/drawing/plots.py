"""What each plot shows. A function gives no panels where a result has nothing for it."""

from collections.abc import Callable, Container
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.model.fuzzy import FuzzyNumber
from jaxclsim.report.drawing import marks, palette
from jaxclsim.report.drawing.canvas import Key, Panel
from jaxclsim.report.drawing.palette import INK
from jaxclsim.report.findings import Findings
from jaxclsim.report.text import seeds, trust, wording
from jaxclsim.report.text.formats import in_sentence, periodic
from jaxclsim.report.text.tables import limited_column
from jaxclsim.study.evaluation.wealth import drawdown
from jaxclsim.study.investors.profiles import POINTS

MOST_TRIANGLES = 12
_MOST_ROWS = 15
_MOST_FRONTS = 20
_DASHED = (4, 2)


def weights(found: Findings) -> list[Panel]:
    """Bars for one portfolio; for a front or a backtest, each asset's weight along the way."""
    panels = []
    for investor, colour in _coloured(found, set(found.weights.columns.get_level_values(0))):
        held = found.weights[investor]
        size = held.mean(axis=1) if found.steps else held
        order = size[size > 0].sort_values(ascending=False, kind="stable").index
        shown = held.loc[order[:_MOST_ROWS]]
        if shown.empty:
            continue
        draw = partial(marks.ribbons if found.steps else marks.bars, weights=shown, colour=colour)
        labels = ["point"] if found.task == "frontier" else []
        labels += [f"full row: {shown.to_numpy().max():.0%}" if found.steps else "weight"]
        labels += [f"top {len(shown)} of {len(order)}"] if len(order) > len(shown) else []
        panels.append(Panel(investor, draw, xlabel=" · ".join(labels), rows=list(shown.index)))
    return panels


def wish(found: Findings) -> list[Panel]:
    panels = []
    span = _shared_span(list(found.profiles.table.loc[found.featured, POINTS].to_numpy()))
    for investor, colour in _coloured(found, found.details):
        profile = found.profiles.of(investor)
        number = FuzzyNumber(*profile[[*POINTS, "attitude"]])
        sequence = found.details[investor].ideal_sequence.to_numpy()
        keys = [Key("ideal", colour), Key("simulated returns", colour, width=8, opacity=0.3)]
        draw = partial(marks.density, number=number, sequence=sequence, colour=colour, span=span)
        xlabel = in_sentence(periodic(found.context.period, "return"))
        note = wording.wish(found, investor)
        panels.append(Panel(investor, draw, keys, xlabel, note=note, left=0.2))
    return panels


def tracking(found: Findings) -> list[Panel]:
    if found.fit is None:
        return []
    panels, sums = [], {}
    for investor, _ in _coloured(found, found.fit.returns.columns):
        ideal = found.details[investor].ideal_sequence.to_numpy()
        pair = pd.DataFrame({"portfolio": found.fit.returns[investor], "ideal": ideal})
        sums[investor] = pair.cumsum()
    span = _shared_span(list(sums.values()))
    for investor, colour in _coloured(found, sums):
        keys = [Key("portfolio", colour, width=1.4), Key("ideal", INK, _DASHED, 1)]
        draw = partial(marks.paths, table=sums[investor], keys=keys, span=span)
        panels.append(Panel(investor, draw, keys))
    return panels


def wealth(found: Findings) -> list[Panel]:
    if found.evaluation is None:
        return []
    colours, dashes = palette.colours(found), palette.dashes(found)
    table = found.evaluation.wealth
    table = table[[name for name in table.columns if name in colours]]
    keys = [
        Key(name, colours[name], dashes.get(name, ()), 0.9 if name in dashes else 1.3)
        for name in table.columns
    ]
    # On a linear scale, decades of growth would flatten all but the last years.
    log = table.max(axis=None) > 10 * table.min(axis=None) > 0
    title = "Growth of 1 (log scale)" if log else "Growth of 1"
    growth = partial(marks.growth, table=table, keys=keys, log=log)
    falls = partial(marks.paths, table=-drawdown(table), keys=keys)
    return [Panel(title, growth, keys), Panel("Drawdown", falls, keys)]


def convergence(found: Findings) -> list[Panel]:
    panels = []
    for investor, colour in _coloured(found, found.details):
        history = found.details[investor].history
        keys = [Key("best score", colour)]
        keys += [Key("upper bound", INK, _DASHED, 1)] if np.isfinite(history[:, 2]).any() else []
        if np.isfinite(history[:, 1]).any():
            draw = partial(marks.progress, history=history, keys=keys)
            panels.append(Panel(investor, draw, keys, "generation"))
    return panels


def spread(found: Findings) -> list[Panel]:
    colours = palette.colours(found)
    return [
        Panel(
            figure.title,
            partial(marks.strips, spread=figure, colours=colours),
            xlabel="dots: seeds · bar: median",
            rows=list(figure.values),
        )
        for key, figure in seeds.spreads(found).items()
        if key in ("expected_return", "clsim", "final_wealth")
    ]


def assets(found: Findings) -> list[Panel]:
    """The fuzzy numbers of the largest holdings, once for all investors who share them."""
    panels = []
    for investors, table in fuzzy_tables(found):
        shown = table[:MOST_TRIANGLES]
        title = f"As seen by {', '.join(investors)}" if investors != found.featured else ""
        draw = partial(marks.triangles, numbers=shown)
        xlabel = in_sentence(periodic(found.context.period, "return"))
        panels.append(Panel(title or "Fuzzy returns", draw, xlabel=xlabel, rows=list(shown.index)))
    return panels


def frontier(found: Findings) -> list[Panel]:
    if found.task != "frontier":
        return []
    panels = []
    label, scale = {
        "clsim": ("CLSIM", 1),
        "volatility": ("annual volatility, %", found.period.volatility_per_year(100)),
        "tracking_error": ("annual tracking error, %", found.period.volatility_per_year(100)),
        "cvar": (in_sentence(periodic(found.context.period, "CVaR, %")), 100),
        "drawdown": ("max drawdown (uncompounded), %", 100),
        "effective_assets": ("effective assets", 1),
    }[found.along]
    for investor, colour in _coloured(found, set(found.shown["investor"])):
        points = found.runs_of(investor)
        limited = limited_column(points, found.along)
        points = points.assign(along=points[limited] * scale)
        first = points["seed"].isin(points["seed"].unique()[:_MOST_FRONTS])
        fronts = [rows for _, rows in points[first].groupby("seed", sort=False)]
        keys = [Key("score", colour)]
        keys += [Key("other seeds", colour, width=1, opacity=0.3)] if len(fronts) > 1 else []
        xlabel = label + " (factor model)" * (limited != found.along)
        draw = partial(marks.fronts, fronts=fronts, colour=colour)
        panels.append(Panel(investor, draw, keys, xlabel))
    return panels


def investors(found: Findings) -> list[Panel]:
    """Every investor's risk against their return: in the fit, and then out of sample."""
    period, panels = found.context.period, []
    for title, gain, label, risk in [
        (
            periodic(period, "mean"),
            "mean",
            in_sentence(periodic(period, "volatility")),
            "volatility",
        ),
        ("Final wealth out of sample", "final_wealth", "max drawdown", "worst_fall"),
    ] * found.is_crowd:
        dots = found.overview.reindex(columns=[risk, gain]).astype(float).dropna()
        draw = partial(marks.cloud, risk=dots[risk], gain=dots[gain], colour=palette.CROWD)
        if len(dots):
            xlabel = f"{label} · one dot per investor"
            panels.append(Panel(title, partial(draw, is_fraction=gain == "mean"), xlabel=xlabel))
    return panels


def stability(found: Findings) -> list[Panel]:
    panels = []
    for investor, colour, table in _across_scenarios(found):
        # The real history's large holdings must show, however rarely a scenario has them.
        size = table[["mean", "fitted"]].max(axis=1).sort_values(ascending=False, kind="stable")
        shown = table[table.index.isin(size.index[:_MOST_ROWS])]
        keys = [
            Key("5th to 95th percentile", colour, width=1),
            Key("interquartile range", colour, (), 7, 0.35),
        ]
        draw = partial(marks.ranges, weights=shown, keys=keys)
        panels.append(
            Panel(investor, draw, keys, "tick: base case · dot: consensus", list(shown.index))
        )
    return panels


def held(found: Findings) -> list[Panel]:
    panels = []
    for investor, colour, table in _across_scenarios(found):
        shares = table["held"].sort_values(ascending=False, kind="stable")[:_MOST_ROWS]
        draw = partial(marks.bars, weights=shares, colour=colour, end=1)
        panels.append(
            Panel(investor, draw, xlabel="share of feasible scenarios", rows=list(shares.index))
        )
    return panels


def scenarios(found: Findings) -> list[Panel]:
    """The risk and return of the real history's portfolio, in each scenario."""
    panels, runs, period = [], found.solved.table, found.context.period
    for investor, colour, _ in _across_scenarios(found):
        own = runs.loc[runs["investor"] == investor, ["fitted_volatility", "fitted_mean"]].dropna()
        risk, gain = own["fitted_volatility"], own["fitted_mean"]
        draw = partial(marks.cloud, risk=risk, gain=gain, colour=colour, is_fraction=True)
        if len(own):
            xlabel = in_sentence(periodic(period, "mean against volatility"))
            panels.append(Panel(investor, draw, xlabel=xlabel))
    return panels


def stress(found: Findings) -> list[Panel]:
    """What the real history's portfolio makes or loses in each of the user's own scenarios."""
    tests = {name: trust.stress_tests(found, name) for name in found.featured}
    moves = {
        name: runs[["fitted_total_return", "fitted_max_drawdown"]] * [1, -1]
        for name, runs in tests.items()
        if len(runs)
    }
    panels, span = [], _shared_span([np.append(each, 0) for each in moves.values()])
    for investor, colour in _coloured(found, moves):
        own = moves[investor]
        keys = [Key("total return", colour, width=7), Key("max drawdown", INK, width=1.2)]
        draw = partial(marks.losses, moves=own.to_numpy(), keys=keys, span=span)
        panels.append(
            Panel(investor, draw, keys, f"in {trust.extent(found, own)}", list(own.index))
        )
    return panels


def _across_scenarios(found: Findings) -> list[tuple[str, str, pd.DataFrame]]:
    having = found.scenarios.stability.index.unique(0) if found.scenarios else set()
    having = [name for name in found.featured if name in having and trust.refitted(found)]
    return [
        (name, colour, trust.assets_of(found, name)) for name, colour in _coloured(found, having)
    ]


def fuzzy_tables(found: Findings) -> list[tuple[list[str], pd.DataFrame]]:
    """Each distinct table of low, mode and high, largest holdings first, with its investors."""
    distinct: list[tuple[list[str], pd.DataFrame]] = []
    for investor in found.featured:
        table = found.profiles.assets_of(investor)[POINTS]
        table = table.loc[found.weights.index.intersection(table.index).union(table.index, False)]
        for investors, known in distinct:
            if known.equals(table):
                investors.append(investor)
                break
        else:
            distinct.append(([investor], table))
    return distinct


def _shared_span(values: list[Any]) -> list[float]:
    """One range for panels side by side, so that they compare; none if it would dwarf a panel."""
    if not values:
        return []
    lows, highs = np.array([(np.min(each), np.max(each)) for each in map(np.asarray, values)]).T
    return [lows.min(), highs.max()] if highs.max() - lows.min() < 5 * (highs - lows).min() else []


def _coloured(found: Findings, among: Container[str]) -> list[tuple[str, str]]:
    colours = palette.colours(found)
    return [(name, colours[name]) for name in found.featured if name in among]


PLOTS: dict[str, Callable[[Findings], list[Panel]]] = {
    "weights": weights,
    "wish": wish,
    "tracking": tracking,
    "wealth": wealth,
    "convergence": convergence,
    "seeds": spread,
    "assets": assets,
    "frontier": frontier,
    "investors": investors,
    "stability": stability,
    "held": held,
    "scenarios": scenarios,
    "stress": stress,
}
