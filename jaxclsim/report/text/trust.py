"""What the scenarios say of an investor's portfolio, in sentences and tables."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.report.text import formats
from jaxclsim.report.text.formats import counted, listed, number, percent, percentages, periodic
from jaxclsim.report.text.tables import Table, build, risk_column

_OFTEN, _MOST_NAMED, _MOST_SCENARIOS = 0.8, 6, 15


def basis(found: Findings) -> str:
    assert found.scenarios is not None
    count, block = found.scenarios.trust["scenarios"].iloc[0], found.scenarios.block
    made = "of your own"
    if block is not None:
        made = f"resampled from that history in blocks of {counted(block, found.context.period)}"
    done = "Re-optimised" if refitted(found) == count else "Evaluated"
    return f"{done} in {counted(count, 'scenario')} {made}."


def refitted(found: Findings) -> int:
    """How many scenarios were long enough to be solved."""
    assert found.scenarios is not None
    trust = found.scenarios.trust
    return int(trust.get("refitted", trust["scenarios"]).iloc[0])


def stress_tests(found: Findings, investor: str) -> pd.DataFrame:
    """The runs of the user's own scenarios by name. Of many, those with the lowest return."""
    if not (found.scenarios and found.scenarios.are_named):
        return pd.DataFrame()
    runs = found.scenarios.runs.table
    runs = runs[runs["investor"] == investor].dropna(subset="fitted_total_return")
    if len(runs) > _MOST_SCENARIOS:
        runs = runs.nsmallest(_MOST_SCENARIOS, "fitted_total_return")
    return runs.set_index("scenario_name")


def stress_table(found: Findings, investor: str) -> Table | None:
    if (runs := stress_tests(found, investor)).empty:
        return None
    share = partial(percent, decimals=1)
    columns = {
        "Scenario": list(runs.index),
        "Periods": runs["periods"].map("{:,}".format),
        "Total return": runs["fitted_total_return"].map(share),
        "Max drawdown": runs["fitted_max_drawdown"].map(share),
    }
    return build(columns, caption=f"The portfolio of {investor} in {extent(found, runs)}")


def crowd_stress_table(found: Findings) -> Table | None:
    """For each of the user's own scenarios, the range of the investors' total returns."""
    if not (found.scenarios and found.scenarios.are_named):
        return None
    returns = found.scenarios.runs.table.groupby("scenario_name", sort=False)["fitted_total_return"]
    spread = returns.agg(Worst="min", Median="median", Best="max").dropna()
    if len(spread) > _MOST_SCENARIOS:
        spread = spread.nsmallest(_MOST_SCENARIOS, "Median")
    columns = {title: cells.map(partial(percent, decimals=1)) for title, cells in spread.items()}
    caption = f"All investors' total returns in {extent(found, spread)}"
    return (
        build({"Scenario": list(spread.index)} | columns, caption=caption) if len(spread) else None
    )


def extent(found: Findings, shown: pd.DataFrame) -> str:
    assert found.scenarios is not None
    count = found.scenarios.trust["scenarios"].iloc[0]
    return (
        "each scenario" if len(shown) == count else f"the {len(shown)} worst of {count:,} scenarios"
    )


def caution(found: Findings) -> str:
    assert found.scenarios is not None
    chance = (
        "Resampled scenarios reshuffle the very history that the portfolio was chosen on. They "
        "show how much of the choice is chance, and flatter its returns. "
    )
    if not refitted(found):
        return "A stress test shows only the shocks that you give it. A real loss can be larger."
    chance = "" if found.scenarios.block is None else chance
    return f"{chance}The consensus meets the limits, but need not reach the CLSIM threshold."


def assets_of(found: Findings, investor: str) -> pd.DataFrame:
    assert found.scenarios is not None
    table = found.scenarios.stability
    rows = (table.index.get_level_values(0) == investor) & (refitted(found) > 0)
    return table[rows].droplevel(0)


