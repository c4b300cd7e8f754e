import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from portfolio_robust.errors import DataError
from portfolio_robust.returns.reading import limits
from tests.helpers import made_up_returns
from tests.returns.loading import days, load, load_text, quotes, warned


def assert_reads_as(path, expected, **options):
    pd.testing.assert_frame_equal(load(path, **options).returns, expected, check_freq=False, check_exact=True)


def test_parquet_zip_and_a_table_on_its_side(tmp_path):
    returns = made_up_returns()
    returns.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "zoned.parquet")
    returns.stack().rename_axis(["date", "asset"]).to_frame("ret").to_parquet(tmp_path / "long.parquet")
    returns.T.to_csv(tmp_path / "side.csv")
    returns.reset_index().to_csv(tmp_path / "numbered.csv")
    (tmp_path / "r.txt").write_text(returns.to_csv(sep=" ").replace("date ", ""))
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.write(tmp_path / "zoned.parquet", "folder/zoned.parquet")
        archive.writestr("README.txt", "about")
    for name in ("zoned.parquet", "long.parquet", "side.csv", "numbered.csv", "r.txt", "one.zip"):
        assert_reads_as(tmp_path / name, returns)
    with zipfile.ZipFile(tmp_path / "one.zip", "a") as archive:
        archive.write(tmp_path / "side.csv", "side.csv")
    with pytest.raises(DataError, match="`member`"):
        load(tmp_path / "one.zip")
    assert_reads_as(tmp_path / "one.zip", returns, member="side.csv")


def test_the_first_sheet_with_data_is_taken_and_another_can_be_chosen(tmp_path):
    first, second = made_up_returns(), made_up_returns(seed=1)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame([["Exported", datetime(2024, 1, 5)], ["Version", 3.1]]).to_excel(
            book, sheet_name="About", index=False, header=False
        )
        first.to_excel(book, sheet_name="A", startrow=2, startcol=1)
        second.to_excel(book, sheet_name="B")
    assert_reads_as(tmp_path / "book.xlsx", first)
    assert "took 'A'" in load(tmp_path / "book.xlsx").accounts[0].facts["sheet"]
    assert_reads_as(tmp_path / "book.xlsx", second, sheet="B")
    assert_reads_as(tmp_path / "book.xlsx", second, sheet=3)


def test_stacked_tables_and_a_repeated_header(tmp_path):
    first, second = made_up_returns(), made_up_returns(seed=1)
    stacked = f"Value weighted\n{first.to_csv()}\nEqual weighted\n{second.to_csv()}\n,a0\n2000,0.1\n2001,0.2\n"
    assert "table 1 ('Value weighted') of 3" in load_text(tmp_path, stacked).accounts[0].facts["tables"]
    assert_reads_as(tmp_path / "data.csv", first)
    assert_reads_as(tmp_path / "data.csv", second, table=2)
    paged = load_text(tmp_path, first[:10].to_csv() + first[10:].to_csv() + "Mean,0.1,0.1,0.1,0.1,0.1\n")
    assert_reads_as(tmp_path / "data.csv", first)
    assert "having no date: line 33" in warned(paged)
    noted = load_text(tmp_path, first.to_csv().replace("2001-01-31", "Note: new index, rebased\n2001-01-31"))
    assert_reads_as(tmp_path / "data.csv", first)
    assert "having no date: line 14" in warned(noted)


@pytest.mark.parametrize(
    ("header", "encoding", "used"),
    [
        ("Date,Open,High,Low,Close,Adj Close,Volume", "utf-8", 4),
        ("Datum,Eröffnung,Hoch,Tief,Schlusskurs", "cp1252", 3),
        ("Date,Ouverture,Plus haut,Plus bas,Clôture*,Clôture ajustée**,Volume", "utf-8", 4),
        ("日期,开盘,最高,最低,收盘", "gb18030", 3),
        ("<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>", "utf-8", 3),
        ("date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume", "utf-8", 4),
        ("Date,Open,High,Low,Close,Value", "utf-8", 3),
        ("Date,market_cap,total_volume,price", "utf-8", 2),
        ("Index,SPY.Open,SPY.High,SPY.Low,SPY.Close,SPY.Adjusted,SPY.Volume", "utf-8", 4),
    ],
)
def test_quotes_give_one_asset_and_the_adjusted_close_wins(tmp_path, header, encoding, used):
    content, table = quotes(header, encoding)
    found = load_text(tmp_path, content, "SPY.csv").returns
    assert list(found) == ["SPY"]
    np.testing.assert_allclose(found["SPY"], table.iloc[:, used].pct_change()[1:])


def test_quotes_in_an_unknown_language_are_asked_about(tmp_path):
    content, table = quotes("Päivä,Avaus,Ylin,Alin,Päätös")
    with pytest.raises(DataError, match=r"open, high, low and close of one asset. Set `column`"):
        load_text(tmp_path, content)
    np.testing.assert_allclose(
        load_text(tmp_path, content, column="Päätös").returns["Päätös"], table["Päätös"].pct_change()[1:]
    )


