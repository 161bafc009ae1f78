import numpy as np
import pandas as pd
import pytest

from jaxclsim import InputError
from jaxclsim.market import check_rates, read_rates

DAYS = pd.bdate_range("2014-01-01", periods=30)
MONTHS = pd.date_range("2014-01-31", periods=30, freq="ME")
FACTORS = """A made-up file in the layout of French's factors.
The bill's return is for one month.

,Mkt-RF,SMB,HML,RF
200601,    3.00,    5.40,    1.10,    0.35
200602,   -0.30,   -0.40,   -0.30,    0.34
200603,    1.50,    3.50,    0.60,    0.40

 Annual Factors: January-December
,Mkt-RF,SMB,HML,RF
  2006,   10.60,    0.30,   14.30,    4.80
"""
CURVE = 'Date,"1 Mo","3 Mo","10 Yr"\n01/15/2014,0.01,0.04,2.90\n01/14/2014,0.02,0.05,2.88\n'
BARS = "Date,Open,High,Low,Close,Adj Close,Volume\n" + "".join(
    f"2014-01-{day},0.04,0.05,0.03,0.043,0.043,0\n" for day in (14, 15)
)


def in_doubt(rates):
    return "in doubt" in rates.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("label", "dates", "value", "yearly", "doubtful"),
    [
        ("DTB3", DAYS, 0.07, 0.0007, False),
        ("dgs3mo", DAYS, 5.25, 0.0525, False),
        ("DTB3_20140301", DAYS, 0.07, 0.0007, False),
        ("TB3MS", MONTHS, 0.07, 0.0007, False),
        ("^IRX", DAYS, float(np.float32(0.043)), 0.00043, False),
        ("RF", MONTHS, 0.4, 1.004**12 - 1, False),
        ("RF", DAYS, 0.02, 1.0002**252 - 1, False),
        ("DTB3", DAYS, 0.0525, 0.0525, True),  # divided by 100 already
        ("RF", MONTHS, 0.0041, 1.0041**12 - 1, True),
        ("RF", DAYS, 4.5, 0.045, False),  # no day pays that
        ("rf", DAYS, 0.02, 0.02, True),
        ("bills", DAYS, 0.07, 0.07, True),
        ("bills", MONTHS, 0.4, 0.004, True),
        ("bills", DAYS, 0.0525, 0.0525, False),
        ("bills", DAYS, 5.25, 0.0525, False),
    ],
)
def test_a_label_settles_the_unit_and_a_doubtful_guess_says_so(
    label, dates, value, yearly, doubtful, save
):
    series = pd.Series(value, dates.rename("date"), name=label)
    for rates in (
        check_rates(series),
        check_rates(series.to_frame()),
        read_rates(save(series.to_csv())),
    ):
        assert rates.tolist() == pytest.approx([yearly] * 30)
        assert in_doubt(rates) == doubtful
        assert check_rates(rates).tolist() == rates.tolist()


def test_a_stated_unit_gives_back_any_yearly_rates():
    random = np.random.default_rng(0)
    for dates, count in (DAYS, 252), (MONTHS, 12):
        yearly = random.uniform(-0.01, random.choice([0.002, 0.05, 0.6]), 30)
        each = (1 + yearly) ** (1 / count) - 1
        for span, values in ("yearly", yearly), ("period", each):
            for scale, factor in ("percent", 100), ("fraction", 1):
                series = pd.Series(values * factor, dates, name="DTB3")
                rates = check_rates(series, unit=f"{span}_{scale}")
                assert rates.tolist() == pytest.approx(yearly) and not in_doubt(rates)


@pytest.mark.parametrize("column", [None, "RF", "rf"])
def test_the_rate_among_factors_is_a_months(column, save):
    rates = read_rates(save(FACTORS), column=column)
    assert rates.tolist() == pytest.approx([1.0035**12 - 1, 1.0034**12 - 1, 1.004**12 - 1])


def test_a_point_of_the_curve_is_chosen_and_is_in_percent(save):
    with pytest.raises(InputError, match=r"1 Mo, 3 Mo and 10 Yr.*data\.risk_free_column"):
        read_rates(save(CURVE))
    with pytest.raises(InputError, match="has no column 9 Mo"):
        read_rates(save(CURVE), column="9 Mo")
    assert read_rates(save(CURVE), column="3 Mo").tolist() == pytest.approx([0.0005, 0.0004])


@pytest.mark.parametrize("name", ["^IRX.csv", "%5EIRX.csv", "^IRX (1).csv"])
def test_the_name_of_a_file_of_bars_is_its_label(name, tmp_path):
    (tmp_path / name).write_text(BARS)
    assert read_rates(tmp_path / name).tolist() == pytest.approx([0.00043] * 2)


def test_a_unit_that_cannot_be_right_is_refused():
    series = pd.Series(5.25, DAYS)
    with pytest.raises(InputError, match="if they are percent a day"):
        check_rates(series, unit="period_percent")
    with pytest.raises(InputError, match="Use one of yearly_percent"):
        check_rates(series, unit="percent")
    with pytest.raises(InputError, match="Give the unit to read_rates"):
        check_rates(check_rates(series), unit="period_percent")


def test_a_month_in_wide_digits_is_the_same_month(save):
    wide = "".join(chr(0xFF10 + int(digit)) for digit in "200601")
    assert read_rates(save(FACTORS.replace("200601", wide))).index[0] == pd.Timestamp("2006-01-31")


def test_factors_without_their_rate_are_refused():
    with pytest.raises(InputError, match="only the factors SMB and HML"):
        check_rates(pd.DataFrame({"SMB": 0.5, "HML": -0.2}, MONTHS))
