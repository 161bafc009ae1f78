import pytest

from jaxclsim.market import check_prices, read_prices


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date,A,B\n2024-01-02,$10.5,¥1500\n2024-01-03,$10.6,¥1510", {"A": "$", "B": "¥"}),
        ("date,A,B\n2024-01-02,£10.5,950p\n2024-01-03,£10.6,", {"A": "GBP", "B": "GBp"}),
        ("date;A;B\n2024-01-02;10,5 €;9,5\n2024-01-03;10,6 €;9,6", {"A": "EUR"}),
        ("date,A,B\n,USD,GBX\n2024-01-02,10.5,950\n2024-01-03,10.6,951", {"A": "USD", "B": "GBp"}),
        ("date,A (CHF),B\n2024-01-02,10.5,950\n2024-01-03,10.6,951", {"A (CHF)": "CHF"}),
        ("date,EUR,JPY\n2024-01-02,1.1,0.007\n2024-01-03,1.2,0.008", {}),
        (
            "date,ticker,close,currency\n2024-01-02,A,10.5,usd\n2024-01-02,B,950,GBp\n"
            "2024-01-03,A,10.6,usd",
            {"A": "USD", "B": "GBp"},
        ),
    ],
)
def test_a_currency_is_kept_where_the_table_shows_one(text, expected, save):
    table = read_prices(save(text))
    assert table.attrs["currency"] == expected
    assert check_prices(table).attrs["currency"] == expected
