"""Time the solvers and their peers side by side, on a price file or the simulated market."""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

import jaxclsim as jc
from scripts.benchmarks import contenders
from scripts.benchmarks.contenders import Contender, evosax, ours, pymoo
from scripts.benchmarks.harness import begin, show, timed
from scripts.benchmarks.problems import INVESTORS, Returns, gaps, load_returns, wish_problem

GENERATIONS = 300
LIBRARIES = "import jax, pandas, hydra, jinja2, matplotlib.figure, rich.console"


def mixed(returns: Returns, count: int) -> list[jc.Problem]:
    """The six investors of the NASDAQ-100 studies in turn, with random seeds and thresholds."""
    rng, investors = np.random.default_rng(0), list(INVESTORS.values())
    return [
        wish_problem(
            returns,
            *investors[index % len(investors)],
            rng.random(len(returns)),
            min_clsim=rng.uniform(0.7, 0.85),
        )
        for index in range(count)
    ]


def measure(
    contender: Contender, problems: list[jc.Problem], compiles: bool = True
) -> tuple[Float[np.ndarray, " runs"], float, float]:
    """The objectives, the seconds for one problem, and the seconds spent compiling."""
    run = contender(problems)
    found, first = timed(run)
    seconds = timed(run, repeats=3)[1] if compiles else first
    return found, seconds / len(problems), max(first - seconds, 0)


def batch(problems: list[jc.Problem]) -> None:
    results = {
        "ga": measure(ours(jc.GA()), problems),
        "exact": measure(contenders.exact, problems, compiles=False),
        "HiGHS": measure(contenders.plain_highs, problems, compiles=False),
    }
    optima, rows = results["exact"][0], {}
    for name, (found, seconds, compiling) in results.items():
        errors = gaps(problems, optima, found)
        rows[name] = {
            "ms a problem": f"{1e3 * seconds:.2f}",
            "HiGHS ÷ this": f"{results['HiGHS'][1] / seconds:.1f}×",
            "median gap": f"{np.median(errors):.4%}",
            "worst gap": f"{errors.max():.4%}",
            "compile, s": f"{compiling:.1f}",
        }
    show(f"{len(problems):,} problems, {np.isfinite(optima).sum():,} feasible", rows)


def generations(returns: Returns, wide: Returns) -> None:
    problems, ga = mixed(returns, 192), ours(jc.GA(generations=GENERATIONS, stop_gap=None))
    widths = (1, 8, 48)
    results = {
        "ga": measure(ga, problems),
        f"ga, {wide.shape[1]} assets": measure(ga, mixed(wide, 192)),
        "ga, ten times the history": measure(ga, mixed(np.tile(returns, (10, 1)), 192)),
        "paper": measure(ours(jc.PaperGA(generations=GENERATIONS)), problems[:48]),
        "evosax": min(
            (measure(evosax(GENERATIONS, width), problems[:96]) for width in widths),
            key=lambda result: result[1],
        ),
        "pymoo": measure(pymoo(GENERATIONS), problems[:6], compiles=False),
    }
    rows = {
        name: {
            "µs a generation": f"{1e6 * seconds / GENERATIONS:.1f}",
            "this ÷ ga": f"{seconds / results['ga'][1]:.2f}×",
            "pymoo ÷ this": f"{results['pymoo'][1] / seconds:.1f}×",
            "compile, s": f"{compiling:.1f}",
        }
        for name, (_, seconds, compiling) in results.items()
    }
    show("population 100", rows)


def measures(returns: Returns) -> None:
    rows = {}
    for name, level in (("downside", 0.19), ("path", 0.94)):
        settings = {"measure": name, "min_clsim": level, "closeness_weight": 1}
        problems = [wish_problem(returns, *INVESTORS["neutral"], **settings)] * 10
        optimum, peer, _ = measure(contenders.plain_highs, problems[:1], compiles=False)
        found, seconds, compiling = measure(ours(jc.GA()), problems)
        errors = gaps(problems, np.repeat(optimum, 10), found)
        rows[name] = {
            "ga, s": f"{seconds:.2f}",
            "HiGHS, s": f"{peer:.1f}",
            "HiGHS ÷ ga": f"{peer / seconds:.1f}×",
            "worst gap": f"{errors.max():.4%}" if len(errors) else "infeasible",
            "compile, s": f"{compiling:.1f}",
        }
    show("ten seeds", rows)


