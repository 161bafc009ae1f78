"""The marks of each kind of plot, drawn into given axes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

from jaxclsim.model.fuzzy import FuzzyNumber, pdf
from jaxclsim.report.drawing.canvas import Key
from jaxclsim.report.drawing.palette import INK, MUTED
from jaxclsim.report.text.seeds import Spread

_MOST_DOTS, _MOST_SHAPES = 100, 300
_LEAST_RETURN_SPAN, _LEAST_SPAN = 4e-5, 4e-3


class _Percent(Formatter):
    """As few decimals as tell the ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{round(100 * x, 8):z,g}%".replace("-", "−")


def bars(axes: Axes, weights: pd.Series, colour: str, end: float | None = None) -> None:
    axes.barh(range(len(weights)), weights, height=0.7, color=colour)
    axes.set_xlim(0, end)
    axes.xaxis.set_major_formatter(_Percent())


def ribbons(axes: Axes, weights: pd.DataFrame, colour: str) -> None:
    """A row an asset, as tall at each step as its weight there."""
    if isinstance(weights.columns, pd.DatetimeIndex):
        starts = date2num(weights.columns)
        edges = np.append(starts, starts[-1] + (np.diff(starts)[-1] if len(starts) > 1 else 30))
        _date_ticks(axes.xaxis)
    elif weights.columns.name == "date":
        starts = weights.columns.to_numpy()
        edges = np.append(starts, starts[-1] + (np.diff(starts)[-1] if len(starts) > 1 else 1))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        edges = np.arange(weights.shape[1] + 1) - 0.5
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    heights = 0.88 * weights.to_numpy() / weights.to_numpy().max()
    outlines = [
        np.column_stack([np.repeat(edges, 2), row + 0.44 - np.pad(np.repeat(height, 2), 1)])
        for row, height in enumerate(heights)
    ]
    axes.add_collection(PolyCollection(outlines, color=colour, linewidth=0))
    axes.set_xlim(edges[0], edges[-1])


def density(
    axes: Axes,
    number: FuzzyNumber,
    sequence: Float[np.ndarray, " periods"],
    colour: str,
    span: list[float],
) -> None:
    """The wish over the histogram of its draws. Its credibility is its density up to a factor."""
    low, mode, high = float(number.low), float(number.mode), float(number.high)
    if high > low:
        bins = int(np.clip(np.sqrt(len(sequence)), 5, 16))
        heights, edges = np.histogram(sequence.clip(low, high), bins, (low, high), density=True)
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.3, linewidth=0)
        points = np.concatenate([np.linspace(low, mode, 40), np.linspace(mode, high, 40)])
        axes.plot([low, *points, high], [0, *pdf(number, points), 0], color=colour, linewidth=1.8)
    else:
        axes.plot([mode, mode], [0, 1], color=colour, linewidth=1.8)
    axes.update_datalim([(end, 0) for end in span], updatey=False)
    axes.set_ylim(bottom=0)
    axes.set_yticks([])
    axes.xaxis.set_major_formatter(_Percent())


