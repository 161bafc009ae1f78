"""Downloads through yfinance itself, whose requests a stand-in answers. Nothing is sent."""

import json
import os
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import yfinance
from curl_cffi import requests
from yfinance.exceptions import YFRateLimitError

from jaxclsim.errors import InputError
from jaxclsim.market import download_prices
from jaxclsim.market.providers import yahoo

SPAN = ("2023-01-02", "2023-03-24")
UNKNOWN = "No data found, symbol may be delisted"

pytestmark = pytest.mark.filterwarnings("error")


class Reply:
    def __init__(self, status, body):
        self.status_code, self.text = status, body if isinstance(body, str) else json.dumps(body)

    def json(self):
        return json.loads(self.text)

    def raise_for_status(self):
        if self.status_code >= 400:
            raise requests.exceptions.HTTPError(f"HTTP Error {self.status_code}: ", 0, self)


def refusal(status, reason):
    return Reply(status, {"chart": {"result": None, "error": {"description": reason}}})


class Yahoo:
    """`faults` has, by ticker, the replies or exceptions that come before the right reply."""

    def __init__(self):
        self.listed, self.faults, self.asked, self.pauses = {}, {}, [], []
        self.searches = {}
        self.now = pd.Timestamp("2023-06-01", tz="UTC")
        # yfinance turns to other addresses when the chart gives it no time zone.
        self.quotes = Reply(200, {"quoteResponse": {"result": [], "error": None}})

    def list(self, name, closes, zone="America/New_York", currency="USD"):
        self.listed[name] = closes, zone, currency

    def get(self, url, params=None, timeout=None):
        if url.endswith("/search"):
            return self.searches.get(params["q"], Reply(200, {"quotes": []}))
        if "/chart/" not in url:
            return self.quotes
        name = url.rpartition("/")[2]
        self.asked.append(name)
        if self.faults.get(name):
            fault = self.faults[name].pop(0)
            if isinstance(fault, Exception):
                raise fault
            return fault
        if name not in self.listed:
            return refusal(404, UNKNOWN)
        closes, zone, currency = self.listed[name]
        opens = (closes.index + pd.Timedelta(hours=9.5)).tz_localize(zone).as_unit("s").asi8
        asked = (params.get("period1", 0) <= opens) & (opens < params.get("period2", 2**40))
        if not asked.any():
            return refusal(400, "Data doesn't exist for startDate = 1, endDate = 2")
        values = closes[asked].tolist()
        bars = {field: [2 * v for v in values] for field in ("open", "high", "low", "close")}
        meta = {"currency": currency, "exchangeTimezoneName": zone, "instrumentType": "EQUITY"}
        result = {
            "meta": meta | {"validRanges": ["1d", "5d"], "priceHint": 2},
            "timestamp": opens[asked].tolist(),
            "indicators": {
                "quote": [bars | {"volume": [100] * len(values)}],
                "adjclose": [{"adjclose": values}],
            },
        }
        return Reply(200, {"chart": {"result": [result], "error": None}})


@pytest.fixture(autouse=True)
def service(monkeypatch):
    service = Yahoo()
    zones = SimpleNamespace(lookup=lambda _: None, store=lambda *_: None)
    monkeypatch.setattr(yfinance.data.YfData, "get", staticmethod(service.get))
    monkeypatch.setattr(requests.Session, "request", lambda *_, **__: pytest.fail("A request left"))
    monkeypatch.setattr(yfinance.cache, "get_tz_cache", lambda: zones)
    monkeypatch.setattr(yfinance.cache, "get_isin_cache", lambda: zones)
    monkeypatch.setattr(yfinance.base, "_tz_info_fetch_ctr", 0)
    monkeypatch.setattr(yahoo, "time", SimpleNamespace(sleep=service.pauses.append))
    monkeypatch.setattr(yahoo, "_now", lambda: service.now)
    yfinance.data.YfData.cache_get.cache_clear()
    return service


def later(service, moment):
    """Another run, at that time in UTC."""
    service.now, service.asked = pd.Timestamp(moment, tz="UTC"), []
    yfinance.data.YfData.cache_get.cache_clear()


