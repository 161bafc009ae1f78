"""Time `read_prices` against `pandas.read_csv` on one simulated market, saved in several forms."""

import argparse
import csv
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxclsim.market import read_prices, simulated_prices

# The decimals, and the arguments that write the form. pandas is told the form; read_prices is not.
FORMS: dict[str, tuple[int, dict]] = {
    "clean, 2 decimals": (2, {}),
    "clean, full precision": (15, {}),
    "quoted header and dates": (2, {"quoting": csv.QUOTE_NONNUMERIC}),
    "semicolons, decimal commas": (2, {"sep": ";", "decimal": ","}),
}


def seconds(read: Callable[[], object]) -> float:
    """Processor time, which other work on the machine disturbs less than it does the clock."""
    start = time.process_time()
    read()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=5000)
    parser.add_argument("--days", type=int, default=2500)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    market = simulated_prices(arguments.assets, arguments.days - 1).clip(lower=0.01)
    print(f"{arguments.assets:,} assets, {arguments.days:,} days; best of {arguments.repeats}")
    print(f"{'form':<28}{'MB':>6}{'pandas, s':>11}{'ours, s':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for form, (decimals, style) in FORMS.items():
            prices = market.round(decimals)
            prices.to_csv(path, **style)
            np.testing.assert_array_equal(read_prices(path), prices)
            told = {key: value for key, value in style.items() if key != "quoting"}
            readers = partial(pd.read_csv, path, index_col=0, **told), partial(read_prices, path)
            times = [[seconds(read) for read in readers] for _ in range(arguments.repeats)]
            theirs, ours = np.min(times, axis=0)
            size = path.stat().st_size / 1e6
            print(f"{form:<28}{size:>6.0f}{theirs:>11.2f}{ours:>9.2f}{ours / theirs:>7.2f}")


if __name__ == "__main__":
    main()
