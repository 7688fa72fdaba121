"""Brokers' and funds' position files, all made up. Expected values are read off the text by eye."""

import pytest
from pytest import approx

from tests.inputs.saving import rows, saved
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_positions

HELD = [("2024-03-14", "KLMN", 380), ("2024-03-14", "QRST", 200)]
BROKER = """"Positions for account Main ...001 as of 05:10 PM ET, 03/14/2024"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)"
"KLMN","KELMAN WORKS","380","$42.05","$15,979.00"
"QRST","QUARRY STONE","200","$88.10","$17,620.00"
"Cash","--","--","--","$1,200.00"
"Account Total","--","--","--","$34,799.00"
"""
STATEMENT = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 1, 2024 - March 14, 2024"
Trades,Header,DataDiscriminator,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,KLMN,"2024-03-14, 10:01:00",-120,42.05
Transfers,Header,Symbol,Qty
Transfers,Data,KLMN,5
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Value
Open Positions,Data,Summary,USD,KLMN,380,15979
Open Positions,Total,,USD,,,15979
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Value
Open Positions,Data,Summary,USD,QRST,200,17620
"""
FILES = {
    "cash and a total": BROKER,
    "sections": STATEMENT,
    "a money fund with no ticker": "date,fund,company,ticker,cusip,shares\n03/14/2024,Z,KELMAN,KLMN,1,380\n"
    "03/14/2024,Z,HARBOUR MONEY POOL,,X0USDPOOL,52118\n03/14/2024,Z,QUARRY,QRST,2,200\n",
    "a core position and pending activity": "Date,Symbol,Description,Quantity,Current Value,Type\n"
    "2024-03-14,POOL**,HELD IN MONEY MARKET,,$335.70,Cash\n2024-03-14,KLMN,KELMAN,380,$15979.00,Cash\n"
    "2024-03-14,Pending Activity,,,-$20.00,\n2024-03-14,QRST,QUARRY,200,$17620.00,Cash\n",
    "subtotals": "As of,2024-03-14\nTicker,Name,Shares,Market Value\nKLMN,Kelman,380,15979\n,Total Industry,,15979\n"
    "QRST,Quarry,200,17620\nSubtotal,,200,17620\n,,,33599\n",
    "trades below": "As of,2024-03-14\nSymbol,Shares,Total Value\nKLMN,380,15979\nQRST,200,17620\n\n"
    "Trade Date,Transaction Type,Symbol,Shares,Share Price\n2024-03-14,Sell,KLMN,120,42.05\n",
    "Dutch": "Posities per 14-03-2024\nProduct,Symbool/ISIN,Aantal,Lokale waarde,Waarde in EUR\n"
    'KASGELD (EUR),,,EUR 410.20,"410,20"\nKLEMM NV,KLMN,380,EUR 15979.00,"15979,00"\nQUARRY,QRST,200,EUR 1.00,"1,00"\n',
    "German": 'Fondsposition per,14.03.2024\n\nEmittententicker,Name,Nominale\nKLMN,K,"380,00"\nQRST,Q,"200,00"\n',
    "Chinese": "日期,证券代码,证券名称,持仓数量\n2024-03-14,KLMN,甲,380\n2024-03-14,QRST,乙,200\n",
    "a column an instrument": "date,KLMN,QRST,UVWX\n2024-03-14,380,200,\n",
    "lots with their trade dates": "Report Date,Trade Date,Buy/Sell,Symbol,Quantity,Trade Price\n"
    "2024-03-14,2024-01-02,Buy,KLMN,380,41\n2024-03-14,2024-02-01,Buy,QRST,200,80\n",
    "ratings": "date,ticker,shares,price,rating\n2024-03-14,KLMN,380,42,Buy\n2024-03-14,QRST,200,88,Sell\n",
}


def read(folder, content, **formats):
    return read_positions(saved(folder, content, "Main-2024-03-18.csv"), FormatSettings(**formats), "x")


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_same_two_holdings(tmp_path, kind):
    assert rows(read(tmp_path, FILES[kind]), "date", "instrument", "quantity") == HELD


def test_cash_and_totals_are_reported_with_their_amounts(tmp_path):
    reading = read(tmp_path, BROKER)
    assert reading.frame["market_value"].tolist() == [15979, 17620]
    said = dict(zip(reading.issues["line"], reading.issues["detail"], strict=True))
    assert "1,200.00" in said[6]
    assert "34,799.00" in said[7]


def test_a_holding_with_no_ticker_keeps_its_value_under_another_name(tmp_path):
    content = "ticker,name,cusip,shares,market value\n,BLANK CHEQUE II,125842999,10,136\n,HARBOUR CASH,X9,50,50\n"
    reading = read(tmp_path, content + ",TOTAL SE,FR1,5,300\n-,Private loan,,,700\nCASH,Cash Bank Inc,3,2,90\n")
    assert rows(reading, "instrument", "quantity", "market_value") == [
        ("125842999", 10, 136),
        ("CASH", 2, 90),
        ("FR1", 5, 300),
        ("Private loan", 700, 700),
        ("X9", 50, 50),
    ]


def test_an_account_with_only_cash_is_flat(tmp_path):
    content = "Account Number,Symbol,Quantity,Value\nA001,KLMN,380,15979\nB002,Cash,,9\n"
    assert rows(read(tmp_path, content), "portfolio", "quantity", "market_value") == [
        ("A001", 380, 15979),
        ("B002", 0, 0),
    ]


def test_the_portfolio_setting_outranks_an_account_number(tmp_path):
    content = "Account Number,Symbol,Quantity\nA001,KLMN,380\n"
    assert rows(read(tmp_path, content, portfolio="Firm"), "portfolio") == [("Firm",)]


def test_the_files_name_tells_day_from_month_if_it_has_that_date(tmp_path):
    content = "date,ticker,shares\n3/4/2021,KLMN,380\n"
    assert rows(read_positions(saved(tmp_path, content, "Z_2021-03-04.csv")), "date") == [("2021-03-04",)]
    assert rows(read_positions(saved(tmp_path, content, "Z_20210403.csv")), "date") == [("2021-04-03",)]
    with pytest.raises(BadInput, match="3 April 2021 or 4 March 2021"):
        read(tmp_path, content)


def test_a_short_side_signs_the_value_too(tmp_path):
    content = "Symbol,Side,Quantity,Market Value\nKLMN,Short,380,15979\n"
    assert rows(read(tmp_path, content), "quantity", "market_value") == [(-380, -15979)]


def test_only_a_column_that_is_surely_the_market_value_can_stop_the_file(tmp_path):
    assert "market_value" not in read(tmp_path, "Symbol,Quantity,Value\nKLMN,380,high\n").frame
    with pytest.raises(BadInput, match='"high" is not a number'):
        read(tmp_path, "Symbol,Quantity,Market Value\nKLMN,380,high\n")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Symbol,Name,Quantity,Value\nKLMN,Kelman,,15979\nQRST,Quarry,200,1\n", 'line 2, column "Quantity"'),
        ("Symbol,Quantity\nCash,#N/A\nQRST,200\n", 'line 2, column "Quantity"'),
        ("Symbol,Name,Quantity\n#N/A,Kelman,380\n", 'line 2, column "Symbol".*error "#N/A"'),
        ("Symbol,Quantity\n#REF!,380\n", 'line 2, column "Symbol".*error "#REF!"'),
        ("Symbol,Quantity,Side\nKLMN,380,#N/A\n", 'line 2, column "Side"'),
        ("date,KLMN,QRST\n2024-03-14,#N/A,200\n", 'line 2, column "KLMN"'),
        ("date,KLMN,QRST\n2024-03-14,380,n/a\n", 'line 2, column "QRST"'),
        ("Transfers,Header,Symbol,Qty\nTransfers,Data,KLMN,5\n", "no section of open positions"),
        ("date,KLMN,QRST\n2024-03-14,0.6,0.4\n", "weights"),
        ("date,close\n2024-03-14,42\n", 'no column "instrument"'),
        ("2024-03-14,Firm,KLMN,380\n", "has no header"),
    ],
)
def test_a_holding_is_never_dropped_or_made_up(tmp_path, content, said):
    with pytest.raises(BadInput, match=said):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "Trade Date,Action,Symbol,Quantity,Price,Commission\n2024-03-11,Buy,KLMN,500,41.20,1.00\n",
        "Buy/Sell,TradeDate,Symbol,Quantity,TradePrice\nBUY,20240311,KLMN,500,41.20\n",
        "Datum;Typ;Wert;Gebühren;Stück;ISIN\n2024-03-11T00:00;Kauf;20.600,00;1,00;500;DE000KLMN001\n",
        "date,portfolio,instrument,quantity,price,commission\n2024-03-11,Firm,KLMN,-500,41.20,1\n",
        "date,portfolio,instrument,quantity,price,side\n2024-03-11,Firm,KLMN,500,41.20,sell\n",
        "Run Date,Action,Symbol,Quantity,Price ($)\n03/14/2024,YOU BOUGHT KELMAN WORKS (KLMN),KLMN,500,41.2\n",
        "Datum,Tijd,Product,ISIN,Aantal,Koers,Order ID\n14-03-2024,09:05,Klemm,NL0,-120,42.05,a1\n",
        "\n".join(STATEMENT.split("\n")[:4]),
    ],
)
def test_a_list_of_trades_is_refused(tmp_path, content):
    with pytest.raises(BadInput, match=r"list of trades.*\[trades\]"):
        read(tmp_path, content)


def test_a_real_funds_files_are_read_whole(reference_data):
    """The totals are the fund's own. The files are its first, one with two rows that lack a ticker, and its last."""
    frames = [
        read_positions(reference_data / "fund" / "holdings" / f"ARKG_2021-{day}.csv").frame
        for day in ("03-04", "04-28", "10-28")
    ]
    assert [frame["market_value"].sum() for frame in frames[::2]] == approx([9.292e9, 7.132e9], abs=5e5)
    assert {"TAK UN", "ONVO", "X9USDDGCM", "125842203"} <= set(frames[1]["instrument"])
