import numpy as np
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices


@pytest.fixture
def read_cells(save):
    def read(*cells, separator=";", **options):
        lines = [f'2024-01-{15 + i}{separator}"{c}"{separator}7' for i, c in enumerate(cells)]
        text = "\n".join([separator.join(["Date", "A", "B"]), *lines])
        return read_prices(save(text), **options)["A"].tolist()

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("1234.5", "1,234.50", "1.234,50", "1 234,5", "1\xa0234,5", "1\u202f234,5", "1'234.50"),
        *("$1,234.50", "US$ 1234.5", "R$ 1.234,50", "1.234,50 €", "₹1,234.50", "Rs. 1,234.50"),
        *("CHF 1’234.50", "1234.5 usd", "1 234,50 zł", "1,234.5円", "1234.5p", "+1234.5"),
        *("1.2345E+03", "1,2345e3", "１２３４．５", "'1234.5", " 1234.5 "),
    ],
)
def test_spellings_of_a_number(cell, read_cells):
    assert read_cells(cell) == [1234.5]


def test_indian_grouping(read_cells):
    assert read_cells("1,23,456.70") == [123456.7]


@pytest.mark.parametrize(
    "cell",
    ["", "NA", "n/a", "NaN", "null", "None", "-", "—", ".", "#N/A", "#N/A N/A", "#NV", "n.d."],
)
def test_spellings_of_missing(cell, read_cells):
    np.testing.assert_array_equal(read_cells("10.5", cell, "10.6"), [10.5, np.nan, 10.6])


@pytest.mark.parametrize("cell", ["-2%", "−2 %", "(2%)", "2-%"])
def test_spellings_of_a_negative_number(cell, save):
    table = read_prices(save(f"Date,A\n2024-01-15,{cell}\n2024-01-16,0%\n"))
    assert table["A"].tolist() == pytest.approx([1, 0.98, 0.98])


@pytest.mark.parametrize("mark", ".,")
def test_three_digits_after_the_only_mark_are_asked_about(mark, read_cells):
    cells = f"1{mark}234", f"1{mark}250"
    with pytest.raises(InputError, match=rf"line 2: the mark in '1\{mark}234'.*data\.decimal"):
        read_cells(*cells)
    same, other = ("point", "comma") if mark == "." else ("comma", "point")
    assert read_cells(*cells, decimal=same) == [1.234, 1.25]
    assert read_cells(*cells, decimal=other) == [1234, 1250]


def test_one_cell_settles_the_mark_for_all(read_cells):
    assert read_cells("1.234", "998,5") == [1234, 998.5]
    assert read_cells("1.234", "1.25") == [1.234, 1.25]
    assert read_cells("1.234", "1.250", separator=",") == [1.234, 1.25]


def test_an_unused_column_settles_the_mark(save):
    text = 'Date,Close,Volume\n2024-01-15,"71,200","1,234,567"\n'
    assert read_prices(save(text)).iat[0, 0] == 71200


@pytest.mark.parametrize("cell", ["about 10", "#DIV/0!", "10.5.1", "1,2,3", "10K", "0x10", "1_0"])
def test_text_among_numbers_is_an_error_with_asset_date_and_line(cell, read_cells):
    with pytest.raises(InputError, match=r"line 3: A on 2024-01-16 is .* not a number"):
        read_cells("10.5", cell, "10.6")


def test_a_cell_with_the_other_mark_is_not_reinterpreted(read_cells):
    with pytest.raises(InputError, match=r"line 3: A on 2024-01-16 is '10,7'.*decimal point"):
        read_cells("10.5", "10,7", "10.6")
