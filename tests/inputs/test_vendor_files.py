"""Each vendor's layout with made-up numbers, and then real exports, whose figures were read off the files."""

from datetime import date

import pandas as pd
import pytest
from pytest import approx

from tests.inputs.saving import rows, saved
from varsleuth.inputs import read_positions, read_prices

ONE_SERIES = {
    "yahoo": (
        "x",
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-12,1,2000,1,1234.5,1200,7\n"
        "2024-01-15,null,null,null,null,null,null\n2024-01-16,1,2000,1,1240.25,1205,7\n",
    ),
    "yahoo page": (
        "x",
        "Date\tOpen\tClose*\tAdj Close**\nJan 16, 2024\t1\t1,240.25\t1,205.00\nJan 12, 2024\t1\t1,234.50\t1,200.00\n"
        "*Close price adjusted for splits.\n",
    ),
    "yfinance history": (
        "x",
        "Date,Open,Close,Dividends,Stock Splits\n2024-01-12 00:00:00+09:00,1,1234.5,0,0\n"
        "2024-01-16 00:00:00+09:00,1,1240.25,0,0\n",
    ),
    "yfinance download": (
        "ABC",
        "Price,Close,High,Low\nTicker,ABC,ABC,ABC\nDate,,,\n2024-01-12,1234.5,2000,1\n2024-01-16,1240.25,2000,1\n",
    ),
    "stooq": ("x", "Data,Otwarcie,Zamkniecie,Wolumen\n2024-01-12,1,1234.5,7\n2024-01-16,1,1240.25,7\n"),
    "stooq bulk": (
        "ABC.US",
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\nABC.US,D,20240112,000000,1,1234.5,7\n"
        "ABC.US,D,20240116,000000,1,1240.25,7\n",
    ),
    "investing": (
        "x",
        '\ufeff"Date","Price","Open","Vol.","Change %"\n"01/16/2024","1,240.25","1.00","3.1M","0.47%"\n'
        '"01/12/2024","1,234.50","1.00","","-1.00%"',
    ),
    "investing, German": (
        "x",
        '"Datum","Zuletzt","Eröffn.","Vol.","+/- %"\n"16.01.2024","1.240,25","1,00","3,1M","0,47%"\n'
        '"12.01.2024","1.234,50","1,00","","-1,00%"\n',
    ),
    "nasdaq": ("x", "Date, Close/Last, Volume, Open\n01/16/2024, $1240.25, N/A, $1\n01/12/2024, $1234.5, 7, $1\n"),
    "fred": ("ABC1", "observation_date,ABC1\r\n2024-01-12,1234.5\r\n2024-01-15,.\r\n2024-01-16,1240.25\r\n"),
    "ecb": ("USD", "Date,USD,CYP,\n2024-01-16,1240.25,N/A,\n2024-01-12,1234.5,N/A,\n"),
    "ecb portal": (
        "Rate (A.B)",
        '"DATE","TIME PERIOD","Rate (A.B)"\n"2024-01-12","12 Jan 2024","1234.5"\n'
        '"2024-01-16","16 Jan 2024","1240.25"\n',
    ),
    "sdmx": ("A.B", "KEY,FREQ,TIME_PERIOD,OBS_VALUE\nA.B,D,2024-01-12,1234.5\nA.B,D,2024-01-16,1240.25\n"),
    "ariva": (
        "x",
        "Datum;Erster;Schlusskurs;Volumen\n2024-01-16;1,00;1.240,25;1.000\n2024-01-12;1,00;1.234,50;2.000\n",
    ),
    "pandas index": ("ABC", ",ABC\n2024-01-12,1234.5\n2024-01-16,1240.25\n"),
    "units row": ("x", "Date,Close\n,USD\n2024-01-12,1234.5\n2024-01-16,1240.25\n"),
    "dated title": (
        "x",
        "Date,2024-02-20\nMy prices\n\nDate,Close\n2024-01-12,1234.5\n2024-01-16,1240.25\nTotal,2474.75\n",
    ),
    "bloomberg builder": (
        "ABC Index",
        [
            [],
            [None, None, "Start Date", date(2024, 1, 1)],
            [None, None, "End Date", date(2024, 1, 31)],
            [],
            [None, None, None, "ABC Index"],
            [None, None, None, "Last Price"],
            [None, None, "Dates", "PX_LAST"],
            [None, None, date(2024, 1, 12), 1234.5],
            [None, None, date(2024, 1, 15), "#N/A N/A"],
            [None, None, date(2024, 1, 16), 1240.25],
        ],
    ),
    "bloomberg grid": (
        "ABC US Equity",
        [["Security", "ABC US Equity"], ["Period", "D"], [], ["Date", "PX_LAST"], [45307, 1240.25], [45303, 1234.5]],
    ),
}


@pytest.mark.parametrize("vendor", ONE_SERIES)
def test_every_vendors_layout_gives_the_same_prices(tmp_path, vendor):
    factor, content = ONE_SERIES[vendor]
    expected = [("2024-01-12", factor, 1234.5), ("2024-01-16", factor, 1240.25)]
    assert rows(read_prices(saved(tmp_path, content)), "date", "factor", "close") == expected


