"""Panels drawn by matplotlib: each as SVG for the page, or several as one figure.

Every run draws a page, so the costly parts of matplotlib are left out: pyplot, layout engines
and the outlines of letters.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from rich.cells import cell_len, set_cell_size

from jaxclsim.report.formats import visible
from jaxclsim.report.palette import FAINT, INK, MUTED

# Inches. At this width 9-point text is about 12 pixels high on a phone.
WIDTH, HEIGHT = 3.6, 2.3
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.56, 0.2, 0.27, 0.08
_LABEL_LINE, _ROW, _LETTER, _LONGEST_NAME = 0.17, 0.2, 0.075, 16
_WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Arial Unicode MS")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#b8bfc9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.02,
    # A fixed title position spares matplotlib from measuring every tick label.
    "axes.titley": 1.0,
    "grid.color": FAINT,
    "lines.linewidth": 1.4,
    "xtick.color": "#b8bfc9",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
    "ytick.major.size": 0,
    "path.simplify_threshold": 0.25,
    "svg.fonttype": "none",
}


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str
    dashes: tuple[float, ...] = ()
    width: float = 2.0
    opacity: float = 1.0


@dataclass(frozen=True)
class Panel:
    """One set of axes. With `rows`, it has a named row for each, the first at y = 0 on top."""

    title: str
    draw: Callable[[Axes], None]
    keys: list[Key] = field(default_factory=list)
    xlabel: str = ""
    rows: list[str] = field(default_factory=list)


class _NotebookFigure(Figure):
    """Shows itself in a notebook, where a plain figure does so only after pyplot is loaded."""

    def _repr_svg_(self) -> str:
        with _styled():
            return _svg_document(self)


def svg(panel: Panel, salt: str) -> str:
    """The panel as an element of a page, without title and legend, which HTML sets better."""
    with _styled({"svg.hashsalt": salt}):
        sheet = Figure((WIDTH, _height(panel)), frameon=False)
        _draw(sheet, panel, 0, 0)
        text = _svg_document(sheet)
    body = text[text.index("<g ") :]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'(?<=<path d=")[^"]*', _shorter_path, body)
    return f'<svg viewBox="0 0 {72 * WIDTH:g} {72 * _height(panel):g}" aria-hidden="true">{body}'


def figure(panels: list[Panel]) -> Figure:
    """The panels side by side, three to a line, each with its title and legend."""
    across = min(len(panels), 3)
    lines = -(-len(panels) // across)
    legend = 0.1 + _LABEL_LINE * max(-(-len(panel.keys) // 2) for panel in panels)
    tallest = max(map(_height, panels))
    cell = 0.35 + tallest + legend
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    with _styled({"font.family": fonts}):
        sheet = _NotebookFigure((across * WIDTH, lines * cell), dpi=144)
        for position, panel in enumerate(panels):
            left = position % across * WIDTH
            top = (lines - position // across) * cell - 0.35
            axes = _draw(sheet, panel, left, top - _height(panel))
            inches = sheet.dpi_scale_trans
            title = _shortened(panel.title, 46)
            sheet.text(left + 0.1, top + 0.1, title, weight="bold", transform=inches)
            if panel.keys:
                axes.legend(
                    [_handle(key) for key in panel.keys],
                    [_shortened(key.label, 20) for key in panel.keys],
                    loc="upper left",
                    bbox_to_anchor=(left + 0.1, top - _height(panel) + 0.05),
                    bbox_transform=inches,
                    ncols=2,
                    frameon=False,
                    fontsize=8,
                )
    return sheet


@contextmanager
def _styled(extra: dict[Any, Any] | None = None) -> Iterator[None]:
    """The project's style, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(), warnings.catch_warnings():
        # The browser supplies the letters that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        changed = {key: value for key, value in defaults.items() if mpl.rcParams[key] != value}
        mpl.rcParams.update(changed | _STYLE | (extra or {}))
        yield


def _height(panel: Panel) -> float:
    body = _BOTTOM + _TOP + _ROW * (len(panel.rows) + 0.4) if panel.rows else HEIGHT
    return body + _LABEL_LINE * bool(panel.xlabel)


def _draw(sheet: Figure, panel: Panel, x: float, y: float) -> Axes:
    names = [_shortened(name, _LONGEST_NAME) for name in panel.rows]
    left = max([_LEFT, *(0.15 + _LETTER * cell_len(name) for name in names)])
    bottom = _BOTTOM + _LABEL_LINE * bool(panel.xlabel)
    width, height = sheet.get_size_inches()
    size = (WIDTH - left - _RIGHT) / width, (_height(panel) - bottom - _TOP) / height
    axes = sheet.add_axes(((x + left) / width, (y + bottom) / height, *size))
    axes.patch.set_visible(False)
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    axes.grid(axis="x" if names else "y")
    axes.set_xlabel(panel.xlabel)
    # Placed by hand, the labels too need no measuring.
    axes.xaxis.set_label_coords(0.5, -0.25 / (size[1] * height))
    axes.yaxis.set_label_coords(0, 0.5)
    if names:
        axes.set_yticks(range(len(names)), names, color=INK, parse_math=False)
        axes.set_ylim(len(names) - 0.3, -0.7)
    panel.draw(axes)
    return axes


def _handle(key: Key) -> Line2D:
    style = (0, key.dashes) if key.dashes else "-"
    return Line2D([], [], color=key.colour, linestyle=style, linewidth=key.width, alpha=key.opacity)


def _shortened(name: str, most: int) -> str:
    name = visible(name)
    return name if cell_len(name) <= most else f"{set_cell_size(name, most - 1)}…"


def _svg_document(sheet: Figure) -> str:
    buffer, canvas = io.StringIO(), sheet.canvas
    FigureCanvasSVG(sheet).print_svg(buffer, metadata=dict.fromkeys(("Creator", "Date", "Type")))
    sheet.set_canvas(canvas)
    return buffer.getvalue()


def _shorter_path(path: re.Match[str]) -> str:
    """A hundredth of a point is finer than any screen or printer, and halves the file."""
    return re.sub(r"(?<=\.\d\d)\d+|\s+(?=[A-Za-z])|(?<=[A-Za-z])\s+", "", path[0])
