import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jaxclsim.errors import InputError
from jaxclsim.market import read_prices
from jaxclsim.market.files import size_limits


def one_file_each(prices, save, pattern="market/{}.csv"):
    return [save(prices[name].rename("Close").to_csv(), pattern.format(name)) for name in prices]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_list_a_folder_a_pattern_and_an_archive_agree(prices, save, said):
    paths = one_file_each(prices, save)
    folder = paths[0].parent
    save("About these files", "market/README.txt")
    save(b"\x00\x01", "market/.DS_Store")
    archive = save(zipped({path.name: path.read_bytes() for path in paths}), "all.zip")
    for source in (paths, folder, f"{folder}/*.csv", archive):
        assert_frame_equal(read_prices(source), prices)
    assert "AAA.csv, BBB.csv and CCC.csv: Used the column 'Close'." in said(read_prices(folder))
    assert "README.txt" in said(read_prices(folder))


def test_a_folder_for_each_ticker(prices, save, tmp_path):
    one_file_each(prices, save, "market/{}/prices.csv")
    assert_frame_equal(read_prices(tmp_path / "market"), prices)


def test_home_brackets_commas_and_accents_in_a_path(prices, save, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    save(prices.to_csv(), "Mes données [1], (2).CSV")
    assert_frame_equal(read_prices("~/Mes données [1], (2).CSV"), prices)


def test_files_may_continue_an_asset_but_not_repeat_it(prices, save):
    early = save(prices[:30].to_csv(), "early.csv")
    assert_frame_equal(read_prices([save(prices[30:].to_csv(), "late.csv"), early]), prices)
    with pytest.raises(InputError, match=r"AAA .* early.csv, line 31 and late.csv, line 2"):
        read_prices([early, save(prices[29:].to_csv(), "late.csv")])


def test_months_dated_differently_share_rows(save, said):
    starts = save("Date,A\n2024-01-01,1.1\n2024-02-01,1.2\n2024-03-01,1.3\n", "a.csv")
    ends = save("Date,B\n2024-01-31,2.1\n2024-02-29,2.2\n2024-03-28,2.3\n", "b.csv")
    table = read_prices([starts, ends])
    assert table.to_dict("list") == {"A": [1.1, 1.2, 1.3], "B": [2.1, 2.2, 2.3]}
    assert "each month became one row" in said(table)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_from_the_content(pack, prices, save):
    packed = pack(prices.to_csv().encode())
    assert_frame_equal(read_prices(save(packed)), prices)
    with pytest.raises(InputError, match="cut short"):
        read_prices(save(packed[:-40]))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-16-le", "Date,Nestlé,B"),
        ("utf-32", "Date,Nestlé,B"),
        ("cp1252", "Date,Nestlé,Société Générale"),
        ("cp1252", "Date,Ørsted,Münchener Rück (€)"),
        ("cp1251", "Date,Газпром,ЛУКОЙЛ"),
        ("gbk", "Date,贵州茅台,中国平安"),
        ("gbk", "日期,茅台,平安"),
        ("cp932", "Date,トヨタ自動車,任天堂"),
        ("cp949", "Date,삼성전자,현대차"),
        ("cp950", "Date,台積電,鴻海"),
    ],
)
def test_encodings(encoding, header, save, said):
    table = read_prices(save(f"{header}\n2024-01-15,1.5,2.5\n", encoding=encoding))
    assert list(table) == header.split(",")[1:]
    assert ("data.encoding" in said(table)) == (not encoding.startswith("utf"))


def test_a_known_header_word_or_the_setting_picks_the_code_page(save):
    polish = save("Data,Otwarcie,Zamknięcie\n2024-01-15,1.5,2.5\n", encoding="cp1250")
    assert read_prices(polish).iat[0, 0] == 2.5
    greek = save("Date,ΟΠΑΠ\n2024-01-15,1.5\n", encoding="cp1253")
    assert list(read_prices(greek, encoding="cp1253")) == ["ΟΠΑΠ"]


def test_workbook_sheets(prices, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Closing prices"]}).to_excel(book, sheet_name="Notes")
        for name in prices:
            prices[name].rename("Close").to_excel(book, sheet_name=name, startrow=2, startcol=1)
    assert_frame_equal(read_prices(path), prices)

    with pd.ExcelWriter(path) as book:
        (prices * 100).to_excel(book, sheet_name="Volumes")
        prices.to_excel(book, sheet_name="Prices")
    with pytest.raises(InputError, match=r"Volumes and Prices. Choose one with data\.sheet"):
        read_prices(path)
    assert_frame_equal(read_prices(path, sheet="prices"), prices)


def test_merged_cells_of_a_workbook(prices, tmp_path):
    path = tmp_path / "book.xlsx"
    pd.concat({"Open": prices + 1, "Close": prices}, axis=1).to_excel(path)
    assert_frame_equal(read_prices(path), prices)
    prices.rename_axis(columns="ticker").stack().rename("close").to_excel(path)
    assert_frame_equal(read_prices(path), prices)


def test_stored_numbers_are_not_reinterpreted_by_text_beside_them(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", 7203], ["2024-01-15", 1.234], ["2024-01-16", "1,25"]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_prices(tmp_path / "book.xlsx").to_dict("list") == {"7203": [1.234, 1.25]}


def test_parquet_keeps_the_local_date(prices, tmp_path):
    prices.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "tokyo.parquet")
    assert_frame_equal(read_prices(tmp_path / "tokyo.parquet"), prices)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \r\n,,\r\n", "is empty"),
        (b"%PDF-1.7", "not a text, Excel or Parquet file"),
        (b"<!DOCTYPE html><p>Too many requests</p>", "failed download"),
        (b'{"error": "limit"}', "is JSON"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"PAR1 and no more", "not a valid Parquet file"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be opened as a workbook"),
        ("Date,贵州茅台,中国平安\n".encode() + b"2024-01-15,1,2\xe9\n", "line 2 .* not UTF-8"),
    ],
)
def test_other_files_are_named_for_what_they_are(content, message, save):
    with pytest.raises(InputError, match=message):
        read_prices(save(content))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("nowhere.csv", {}, "no file or folder nowhere.csv"),
        (".", {}, "holds no CSV"),
        ([], {}, "No file was given"),
        (3, {}, "path or a list of paths"),
        ("a.csv", {"kind": "yields"}, "data.kind"),
        ("a.csv", {"decimal": "dot"}, "data.decimal"),
        ("a.csv", {"date_order": "us"}, "data.date_order"),
        ("a.csv", {"encoding": "base64"}, "data.encoding"),
    ],
)
def test_bad_arguments(source, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        read_prices(source, **options)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(size_limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 4 GiB"):
        read_prices(tmp_path / "huge.csv")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_file_that_unpacks_without_bound_is_refused(pack, save, monkeypatch):
    monkeypatch.setattr(size_limits, "FREE_BYTES", 2**20)
    with pytest.raises(InputError, match="200 times its size"):
        read_prices(save(pack(b"0" * 2**22)))


def test_a_stray_cell_in_a_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD100000"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="1,638,400,000 cells"):
        read_prices(tmp_path / "book.xlsx")
