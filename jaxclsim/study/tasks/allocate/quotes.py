"""Today's prices and the sizes of lots, by asset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.cells.currencies import currency_name
from jaxclsim.market.formatting import listing
from jaxclsim.market.universe.matching import match_distinct_names


def quotes_of(table: Any, known: pd.Index) -> tuple[pd.Series, dict[str, str]]:
    """Prices, and currencies from a column of that name or from the signs that the file had."""
    if table is None:
        return pd.Series(dtype=float, name="price"), {}
    quoted = _by_name(table, "price", "allocate.prices", known)
    cells = _column(table, "currency") if isinstance(table, pd.DataFrame) else None
    if cells is None:
        cells = table.index.to_series().map(table.attrs.get("currency", {}))
    named = zip(quoted.index, cells, strict=True)
    return quoted, {
        a: currency_name(cell.strip()) or cell for a, cell in named if type(cell) is str
    }


def lots_of(lot: Any, known: pd.Index) -> float | pd.Series:
    if not isinstance(lot, Mapping | pd.Series | pd.DataFrame):
        return lot
    sizes = _by_name(
        pd.Series(lot) if isinstance(lot, Mapping) else lot, "lot", "allocate.lot", known
    )
    if len(sizes) and not sizes.index.isin(known).any():
        raise InputError(
            f"allocate.lot names none of the assets: it has {listing(sizes.index, 4)}, and the "
            f"prices have {listing(known, 4)}. Spell the names as the prices do."
        )
    return sizes


def _by_name(table: Any, column: str, key: str, known: pd.Index) -> pd.Series:
    """A number for each asset, under the name that `known` has for it, whatever its case."""
    if isinstance(table, pd.DataFrame):
        if (cells := _column(table, column)) is None:
            raise InputError(
                f"{key} needs a column named {column}, and has {listing(table.columns) or 'none'}."
            )
        table = cells
    numbers = pd.to_numeric(table, errors="coerce").rename(index=lambda name: str(name).strip())
    faulty = numbers.isna() | numbers.index.duplicated()
    if faulty.any():
        raise InputError(f"{key} must name {faulty.idxmax()} once, with a number as its {column}.")
    if column == "lot":
        for asset, size in numbers[~numbers.between(0, np.inf, inclusive="neither")].items():
            raise InputError(f"{key} is {size:g} for {asset}. Give a number above 0.")
    return pd.Series(
        numbers.to_numpy(), match_distinct_names(numbers.index, known, key), name=column
    )


def _column(table: pd.DataFrame, name: str) -> pd.Series | None:
    return next((cells for label, cells in table.items() if str(label).lower() == name), None)