def verdict(found: Findings, investor: str) -> list[str]:
    assert found.scenarios is not None
    trust, assets = found.scenarios.trust.loc[investor], assets_of(found, investor)
    count, lines = refitted(found), []
    if len(runs := stress_tests(found, investor)):
        returns = runs["fitted_total_return"]
        worst = f"{returns.idxmin()}, with a total return of {percent(returns.min(), 1)}"
        lines.append(f"The portfolio's worst scenario is {worst}.")
    if not count:
        return lines
    kind = "scenario" if count == trust["scenarios"] else "refitted scenario"
    lines.append(f"Feasible in {trust['feasible'] * count:,.0f} of {counted(count, kind)}.")
    if trust["relaxed"]:
        lines.append(f"In {trust['relaxed'] * count:,.0f} of them the threshold had to be lowered.")
    if pd.notna(trust["wish_met"]):
        lines.append(
            "The base-case portfolio still meets its CLSIM threshold in "
            f"{percent(trust['wish_met'], 1)} of the {kind}s."
        )
    if pd.notna(trust["shift"]):
        lines.append(
            f"Re-optimising for a scenario typically replaces {percent(trust['shift'], 0)} of it."
        )
    if trust["feasible"]:
        held = assets["held"].sort_values(ascending=False, kind="stable")
        often = list(held.index[held >= _OFTEN])
        more = [f"{len(often) - _MOST_NAMED} more"] if len(often) > _MOST_NAMED else []
        named = listed(often[:_MOST_NAMED] + more) if often else "no asset"
        lines.append(f"Held in at least {_OFTEN:.0%} of the feasible scenarios: {named}.")
    return lines


def weights(found: Findings, investor: str) -> Table:
    """The assets of the real history's portfolio and of the consensus."""
    assets, limits = assets_of(found, investor), found.profiles.assets_of(investor)
    assets = assets[assets["fitted"] + assets["consensus"] > 0]
    titles = {"held": "Held in", "q05": "5th pct.", "median": "Median", "q95": "95th pct."}
    columns = {title: [percent(each, 1) for each in assets[key]] for key, title in titles.items()}
    for key, title in {"fitted": "Base case", "consensus": "Consensus"}.items():
        if len(held := assets[key][assets[key] > 0]):
            columns[title] = list(percentages(held, limits).reindex(assets.index, fill_value=""))
    caption = "Weights over the scenarios, in the base case (real prices) and in the consensus"
    columns = {"Asset": list(assets.index)} | columns
    return build(columns, caption=caption, bars=assets["held"].tolist())


def figures(found: Findings, investor: str) -> Table:
    """The real history's portfolio across the scenarios, and beside the consensus."""
    assert found.scenarios is not None
    trust, run = found.scenarios.trust.loc[investor], found.shown_of(investor).iloc[0]
    period = found.context.period
    shown: dict[str, tuple[str, Callable[[float], str]]] = {
        "clsim": ("CLSIM", partial(number, decimals=4)),
        "expected_return": ("Score", formats.score),
        "mean": (periodic(period, "mean"), percent),
        "volatility": (periodic(period, "volatility"), partial(percent, decimals=2)),
    }
    if "fitted_tracking_error_median" in trust:
        shown["tracking_error"] = risk_column(found, "tracking_error")
    rows = []
    for key, (title, show) in shown.items():
        across = [trust[f"fitted_{key}_{level}"] for level in ("q05", "median", "q95")]
        real = run[key] if run["feasible"] else float("nan")
        rows.append([title, *map(show, [*across, real, trust[f"consensus_{key}"]])])
    falls = [trust[f"fitted_max_drawdown_{level}"] for level in ("q05", "median", "q95")]
    rows.append(["Max drawdown", *(percent(fall, 1) for fall in falls), "", ""])
    if found.evaluation:
        later: dict[str, tuple[str, Callable[[float], str]]] = {
            "final_wealth": ("Out-of-sample wealth", number),
            "max_drawdown": ("Out-of-sample max drawdown", partial(percent, decimals=1)),
        }
        for key, (title, show) in later.items():
            rows.append([title, "", "", "", show(run[key]), show(trust[f"consensus_{key}"])])
    caption = "Percentiles over the scenarios, then the base case and the consensus on real prices"
    return Table(
        ["Statistic", "5th pct.", "Median", "95th pct.", "Base case", "Consensus"], rows, caption
    )