def test_a_price_among_unknown_fields_is_asked_about(tmp_path):
    content, table = quotes("Date,Holders,Close")
    with pytest.raises(DataError, match=r"'Close' names a price.*Set `column`"):
        load_text(tmp_path, content)
    np.testing.assert_allclose(
        load_text(tmp_path, content, column="Close").returns["data"], table["Close"].pct_change()[1:]
    )
    assert list(load_text(tmp_path, content, assets=["Holders", "Close"]).returns) == ["Holders", "Close"]


def test_an_adjusted_close_under_an_unknown_name_is_pointed_out(tmp_path):
    content, _ = quotes("Date,Open,High,Low,Close,Split-adjusted last")
    assert "If 'Split-adjusted last' is the adjusted close" in warned(load_text(tmp_path, content))


@pytest.mark.parametrize("n_lines", [3, 40])
def test_a_quoted_disclaimer_may_run_over_many_lines(tmp_path, n_lines):
    table, disclaimer = made_up_returns(), '"' + "Copyright, 2019, all rights reserved.\n" * n_lines + '"\n'
    np.testing.assert_array_equal(load_text(tmp_path, disclaimer + table.to_csv() + disclaimer).returns, table)


def test_quotes_of_many_assets_by_field_by_ticker_or_long(tmp_path):
    one = quotes("Date,Open,High,Low,Close,Adj Close,Volume")[1]
    both = pd.concat({"ON": one, "0700": one**1.1}, axis=1)
    expected = both.xs("Adj Close", axis=1, level=1).pct_change()[1:]
    for table in (both, both.swaplevel(axis=1), both.rename_axis(columns=["Symbol", None]).stack(0)):
        found = load_text(tmp_path, table.to_csv()).returns
        np.testing.assert_allclose(found[["ON", "0700"]], expected)
    both.to_excel(tmp_path / "merged.xlsx")
    np.testing.assert_allclose(load(tmp_path / "merged.xlsx").returns, expected)


def test_tickers_that_are_also_field_names_stay_assets(tmp_path):
    names = ["NAV", "LOW", "OPEN", "AAPL", "MSFT", "XOM", "GE"]
    assert list(load_text(tmp_path, made_up_returns(30, 7).set_axis(names, axis=1).to_csv()).returns) == names
    prices = 100 * (1 + made_up_returns(30, 2).set_axis(["NAV", "Benchmark"], axis=1)).cumprod()
    assert list(load_text(tmp_path, prices.to_csv()).returns) == ["NAV", "Benchmark"]


def test_bloombergs_three_header_rows_name_every_asset(tmp_path):
    body = "2024-01-02,100,50\n2024-01-03,101,51\n2024-01-04,103,49\n"
    fields = ",Last Price,Last Price\nDates,PX_LAST,PX_LAST\n"
    found = load_text(tmp_path, "Start Date,1/2/2024\n\n,SPX Index,NKY Index\n" + fields + body).returns
    assert found.iloc[0].to_dict() == pytest.approx({"SPX Index": 0.01, "NKY Index": 0.02})
    for header in (fields, "Ticker,SPX,SPX\nDates,PX_LAST,PX_LAST\n"):
        with pytest.raises(DataError, match="two columns are named"):
            load_text(tmp_path, header + body)


def test_a_second_column_of_dates_that_begins_no_block_must_agree(tmp_path):
    text = "Date,A,Date,B\n2024-01-02,100,2024-01-02,50\n2024-01-03,101,2024-01-03,51\n2024-01-04,99,2024-01-04,52\n"
    assert list(load_text(tmp_path, text).returns) == ["A", "B"]
    with pytest.raises(DataError, match=r"line 4.*has 2024-01-05 beside 2024-01-04"):
        load_text(tmp_path, text.replace("2024-01-04,52", "2024-01-05,52").replace("A,Date", "A,Updated"))


def test_unix_times_and_late_hours_in_utc(tmp_path):
    assert days(load_text(tmp_path, "time,close\n1704205800,100\n1704292200,101\n1704378600,99\n"))[0] == "2024-01-03"
    late = [f"2024-01-0{day}T23:00:00Z" for day in (2, 3, 4)]
    assert "taken at its day in UTC" in warned(load_text(tmp_path, series_text(late, [100, 101, 99])))


def series_text(dates, values, separator=";"):
    return f"date{separator}x\n" + "".join(
        f"{date}{separator}{value}\n" for date, value in zip(dates, values, strict=False)
    )


MONTHS = [f"2020-{month:02}" for month in range(1, 13)]
SWINGS = [0.01, -0.02] * 20


