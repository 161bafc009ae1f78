import pandas as pd
import pytest

from jaxclsim.errors import InputError
from jaxclsim.market.holdings.positions import parse_holdings
from jaxclsim.market.holdings.statement import read_statement

KNOWN = pd.Index(["OAK", "ELM", "ASH", "CASH", "BRK-B", "TEAK.NS", "7203"])

# Each holds 1,200 OAK at 12.5 and 30 ELM at 8, and beside it stand its cash and its currency.
EXPORTS = {
    "a core position and pending activity": (
        "Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type\n"
        "Z1,Joint,CORE**,HELD IN MONEY MARKET,,,$90.00,Cash,\n"
        'Z1,Joint,OAK,OAK INC,"1,200",$12.50,"$15,000.00",Cash,\n'
        "Z1,Joint,ELM,ELM INC,30,$8.00,$240.00,Cash,\n"
        "Z1,Joint,Pending Activity,,,,-$15.00,,\n\n"
        '"Figures are for information, and may be late."\n',
        75,
        "$",
    ),
    "an account after another": (
        '"Positions for all accounts as of 01/31/2024"\n\n"Roth ...1"\n'
        '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)"\n'
        '"OAK","OAK INC","1,000","$12.50","$12,500.00"\n'
        '"Cash & Cash Investments","--","--","--","$40.00"\n'
        '"Account Total","--","--","--","$12,540.00"\n\n"Joint ...2"\n'
        '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)"\n'
        '"OAK","OAK INC","200","$12.50","$2,500.00"\n"ELM","ELM INC","30","$8.00","$240.00"\n'
        '"Cash & Cash Investments","--","--","--","$2.00"\n',
        42,
        "$",
    ),
    "transactions below": (
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
        "1,OAK INC,OAK,1200,12.5,15000,\n1,FEDERAL MONEY MARKET FUND,MMXXX,60,1,60,\n\n"
        "2,ELM INC,ELM,30,8,240,\n\n\n"
        "Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price\n"
        "1,2024-01-05,Buy,OAK INC,OAK,100,11\n",
        60,
        "",
    ),
    "tagged sections with lots": (
        "Statement,Header,Field Name,Field Value\nStatement,Data,Title,Activity Statement\n"
        "Cash Report,Header,Currency Summary,Currency,Total,Securities\n"
        "Cash Report,Data,Starting Cash,Base Currency Summary,5,5\n"
        "Cash Report,Data,Ending Cash,Base Currency Summary,70.5,70.5\n"
        "Cash Report,Data,Ending Cash,USD,70.5,70.5\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,"
        "Cost Price,Close Price,Value\n"
        "Open Positions,Data,Summary,Stocks,USD,OAK,1200,9,12.5,15000\n"
        "Open Positions,Data,Lot,Stocks,USD,OAK,1200,9,12.5,15000\n"
        "Open Positions,Data,Summary,Stocks,USD,ELM,30,7,8,240\n"
        "Open Positions,Total,,Stocks,USD,,,,,15240\n"
        "Interest Accruals,Data,x,y,USD,ASH,5\n"
        "Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity\n"
        'Trades,Data,Order,Stocks,USD,ASH,"2024-01-05, 10:00:00",7\n',
        70.5,
        "USD",
    ),
    "a summary above": (
        "Account Summary\nAccount,Net Account Value,Cash Purchasing Power\nMain,15260.5,20.5\n\n"
        "Symbol,Security type(s),Sort by\n,All,Symbol\n\n"
        "Symbol,Last Price $,Change %,Quantity,Price Paid $,Value $\n"
        "OAK,12.5,0.1,1200,9,15000\nELM,8,0.2,30,7,240\nCASH,,,,,20.5\nTOTAL,,,,11010,15260.5\n",
        20.5,
        "$",
    ),
    "Dutch, with the currency before the value": (
        "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\n"
        'CASH & CASH FUND (EUR),,,,EUR,"3,25","3,25"\n'
        'OAK NV,OAK,1200,"12,50",EUR,"15000,00","15000,00"\n'
        'ELM,XX0000000001,30,"8,00",EUR,"240,00","240,00"\n',
        3.25,
        "EUR",
    ),
    "an amount that is a quantity": (
        "Product,Symbol/ISIN,Amount,Closing,Local value\n"
        "Oak,OAK,1200,12.50,EUR 15000.00\nElm,ELM,30,8.00,EUR 240.00\n",
        0,
        "EUR",
    ),
    "German": (
        "Depotübersicht vom 31.01.2024\n\n"
        "ISIN;Wertpapiername;Stück/Nominale;Einstandskurs;Währung;Bewertungskurs;Währung;Kurswert\n"
        "XX0000000002;Oak;1.200;9,00;USD;12,50;EUR;15.000,00\n"
        "XX0000000001;Elm;30;7,00;USD;8,00;EUR;240,00\n"
        ";Verrechnungskonto;;;;;EUR;1.000,00\n;Depot-Gesamtwert;;;;;;16.240,00\n",
        1000,
        "EUR",
    ),
    "French": (
        "Libellé;Quantité;Cours;Montant\nOAK;1 200;12,50 €;15 000,00 €\nELM;30;8,00 €;240,00 €\n"
        "Espèces;;;9,00 €\nTotal;1 230;;15 249,00 €\n",
        9,
        "EUR",
    ),
    "Chinese": (
        "证券代码,股票余额,市价,市值\nOAK,1200,12.5,15000\nELM,30,8,240\n合计,1230,,15240\n",
        0,
        "",
    ),
}


