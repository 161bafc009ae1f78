"""Check the engine's answers and time it beside HiGHS, on whatever device JAX finds.

It exits with status 1 if an answer makes a false claim.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxclsim as jc
from scripts.benchmarks import highs
from scripts.benchmarks.harness import Times, begin, show, timed
from scripts.benchmarks.mixed import Mixed, mixed
from scripts.benchmarks.problems import Returns, load_returns, proved, true_gap
from scripts.benchmarks.quality import Case, false_claims

PARTS = ("batch", "proofs", "gradient")
KEY = jax.random.key(0)


def keys_of(batch: Mixed) -> jax.Array:
    return jax.random.split(KEY, len(batch.fields["ideal"]))


def in_lanes(batch: Mixed, lanes: int | None = None) -> Callable[[], jc.Solution]:
    solver = jc.GA(lanes=lanes)
    return partial(jc.solve_many, keys_of(batch), batch.problem, solver, **batch.fields)


def mapped(batch: Mixed, lanes: int | None = None) -> Callable[[], jc.Solution]:
    def one(key: jax.Array, fields: dict[str, jax.Array]) -> jc.Solution:
        return jc.solve(key, replace(batch.problem, **fields), jc.GA(lanes=lanes))

    return partial(jax.jit(jax.vmap(one)), keys_of(batch), batch.fields)


def measure(run: Callable[[], Any], count: int, repeats: int = 3) -> tuple[Any, Times, float]:
    """The result, the times for one problem, and the processor seconds spent compiling."""
    found, first = timed(run)
    times = timed(run, repeats)[1]
    return found, Times(*np.divide(times, count)), max(first.processor - times.processor, 0)


def row_of(found: jc.Solution, times: Times, compiling: float, peer: float) -> dict[str, object]:
    return {
        "processor ms": f"{1e3 * times.processor:.2f}",
        "clock ms": f"{1e3 * times.clock:.2f}",
        "HiGHS ÷ this": f"{peer / times.processor:.0f}×",
        "proved": f"{proved(found).mean():.1%}",
        "compile, s": f"{compiling:.1f}",
    }


def highs_time(batch: Mixed, sample: int, limit: float) -> float:
    """Its processor seconds a problem, on the first few."""
    work = [partial(highs.solve, batch.member(row), limit) for row in range(sample)]
    return float(np.mean([timed(each)[1].processor for each in work]))


def checked(cases: list[Case], found: jc.Solution) -> dict[str, object]:
    """The first few answers, against the exact solver's."""
    pairs = [(case, jc.Solution(*(a[row] for a in found))) for row, case in enumerate(cases)]
    gaps = [
        true_gap(case.problem, case.exact.objective, float(each.objective)) if each.feasible else 1
        for case, each in pairs
        if case.exact.feasible
    ]
    false = sum(bool(false_claims(*pair)) for pair in pairs)
    return {"worst gap": f"{max([0, *gaps]):.3%}", "false claims": false}


def cases_of(batch: Mixed, sample: int, limit: float) -> list[Case]:
    problems = map(batch.member, range(sample))
    return [Case(problem, jc.solve_exact(problem, limit)) for problem in problems]


def turns(batch: Mixed, lanes: int) -> int:
    """The turns of all loops whose length depends on the data, at each of which a GPU waits."""
    seen: list[None] = []
    loop = jax.lax.while_loop

    def counting(unfinished: Callable, step: Callable, start: Any) -> Any:
        def counted(carry: Any) -> Any:
            jax.debug.callback(lambda: seen.append(None))
            return step(carry)

        return loop(unfinished, counted, start)

    jax.clear_caches()
    with mock.patch("jax.lax.while_loop", counting):
        jax.block_until_ready(mapped(batch, lanes)())
    jax.effects_barrier()
    jax.clear_caches()
    return len(seen)


def batches(returns: Returns, count: int, sample: int, limit: float) -> dict[str, dict]:
    batch = mixed(returns, count)
    peer, cases = highs_time(batch, sample, limit), cases_of(batch, sample, limit)
    ways = {
        "solve_many": in_lanes(batch),
        "solve_many, 256 lanes": in_lanes(batch, 256),
        "jit(vmap(solve))": mapped(batch),
    }
    rows, usual = {}, 0.0
    for name, run in ways.items():
        found, times, compiling = measure(run, count, repeats=5)
        usual = usual or times.processor
        rows[name] = row_of(found, times, compiling, peer) | checked(cases, found)
        rows[name]["÷ solve_many"] = f"{times.processor / usual:.2f}×"
    infeasible = np.sum(found.status == jc.Status.INFEASIBLE)
    show(f"area, {count:,} problems, {infeasible} infeasible; HiGHS {1e3 * peer:.0f} ms", rows)
    print(f"With 1,024 lanes: {turns(batch, 1024):,} turns of while loops.\n")
    return rows


def proofs(returns: Returns, count: int, sample: int, limit: float) -> dict[str, dict]:
    rows = {}
    for name in ("downside", "path"):
        for weight in (1, 0.8):
            batch = mixed(returns, count, name, weight)
            found, times, compiling = measure(in_lanes(batch), count, repeats=1)
            # Below a weight of 1 the peer is so slow that a few problems show it.
            peer = highs_time(batch, max(sample // (2 if weight == 1 else 8), 1), limit)
            cases = cases_of(batch, sample, limit)
            rows[f"{name}, w = {weight}"] = (
                row_of(found, times, compiling, peer)
                | checked(cases, found)
                | {"widest gap left": f"{found.gap[found.feasible].max():.2%}"}
            )
    show(f"{count} problems each", rows)
    return rows


def gradient(returns: Returns, count: int) -> None:
    batch = mixed(returns, count)

    def total(shared: dict[str, jax.Array], fields: dict[str, jax.Array]) -> jax.Array:
        problem = replace(batch.problem, **shared)
        return jc.solve_many(keys_of(batch), problem, **fields).objective.sum()

    shared = {name: getattr(batch.problem, name) for name in ("returns", "expected_returns")}
    alone, both = (
        measure(partial(jax.jit(function), shared, batch.fields), count)[1].processor
        for function in (total, jax.value_and_grad(total, (0, 1)))
    )
    print(f"The score with its gradient by all inputs: {both / alone:.2f}× the score alone.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", type=Path, help="by default a simulated market")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--runs", type=int, default=1024, help="problems in the batch")
    parser.add_argument("--sample", type=int, default=96, help="how many of them HiGHS solves")
    parser.add_argument("--seconds", type=float, default=20, help="the most for one of its solves")
    parser.add_argument("--parts", nargs="+", default=PARTS, choices=PARTS)
    given = parser.parse_args()
    begin(keep_compilations=False)

    returns, rows = load_returns(given.prices, given.split), {}
    if "batch" in given.parts:
        rows |= batches(returns, given.runs, given.sample, given.seconds)
    if "proofs" in given.parts:
        rows |= proofs(returns, given.runs // 4, max(given.sample // 4, 1), given.seconds)
    if "gradient" in given.parts:
        gradient(returns, given.runs // 4)
    sys.exit(int(any(row["false claims"] for row in rows.values())))


if __name__ == "__main__":
    main()