def test_day_and_month_are_told_apart_by_spacing_or_asked_about(tmp_path):
    firsts = pd.date_range("2020-01-01", periods=14, freq="MS")
    for style in ("%d/%m/%Y", "%m/%d/%Y"):
        assert days(load_text(tmp_path, series_text(firsts.strftime(style), SWINGS)))[1] == "2020-02-29"
    either = series_text(firsts[:12].strftime("%d/%m/%Y"), SWINGS)
    with pytest.raises(DataError, match=r"line 3: '01/02/2020' can be 2020-02-01 or 2020-01-02.*`date_format`"):
        load_text(tmp_path, either)
    assert days(load_text(tmp_path, either, date_format="day-first"))[1] == "2020-02-29"
    assert days(load_text(tmp_path, either, date_format="%m/%d/%Y"))[1] == "2020-01-02"


def test_two_digit_years_span_the_century(tmp_path):
    months = pd.date_range("1926-07-31", "2020-02-29", freq="ME")
    found = days(load_text(tmp_path, series_text(months.strftime("%m/%d/%y"), SWINGS * 30)))
    assert (found[0], found[-1]) == ("1926-07-31", "2020-02-29")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["１００．５", "101", "102.25"], [100.5, 101, 102.25]),
        (["987", "1.012", "1.141", "998"], [987, 1012, 1141, 998]),
        (["100", "101.234", "99.875", "102"], [100, 101.234, 99.875, 102]),
        (["141.264", "1.141.264", "990.000"], [141_264, 1_141_264, 990_000]),
        (["1 234,5", "1'250", "€ 1\xa0300,25"], [1234.5, 1250, 1300.25]),
        (["$1,23,456.50", "+1.2e5", "121000."], [123_456.5, 120_000, 121_000]),
    ],
)
def test_thousands_marks(tmp_path, cells, values):
    found = load_text(tmp_path, series_text(MONTHS, cells), kind="prices").returns["x"]
    np.testing.assert_allclose(found, np.diff(values) / values[:-1])


CLEAN = made_up_returns(14, 2).to_csv()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column of dates"),
        ("a,b\n0.1,0.2\n0.3,0.1\n", "no column of dates"),
        (CLEAN.replace("2000-04-30", "2000-04-31"), "line 5: '2000-04-31' is not a date"),
        (CLEAN.replace("2000-04-30", "soon"), "line 5: 'soon' is not a date"),
        (CLEAN.replace("2000-01-31", "2000-0x-31"), "line 2: '2000-0x-31' is not a date"),
        (CLEAN.replace("2001-02-28", "2001-0x-28"), "line 15: '2001-0x-28' is not a date"),
        ("date,x\n2020-01,100\n2020-02,101\nsoon,102\n2020-04,103\n2020-05,104\n", "line 4: 'soon' is not a date"),
        (CLEAN.replace("2000-04-30", ""), "line 5: '' is not a date"),
        (CLEAN + "2000-04-30,0.01,0.01\n", "line 5, column 'a0': 2000-04-30 comes again with another value at line 16"),
        (CLEAN + "2000-04-28,0.01,0.01\n", "differs within one month"),
        (CLEAN.replace("a1", "a0"), "two columns are named 'a0'"),
        (CLEAN.replace(".", ","), "line 2: cell 4 has no name"),
        (CLEAN.replace("2000-04-30,", '2000-04-30,"'), "line 5: a cell does not end"),
        (CLEAN.replace("2001-01-31", '"2001-01-31'), "line 14: a cell does not end"),
        (CLEAN.replace("2000-04-30", '"2000-04-30').replace("2000-06-30", '2000-06-30"'), "line 5: a cell does not"),
        (CLEAN + "2001-03-31,inf,0\n", "line 16, column 'a0': 'inf' is not a number"),
        (CLEAN + "2001-03-31,1e999,0\n", "not a finite number"),
        (CLEAN + '2001-03-31,"0,01",0\n', "'0,01' does not have the decimal point"),
        (CLEAN + "2001-03-31,1%,0\n", "has no percent sign"),
        (CLEAN + "2001-03-31,-1.5,0\n", "line 16, column 'a0': -1.5 is a loss of more than everything"),
        (series_text(["2020-03-31", "2020-05-31", "2020-07-31"], SWINGS), "not daily, weekly, monthly"),
        (b"PK\x03\x04broken", "damaged"),
        (b"PAR1broken", "damaged"),
        (b"\xd0\xcf\x11\xe0broken", "damaged"),
        (bytes(range(256)) * 4, "binary file"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(DataError) as refusal:
        load_text(tmp_path, text)
    assert message in str(refusal.value)


def test_limits_refuse_before_the_work(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(limits.MOST_BYTES + 1)
    (tmp_path / "tall.csv").write_bytes(b"\n" * (limits.MOST_ROWS + 1))
    (tmp_path / "wide.csv").write_text("," * limits.MOST_COLUMNS)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(tmp_path / "far.xlsx")
    for name, what in {"huge.csv": "bytes", "tall.csv": "rows", "wide.csv": "columns", "far.xlsx": "cells"}.items():
        with pytest.raises(DataError, match=f"{what}, over the limit"):
            load(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "0" * 200_000)
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    with pytest.raises(DataError, match="unpacks to 200,000 bytes"):
        load(tmp_path / "packed.zip")