def test_closes_keep_their_local_dates_and_come_from_the_cache_next_time(service, prices, tmp_path):
    service.list("^AAA", prices["AAA"])
    service.list("M&M.NS", prices["BBB"], "Asia/Kolkata", "INR")
    expected = prices[["AAA", "BBB"]].set_axis(["^AAA", "M&M.NS"], axis=1)
    for requests_sent in (4, 0):
        table = download_prices(list(expected), *SPAN, tmp_path)
        pd.testing.assert_frame_equal(table, expected)
        assert table.attrs["currency"] == {"^AAA": "USD", "M&M.NS": "INR"}
        assert len(service.asked) == requests_sent
        later(service, "2024-01-01")
    assert yfinance.config.debug.hide_exceptions


def test_pence_become_pounds(service, prices, tmp_path, said):
    service.list("AAA.L", 100 * prices["AAA"], "Europe/London", "GBp")
    service.list("BBB.L", prices["BBB"], "Europe/London", "GBP")
    for _ in range(2):
        table = download_prices(["AAA.L", "BBB.L"], *SPAN, tmp_path)
        assert table.to_numpy() == pytest.approx(prices[["AAA", "BBB"]].to_numpy())
        assert table.attrs["currency"] == {"AAA.L": "GBP", "BBB.L": "GBP"}
        assert "AAA.L from GBp to GBP" in said(table)


def test_yesterday_does_not_depend_on_the_users_zone(service, prices, tmp_path):
    # It is Saturday morning in Auckland, while New York trades on Friday the 24th.
    later(service, "2023-03-24 18:00")
    service.list("AAA", prices["AAA"])
    assert download_prices(["AAA"], *SPAN, tmp_path).index[-1] == pd.Timestamp("2023-03-23")


def test_a_day_is_cached_only_once_it_is_over_at_the_exchange(service, prices, tmp_path, said):
    live = prices["AAA"].mask(prices.index == SPAN[1], 1000.0)
    service.list("AAA", live)
    service.list("BBB.T", prices["BBB"], "Asia/Tokyo", "JPY")
    for moment, requests_sent in (("2023-03-25 01:00", 4), ("2023-03-25 02:00", 0)):
        later(service, moment)
        table = download_prices(["AAA", "BBB.T"], *SPAN, tmp_path)
        assert table.count().to_dict() == {"AAA": 59, "BBB.T": 60}
        assert "2023-03-24 is not over at the exchange of AAA" in said(table)
        assert len(service.asked) == requests_sent
    later(service, "2023-03-25 06:00")
    service.list("AAA", prices["AAA"])
    table = download_prices(["AAA", "BBB.T"], *SPAN, tmp_path)
    assert table["AAA"].iloc[-1] == pytest.approx(prices["AAA"].iloc[-1])
    assert set(service.asked) == {"AAA"}


@pytest.mark.parametrize(
    ("written", "trusted"), [("2023-03-24 18:00", False), ("2023-04-01", True)]
)
def test_an_entry_without_its_time_serves_only_offline_and_if_settled(
    written, trusted, service, prices, tmp_path, said
):
    path = tmp_path / "_".join(SPAN) / "close_AAA.parquet"
    path.parent.mkdir()
    prices["BBB"].to_frame("close").to_parquet(path)
    os.utime(path, (pd.Timestamp(written).timestamp(),) * 2)
    service.list("AAA", prices["AAA"])
    service.faults["AAA"] = [ConnectionError("no route")] * 3
    if trusted:
        assert "from the cache with no currency" in said(download_prices(["AAA"], *SPAN, tmp_path))
    else:
        with pytest.raises(InputError, match="no route"):
            download_prices(["AAA"], *SPAN, tmp_path)
    assert download_prices(["AAA"], *SPAN, tmp_path).iat[0, 0] == pytest.approx(prices.iat[0, 0])


def test_tickers_without_prices_are_named_plainly_and_not_retried(service, prices, tmp_path, said):
    service.list("LATE", prices["AAA"][20:])
    service.list("YOUNG", prices["AAA"].shift(1000, "D"))
    service.list("FULL", prices["BBB"])
    table = download_prices(["LATE", "NO1", "NO2", "NO3", "YOUNG", "FULL"], *SPAN, tmp_path)
    assert table.count().to_dict() == {"LATE": 40, "FULL": 60}
    assert "NO1, NO2 and NO3 (no such ticker, or delisted) and YOUNG (none for these" in said(table)
    assert service.pauses == []
    with pytest.raises(InputError, match=r"no prices for NO1 \(no such ticker.*spelling"):
        download_prices(["NO1"], *SPAN, tmp_path)


def test_an_unknown_ticker_is_told_even_if_other_addresses_refuse(service, tmp_path):
    service.quotes = Reply(401, "Unauthorized")
    with pytest.raises(InputError, match="no such ticker"):
        download_prices(["NO1"], *SPAN, tmp_path)