def read(text, folder):
    (folder / "held.csv").write_text(text, encoding="utf-8")
    return parse_holdings(read_statement(folder / "held.csv"), KNOWN)


def shares(held):
    return dict(zip(held.positions["asset"], held.positions["shares"], strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_gives_its_positions_and_cash(kind, tmp_path):
    text, cash, currency = EXPORTS[kind]
    held = read(text, tmp_path)
    assert held.positions.drop(columns="investor").to_numpy().tolist() == [
        ["OAK", 1200, 12.5, currency],
        ["ELM", 30, 8, currency],
    ]
    assert held.cash["value"].sum() == cash and held.errors.empty
    assert parse_holdings(read_statement(held.saved), KNOWN).saved == held.saved


def test_what_is_added_up_or_passed_over_is_said(tmp_path):
    notes = " ".join(read(EXPORTS["an account after another"][0], tmp_path).notes)
    assert "shares of OAK stand in several accounts or lots" in notes
    assert "held.csv, line 7 ('Account Total')" in notes and "positions: line 1 and 3" in notes


def test_a_ticker_is_never_taken_for_cash_nor_a_fund_for_a_total(tmp_path):
    held = read("asset,shares,price\nCASH,4,50\nTotal Bond Market Fund,3,70\nUSD,12,\n", tmp_path)
    assert shares(held) == {"CASH": 4, "Total Bond Market Fund": 3}
    assert held.cash[["value", "currency"]].to_numpy().tolist() == [[12, "USD"]]


def test_names_match_across_punctuation_and_exchanges():
    held = parse_holdings(
        read_statement({"BRK B": 1, "teak": 2, "oak": 3, 7203: 4, "BRK": 5}), KNOWN
    )
    assert shares(held) == {"BRK-B": 1, "TEAK.NS": 2, "OAK": 3, "7203": 4, "BRK": 5}
    assert "read BRK B as BRK-B and teak as TEAK.NS" in held.notes[0]


def test_the_prices_of_purchases_are_not_todays(tmp_path):
    held = read("Ticker,Date,Shares,Price\nOAK,2020-01-02,0.1,9\nOAK,2022-01-03,0.2,11\n", tmp_path)
    assert shares(held) == {"OAK": 0.3} and held.positions["price"].isna().all()
    assert "several prices for OAK" in held.notes[-1]


@pytest.mark.parametrize(
    "table",
    [
        pd.Series({"OAK": 5}),
        pd.DataFrame({"Shares": {"OAK": 5}}),
        pd.DataFrame({"Symbol": ["ELM", "OAK"], "Qty": [1, 5]}).query("Qty > 1"),
        pd.Series({("Ann", "OAK"): 5}),
        [{"asset": "OAK", "shares": 5}],
    ],
)
def test_a_table_from_python_is_read_as_a_file_is(table):
    assert shares(parse_holdings(read_statement(table), KNOWN)) == {"OAK": 5}


def test_a_folder_of_exports_is_one_account(tmp_path):
    (tmp_path / "a.csv").write_text("asset,shares\nOAK,5\n")
    pd.DataFrame({"Symbol": ["OAK"], "Units": [2]}).to_excel(tmp_path / "b.xlsx", index=False)
    assert shares(parse_holdings(read_statement(tmp_path), KNOWN)) == {"OAK": 7}


def test_a_faulty_row_is_its_investors_alone(tmp_path):
    held = read("client,asset,shares\nAnn,OAK,many\nBob,OAK,2\nCy,ELM,\nBob,PUT,-1\n", tmp_path)
    assert list(held.errors.index) == ["Ann", "Cy"] and shares(held) == {"OAK": 2, "PUT": -1}
    assert "held.csv, line 2: the number of shares of OAK is 'many'" in held.errors["Ann"]


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nOAK,0.5\n",
        "asset,amount\nOAK,500\n",
        "Action,Symbol,Quantity\nBuy,OAK,5\n",
        "Qty,Avg cost,Gain\n5,40,2\n",
    ],
)
def test_a_file_without_positions_is_shown_a_header_of_holdings(text, tmp_path):
    with pytest.raises(InputError, match="header such as asset,shares"):
        read(text, tmp_path)


