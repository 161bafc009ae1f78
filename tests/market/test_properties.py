import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices

NAMES = ["AAPL", "NA", "0700", "ON", "BRK.B", "M&M.NS", "^GSPC", "Nestlé", "A, Inc.", "LOW", "C"]
DATE_FORMS = ["%F", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%Y%m%d", "%d-%b-%Y", "%F 00:00:00+09:00"]
NUMBER_FORMS = [
    "{:.2f}".format,
    "${:,.2f}".format,
    lambda value: f"{value:.2f}".replace(".", ","),
    lambda value: f"{value:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
]
SAMPLE = b'Title\nDate,Ticker,Close\n15/01/2024,A,"1,010.5"\n16/01/2024,A,998\n16/01/2024,B,7.25\n'


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "prices"


@st.composite
def markets(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    start = draw(st.dates(pd.Timestamp("1985-01-01").date(), pd.Timestamp("2018-01-01").date()))
    dates = pd.date_range(start, periods=40, freq=draw(st.sampled_from(["B", "W-FRI", "ME"])))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    moves = rng.normal(0, 0.02, (len(dates), len(names)))
    values = np.round(10 ** rng.uniform(1, 5, len(names)) * np.exp(moves.cumsum(axis=0)), 2)
    values[:, 1:][rng.random((len(dates), len(names) - 1)) < 0.1] = np.nan
    return pd.DataFrame(values, pd.DatetimeIndex(dates, freq=None, name="date"), names)


def laid_out(table, layout):
    if layout == "long":
        return table.rename_axis(columns="Ticker").stack().to_frame("Close").assign(Volume=100)
    if layout == "fields":
        return pd.concat({"Close": table, "Open": table}, axis=1, names=["Price", "Ticker"])
    return table


def assert_same(found, market):
    pd.testing.assert_frame_equal(found, market, check_exact=True, check_index_type=False)


@settings(max_examples=80)
@given(markets(), st.data())
def test_a_table_in_any_text_form_reads_back_equal(path, market, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    cells = market.map(pick(*NUMBER_FORMS), na_action="ignore").fillna(pick("", "N/A", "-", "null"))
    cells.index = cells.index.strftime(pick(*DATE_FORMS))
    text = laid_out(cells[:: pick(1, -1)], pick("wide", "long", "fields")).to_csv(
        sep=pick(*",;\t|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n", "\r"),
    )
    text = pick("", "Prices, as of 2024-01-31\n\n") + text + pick("", "\nSource: a bank\n")
    content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    path.write_bytes(pick(bytes, gzip.compress)(content))
    assert_same(read_prices(path), market)


@settings(max_examples=20)
@given(markets(), st.sampled_from(["wide", "long", "fields"]), st.booleans())
def test_a_table_in_a_workbook_or_parquet_reads_back_equal(path, market, layout, workbook):
    table, buffer = laid_out(market, layout), io.BytesIO()
    (table.to_excel if workbook else table.to_parquet)(buffer)
    path.write_bytes(buffer.getvalue())
    assert_same(read_prices(path), market)


@settings(max_examples=100)
@given(
    st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"<table>"]),
    st.binary(max_size=200),
)
def test_arbitrary_bytes_give_an_error_that_names_the_file(path, start, rest):
    path.write_bytes(start + rest)
    with pytest.raises(InputError, match=r"^prices"):
        read_prices(path)


@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(SAMPLE)), st.integers(0, 9), st.text(',;"\n-0A%. ', max_size=3)
        ),
        min_size=1,
        max_size=4,
    )
)
def test_a_damaged_file_is_refused_or_gives_sound_prices(path, edits):
    content = SAMPLE
    for place, length, text in edits:
        content = content[:place] + text.encode() + content[place + length :]
    path.write_bytes(content)
    try:
        table = read_prices(path)
    except InputError as error:
        assert str(error).startswith("prices")
    else:
        assert table.index.is_monotonic_increasing
        assert table.index.is_unique
        assert (table.min() > 0).all()