@pytest.mark.parametrize("close", [float("inf"), -float("inf"), -1])
def test_a_close_that_is_no_price_costs_its_ticker_alone(close, service, prices, tmp_path, said):
    service.list("AAA", prices["AAA"].mask(prices.index == "2023-01-10", close))
    service.list("BBB", prices["BBB"])
    table = download_prices(["AAA", "BBB"], *SPAN, tmp_path)
    assert list(table) == ["BBB"] and f"AAA (a price of {close:g} on 2023-01-10)" in said(table)
    assert [path.name for path in tmp_path.rglob("*.parquet")] == ["close_BBB.parquet"]


def test_an_infinite_close_in_the_cache_is_fetched_again(service, prices, tmp_path):
    service.list("AAA", prices["AAA"])
    download_prices(["AAA"], *SPAN, tmp_path)
    stored = pd.read_parquet(path := next(tmp_path.rglob("*.parquet")))
    stored.iloc[5] = float("inf")
    stored.to_parquet(path)
    pd.testing.assert_frame_equal(download_prices(["AAA"], *SPAN, tmp_path), prices[["AAA"]])


def test_an_unknown_isin_is_named_and_a_failed_search_is_an_outage(service, prices, tmp_path, said):
    known, unknown = "US0000000010", "US0000000028"
    service.list("AAA", prices["AAA"])
    service.searches[known] = Reply(200, {"quotes": [{"symbol": "AAA"}]})
    table = download_prices([unknown, known], *SPAN, tmp_path)
    assert list(table) == [known] and f"{unknown} (no such ISIN)" in said(table)
    assert service.pauses == []
    later(service, "2023-06-02")
    service.searches[unknown] = Reply(500, {"finance": {"error": "Internal Server Error"}})
    with pytest.raises(InputError, match="the search for the ISIN failed"):
        download_prices([unknown, known], *SPAN, tmp_path)


FAULTS = {
    "timed out": requests.exceptions.Timeout("Operation timed out"),
    "error page": Reply(503, "<html>Service Unavailable</html>"),
    "Internal Server Error": refusal(500, "Internal Server Error"),
}


@pytest.mark.parametrize("cause", FAULTS)
@pytest.mark.parametrize("zone_arrives", [False, True])
def test_a_passing_fault_is_retried(cause, zone_arrives, service, prices, tmp_path):
    service.list("AAA", prices["AAA"])
    service.faults["AAA"] = [service.get("/chart/AAA", {})] * zone_arrives + [FAULTS[cause]]
    pd.testing.assert_frame_equal(download_prices(["AAA"], *SPAN, tmp_path), prices[["AAA"]])
    assert service.pauses == [1]


@pytest.mark.parametrize(("cause", "fault"), [*FAULTS.items(), ("limiting", YFRateLimitError())])
def test_a_lasting_fault_stops_with_its_cause_and_the_next_call_resumes(
    cause, fault, service, prices, tmp_path
):
    for name in prices:
        service.list(name, prices[name])
    service.faults["BBB"] = [fault] * 20
    with pytest.raises(InputError, match=f"{cause}.*stopped before BBB and CCC.*1 ticker that"):
        download_prices(list(prices), *SPAN, tmp_path)
    service.faults, service.asked = {}, []
    pd.testing.assert_frame_equal(download_prices(list(prices), *SPAN, tmp_path), prices)
    assert set(service.asked) == {"BBB", "CCC"}


def test_a_damaged_cache_file_is_fetched_again(service, prices, tmp_path):
    service.list("AAA", prices["AAA"])
    download_prices(["AAA"], *SPAN, tmp_path)
    next(tmp_path.rglob("*.parquet")).write_bytes(b"PAR")
    pd.testing.assert_frame_equal(download_prices(["AAA"], *SPAN, tmp_path), prices[["AAA"]])


@pytest.mark.parametrize(
    ("tickers", "message"),
    [([], "nothing to download"), ([True], "in quotes"), (["A", "a"], "A more than once")],
)
def test_bad_tickers_are_refused(tickers, message, tmp_path):
    with pytest.raises(InputError, match=message):
        download_prices(tickers, *SPAN, tmp_path)


def test_the_extra_is_named_when_yfinance_is_absent(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    with pytest.raises(InputError, match="`yahoo` extra"):
        download_prices(["A"], *SPAN, tmp_path)