def test_dated_notices_do_not_decide_the_separator(tmp_path):
    text = "Printed on 2024-01-31\nAs of 2024-01-30 close\nasset,shares\nOAK,5\nELM,2\n"
    assert shares(read(text, tmp_path)) == {"OAK": 5, "ELM": 2}


def test_one_name_in_two_unicode_forms_is_added_up(tmp_path):
    assert shares(read("asset,shares\nCaf\u00e9,1\nCafe\u0301,2\n", tmp_path)) == {"Caf\u00e9": 3}


def test_rows_of_many_widths_are_still_split_at_their_commas(tmp_path):
    text = 'Symbol,Long name,Qty\nOAK,"Oak\nMills Inc",5,\nELM,Elm Inc,2,,\nThe end\n'
    assert shares(read(text, tmp_path)) == {"OAK": 5, "ELM": 2}


BY_ISIN = "Bezeichnung;ISIN;Stück\nOak AG;XX0000000002;5\nFir AG;XX0000000009;2\n"


def test_holdings_named_by_isin_match_through_the_asset_table(save):
    table = pd.DataFrame({"isin": {"OAK": "xx0000000002", "ELM": None}})
    held = parse_holdings(read_statement(save(BY_ISIN)), KNOWN, [table])
    assert shares(held) == {"OAK": 5, "XX0000000009": 2}
    assert "read XX0000000002 as OAK" in held.notes[0]


def test_holdings_named_by_isin_match_the_labels_of_the_prices(save):
    held = parse_holdings(read_statement(save(BY_ISIN)), pd.Index(["Oak (XX0000000002)", "ELM"]))
    assert shares(held) == {"Oak (XX0000000002)": 5, "XX0000000009": 2}


def test_isins_that_nothing_explains_are_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* named by ISIN.* columns asset and isin"):
        read(BY_ISIN, tmp_path)


def test_an_isin_of_two_listings_is_refused_unless_a_ticker_decides(save):
    tables = [pd.DataFrame({"isin": "XX0000000002"}, ["OAK", "ELM"])]
    with pytest.raises(InputError, match="the ISIN of OAK and ELM"):
        parse_holdings(read_statement(save(BY_ISIN)), KNOWN, tables)
    statement = read_statement(save("ticker,isin,shares\nELM,XX0000000002,5\n"))
    assert shares(parse_holdings(statement, KNOWN, tables)) == {"ELM": 5}


@pytest.mark.parametrize(
    ("investors", "expected"),
    [([], {"Ann": 7}), (["ann"], {"ann": 7}), (["Ann", "ANN"], {"Ann": 5, "ANN": 2})],
)
def test_a_client_in_two_spellings_has_one_position(investors, expected, save):
    statement = read_statement(save("client,asset,shares\nAnn,OAK,5\nANN,OAK,2\n"))
    positions = parse_holdings(statement, KNOWN, investors=investors).positions
    assert positions.set_index("investor")["shares"].to_dict() == expected
