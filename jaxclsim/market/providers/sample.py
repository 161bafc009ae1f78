"""The real prices that come with skfolio."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.series.reading import read_prices

# Apple lost half its value on a profit warning.
_CRASHES = ["AAPL:2000-09-29"]


def sample_prices() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily prices of 20 S&P 500 stocks from 1990 to 2022, and the index as one column."""
    # Importing skfolio would load scikit-learn and cvxpy for the sake of two files.
    package = find_spec("skfolio")
    if package is None or package.origin is None:
        raise InputError(
            "The sample prices come with skfolio, which is not installed. "
            "Install it with: pip install skfolio (the `sample` extra)."
        )
    folder = Path(package.origin).parent / "datasets" / "data"
    prices = read_prices(folder / "sp500_dataset.csv.gz", real_moves=_CRASHES)
    index = read_prices(folder / "sp500_index.csv.gz")
    prices.attrs["notes"].insert(
        0,
        "These are skfolio's 20 S&P 500 stocks. All of them survived to 2022, and they include "
        "dividends while the index does not, so any portfolio of them is flattered.",
    )
    return prices, index
