"""What the command prints."""

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.rule import Rule
from rich.table import Table as Grid
from rich.text import Text

from jaxclsim.report.drawing import palette
from jaxclsim.report.findings import Findings
from jaxclsim.report.text import closing, crowd, orders, risks, seeds, tables, trust, wording
from jaxclsim.report.text.formats import visible
from jaxclsim.report.text.tables import Table
from jaxclsim.study.records import Advice

_ROLL_ROWS, _ROLL_FIGURES, _FRONT_COLUMNS = 20, 4, 6


class _Printer:
    """Everything passes through `Text`, so that rich reads no markup in a name."""

    def __init__(self) -> None:
        self.console = Console(highlight=False)
        # Narrower, rich would cut digits off; wider, sentences are hard to follow.
        self.console.width = min(max(self.console.width, 80), 100)

    def text(self, words: str, style: str = "") -> Text:
        encoding = self.console.encoding
        return Text(visible(words).encode(encoding, "backslashreplace").decode(encoding), style)

    def heading(self, words: str, colour: str = "") -> None:
        self.console.print()
        self.console.print(Rule(self.text(words, f"bold {colour}"), style="dim", align="left"))

    def say(self, *sentences: str) -> None:
        for sentence in sentences:
            self.console.print(self.text(sentence))

    def bullets(self, sentences: list[str]) -> None:
        grid = Grid.grid("", "", padding=(0, 1))
        grid.columns[1].overflow = "fold"
        for sentence in sentences:
            grid.add_row("-", self.text(sentence))
        self.console.print(grid)

    def advice(self, advice: Advice) -> None:
        self.say("", advice.text)
        if advice.override:
            # A line break put in by rich would be pasted along with it.
            self.console.print(self.text(f"    {advice.override}", "bold"), soft_wrap=True)

    def table(self, table: Table | None) -> None:
        if table is None:
            return
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        grid.add_column(self.text(table.header[0]), overflow="fold")
        widths = _figure_widths(table, self.console.width)
        for title, width in zip(table.header[1:], widths, strict=True):
            grid.add_column(self.text(title), justify="right", width=width, overflow="fold")
        for row in table.rows:
            is_total = table.totalled and row is table.rows[-1]
            grid.add_row(*map(self.text, row), style="bold" if is_total else None)
        self.console.print()
        if table.caption:
            self.say(f"{table.caption}:")
        self.console.print(grid)


def _figure_widths(table: Table, room: int) -> list[int]:
    """Columns of figures never wrap. Their titles take two lines where one does not fit."""
    columns = range(len(table.header))
    names, *figures = (max([0, *(cell_len(row[at]) for row in table.rows)]) for at in columns)
    titles = table.header[1:]
    whole = [max(width, len(title)) for width, title in zip(figures, titles, strict=True)]
    if max(names, len(table.header[0])) + sum(whole) + 2 * len(whole) <= room:
        return whole
    return [max(width, _two_lines(title)) for width, title in zip(figures, titles, strict=True)]


def _two_lines(title: str) -> int:
    """The narrowest column that holds the title in two lines."""
    breaks = [place for place, letter in enumerate(title) if letter == " "]
    return min((max(place, len(title) - place - 1) for place in breaks), default=len(title))


def show(found: Findings) -> None:
    out = _Printer()
    out.say(wording.basis(found), *(wording.omitted(found) if found.introduced else []))
    if found.context.notes:
        out.heading("Notes")
        out.bullets(found.context.notes)
    colours = palette.colours(found)
    for investor in found.introduced:
        out.heading(investor, colours[investor])
        out.say(wording.wish(found, investor), wording.limits(found, investor))
        {"frontier": _front, "backtest": _walk}.get(found.task, _choice)(out, found, investor)
    if found.is_crowd:
        _crowd(out, found)
    if found.evaluation:
        out.heading("Out of sample")
        out.say(wording.holding_period(found, found.evaluation.wealth))
        out.table(tables.performance(found))
        out.table(tables.against_benchmark(found))
        out.table(tables.moments(found))
        out.table(risks.baseline_proofs(found))
    if found.outcomes is not None:
        out.table(tables.trading(found))
    if spreads := seeds.spreads(found):
        out.heading(f"Variation over {found.seeds:,} seeds")
        for spread in spreads.values():
            out.table(seeds.table(spread))
    out.heading("Before you act")
    out.bullets(wording.cautions(found))
    if closing.holders(found):
        _answer(out, found)
    elif remedies := closing.remedies(found):
        out.heading("The answer")
        for advice in remedies:
            out.advice(advice)


def _answer(out: _Printer, found: Findings) -> None:
    out.heading("The answer")
    out.bullets(closing.holdings(found))
    out.table(closing.record(found))
    if step := closing.next_step(found):
        out.advice(step)


def _crowd(out: _Printer, found: Findings) -> None:
    out.heading("All investors")
    out.say(crowd.tally(found))
    if wording.omitted(found) and found.overview["holdings"].notna().any():
        out.table(crowd.spread(found))
        out.table(crowd.favourites(found))
    out.table(trust.crowd_stress_table(found))
    out.table(crowd.roll(found, _ROLL_ROWS, _ROLL_FIGURES))
    if (rest := len(found.profiles) - _ROLL_ROWS) > 0:
        out.say(f"investors.csv and the report list the other {rest:,} too.")
    if wording.omitted(found) and (remedies := crowd.remedies(found)):
        out.say("")
        out.bullets(remedies)


def _choice(out: _Printer, found: Findings, investor: str) -> None:
    if investor in found.weights:
        out.table(tables.holdings(found, investor))
        out.table(risks.table(found, investor))
        out.say("")
    out.say(*wording.remarks(found, investor))
    for advice in found.advice.get(investor, []):
        out.advice(advice)
    if found.scenarios:
        out.table(trust.stress_table(found, investor))
        out.say("", *trust.verdict(found, investor))
        if len(trust.assets_of(found, investor)):
            out.table(trust.weights(found, investor))
            out.table(trust.figures(found, investor))
    if found.has_orders(investor):
        out.table(orders.table(found, investor))
        out.table(orders.before_and_after(found, investor))
        out.say("", *orders.account(found, investor))
    elif fault := orders.fault(found, investor):
        out.say("", f"No orders can be made. {fault}")


def _front(out: _Printer, found: Findings, investor: str) -> None:
    if found.shown_of(investor).empty:
        out.say("No portfolio was found that meets the limits.")
    else:
        out.table(tables.front(found, investor))
        out.table(tables.front_sample(found, investor, _FRONT_COLUMNS))


def _walk(out: _Printer, found: Findings, investor: str) -> None:
    out.say(*risks.over_dates(found, investor), *wording.fallbacks(found, investor))
    out.table(tables.latest_holdings(found, investor))
    out.table(risks.table(found, investor))
