"""report.html, and its short form for notebooks."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from jaxclsim.report.drawing import palette
from jaxclsim.report.findings import Findings
from jaxclsim.report.page import opening
from jaxclsim.report.text import crowd, orders, tables, trust, wording
from jaxclsim.report.text.formats import visible


def report(found: Findings) -> str:
    from jaxclsim.report.drawing.canvas import styled, svg
    from jaxclsim.report.page.sections import sections

    salts = map(str, count())
    script = files(__package__).joinpath("templates", "roll.js").read_text("utf-8")
    with styled():
        return _render(
            "report.html",
            found,
            title=opening.title(found),
            sections=sections(found),
            script=Markup(script) if found.is_crowd else None,
            script_hash=b64encode(sha256(script.encode()).digest()).decode(),
            svg=lambda panel: Markup(svg(panel, next(salts))),
        )


def digest(found: Findings) -> str:
    """The opening and the main tables, without the plots."""
    own = {}
    for name in found.featured:
        if found.has_orders(name):
            own[name] = orders.table(found, name)
        elif stressed := trust.stress_table(found, name):
            own[name] = stressed
        elif found.scenarios and len(trust.assets_of(found, name)):
            own[name] = trust.weights(found, name)
        elif name in found.weights:
            build = {"frontier": tables.front, "backtest": tables.latest_holdings}
            own[name] = build.get(found.task, tables.holdings)(found, name)
    return _render(
        "digest.html",
        found,
        own=own,
        crowd=crowd.spread(found) if wording.omitted(found) else None,
        advice=found.advice,
        performance=found.evaluation and tables.performance(found),
        notes=found.context.notes,
    )


def _render(template: str, found: Findings, **parts: object) -> str:
    shared = {
        "source": found.context.source,
        "lead": opening.lead(found),
        "basis": wording.basis(found),
        "tally": crowd.tally(found) if found.is_crowd else "",
        "summaries": [opening.summary(found, name) for name in found.introduced],
        "cautions": wording.omitted(found) + wording.cautions(found),
        "colours": palette.colours(found),
    }
    return _environment().get_template(template).render(shared | parts)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("jaxclsim.report.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else visible(value),
    )
