"""Each portfolio's risks beside its limits, and which of those bind."""

from functools import partial

import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text.formats import counted, in_sentence, listed, percent, periodic
from jaxclsim.report.text.tables import Table, benchmark_name, build, limited_column, risk_column
from jaxclsim.study.investors.risks import (
    BY_COLUMN,
    FACTORS,
    RISKS,
    SHARE,
    TRACKING_ERROR,
    VOLATILITY,
    Risk,
)

DRAWDOWNS = (
    "max_drawdown limits the drawdown of uncompounded returns in sample. The max drawdown out of "
    "sample is that of compounded wealth, which differs a little even on the same returns."
)
ONLY_THE_PAST = "A limit on risk holds in sample. Risk out of sample can be higher."
# A risk within this share of its limit counts as held there.
_NEAR = 0.002


def table(found: Findings, investor: str) -> Table | None:
    """Of the run shown, or a backtest's last. None without a portfolio, or in result format 1."""
    runs = found.shown_of(investor)[-1:]
    if "cvar" not in runs or not runs["feasible"].any():
        return None
    first = "In-sample risk, last fit" if found.steps else "In-sample risk"
    rows = []
    for risk in (each for each in RISKS if each.column in runs):
        title, show = risk_column(found, risk.column)
        row = {first: title, "Portfolio": show(runs[risk.column].iloc[0])}
        if limited_column(runs, risk.column) == risk.modelled:
            row["Factor model"] = show(runs[risk.modelled].iloc[0])
        if pd.notna(limit := _limits(found, investor, runs, risk).iloc[0]):
            excess = _excess(found, investor, runs, risk).iloc[0]
            row["Limit"] = f"{_side(risk)} {show(limit)}"
            row["Binding"] = "exceeded" if excess > _NEAR else "yes" if excess >= -_NEAR else "no"
        rows.append(row)
    cells = pd.DataFrame(rows, columns=[first, "Portfolio", "Factor model", "Limit", "Binding"])
    cells = cells.dropna(axis=1, how="all").fillna({"Limit": "none"}).fillna("")
    if "Factor model" in cells:
        cells = cells.rename(columns={"Portfolio": "Sample"})
    return build(dict(cells.items()))


def stated(found: Findings, investor: str) -> list[str]:
    """The limits on risk, in words."""
    profile, parts = found.profiles.of(investor), []
    for risk in RISKS:
        title, show = risk_column(found, risk.column)
        if risk is VOLATILITY and pd.notna(profile.get(SHARE)):
            parts.append(
                f"volatility at most {100 * profile[SHARE]:.4g}% of the way from the "
                "minimum-variance portfolio's to the best-scoring one's"
            )
        elif pd.notna(profile.get(risk.field)):
            against = f" against {benchmark_name(found)}" * (risk is TRACKING_ERROR)
            parts.append(f"{in_sentence(title)} {_side(risk)} {show(profile[risk.field])}{against}")
    sentences = [f"Must keep {listed(parts)}."] if parts else []
    runs = found.runs_of(investor)
    if modelled := [r.words for r in RISKS if limited_column(runs, r.column) == r.modelled]:
        factors = counted(int(profile[FACTORS]), "factor")
        sentences.append(f"A model of {factors} measures {listed(modelled)}.")
    return sentences


def over_dates(found: Findings, investor: str) -> list[str]:
    """How often each limit of a backtest bound."""
    runs, lines = found.shown_of(investor), []
    for risk in RISKS if "cvar" in runs else ():
        if _limits(found, investor, runs, risk).notna().any():
            count = (_excess(found, investor, runs, risk).abs() <= _NEAR).sum()
            dates = counted(len(runs), "date")
            lines.append(f"The limit on {risk.words} binds on {count:,} of {dates}.")
    return lines


def cautions(found: Findings) -> list[str]:
    has = found.profiles.table.reindex(columns=[risk.field for risk in RISKS]).notna().any()
    if found.along in BY_COLUMN:
        has[BY_COLUMN[found.along].field] = True
    past = has.drop("min_effective_assets").any()
    return [ONLY_THE_PAST] * bool(past) + [DRAWDOWNS] * bool(has["max_drawdown"])


def baseline_proofs(found: Findings) -> Table | None:
    """How far from the least risk each optimised baseline can be."""
    proofs = found.evaluation.proofs if found.evaluation else None
    if proofs is None or proofs.empty:
        return None
    columns = {
        "Baseline": list(proofs.index),
        "Status": proofs["status"],
        periodic(found.context.period, "risk"): proofs["risk"].map(partial(percent, decimals=4)),
        "Lower bound": proofs["bound"].map(lambda bound: percent(bound * 1e6 // 1 / 1e6, 4)),
    }
    caption = "In sample, as volatility or mean absolute semi-deviation (MASD)"
    if "sample_risk" in proofs:
        columns["Sample's risk"] = proofs["sample_risk"].map(partial(percent, decimals=4))
        caption = caption.replace("volatility", "the factor model's volatility")
    return build(columns, caption=caption, by_portfolio=True)


def _side(risk: Risk) -> str:
    return "at most" if risk.sign > 0 else "at least"


def _limits(found: Findings, investor: str, runs: pd.DataFrame, risk: Risk) -> pd.Series:
    """The investor's own for each run. In a backtest, one on a deviation can differ by date."""
    is_dated = found.task == "backtest" and risk.yearly
    limits = (runs if is_dated else found.profiles.of(investor)).get(risk.field)
    return pd.Series(limits, runs.index, dtype=float)


def _excess(found: Findings, investor: str, runs: pd.DataFrame, risk: Risk) -> pd.Series:
    """By what share of its limit each run's risk lies beyond it."""
    limits = _limits(found, investor, runs, risk)
    return risk.sign * (runs[limited_column(runs, risk.column)] / limits - 1)
