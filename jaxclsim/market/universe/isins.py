"""The ISINs of the assets, by which many brokers outside America name a holding."""

import re
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

ISIN_COLUMN = "isin"
# ISO 6166: a country, nine letters or digits, and a check digit.
_ISIN = re.compile(r"(?<![A-Z0-9])[A-Z]{2}[A-Z0-9]{9}[0-9](?![A-Z0-9])")


def isin_in(text: str) -> str | None:
    """The ISIN in a name such as "SAP (DE0007164600)", in capitals."""
    found = _ISIN.search(text.upper())
    # A word of eleven letters and a digit is a name: every ISIN has more digits than that.
    return found[0] if found and not found[0][:-1].isalpha() else None


def assets_by_isin(assets: Iterable[str], tables: Iterable[pd.DataFrame]) -> dict[str, list[str]]:
    """From the assets' own names, and from the column isin of tables that are indexed by them.

    A security that is listed on several exchanges has one ISIN for all of its tickers.
    """
    texts = [(asset, asset) for asset in assets]
    for table in tables:
        texts += table[ISIN_COLUMN].dropna().items() if ISIN_COLUMN in table else []
    found: dict[str, list[str]] = defaultdict(list)
    for asset, text in texts:
        if (isin := isin_in(str(text))) and asset not in found[isin]:
            found[isin].append(asset)
    return dict(found)
