"""An investor's orders, and their account before and after."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats
from jaxclsim.report.text.formats import day, number, percent, percentages, periodic
from jaxclsim.report.text.tables import CASH, Table, build, risk_column
from jaxclsim.study.investors.risks import BY_COLUMN


def table(found: Findings, investor: str) -> Table:
    assert found.orders is not None and found.price_date is not None
    rows, cash = found.orders.table.loc[investor], found.orders.accounts.loc[investor, "cash"]
    is_alone = rows["target"].isna()
    targets = percentages(found.portfolio(investor), found.profiles.assets_of(investor))

    def shares_of(values: pd.Series, rest: float) -> list[str]:
        whole = pd.Series([*values.mask(is_alone, 0), rest])
        texts = percentages(whole) if whole.any() else whole.map(partial(percent, decimals=2))
        return list(texts.mask([*is_alone, False], ""))

    columns = {
        "Asset": [*rows.index, CASH],
        "Order": [*rows["order"].map(_order).mask(is_alone, "not traded"), ""],
        "Price": [*map(formats.price, rows["price"]), ""],
        "Shares after": [*map(formats.shares, rows["shares"]), ""],
        "Value": [*map(number, rows["value"]), number(cash)],
    }
    # Results of earlier releases lack what was before.
    if "weight_before" in rows and rows["weight_before"].any():
        before = rows["weight_before"]
        columns["Weight before"] = shares_of(before, max(1 - before.sum(), 0))
    columns["Weight after" if "Weight before" in columns else "Weight"] = shares_of(
        rows["value"], cash
    )
    columns["Target"] = [*targets.reindex(rows.index, fill_value="0.00%").mask(is_alone, ""), ""]
    return build(columns, caption=f"At the prices of {day(found.price_date)}")


def before_and_after(found: Findings, investor: str) -> Table | None:
    """None where nothing was held."""
    assert found.orders is not None
    figures = found.orders.accounts.loc[investor]
    if pd.isna(figures.get("clsim_before")):
        return None
    shown: dict[str, tuple[str, Callable[[float], str]]] = {
        "clsim": ("CLSIM", partial(number, decimals=4)),
        "mean": (periodic(found.context.period, "mean"), percent),
        **{risk: risk_column(found, risk) for risk in BY_COLUMN if f"{risk}_before" in figures},
    }
    rows = [
        [title, show(figures[f"{key}_before"]), show(figures[f"{key}_after"])]
        for key, (title, show) in shown.items()
    ]
    rows += [
        ["Turnover", "", percent(figures["turnover"], 1)],
        ["Fees", "", number(figures["fees"])],
    ]
    return Table(["Account, including cash", "Before", "After"], rows)


def account(found: Findings, investor: str) -> list[str]:
    """What the orders cost and how near they come."""
    assert found.orders is not None
    rows, figures = found.orders.table.loc[investor], found.orders.accounts.loc[investor]
    trades, budget = rows["order"] * rows["price"], figures["budget"]
    start = (
        f"For a withdrawal of {number(-budget)}"
        if budget < 0
        else f"From a budget of {number(budget)}"
    )
    sales = f", sales bring {number(-trades[trades < 0].sum())}" if (trades < 0).any() else ""
    sentences = [
        f"{start}{sales}: purchases take {number(trades[trades > 0].sum())} and fees "
        f"{number(figures['fees'])}, which leaves {number(figures['cash'])} in cash.",
        f"Deviation from the target weights: {number(100 * figures['distance'])} percentage "
        "points, summed over the assets.",
    ]
    if budget and figures.get("max_turnover", 0) > 0:
        flow = "raising the withdrawal" if budget < 0 else "investing the cash"
        sentences.append(
            f"The turnover includes {flow}, which the cap of "
            f"{percent(figures['max_turnover'], 1)} does not count."
        )
    return sentences + found.orders.notes.get(investor, [])


def fault(found: Findings, investor: str) -> str:
    """Why an investor who has a portfolio has no orders, or an empty text."""
    if found.task != "allocate" or found.has_orders(investor) or investor not in found.weights:
        return ""
    return str(found.profiles.of(investor).get("remedy", ""))


def _order(count: float) -> str:
    return f"{'buy' if count > 0 else 'sell'} {formats.shares(abs(count))}" if count else "none"
