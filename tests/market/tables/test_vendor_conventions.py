"""What vendors.toml says of a label, seen in the values that are read."""

from collections import Counter

import numpy as np
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices, vocabulary

DAYS = [20240102, 20240103, 20240104, 20240105]


@pytest.fixture
def read(save):
    def read_columns(columns, **options):
        rows = [["date", *columns], *zip(DAYS, *columns.values(), strict=True)]
        return read_prices(save("\n".join(",".join(map(str, row)) for row in rows)), **options)

    return read_columns


def test_a_label_has_one_meaning_and_every_convention_has_labels_with_one():
    meanings = Counter(
        word
        for word, _ in {
            (word, role)
            for entry in vocabulary.VENDORS.values()
            for role in vocabulary.ROLES
            for word in entry.get(role, ())
        }
    )
    assert max(meanings.values()) == 1
    conventions = {"prefer", "permanent", "unadjusted", "midpoint", "coded", "percent"}
    conventions.add("logarithmic")
    rates = {"yearly_rate", "period_rate"}
    positions = {"holding", "worth", "quote", "balance", "lot", "trade", "detail"}
    positions |= {"cash", "shares", "amount", "total", "investor"}
    topics = {*vocabulary.ROLES, *conventions, *rates, *positions, "decimals", "factor"}
    for entry in vocabulary.VENDORS.values():
        assert set(entry) <= topics
        assert ("decimals" in entry) == bool(rates & set(entry))
        assert {word for topic in conventions for word in entry.get(topic, ())} <= set(meanings)


@pytest.mark.parametrize(
    ("price", "total", "unit"),
    [
        ("PRC", "RET", 1),
        ("DlyPrc", "DlyRet", 1),
        ("Clsprc", "Dretwd", 1),
        ("prccm", "trt1m", 100),
        ("Price or Bid/Ask Average", "Returns", 1),
    ],
)
def test_a_total_return_wins_over_a_price_that_splits(price, total, unit, read, said):
    columns = {price: [100, 102, 50.49, 51], total: unit * np.array([0.01, 0.02, -0.01, 0.01])}
    assert read(columns).iloc[:, 0].tolist() == pytest.approx(
        np.cumprod([1, 1.01, 1.02, 0.99, 1.01])
    )
    asked = read(columns, column=price)
    assert asked.iloc[:, 0].tolist() == columns[price] and "is not adjusted" in said(asked)


def test_shares_outstanding_are_no_asset(read):
    table = read({"PRC": [10, 11, 12, 13], "SHROUT": [500, 500, 490, 490]})
    assert table.to_dict("list") == {"prices": [10, 11, 12, 13]}


@pytest.mark.parametrize("code", ["C", "B", ".B", -66, "-77.0", -88, -99])
def test_a_coded_return_is_missing(code, read, said):
    table = read({"PERMNO": [10001] * 4, "RET": [0.01, code, -0.01, 0.02]})
    assert table["10001"].tolist() == pytest.approx([1, 1.01, 0.9999, 1.019898])
    assert "as missing" in said(table)


def test_a_loss_of_66_percent_is_no_code(read):
    table = read({"A": [1, -66, -2, 2], "B": [1, -1, 2, -1], "C": [2, 1, -2, -1]}, kind="percent")
    assert table["A"].iloc[2] == pytest.approx(1.01 * 0.34)


def test_a_minus_marks_a_midpoint_only_where_the_vendor_says_so(read, said):
    table = read({"PERMNO": [10001] * 4, "PRC": [10, -10.5, 0, 11]})
    assert table["10001"].tolist() == [10, 10.5, 11] and "middle of bid and ask" in said(table)
    with pytest.raises(InputError, match="above zero"):
        read({"Close": [10, -10.5, 10, 11]})


def test_log_returns_are_read_beside_a_price_when_they_are_asked_for(read):
    table = read({"close": [10, 11, 12, 13], "ret": [0.01, -0.02, 0.03, -0.01]}, kind="log")
    assert table.iat[-1, 0] == pytest.approx(np.exp(0.01))


def test_numbered_weeks_need_their_closing_dates(save):
    rows = ["1,2024-13,2024-03-25,2024-03-29,10", "1,2024-14,2024-04-01,2024-04-03,11"]
    rows = ["Stkcd,Trdwnt,Opndt,Clsdt,Wclsprc", *rows, "1,2024-15,2024-04-08,2024-04-12,12"]
    assert read_prices(save("\n".join(rows))).index.day.tolist() == [29, 3, 12]
    with pytest.raises(InputError, match="'2024-13' seems to number a week"):
        read_prices(save("Trdwnt,Wclsprc\n2024-13,10\n2024-14,11\n2024-15,12"))


def test_a_second_date_among_the_fields_starts_no_second_table(save):
    rows = [f"10001,2024-01-0{n},11,2024-0{n}-28,0.0{n}" for n in (2, 3, 4)]
    table = read_prices(save("\n".join(["PERMNO,date,SHRCD,SHRENDDT,RET", *rows])), "returns")
    assert table["10001"].iloc[-1] == pytest.approx(1.02 * 1.03 * 1.04)
