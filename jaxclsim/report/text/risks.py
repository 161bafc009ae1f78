"""Each portfolio's risks beside its limits, and which of those bind."""

from functools import partial

import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text.formats import counted, in_sentence, listed, percent, periodic
from jaxclsim.report.text.tables import Table, build, risk_column
from jaxclsim.study.investors.risks import LIMIT_OF, SHARE

DRAWDOWNS = (
    "max_drawdown limits the drawdown of uncompounded returns in sample. The max drawdown out of "
    "sample is that of compounded wealth, which differs a little even on the same returns."
)
ONLY_THE_PAST = "A limit on risk holds in sample. Risk out of sample can be higher."
NAMES = {
    "volatility": "volatility",
    "cvar": "CVaR",
    "drawdown": "drawdown",
    "effective_assets": "effective assets",
}
# A risk within this share of its limit counts as held there.
_NEAR = 0.002


def table(found: Findings, investor: str) -> Table | None:
    """Of the run shown, or a backtest's last. None without a portfolio, or in result format 1."""
    runs = found.shown_of(investor)[-1:]
    if "cvar" not in runs or not runs["feasible"].any():
        return None
    limits, binding = _limits(found, investor, runs).iloc[0], _binding(found, investor, runs)
    rows = []
    for risk in NAMES:
        title, show = risk_column(found, risk)
        side = "at least" if risk == "effective_assets" else "at most"
        limit = ["none", ""]
        if pd.notna(limits[risk]):
            limit = [f"{side} {show(limits[risk])}", "yes" if binding[risk].all() else "no"]
        rows.append([title, show(runs[risk].iloc[0]), *limit])
    kept = 4 if limits.notna().any() else 2
    header = ["In-sample risk, last fit" if found.steps else "In-sample risk", "Portfolio"]
    return Table([*header, "Limit", "Binding"][:kept], [row[:kept] for row in rows])


def stated(found: Findings, investor: str) -> list[str]:
    """The limits on risk, in words."""
    profile, parts = found.profiles.of(investor), []
    for risk, key in LIMIT_OF.items():
        title, show = risk_column(found, risk)
        if risk == "volatility" and pd.notna(profile.get(SHARE)):
            parts.append(
                f"volatility at most {100 * profile[SHARE]:.4g}% of the way from the "
                "minimum-variance portfolio's to the best-scoring one's"
            )
        elif pd.notna(profile.get(key)):
            side = "at least" if risk == "effective_assets" else "at most"
            parts.append(f"{in_sentence(title)} {side} {show(profile[key])}")
    return [f"Must keep {listed(parts)}."] if parts else []


def over_dates(found: Findings, investor: str) -> list[str]:
    """How often each limit of a backtest bound."""
    runs = found.shown_of(investor)
    if "cvar" not in runs:
        return []
    has, counts = (
        _limits(found, investor, runs).notna().any(),
        _binding(found, investor, runs).sum(),
    )
    dates = counted(len(runs), "date")
    return [
        f"The limit on {NAMES[risk]} binds on {count:,} of {dates}."
        for risk, count in counts[has].items()
    ]


def cautions(found: Findings) -> list[str]:
    has = found.profiles.table.reindex(columns=list(LIMIT_OF.values())).notna().any()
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
    return build(columns, caption=caption, by_portfolio=True)


def _limits(found: Findings, investor: str, runs: pd.DataFrame) -> pd.DataFrame:
    """A row a run and a column a risk. Only the limit on volatility can differ between runs."""
    profile = found.profiles.of(investor)
    limits = {risk: profile.get(key) for risk, key in LIMIT_OF.items()}
    limits["volatility"] = runs.get("max_volatility")
    return pd.DataFrame(limits, runs.index, dtype=float)


def _binding(found: Findings, investor: str, runs: pd.DataFrame) -> pd.DataFrame:
    limits = _limits(found, investor, runs)
    return (runs[list(NAMES)] - limits).abs() <= _NEAR * limits
