"""A book of clients, from files to saved orders, against HiGHS on the same problems."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import jaxclsim as jc
from jaxclsim.market import fit_window, simulated_prices
from jaxclsim.report.results import Result
from jaxclsim.solvers.lots import Accounts, nearest_orders
from scripts.benchmarks import highs
from scripts.benchmarks.harness import alone, begin, peak_megabytes, show, timed
from scripts.benchmarks.problems import true_gap, wish_problem

HOLDINGS, FEE_RATE, FEE_PER_ORDER, SAMPLE, ROUNDED = 12, 0.001, 1.0, 32, 100
Row = dict[str, object]


def write_book(prices: pd.DataFrame, folder: Path, count: int) -> None:
    """Accounts of 20,000 to 2 million in uneven holdings. A third of the clients add cash."""
    rng, last = np.random.default_rng(0), prices.dropna(axis=1).iloc[-1]
    names, worth = [f"client {n}" for n in range(count)], 2e4 * 100 ** rng.random(count)
    clients = {
        "ambition": rng.uniform(0.3, 0.8, count).round(2),
        "attitude": rng.uniform(0.5, 2, count).round(2),
        "budget": (worth * rng.uniform(0, 0.1, count) * (rng.random(count) < 1 / 3)).round(2),
        "max_turnover": rng.uniform(0.1, 0.5, count).round(2),
    }
    picks = rng.random((count, len(last))).argsort(axis=1)[:, :HOLDINGS].ravel()
    values = (worth[:, None] * rng.dirichlet([2] * HOLDINGS, count)).ravel()
    holdings = {
        "investor": np.repeat(names, HOLDINGS),
        "asset": last.index[picks],
        "shares": np.ceil(values / last.to_numpy()[picks]).astype(int),
    }
    prices.to_csv(folder / "prices.csv")
    pd.DataFrame(clients, pd.Index(names, name="investor")).to_csv(folder / "clients.csv")
    pd.DataFrame(holdings).to_csv(folder / "holdings.csv", index=False)


def rebalance(folder: Path) -> Result:
    fees = {"fee_rate": FEE_RATE, "fee_per_order": FEE_PER_ORDER}
    account = {"holdings": folder / "holdings.csv", **fees}
    prices = jc.read_prices(folder / "prices.csv")
    result = jc.allocate(prices, folder / "clients.csv", account=account)
    result.save(folder / "orders", report=False)
    return result


def measure(folder: Path) -> tuple[Row, Row]:
    result, spent = timed(partial(rebalance, folder))
    peak, each = peak_megabytes(), spent.processor / len(result.summary)
    peer, gap = _portfolios(result, jc.read_prices(folder / "prices.csv"))
    speed = {
        "with orders": f"{len(result.cash):,}",
        "ms each": f"{1e3 * each:.2f}",
        "HiGHS, ms": f"{1e3 * peer:.0f}",
        "HiGHS ÷ this": f"{peer / each:.0f}×",
        "worst gap": f"{gap:z.3%}",
        "peak MB": peak,
    }
    return speed, _shares(result)


def _portfolios(result: Result, prices: pd.DataFrame) -> tuple[float, float]:
    """HiGHS's mean time and the worst gap, on the first clients whose limits all hold."""
    returns, times, gaps = fit_window(prices).returns, [], []
    levels, orders = np.random.default_rng(0).random(len(returns)), result.orders
    people, runs, accounts = result.investors, result.summary, result.accounts
    cost = FEE_RATE / (jc.market.periods_per_year(prices.index) / 4)
    for name in accounts.index[: 2 * SAMPLE]:
        who, own = people.loc[name], orders.loc[name].reindex(returns.columns, fill_value=0)
        previous = own["weight_before"].to_numpy()
        problem = wish_problem(
            returns.to_numpy(),
            who[["low", "mode", "high"]],
            who["attitude"],
            levels,
            min_clsim=runs.loc[name, "min_clsim"],
            previous_weights=previous,
            trading_cost=cost,
            max_turnover=accounts.loc[name, "max_turnover"] + 1 - previous.sum(),
        )
        optimum, spent = timed(partial(highs.solve, problem))
        if optimum.weights is not None and len(times) < SAMPLE:
            found = runs.loc[name, "expected_return"] - cost * abs(own["target"] - previous).sum()
            times.append(spent.processor)
            gaps.append(true_gap(problem, optimum.objective, found))
    return np.mean(times), np.max(gaps)