def gradient(problems: list[jc.Problem]) -> None:
    def value(
        expected: jax.Array, returns: jax.Array, ideals: jax.Array, level: float
    ) -> jax.Array:
        market = replace(problems[0], expected_returns=expected, returns=returns, min_clsim=level)
        keys = jax.random.split(jax.random.key(0), len(ideals))
        solve = partial(_objective, market)
        return jax.lax.map(lambda each: solve(*each), (keys, ideals)).sum()

    ideals = np.stack([each.ideal for each in problems])
    inputs = jax.device_put((problems[0].expected_returns, problems[0].returns, ideals, 0.75))
    seconds = []
    for function in (value, jax.value_and_grad(value, (0, 1, 2, 3))):
        run = partial(jax.jit(function), *inputs)
        run()
        seconds.append(timed(run, repeats=7)[1] / len(ideals))
    row = {
        "value, ms": f"{1e3 * seconds[0]:.2f}",
        "with gradient": f"{seconds[1] / seconds[0]:.2f}×",
    }
    show("by all inputs", {"ga": row})


def _objective(problem: jc.Problem, key: jax.Array, ideal: jax.Array) -> jax.Array:
    return jc.solve(key, replace(problem, ideal=ideal)).objective


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        command = partial(python, [sys.executable, "-m", "jaxclsim", "compile_cache=compiled"])
        first, second = timed(command)[1], timed(command, repeats=5)[1]
        imports = timed(partial(python, [sys.executable, "-c", LIBRARIES]), repeats=5)[1]
    row = {"first, s": f"{first:.1f}", "second, s": f"{second:.2f}", "imports, s": f"{imports:.2f}"}
    show("command", {"jaxclsim": row | {"second ÷ imports": f"{second / imports:.2f}×"}})


def plot(problems: list[jc.Problem], path: Path) -> None:
    lengths = (30, 100, 300)
    lines = {
        "ga": [ours(jc.GA())],
        "ga, evolution alone": [ours(jc.GA(nodes=0, generations=n)) for n in lengths],
        "paper": [ours(jc.PaperGA(generations=n)) for n in lengths],
        "evosax": [evosax(n, 8) for n in lengths],
        "pymoo": [pymoo(n) for n in lengths],
        "exact": [contenders.exact],
        "HiGHS": [contenders.plain_highs],
    }
    optima = contenders.exact(problems)()
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, line in lines.items():
        compiles = name not in ("pymoo", "exact", "HiGHS")
        results = [measure(contender, problems, compiles) for contender in line]
        x = [1e3 * seconds for _, seconds, _ in results]
        y = [max(100 * np.median(gaps(problems, optima, found)), 1e-5) for found, _, _ in results]
        axes.loglog(x, y, "o-", label=name)
        print(f"{name}: ms {np.round(x, 2)}, median gap in percent {np.round(y, 4)}")
    axes.axhline(0.01, color="grey", linestyle=":", label="a gap of 0.01%")
    axes.set(xlabel="milliseconds a problem", ylabel="median gap, % (0 is drawn at 10⁻⁵)")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parts = ["batch", "generations", "measures", "gradient", "start", "plot"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", type=Path, help="by default a simulated market")
    parser.add_argument("--wide", type=Path, help="a wider market; by default 490 simulated assets")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--runs", type=int, default=1024, help="problems in the batch")
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--plot", type=Path, default=Path("gap-time.png"))
    arguments = parser.parse_args()
    begin(keep_compilations=False)

    returns = load_returns(arguments.prices, arguments.split)
    if "batch" in arguments.parts:
        batch(mixed(returns, arguments.runs))
    if "generations" in arguments.parts:
        generations(returns, load_returns(arguments.wide, arguments.split, assets=490))
    if "measures" in arguments.parts:
        measures(returns)
    if "gradient" in arguments.parts:
        gradient(mixed(returns, 48))
    if "start" in arguments.parts:
        start_up()
    if "plot" in arguments.parts:
        plot(mixed(returns, 24), arguments.plot)


if __name__ == "__main__":
    main()
