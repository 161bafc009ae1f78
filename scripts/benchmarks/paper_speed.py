"""Time a generation of the paper's GA against one of evosax's SimpleGA, on the same problem.

Both run in a plain `jax.jit` of a `scan`, and take turns so that they meet the same noise. Pin the
process to one core, as with `taskset -c 0`.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import jax
from jaxtyping import Array, PRNGKeyArray

import jaxclsim as jc
from scripts.benchmarks.harness import begin, show, timed
from scripts.benchmarks.peers import POPULATION, evosax_clsim
from scripts.benchmarks.problems import INVESTORS, load_returns, wish_problem

GENERATIONS = 300


def paper_ga(key: PRNGKeyArray, problem: jc.Problem) -> Array:
    ga = jc.PaperGA(population=POPULATION, generations=GENERATIONS)
    keys = jax.random.split(key, GENERATIONS + 1)
    first = ga.init(keys[0], problem)
    last, _ = jax.lax.scan(lambda state, key: (ga.step(key, state, problem), None), first, keys[1:])
    return last.best.objective


def microseconds(runs: dict[str, Callable], keys: PRNGKeyArray, turns: int) -> dict[str, float]:
    """The median processor time of one generation of one run."""
    programs = {
        name: jax.jit(jax.vmap(run) if keys.ndim else run).lower(keys).compile()
        for name, run in runs.items()
    }
    seconds = [
        [timed(partial(program, keys))[1].processor for program in programs.values()]
        for _ in range(turns)
    ]
    each = 1e6 / GENERATIONS / keys.size
    return {name: each * median(times) for name, *times in zip(runs, *seconds, strict=True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, nargs="?", help="by default a simulated market")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--turns", type=int, default=9)
    arguments = parser.parse_args()
    begin()

    problem = wish_problem(load_returns(arguments.prices, arguments.split), *INVESTORS["neutral"])
    evosax = partial(evosax_clsim, problem=problem, generations=GENERATIONS)
    runs = {"PaperGA": partial(paper_ga, problem=problem), "SimpleGA": evosax}
    key, rows = jax.random.key(0), {}
    for label, keys in {"one run": key, "8 runs under vmap": jax.random.split(key, 8)}.items():
        times = microseconds(runs, keys, arguments.turns)
        rows[label] = {f"{name}, µs": f"{each:.0f}" for name, each in times.items()}
        rows[label]["SimpleGA ÷ PaperGA"] = f"{times['SimpleGA'] / times['PaperGA']:.2f}"
    show("a generation", rows)


if __name__ == "__main__":
    main()
