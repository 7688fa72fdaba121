"""Price files whose headers mislead, and the doubts about dividends and late closes."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from tests.inputs.saving import rows, saved
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_prices
from varsleuth.inputs.market.doubts import doubt_prices

DAYS = pd.bdate_range("2024-01-02", periods=40)
WALK = (80 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, len(DAYS))))).round(2)
OPENS = np.append(80, WALK[:-1])
BARS = pd.DataFrame(
    {"Date": DAYS, "Open": OPENS, "High": np.maximum(OPENS, WALK) + 0.2, "Low": np.minimum(OPENS, WALK) - 0.2}
)


def read(folder, content, **formats):
    text = content if isinstance(content, str) else content.to_csv(index=False)
    return read_prices(saved(folder, text), FormatSettings(**formats), "x")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            '"";XB01.D.USD.EUR;XB01.D.USD.EUR_FLAGS\n"";Tageskurs Dollar je Euro;\nEinheit;USD;\n'
            "Stand vom;15.03.2024 16:05:00 Uhr;\n2024-03-14;1,0745;\n",
            [("XB01.D.USD.EUR", 1.0745)],
        ),
        ("Title,Dollar rate\nSeries ID,FXRUSD\nUnits,USD\n2024-03-14,0.66\n", [("FXRUSD", 0.66)]),
        ("日期,开盘,收盘,最高,最低,成交量\n2024-03-14,20.45,20.31,20.52,20.20,15100\n", [("x", 20.31)]),
        ("日付,始値,高値,安値,終値,出来高\n2024/03/14,20,22,19,21,15100\n", [("x", 21)]),
        (
            "ts_code,trade_date,open,close\n699001.SH,20240314,20.45,20.31\n699002.SH,20240314,3.12,3.18\n",
            [("699001.SH", 20.31), ("699002.SH", 3.18)],
        ),
        ('"date","close"\n"16:00","41.99"\n"2024/03/14","41.2700"\n', [("x", 41.27)]),
    ],
)
def test_the_right_column_has_the_right_name(tmp_path, content, expected):
    assert rows(read(tmp_path, content), "date", "factor", "close") == [("2024-03-14", *row) for row in expected]


@pytest.mark.parametrize(
    ("header", "page"),
    [
        ("日期,开盘,收盘", "gbk"),
        ("日期,開盤價,收盤價", "big5"),
        ("日付,始値,終値", "cp932"),
        ("날짜,시가,종가", "cp949"),
    ],
)
def test_known_headers_tell_an_asian_code_page(tmp_path, header, page):
    reading = read_prices(saved(tmp_path, f"{header}\n2024-03-14,20.45,20.31\n".encode(page)))
    assert rows(reading, "factor", "close") == [("x", 20.31)]


def test_a_live_row_is_reported(tmp_path):
    issues = read(tmp_path, "date,close\n16:00,41.99\n2024-03-14,41.27\n").issues
    assert issues[["kind", "line"]].to_numpy().tolist() == [["skipped", 2]]


@pytest.mark.parametrize(
    "content",
    [
        "2024.03.12,00:00,1.0711,1.0742\n2024.03.13,00:00,1.0725,1.0761\n",
        "1710201600000,210.5,214.0\n1710288000000,212.3,219.9\n",
    ],
)
def test_a_file_with_no_header_is_called_that(tmp_path, content):
    with pytest.raises(BadInput, match=r'line 1: the file has no header.*Add a first line.*"date" and "close"'):
        read(tmp_path, content)


def test_quotes_in_an_unknown_language_are_not_four_factors(tmp_path):
    quotes = BARS.assign(Close=WALK).set_axis(["Tarikh", "Buka", "Tinggi", "Rendah", "Tutup"], axis=1)
    with pytest.raises(BadInput, match=r'the high in "Tinggi".*columns = { close'):
        read(tmp_path, quotes)
    assert read(tmp_path, quotes, columns={"close": "Tutup"}).frame["close"].tolist() == list(WALK)


def test_a_factor_whose_lookup_failed_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r'line 3, column "factor".*#REF!'):
        read(tmp_path, "date,factor,close\n2024-03-14,A,1\n2024-03-14,#REF!,2\n")


@pytest.mark.parametrize("header", ["split_coefficient", "splitFactor"])
def test_a_vendors_split_column_is_read_unless_it_is_a_running_factor(tmp_path, header):
    prices = pd.DataFrame({"date": DAYS[:3], "close": [80, 20, 21], header: [1, 4, 1]})
    assert read(tmp_path, prices).frame["split"].fillna(0).tolist() == [0, 4, 0]
    with pytest.raises(BadInput, match="two days in a row"):
        read(tmp_path, prices.assign(**{header: [4, 4, 1]}))


def test_a_split_coefficient_restates_the_shares_held(tmp_path):
    """100 shares become 400 at a quarter of the price, so the P&L is 100 times the unsplit move throughout."""
    ratio = np.where(np.arange(len(DAYS)) >= 32, 4, 1)
    prices = pd.DataFrame({"symbol": "KLMN", "timestamp": DAYS, "close": WALK / ratio, "adjusted_close": WALK / 4})
    prices["split_coefficient"] = np.where(DAYS[32] == DAYS, 4, 1)
    held = pd.DataFrame({"date": DAYS[:1], "portfolio": "Firm", "instrument": "KLMN", "quantity": 100})
    run_book(write_book(tmp_path, "[risk]\nlookback = 20", prices=prices, positions=held), only=["pnl"])
    assert table(tmp_path, "pnl")["clean_pnl"].to_numpy() == approx(100 * np.diff(WALK)[20:])


def test_closes_that_are_opens_are_doubted_and_the_advice_gives_the_true_closes(tmp_path):
    late = BARS.assign(Close=[*OPENS[:-1], WALK[-1]])
    issues = read(tmp_path, late).issues
    assert set(issues["kind"]) == {"close_equals_open"}
    assert issues["date"].tolist() == list(DAYS[9:-1]), "it takes ten bars to tell"
    assert 'shift = { date = -1 } and calendar = "weekdays"' in issues["detail"][0]
    fixed = read(tmp_path, late, shift={"date": -1}, calendar="weekdays")
    assert fixed.frame.set_index("date")["close"][DAYS[0] :].to_dict() == dict(zip(DAYS[:-1], WALK, strict=False))
    assert "close_equals_open" not in set(fixed.issues["kind"])


def test_true_closes_and_one_price_a_day_are_not_doubted(tmp_path):
    assert read(tmp_path, BARS.assign(Close=WALK)).issues.empty
    assert read(tmp_path, BARS.assign(Open=WALK, High=WALK, Low=WALK, Close=WALK)).issues.empty


@pytest.mark.parametrize(
    ("close_before", "adjusted_before", "doubted"),
    [
        pytest.param(1.3, 1, False, id="a real dividend of 23%"),
        pytest.param(4, 1, False, id="a split in the closes alone"),
        pytest.param(1, 0.78, True, id="a dividend that was never paid"),
        pytest.param(1.3, 1 / 1.3, True, id="a dividend counted twice"),
        pytest.param(1, -0.4, True, id="a dividend above the price"),
    ],
)
def test_a_dividend_is_doubted_if_the_close_did_not_pay_it(close_before, adjusted_before, doubted):
    earlier = np.arange(len(DAYS)) < 30
    close, adjusted = (WALK * np.where(earlier, factor, 1) for factor in (close_before, adjusted_before))
    doubts = doubt_prices(pd.DataFrame({"date": DAYS, "factor": "A", "close": close, "adjusted_close": adjusted}))
    assert doubts[["date", "kind", "as_of"]].to_numpy().tolist() == [[DAYS[30], "dividend", DAYS[30]]] * doubted


@pytest.mark.parametrize(
    ("file", "worst"),
    [
        ("KME-MI-1d-bad-div", "2023-05-22"),
        ("LSC-L-1d-bad-div", "2022-06-09"),
        ("JENYX-1d-cg-double-count", "2025-11-13"),
    ],
)
def test_yahoos_bad_dividends_are_doubted_where_their_repairs_differ(reference_data, file, worst):
    bad, repaired = (read_prices(reference_data / "bad-prices" / f"{file}{end}.csv").frame for end in ("", "-fixed"))
    error = (bad.set_index("date")["adjusted_close"] / repaired.set_index("date")["adjusted_close"]).pct_change()
    doubted = doubt_prices(bad).query("kind == 'dividend'")["date"]
    assert doubted.tolist() == list(error.index[error.abs() > 0.05])
    assert pd.Timestamp(worst) in set(doubted)
    assert "dividend" not in set(doubt_prices(repaired)["kind"])


def test_a_real_download_of_the_euro_is_doubted(reference_data):
    reading = read_prices(reference_data / "yahoo-fx" / "EURUSD=X.csv")
    assert (reading.issues["kind"] == "close_equals_open").sum() > 0.95 * len(reading.frame)
