"""Records built without a solver, so that these tests compile nothing."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from jaxclsim.report.results import present
from jaxclsim.study import records
from jaxclsim.study.evaluation.statistics import statistics
from jaxclsim.study.evaluation.wealth import buy_and_hold
from jaxclsim.study.investors.profiles import Profiles
from jaxclsim.study.tasks.allocate.shares import whole_orders

ASSETS = ["<b>x</b>", "$a$", "[red]", "=1+1", "贵州茅台", "0700", "NA", "_low"]
INVESTORS = ["bold", "<i>$b$[blue]稳健", "dreamer"]
OVERRIDE = "'investors.dreamer.ideal=[0.000123456789,0.001234567891,0.003456789012]' " + "x" * 30
PERIODS = 120


def market(assets):
    names = (ASSETS + [f"A{number}" for number in range(assets)])[:assets]
    moves = np.random.default_rng(0).normal(0.001, 0.02, (PERIODS + 61, assets))
    dates = pd.bdate_range("2019-07-01", periods=len(moves), name="date")
    prices = pd.DataFrame(50 * np.cumprod(1 + moves, axis=0), dates, names)
    return prices.pct_change().iloc[1 : PERIODS + 1], prices.iloc[PERIODS:]


def context():
    notes = ["<b>x</b> was listed late, and [red] never moves."]
    settings = {"task": "optimize", "model": {"min_clsim": 0.75, "max_assets": None}}
    return records.Context("<u>my</u>.csv", "day", 252.0, notes, settings, "jaxclsim 'a=<b>'")


def profiles(returns, investors):
    points = np.percentile(returns, [5, 50, 95], axis=0)
    unset = np.full((1, 2, returns.shape[1]), np.nan)
    shared = {"fuzzy_table": np.vstack([points, unset[0, :1]])[None], "bound_table": unset}
    columns = {"low": 0.0005, "mode": 0.0015, "high": 0.003, "attitude": 1.0, "automatic": True}
    columns |= {"target": 0.001625, "measure": "area", "closeness_weight": 0.8, "min_assets": 5}
    columns |= {"max_assets": np.nan, "min_weight": 0.01, "max_weight": 0.5}
    table = pd.DataFrame(columns | dict.fromkeys(shared, 0), pd.Index(investors, name="investor"))
    return Profiles(table, returns.columns, shared)


def runs(returns, **levels):
    """A run for every combination of the levels. The dreamer never has a portfolio."""
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rng, feasible = np.random.default_rng(1), (table["investor"] != "dreamer").to_numpy()
    score = np.where(feasible, rng.uniform(0.001, 0.002, len(table)), np.nan)
    table = table.assign(
        status=np.where(feasible, "optimal", "infeasible"),
        feasible=feasible,
        expected_return=score,
        bound=np.where(feasible, score * 1.00002, -np.inf),
        gap=np.where(feasible, 2.01e-5, np.inf),
        clsim=np.where(feasible, 0.75, 0.53),
        min_clsim=0.75,
        relaxed=False,
        generations=30,
        mean=score / 2,
        volatility=score * 10,
    )
    solved = np.flatnonzero(feasible)
    holdings = {
        "run": np.repeat(solved, len(ASSETS)),
        "asset": pd.Categorical(ASSETS * len(solved), returns.columns),
        "weight": (0.02 + 0.84 * rng.dirichlet([4] * len(ASSETS), len(solved))).ravel(),
    }
    return records.Runs(table, pd.DataFrame(holdings))


def evaluation(portfolios, later):
    equal = pd.DataFrame(1 / later.shape[1], ["equal weights"], later.columns)
    weights = pd.concat([portfolios, equal]).fillna(0.0)
    returns = later.pct_change().fillna(0.0)
    wealth = buy_and_hold(weights, returns)
    wealth["index"] = 1.001 ** np.arange(len(wealth))
    figures = statistics(wealth.pct_change().iloc[1:], 252)
    return records.Evaluation(wealth, figures, ["equal weights", "index"], equal)


def optimization(seeds=3, assets=8, investors=INVESTORS):
    returns, later = market(assets)
    solved = runs(returns, investor=investors, seed=range(seeds))
    solved.table["final_wealth"] = 1 + 100 * solved.table["expected_return"]
    solved.table["max_drawdown"] = 50 * solved.table["expected_return"]
    draws = np.random.default_rng(2).triangular(0.0005, 0.0015, 0.003, PERIODS)
    ideal, shown = pd.Series(draws, returns.index), np.arange(len(investors)) * seeds
    history = np.array([[0, -np.inf, np.inf], [10, 0.001, 0.0021], [30, 0.002, 0.002]])
    details = dict.fromkeys(investors[:12], records.Answer(ideal, history, -0.0012, 0.45))
    answers, held = records.Answers(shown, details, {}), solved.portfolios(shown)
    if "dreamer" in details:
        details["dreamer"] = records.Answer(ideal, history[:1])
    if "dreamer" in investors:
        answers.advice["dreamer"] = [records.Advice("Move it within reach:", OVERRIDE)]
    wishes = profiles(returns, investors)
    return records.Optimization(
        context(), returns, wishes, solved, answers, evaluation(held, later)
    )


def from_table(investors):
    record = optimization(seeds=1, investors=investors)
    remedies = ["Ask for less." if name == "dreamer" else "" for name in investors]
    return replace(record, profiles=record.profiles.assign(remedy=remedies))


def frontier(investors=INVESTORS[:2]):
    returns, _ = market(8)
    solved = runs(returns, investor=investors, seed=range(2), point=range(4))
    solved.table["clsim"] = 0.6 + 0.1 * solved.table["point"]
    solved.table["expected_return"] -= 0.001 * solved.table["point"]
    return records.Frontier(context(), returns, profiles(returns, INVESTORS), solved)


def backtest():
    returns, later = market(8)
    solved = runs(returns, investor=INVESTORS, seed=range(2), date=later.index[:-1:20])
    solved.table["fallback"] = np.where(solved.table["feasible"], "", "cash")
    solved.table[["turnover", "cost"]] = 0.5, 0.0005
    outcomes = solved.table.drop_duplicates(["investor", "seed"], ignore_index=True)
    outcomes = outcomes[["investor", "seed", "turnover", "cost"]].assign(
        final_wealth=np.linspace(1, 1.2, 6), max_drawdown=0.1, fallbacks=[0, 0, 0, 0, 3, 3]
    )
    held = solved.matrix(6 * np.arange(3)).set_axis(INVESTORS)
    wishes = profiles(returns, INVESTORS)
    return records.Backtest(context(), wishes, solved, outcomes, evaluation(held, later))


def allocation():
    chosen, prices = optimization(seeds=1), market(9)[1].iloc[-1]
    names = pd.Index(INVESTORS[:2], name="investor")
    own = {
        run: {"target": chosen.runs.weights(run), "held": pd.Series({"A0": 20})} for run in (0, 1)
    }
    rows = pd.concat({run: pd.DataFrame(each).fillna(0) for run, each in own.items()})
    rows = rows.rename_axis(["place", "asset"]).reset_index()
    rows = rows.assign(price=rows["asset"].map(prices), lot=1, kept=0)
    terms = {
        "budget": 1e4,
        "fee_rate": 0.001,
        "fee_per_order": 1,
        "sell": True,
        "max_traded": np.nan,
    }
    rows, totals = whole_orders(rows, pd.DataFrame(terms, names))
    table = rows.assign(investor=names[rows["place"]]).set_index(["investor", "asset"])
    columns = ["price", "held", "order", "fee", "shares", "value", "weight", "target"]
    orders = records.Orders(table[columns], totals.assign(budget=1e4), {})
    return records.Allocation(chosen, orders, prices.name)


TASKS = {
    "optimize": optimization,
    "frontier": frontier,
    "backtest": backtest,
    "allocate": allocation,
}


@pytest.fixture(scope="session")
def made():
    """The builders and names above, which test modules cannot import."""
    return SimpleNamespace(
        **TASKS, from_table=from_table, assets=ASSETS, investors=INVESTORS, override=OVERRIDE
    )


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Each task's result, with the folder that it was saved in."""
    results = {}
    for task, build in TASKS.items():
        folder, result = tmp_path_factory.mktemp(task), present(build())
        result.save(folder)
        results[task] = SimpleNamespace(result=result, folder=folder)
    return results


@pytest.fixture(params=list(TASKS))
def each(request, saved):
    return saved[request.param]