@pytest.mark.parametrize(
    "content",
    [
        "Price,Close,Close,Low,Low\nTicker,LOW,NA,LOW,NA\nDate,,,,\n2024-01-12,1.5,2.5,1,2\n",
        "Ticker,LOW,LOW,NA,NA\nPrice,Open,Close,Open,Close\nDate,,,,\n2024-01-12,1,1.5,2,2.5\n",
        ",Close,Close,Low,Low\n,LOW,NA,LOW,NA\nDate,,,,\n2024-01-12,1.5,2.5,1,2\n",
        "Date,Close,Close\n,LOW,NA\n2024-01-12,1.5,2.5\n",
        ",LOW,,NA,\nDate,Open,Close,Open,Close\n2024-01-12,1,1.5,2,2.5\n",
        "LOW,,,NA,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-12,1.5,,2024-01-12,2.5\n",
        "date,LOW,NA,Weekday\n2024-01-12,1.5,2.5,Friday\n",
        "Symbol;Fecha;Cierre\nLOW;12 ene 2024;1,5\nNA;12 ene 2024;2,5\n",
    ],
)
def test_several_tickers_keep_their_own_closes(tmp_path, content):
    assert rows(read_prices(saved(tmp_path, content)), "factor", "close") == [("LOW", 1.5), ("NA", 2.5)]


def test_series_side_by_side_keep_their_own_dates(tmp_path):
    content = "A Index,,B Index,\nDate,PX_LAST,Date,PX_LAST\n2024-01-12,1,2024-01-15,3\n2024-01-15,2,,\n"
    expected = [("2024-01-12", "A Index", 1), ("2024-01-15", "A Index", 2), ("2024-01-15", "B Index", 3)]
    assert rows(read_prices(saved(tmp_path, content)), "date", "factor", "close") == expected


def test_factors_may_be_named_like_columns(tmp_path):
    reading = read_prices(saved(tmp_path, "date,Growth,Stock,Value\n2024-01-12,1,2,3\n"))
    assert rows(reading, "factor", "close") == [("Growth", 1), ("Stock", 2), ("Value", 3)]


def test_parquet_that_pandas_wrote_from_two_header_rows(tmp_path):
    columns = pd.MultiIndex.from_product([["Close", "Open"], ["A", "B"]])
    days = pd.DatetimeIndex(["2024-01-12"], name="Date", tz="Asia/Tokyo")
    pd.DataFrame([[1.5, 2.5, 1, 2]], days, columns).to_parquet(tmp_path / "x.parquet")
    expected = [("2024-01-12", "A", 1.5), ("2024-01-12", "B", 2.5)]
    assert rows(read_prices(tmp_path / "x.parquet"), "date", "factor", "close") == expected


def test_a_header_that_does_not_fit_its_columns_is_reported(tmp_path):
    content = "Date,Open,High,Low,Close\n2024-01-12,8,10,11,9\n2024-01-15,8,10,12,9\n"
    assert read_prices(saved(tmp_path, content)).issues["kind"].tolist() == ["mislabelled"]


def test_a_funds_holdings_take_their_date_from_the_title(tmp_path):
    content = (
        '\ufeffExample Fund\nFund Holdings as of,"Mar 08, 2024"\nInception Date,"May 15, 2001"\n'
        'Shares Outstanding,"1,000.00"\n\xa0\nTicker,Name,Quantity,Price\n"ABC","ABC INC","1,200.00","3.50"\n'
        '"0700","XYZ","(15.00)","-"\n\xa0\n"This is no advice, and\nit runs over two lines."\n'
    )
    reading = read_positions(saved(tmp_path, content, "fund_2024-03-11.csv"))
    expected = [("2024-03-08", "fund", "0700", -15, 8), ("2024-03-08", "fund", "ABC", 1200, 7)]
    assert rows(reading, "date", "portfolio", "instrument", "quantity", "line") == expected
    assert reading.issues["line"].dropna().tolist() == [1, 10, 6]


@pytest.mark.parametrize(
    ("file", "earliest", "latest"),
    [
        ("yahoo_web_null_N225.csv", ("2007-01-31", 17383.419922), ("2008-09-10", 12346.629883)),
        ("yfinance_multiindex_AAPL.csv", ("2010-01-04", 6.431897), ("2011-07-29", 11.735557)),
        ("investing_DJIA.csv", ("2022-01-14", 35911.81), ("2023-08-17", 34848.68)),
        ("nasdaq_com_AAPL.csv", ("2018-10-30", 213.30), ("2020-06-02", 323.34)),
        ("fred_dot_DGS10.csv", ("1962-01-02", 4.06), ("1963-07-12", 4.03)),
        ("ecb_eurofxref-hist.csv", ("2025-05-06", 1.1325), ("2026-11-23", 1.0939)),
        ("ariva_semicolon_DAX.csv", ("2019-06-04", 11971.17), ("2020-12-30", 13718.78)),
        ("bloomberg_SPX.xlsx", ("2000-01-03", 1455.22), ("2025-08-29", 6460.26)),
    ],
)
def test_real_exports_begin_and_end_as_listed(reference_data, file, earliest, latest):
    reading = read_prices(reference_data / "as-saved" / file)
    read = [
        (day, close)
        for day, factor, close in rows(reading, "date", "factor", "close")
        if "ecb" not in file or factor == "USD"
    ]
    assert [read[0], read[-1]] == [(day, approx(close, abs=1e-6)) for day, close in (earliest, latest)]
    assert "mislabelled" not in set(reading.issues["kind"])


def test_real_mislabelled_export_is_reported(reference_data):
    issues = read_prices(reference_data / "as-saved" / "yfinance_utc_mislabelled_SMH.csv").issues
    assert issues["detail"].str.contains("Low is above High").any()


def test_real_holdings(reference_data):
    held = rows(
        read_positions(reference_data / "as-saved" / "holdings_ishares_IVV.csv"), "date", "instrument", "quantity"
    )
    assert len(held) == 508
    assert ("2024-12-06", "AAPL", 171_720_766) in held
