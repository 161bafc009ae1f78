import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import period_name, periods_per_year, read_prices


@pytest.fixture
def read_dates(save):
    def read(cells, **options):
        lines = [f"{cell};{100 + i}.5" for i, cell in enumerate(cells)]
        table = read_prices(save("\n".join(["Date;A", *lines])), **options)
        return list(table.sort_values("A").index.strftime("%F"))

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("2024/3/15", "2024.03.15", "20240315", "15032024", "15.3.2024", "3/15/2024", "45366"),
        *("15-Mar-24", "15MAR2024", "Mar 15, 2024", "Friday, March 15th, 2024", "2024-Mar-15"),
        *("15. März 2024", "15 de marzo de 2024", "ven. 15 mars 2024", "15 марта 2024 г."),
        *("2024年3月15日", "2024년 3월 15일", "2024. 3. 15.", "113/03/15", "２０２４/０３/１５"),
        *("2024-03-15 00:00:00+09:00", "2024-03-15T23:30:00.000-05:00", "2024-03-15T16:00:00Z"),
        *("3/15/2024 4:00:00 PM", "2024-03-15 00:00:00 UTC", "Fri Mar 15 16:00:00 EDT 2024"),
        *("15.03.2024 00:00:00.000 GMT+0100", "45366.75", "1710460800", "1710460800000"),
        *("'2024-03-15", "20240315 160000", "2024-W11", "20240315.0"),
    ],
)
def test_spellings_of_15_march_2024(cell, read_dates):
    assert read_dates([cell]) == ["2024-03-15"]


@pytest.mark.parametrize(
    "cell",
    ["2024-03", "202403", "03/2024", "Mar-24", "March 2024", "2024M03", "2024Q1", "2024年3月"],
)
def test_a_month_stands_for_its_last_day(cell, read_dates):
    assert read_dates([cell]) == ["2024-03-31"]


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%y%m%d", "%d/%m/%Y"])
@pytest.mark.parametrize(
    "dates",
    [
        pd.bdate_range("2011-12-01", periods=45),
        pd.bdate_range("1999-12-01", periods=45)[::-1],
        pd.date_range("2003-01-01", periods=40, freq="MS"),
        pd.date_range("1965-01-01", periods=30, freq="W-FRI"),
    ],
    ids=["days", "over the century, newest first", "first of each month", "weeks of the sixties"],
)
def test_the_whole_column_settles_the_order(form, dates, read_dates):
    assert read_dates(dates.strftime(form)) == list(dates.strftime("%F"))


def test_an_order_that_nothing_settles_is_asked_for(read_dates):
    cells = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(InputError, match=r"line 2: '01/02/2024' could be .*data\.date_order=dmy"):
        read_dates(cells)
    assert read_dates(cells, date_order="dmy")[-1] == "2024-04-01"
    assert read_dates(cells, date_order="mdy")[-1] == "2024-01-04"


def test_a_change_of_utc_offset_keeps_the_local_dates(read_dates):
    cells = ["2024-03-08 00:00:00-05:00", "2024-03-11 00:00:00-04:00"]
    assert read_dates(cells) == ["2024-03-08", "2024-03-11"]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["2023-02-27", "2023-02-30", "2023-03-01"], {}, "line 3: '2023-02-30' is not a date"),
        (["2023-02-27", "soon", "2023-03-01"], {}, "line 3: 'soon' is not a date"),
        (["2023-02-27", "", "2023-03-01"], {}, "line 3: the date is missing"),
        (["2O23-02-27", "2023-02-28", "2023-03-01"], {}, "line 2: '2O23-02-27' is not a date"),
        (["2023-02-27", "2023-02-28", "2023-03-0x"], {}, "line 4: '2023-03-0x' is not a date"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}, "line 4.*when read day first"),
        (["13/01/2024"], {"date_order": "mdy"}, r"month first, as data\.date_order says"),
        (["2024-11-01", "2024-12-01", "15/01/2024"], {}, "swapped day and month"),
        (["11-Jan", "12-Jan", "15-Jan", "16-Jan"], {}, "line 2: '11-Jan' .* no year"),
        (["2024-01-15 09:30", "2024-01-15 09:31"], {}, "intraday bars"),
    ],
)
def test_a_bad_date_is_an_error_with_its_line(cells, options, message, read_dates):
    with pytest.raises(InputError, match=message):
        read_dates(cells, **options)


@pytest.mark.parametrize(
    ("frequency", "name", "count"),
    [
        ("B", "day", 252),
        ("D", "day", 365),
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"), "day", 252),
        ("W-FRI", "week", 52),
        ("BME", "month", 12),
        ("QE", "quarter", 4),
        ("YE", "year", 1),
        ("50D", "period", 7.305),
    ],
)
def test_the_period_is_recognised_despite_an_odd_last_row(frequency, name, count):
    dates = pd.date_range("2000-01-01", periods=30, freq=frequency)
    dates = dates.append(dates[-1:] + pd.Timedelta(days=2))
    assert (period_name(dates), periods_per_year(dates)) == (name, pytest.approx(count))
