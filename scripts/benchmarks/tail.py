"""The hardest problems under `area`: tight counts, heavy least weights, and thresholds barely met.

The exact solver checks the first few answers, and every one that ends without a proof. It exits
with status 1 if an answer makes a false claim.
"""

import argparse
import sys
from pathlib import Path

import jax
import numpy as np

from scripts.benchmarks.harness import begin, show
from scripts.benchmarks.mixed import tight
from scripts.benchmarks.problems import load_returns
from scripts.benchmarks.quality import audit
from scripts.benchmarks.speed import in_lanes, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", type=Path, help="by default a simulated market")
    parser.add_argument("--split", help="use the prices before this date")
    parser.add_argument("--runs", type=int, default=2000, help="problems in the batch")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sample", type=int, default=200, help="how many are always checked")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for HiGHS a problem")
    given = parser.parse_args()
    begin()

    batch = tight(load_returns(given.prices, given.split), given.runs, given.seed)
    found, times, _ = measure(in_lanes(batch), given.runs, repeats=1)
    answers = (
        (batch.member(row), jax.tree.map(lambda leaf, row=row: leaf[row], found))
        for row in range(given.runs)
    )
    row = audit(answers, given.time_limit, given.sample)
    row["widest gap left"] = f"{np.max(found.gap[found.feasible]):.3%}"
    row["ms a problem"] = f"{1e3 * times.processor:.2f}"
    show("problems", {"tight": row})
    sys.exit(int(bool(row["false claims"])))


if __name__ == "__main__":
    main()
