"""Downloaded closes on disk, each with what is needed to tell whether it can still be trusted."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import day

# The westernmost zone, in which a day ends last.
_LATEST_ZONE = "Etc/GMT+12"
# Yahoo's prices are delayed, so those of coins settle some time after midnight.
_DELAY = pd.Timedelta(minutes=30)


@dataclass(frozen=True)
class Closes:
    """One ticker's prices, of days that were over in the exchange's `zone` when `fetched`."""

    prices: pd.Series
    currency: str
    zone: str
    fetched: pd.Timestamp


def flaw(prices: pd.Series) -> str | None:
    """The first close that cannot be a price. In a table it would spoil every other ticker."""
    bad = prices[~(np.isfinite(prices) & (prices > 0))]
    return None if bad.empty else f"a price of {bad.iloc[0]:g} on {day(bad.index[0])}"


def open_from(moment: pd.Timestamp, zone: str) -> pd.Timestamp:
    """The first day that is not over in a zone at that moment."""
    return (moment - _DELAY).tz_convert(zone).tz_localize(None).normalize()


@dataclass(frozen=True)
class Shelf:
    """The entries of one span. Dividends rescale all earlier closes, so spans are never joined."""

    root: Path
    first: pd.Timestamp
    last: pd.Timestamp

    def _path(self, name: str) -> Path:
        folder = self.root / f"{day(self.first)}_{day(self.last)}"
        return folder / f"close_{quote(name.upper(), safe='')}.parquet"

    def _read(self, name: str) -> pd.DataFrame:
        frame = pd.read_parquet(self._path(name))
        if reason := flaw(frame["close"]):  # version 0.1 stored infinite closes
            raise ValueError(reason)
        return frame

    def load(self, name: str, now: pd.Timestamp) -> Closes | None:
        """None unless the entry has every day of the span that is over by now."""
        try:
            frame = self._read(name)
            about, frame.attrs = frame.attrs, {}
            fetched, zone = pd.Timestamp(about["fetched"]), about["zone"]
            lacks = open_from(fetched, zone)
            whole = lacks > self.last or lacks == open_from(now, zone)
            return Closes(frame["close"], about["currency"], zone, fetched) if whole else None
        except (OSError, ValueError, KeyError):
            return None

    def load_unlabelled(self, name: str) -> Closes | None:
        """An entry of version 0.1, without zone or currency, if written after its span ended."""
        try:
            frame = self._read(name)
            written = pd.Timestamp(self._path(name).stat().st_mtime, unit="s", tz="UTC")
            settled = not frame.attrs and open_from(written, _LATEST_ZONE) > self.last
            return Closes(frame["close"], "", _LATEST_ZONE, written) if settled else None
        except (OSError, ValueError, KeyError):
            return None

    def store(self, name: str, closes: Closes) -> None:
        """Write whole or not at all, as the jobs of a sweep share the cache."""
        path, frame = self._path(name), closes.prices.to_frame("close")
        fetched = closes.fetched.isoformat()
        frame.attrs = {"currency": closes.currency, "zone": closes.zone, "fetched": fetched}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as part:
                part.write(frame.to_parquet())
            Path(part.name).replace(path)
        except OSError as error:
            raise InputError(
                f"The cache {path.parent} cannot be written ({error.strerror}). "
                "Choose another folder with data.cache."
            ) from None
