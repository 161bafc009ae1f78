"""Adjusted closes from Yahoo Finance, through yfinance and a cache on disk."""

import json
import os
import re
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import platformdirs

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.market import parse_day
from jaxclsim.market.formatting import counted, day, listing
from jaxclsim.market.providers.yahoo_cache import Closes, Shelf, flaw, open_from
from jaxclsim.market.series.reading import check_prices

_DEFAULT_YEARS = 5
_PAUSES = (1, 3)  # seconds before each further attempt
# Yahoo quotes London in pence, Johannesburg in cents and Tel Aviv in agorot.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS", "USX": "USD"}
_NO_DATES = re.compile(r"data doesn't exist|no price data found(?!.*status_code)", re.IGNORECASE)
_UNKNOWN = re.compile(r"no data found|no timezone found|symbol may be|not found", re.IGNORECASE)


class _NoPricesError(Exception):
    """Yahoo answered, and has no usable prices for the ticker."""


def download_prices(
    tickers: Iterable[str] | str,
    start: Any = None,
    end: Any = None,
    cache: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Daily adjusted closes from `start` to `end` inclusive; by default five years to yesterday.

    Each ticker is kept in `cache` as it arrives. Those for which Yahoo has no prices are named in
    the notes and asked for again by the next call. Any other failure is an error, since it would
    cut the list at random.
    """
    names, now = _checked_tickers(tickers), _now()
    first, last = _checked_dates(start, end, now)
    root = Path(cache).expanduser() if cache else platformdirs.user_cache_path("jaxclsim") / "yahoo"
    shelf = Shelf(root, first, last)

    found: dict[str, Closes] = {}
    absent: dict[str, list[str]] = {}
    stale = []
    for position, name in enumerate(names):
        if kept := shelf.load(name, now):
            found[name] = kept
            continue
        try:
            found[name] = _fetch(name, first, last)
        except _NoPricesError as reason:
            absent.setdefault(str(reason), []).append(name)
        except ConnectionError as cause:
            if not (kept := shelf.load_unlabelled(name)):
                raise InputError(
                    f"{cause}, and the download stopped before {listing(names[position:])}. "
                    f"The cache keeps the {counted(len(found), 'ticker')} that arrived: "
                    "run the same command again in a few minutes to get the rest."
                ) from None
            found[name] = kept
            stale.append(name)
        else:
            shelf.store(name, found[name])

    missing = listing(f"{listing(group, 200)} ({why})" for why, group in absent.items())
    advice = "Check the dates and the spelling: outside the US a ticker has a suffix, as TCS.NS."
    if not found:
        raise InputError(f"Yahoo gave no prices for {missing}. {advice}")
    notes = [f"Prices are from Yahoo Finance, {day(first)} to {day(last)}."]
    if absent:
        notes.append(f"Left out, as Yahoo gave no prices: {missing}. {advice}")
    if stale:
        notes.append(
            f"Yahoo failed, so these are from the cache with no currency: {listing(stale)}."
        )
    if unclosed := [
        name for name, one in found.items() if open_from(one.fetched, one.zone) <= last
    ]:
        notes.append(f"{day(last)} is not over at the exchange of {listing(unclosed)}: left out.")
    return _table(found, notes)


def _table(found: dict[str, Closes], notes: list[str]) -> pd.DataFrame:
    small = [name for name, one in found.items() if one.currency in _HUNDREDTHS]
    if small:
        changes = (
            f"{n} from {found[n].currency} to {_HUNDREDTHS[found[n].currency]}" for n in small
        )
        notes.append(f"Divided by 100, for prices in whole units: {listing(changes)}.")
    columns = {n: one.prices / (100 if n in small else 1) for n, one in found.items()}
    frame = pd.concat({(n, "Adj Close"): one for n, one in columns.items()}, axis=1, sort=True)
    units = {n: _HUNDREDTHS.get(o.currency, o.currency) for n, o in found.items() if o.currency}
    frame.attrs = {"notes": notes, "currency": units}
    return check_prices(frame, "prices")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _checked_tickers(tickers: Iterable[str] | str) -> list[str]:
    names = tickers.replace(",", " ").split() if isinstance(tickers, str) else list(tickers or ())
    if not names:
        raise InputError("There is nothing to download. Give tickers, as data.tickers=[AAPL,MSFT].")
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"The ticker {name!r} is not a name. YAML reads ON as true and 0700 as a number: "
                "put such tickers in quotes."
            )
    names = [name.strip() for name in names]
    if repeated := [name for name, n in Counter(map(str.upper, names)).items() if n > 1]:
        raise InputError(f"The tickers name {listing(repeated)} more than once. Keep one of each.")
    return names


def _checked_dates(start: Any, end: Any, now: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
    # The user's own zone says nothing about any exchange.
    yesterday = now.tz_localize(None).normalize() - pd.Timedelta(days=1)
    last = min(parse_day(end, "data.end", last=True) or yesterday, yesterday)
    first = parse_day(start, "data.start") or last - pd.DateOffset(years=_DEFAULT_YEARS)
    if first >= last:
        raise InputError(f"data.start ({day(first)}) must come before the end ({day(last)}).")
    return first, last


def _yfinance() -> ModuleType:
    try:
        import yfinance
    except ImportError:
        raise InputError(
            "Downloads need yfinance, which is not installed. "
            "Install it with: pip install yfinance (the `yahoo` extra)."
        ) from None
    return yfinance


def _fetch(name: str, first: pd.Timestamp, last: pd.Timestamp) -> Closes:
    """Raises _NoPricesError, or ConnectionError with the cause once every attempt has failed."""
    yfinance = _yfinance()
    # By default yfinance only logs its failures, so that every one looks like a delisting.
    hidden = yfinance.config.debug.hide_exceptions
    yfinance.config.debug.hide_exceptions = False
    try:
        for pause in (*_PAUSES, None):
            try:
                return _closes(yfinance, name, first, last)
            except _NoPricesError:
                raise
            except yfinance.exceptions.YFRateLimitError:
                raise ConnectionError("Yahoo is limiting requests") from None
            # yfinance passes on whatever its HTTP library or its own parsing raises.
            except Exception as error:
                cause = _cause(yfinance, name, error)
            # It also remembers replies, the failed ones among them.
            yfinance.data.YfData.cache_get.cache_clear()
            if pause is not None:
                time.sleep(pause)
        raise ConnectionError(f"Yahoo failed {len(_PAUSES) + 1} times for {name} ({cause})")
    finally:
        yfinance.config.debug.hide_exceptions = hidden


def _cause(yfinance: ModuleType, name: str, error: Exception) -> str:
    """What went wrong, in a few words. Raises _NoPricesError if nothing did but the ticker."""
    said = str(error).removeprefix(f"${name.upper()}: ").removeprefix("possibly delisted; ")
    if isinstance(error, yfinance.exceptions.YFTickerMissingError):
        if _NO_DATES.search(said):
            raise _NoPricesError("none for these dates")
        if _UNKNOWN.search(said):
            raise _NoPricesError("no such ticker, or delisted")
    if isinstance(error, json.JSONDecodeError):
        return "the reply is an error page, as when the service is unavailable"
    return said[:120] or type(error).__name__


def _ticker(yfinance: ModuleType, name: str) -> Any:
    """yfinance searches for an ISIN's ticker, and calls it invalid even if the search failed."""
    try:
        return yfinance.Ticker(name)
    except ValueError as error:
        if not str(error).startswith("Invalid ISIN"):
            raise
    # It remembers the reply, so this sends nothing.
    if "quotes" not in yfinance.Search(name.upper(), max_results=1).response:
        raise ConnectionError("the search for the ISIN failed")
    raise _NoPricesError("no such ISIN")


def _closes(yfinance: ModuleType, name: str, first: pd.Timestamp, last: pd.Timestamp) -> Closes:
    ticker, fetched = _ticker(yfinance, name), _now()
    span = {"start": day(first), "end": day(last + pd.Timedelta(days=1))}
    try:
        history = ticker.history(**span, auto_adjust=True, actions=False)
    except Exception as error:
        # The exchange's zone is looked up first, and Yahoo's reason for giving none is dropped.
        # A request without dates needs no zone, and fails with that reason.
        refused = getattr(getattr(error, "response", None), "status_code", None)
        if refused or isinstance(error, yfinance.exceptions.YFTzMissingError):
            ticker.history(period="5d")
            raise ConnectionError("no time zone for the exchange") from None
        raise
    close = history["Close"].dropna()
    dates = pd.DatetimeIndex(close.index)
    zone = str(dates.tz or "UTC")
    close.index = dates.tz_localize(None).normalize()
    close = close[~close.index.duplicated(keep="last")].sort_index().loc[first:last]
    close = close[close.index < open_from(fetched, zone)]
    if close.empty:
        raise _NoPricesError("none for these dates")
    if reason := flaw(close):
        raise _NoPricesError(reason)
    return Closes(close, ticker.get_history_metadata().get("currency") or "", zone, fetched)