def _shares(result: Result) -> Row:
    """The step to whole shares alone. Its measure is Σ |value − target value| + fees."""
    orders, accounts = result.orders, result.accounts
    rows = orders.assign(column=orders.groupby("investor").cumcount()).droplevel("asset")
    wide = rows.set_index("column", append=True).unstack(fill_value=0).loc[accounts.index]
    price, held, target = (wide[key].to_numpy(float) for key in ("price", "held", "target"))
    budget, cap, fees = accounts[["budget", "max_turnover", "fees"]].to_numpy().T
    worth = (price * held).sum(axis=1) + budget
    wish = target * (worth - fees)[:, None] / np.where(price > 0, price, 1) - held
    rates = np.full((2, len(worth)), [[FEE_RATE], [FEE_PER_ORDER]])
    book = Accounts(price, wish, -held, budget, cap * worth + budget, *rates, worth)
    (found, _), spent = timed(partial(nearest_orders, book))
    first = book.take(np.arange(min(ROUNDED, len(worth))))
    best, peer = timed(lambda: np.array([_optimum(first.take(n)) for n in range(len(first.worth))]))
    misses = (
        abs(found - wish) * price + FEE_RATE * abs(found) * price + FEE_PER_ORDER * (found != 0)
    )
    beyond = (misses.sum(axis=1)[: len(best)] - best) / first.worth
    return {
        "ms each": f"{1e3 * spent.processor / len(worth):.2f}",
        "HiGHS, ms": f"{1e3 * peer.processor / len(best):.0f}",
        "as near as HiGHS": f"{(beyond < 1e-8).sum()} of {len(best)}",
        "further, mean": f"{beyond.mean():z.5%}",
        "at most": f"{beyond.max():z.5%}",
        "HiGHS's own distance, mean": f"{(best / first.worth).mean():.3%}",
    }


def _optimum(account: Accounts) -> float:
    """A mixed-integer program over each asset's order, its size, its miss and whether it trades."""
    price, wish, least = (values[account.prices > 0] for values in account[:3])
    one, diagonal, zero = sparse.eye_array(len(price)), sparse.diags_array, 0 * price
    below, most = np.floor(wish), np.maximum(np.ceil(wish), 0)
    slope = 1 - 2 * (wish - below)
    rows = [
        *(([side * one, one, None, None], zero) for side in (1, -1)),
        *(([side * one, None, one, None], side * wish) for side in (1, -1)),
        # The chord between the two whole numbers around the wish makes the relaxation tight.
        ([diagonal(-slope), None, one, None], wish - below - slope * below),
        ([None, -one, None, diagonal(np.maximum(-least, most))], zero),
    ]
    fees = np.hstack([zero, FEE_RATE * price, zero, zero + FEE_PER_ORDER])
    spending, trading = fees + np.hstack([price, *[zero] * 3]), np.hstack([zero, price, zero, zero])
    with highs.silenced():
        return optimize.milp(
            fees + np.hstack([zero, zero, price, zero]),
            integrality=np.repeat([1, 0, 0, 1], len(price)),
            bounds=optimize.Bounds(
                np.hstack([least, *[zero] * 3]), np.hstack([most, *[zero + np.inf] * 2, zero + 1])
            ),
            constraints=[
                (sparse.block_array([r for r, _ in rows]), np.hstack([b for _, b in rows]), np.inf),
                (np.array([spending, trading]), -np.inf, [account.budget, account.max_traded]),
            ],
            options={"mip_rel_gap": 1e-6},
        ).fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, nargs="?", help="prices; simulated if left out")
    parser.add_argument("--end", help="the last date to use")
    parser.add_argument("--clients", type=int, default=5000)
    given = parser.parse_args()
    begin()
    prices = jc.read_prices(given.path) if given.path else simulated_prices(97, periods=1006)
    with tempfile.TemporaryDirectory() as name:
        write_book(prices[: given.end], folder := Path(name), given.clients)
        alone(_fill_compile_cache, folder)
        speed, shares = alone(measure, folder)
    show("in a new process", {f"{given.clients:,} clients": speed})
    show("step", {"whole shares": shares})


def _fill_compile_cache(folder: Path) -> None:
    rebalance(folder)


if __name__ == "__main__":
    main()
