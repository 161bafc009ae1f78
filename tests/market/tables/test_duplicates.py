"""Rows that share a date."""

import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices, read_volumes

SECOND_ROWS = """Date,Series,Close,Volume
2024-03-04,EQ,10,900
2024-03-05,BL,20,5
2024-03-05,EQ,11,800
2024-03-06,EQ,12,700
2024-03-07,EQ,13,600
2024-03-08,EQ,14,500
2024-03-08,BL,30,7
"""
BARS = {
    "in the date": "Date,Close,Volume\n{day} 16:00,{0},5\n{day} 9:30,{1},5",
    "am and pm": "Date,Close,Volume\n{day} 4:00 PM,{0},5\n{day} 9:30 AM,{1},5",
    "own column": "<DATE>,<TIME>,<CLOSE>,<VOL>\n{day},160000,{0},5\n{day},93000,{1},5",
}


def test_the_refusal_names_the_date_the_count_and_the_column(save):
    message = r"line 4.*on 2024-03-05.*2 dates repeat.*column 'Series'.*data.duplicates=volume"
    with pytest.raises(InputError, match=message):
        read_prices(save(SECOND_ROWS))


@pytest.mark.parametrize(
    ("choice", "closes"),
    [
        ("first", [10, 20, 12, 13, 14]),
        ("last", [10, 11, 12, 13, 30]),
        ("volume", [10, 11, 12, 13, 14]),
    ],
)
def test_the_setting_chooses_a_row(choice, closes, save, said):
    table = read_prices(save(SECOND_ROWS), duplicates=choice)
    assert table["prices"].tolist() == closes and "2024-03-05 and 2024-03-08" in said(table)


@pytest.mark.parametrize("form", BARS)
def test_intraday_bars_are_refused_as_such_or_give_the_last_of_each_day(form, save):
    header, rows = BARS[form].split("\n", 1)
    days = [rows.format(10 + n, 9.5, day=f"2024-03-0{n}") for n in (4, 5, 6)]
    path = save("\n".join([header, *days]))
    with pytest.raises(InputError, match="intraday bars: 2 rows for 2024-03-04"):
        read_prices(path)
    assert read_prices(path, duplicates="last")["prices"].tolist() == [14, 15, 16]


def test_one_bars_volume_is_not_the_days(save):
    rows = [f"2024-03-0{day} {hour}:00,10,{hour}" for day in (4, 5, 6) for hour in (10, 11)]
    with pytest.raises(InputError, match="intraday volumes"):
        read_volumes(save("\n".join(["Date,Close,Volume", *rows])), duplicates="last")