def paths(axes: Axes, table: pd.DataFrame, keys: list[Key], span: Sequence[float] = ()) -> None:
    dated = isinstance(table.index, pd.DatetimeIndex)
    dates = date2num(table.index) if dated else table.index.to_numpy()
    for key, (_, values) in zip(keys, table.items(), strict=True):
        _line(axes, dates, values.to_numpy(), key)
    if dated:
        _date_ticks(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_formatter("period {x:.0f}")
    axes.update_datalim([(0, end) for end in span], updatex=False)
    axes.yaxis.set_major_formatter(_Percent())


def growth(axes: Axes, table: pd.DataFrame, keys: list[Key], log: bool) -> None:
    paths(axes, table, keys)
    if log:
        axes.set_yscale("log")
        steps = (1, 2, 5) if table.max(axis=None) < 500 * table.min(axis=None) else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter("{x:,g}")


def progress(axes: Axes, history: Float[np.ndarray, "checkpoints 3"], keys: list[Key]) -> None:
    generations, *curves = np.where(np.isfinite(history), history, np.nan).T
    # Markers show a search that ended at generation 0, and so has no line.
    for key, values, marker, size in zip(keys, curves, "o_", (4, 10), strict=False):
        _line(axes, generations, values, key, marker=marker, markersize=size, markevery=[-1])
    last = max(generations.max(), 1)
    axes.set_xlim(-0.03 * last, 1.03 * last)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    _widen(axes.set_ylim, np.ravel(curves), _LEAST_RETURN_SPAN)
    axes.yaxis.set_major_formatter(_Percent())


def strips(axes: Axes, spread: Spread, colours: dict[str, str]) -> None:
    """A dot a seed, or evenly spaced quantiles where there are too many."""
    for row, (investor, values) in enumerate(spread.values.items()):
        dots = np.quantile(values, np.linspace(0, 1, min(len(values), _MOST_DOTS)))
        offsets = 0.5 * (np.arange(len(dots)) * 0.618 % 1 - 0.5)
        axes.plot(dots, row + offsets, "o", color=colours[investor], ms=3, mew=0, alpha=0.6)
    medians = [values.median() for values in spread.values.values()]
    axes.plot(medians, range(len(medians)), "|", color=INK, markersize=12, markeredgewidth=1.2)
    axes.margins(x=0.06)
    values = np.concatenate(list(spread.values.values()))
    _widen(axes.set_xlim, values, _LEAST_RETURN_SPAN if spread.is_fraction else _LEAST_SPAN)
    if spread.is_fraction:
        axes.xaxis.set_major_formatter(_Percent())


def cloud(axes: Axes, risk: pd.Series, gain: pd.Series, colour: str, is_fraction: bool) -> None:
    """A dot for each. Many are drawn as one picture, which keeps a page small."""
    many = len(risk) > _MOST_SHAPES
    size, opacity = (2, 0.3) if many else (4, 0.7)
    axes.plot(risk, gain, "o", color=colour, ms=size, mew=0, alpha=opacity, rasterized=many)
    axes.margins(0.05)
    _widen(axes.set_xlim, risk.to_numpy(), 10 * _LEAST_RETURN_SPAN)
    _widen(axes.set_ylim, gain.to_numpy(), _LEAST_RETURN_SPAN if is_fraction else _LEAST_SPAN)
    axes.xaxis.set_major_formatter(_Percent())
    if is_fraction:
        axes.yaxis.set_major_formatter(_Percent())


def ranges(axes: Axes, weights: pd.DataFrame, keys: list[Key]) -> None:
    """A row an asset: two spans of its weight, then a mark for each of two portfolios."""
    rows = np.arange(len(weights))
    for key, ends in zip(keys, (["q05", "q95"], ["q25", "q75"]), strict=True):
        low, high = weights[ends].to_numpy().T
        axes.hlines(rows, low, high, color=key.colour, linewidth=key.width, alpha=key.opacity)
    held = weights.where(weights > 0)
    axes.plot(held["fitted"], rows, "|", color=INK, markersize=9, markeredgewidth=1.2)
    axes.plot(held["consensus"], rows, "o", color=keys[0].colour, markersize=4)
    axes.xaxis.set_major_formatter(_Percent())


def losses(
    axes: Axes, moves: Float[np.ndarray, "scenarios 2"], keys: list[Key], span: list[float]
) -> None:
    """A row a scenario: a bar to its total return, and a line to its deepest fall."""
    rows, (total, fall), (bar, line) = np.arange(len(moves)), moves.T, keys
    axes.use_sticky_edges = False
    axes.barh(rows, total, height=0.7, color=bar.colour)
    axes.hlines(rows, fall, 0, color=line.colour, linewidth=line.width)
    axes.plot(fall, rows, "|", color=line.colour, markersize=7, markeredgewidth=line.width)
    axes.axvline(0, color=MUTED, linewidth=0.6)
    axes.update_datalim([(end, 0) for end in span], updatey=False)
    axes.margins(x=0.05)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(_Percent())


def triangles(axes: Axes, numbers: pd.DataFrame) -> None:
    corners = [
        [(low, row + 0.4), (mode, row - 0.4), (high, row + 0.4)]
        for row, (low, mode, high) in enumerate(numbers.to_numpy())
    ]
    axes.add_collection(PolyCollection(corners, fc="#cfd6df", ec=MUTED, linewidth=0.6))
    axes.autoscale_view(scaley=False)
    axes.xaxis.set_major_formatter(_Percent())


def fronts(axes: Axes, fronts: list[pd.DataFrame], colour: str) -> None:
    shown, *others = fronts
    for front in others:
        axes.plot(front["along"], front["expected_return"], color=colour, lw=0.7, alpha=0.25)
    axes.plot(shown["along"], shown["expected_return"], "o-", color=colour, markersize=3.5)
    axes.margins(x=0.05)
    points = pd.concat(fronts)
    _widen(axes.set_xlim, points["along"].to_numpy(), _LEAST_SPAN)
    _widen(axes.set_ylim, points["expected_return"].to_numpy(), _LEAST_RETURN_SPAN)
    axes.yaxis.set_major_formatter(_Percent())


def _line(axes: Axes, x: np.ndarray, y: np.ndarray, key: Key, **marker: object) -> None:
    # The thicker lines, which are the investors', lie on top.
    look = {
        "color": key.colour,
        "linestyle": (0, key.dashes),
        "linewidth": key.width,
        "zorder": 2 + key.width,
    }
    axes.plot(x, y, **look, **marker)  # type: ignore[arg-type]


def _widen(set_limits: Callable, values: Float[np.ndarray, " values"], least: float) -> None:
    """Values that differ by rounding alone would look spread out, under very long labels."""
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if highest - lowest < least:
        middle = (lowest + highest) / 2
        set_limits(middle - 0.55 * least, middle + 0.55 * least)


def _date_ticks(axis: Axis) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=6)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
