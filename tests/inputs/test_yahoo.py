"""The real yfinance against made-up replies. Expected prices are the ones that the fake was given."""

import json

import numpy as np
import pandas as pd
import pytest
import requests
from pytest import approx

from benchmarks.books import run_book, table, write_book
from tests.inputs.fake_yahoo import chart, rows_of
from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.inputs.market.yahoo import yahoo_currencies, yahoo_prices

DAYS = pd.bdate_range("2024-01-02", periods=80)
CLOSES = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, len(DAYS))))


def returns(frame):
    return frame.set_index("date")["adjusted_close"].pct_change().dropna()


def test_a_second_night_asks_only_for_the_overlap(yahoo):
    yahoo.charts["AAA"] = chart(DAYS, CLOSES)
    assert len(yahoo.prices(DAYS[69]).frame) == 70
    frame = yahoo.prices(DAYS[72]).frame
    assert frame["date"].tolist() == list(DAYS[:73])
    assert frame["close"].to_numpy() == approx(CLOSES[:73], rel=1e-7)
    assert yahoo.asked[1:] == [("AAA", DAYS[69] - pd.Timedelta(days=30))]


def test_nothing_is_asked_when_the_store_is_current_or_without_fetch(yahoo):
    assert yahoo_prices(["AAA"], yahoo.store, DAYS[-1], fetch=False).frame.empty
    yahoo.charts["AAA"] = chart(DAYS, CLOSES)
    first = yahoo.prices(DAYS[50]).frame
    assert yahoo.prices(DAYS[50]).frame.equals(first)
    assert yahoo_prices(["AAA"], yahoo.store, DAYS[-1], fetch=False).frame.equals(first)
    assert len(yahoo.asked) == 1


def test_a_dividend_restates_no_stored_row_and_is_no_loss(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:70], CLOSES[:70])
    before = yahoo.prices(DAYS[69]).frame
    paid = np.arange(len(DAYS)) >= 70
    yahoo.charts["AAA"] = chart(DAYS, CLOSES * np.where(paid, 0.98, 1), adjusted=CLOSES * 0.98)
    after = yahoo.prices(DAYS[70]).frame
    assert after[:70].equals(before)
    assert returns(after).iloc[-1] == approx(CLOSES[70] / CLOSES[69] - 1, abs=1e-6)
    asked = len(yahoo.asked)
    assert yahoo.prices(DAYS[-1]).frame["adjusted_close"].to_numpy() == approx(CLOSES, rel=1e-6)
    assert len(yahoo.asked) == asked + 1, "the new basis is remembered, so there is no second reload"


def test_a_split_restates_the_whole_history_and_is_recorded(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:70], CLOSES[:70])
    yahoo.prices(DAYS[69])
    yahoo.charts["AAA"] = chart(DAYS, CLOSES / 4, splits={DAYS[72]: 4})
    frame = yahoo.prices(DAYS[-1]).frame
    assert frame["close"].to_numpy() == approx(CLOSES / 4, rel=1e-7)
    assert frame.set_index("date")["split"].dropna().to_dict() == {DAYS[72]: 4}


def test_a_split_moves_no_stored_return_though_yahoo_rounds_its_closes_anew(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:70], CLOSES[:70].round(6))
    before = returns(yahoo.prices(DAYS[69]).frame)
    yahoo.charts["AAA"] = chart(DAYS, (CLOSES / 3).round(6), splits={DAYS[72]: 3})
    after = returns(yahoo.prices(DAYS[-1]).frame)
    assert after[:69].to_numpy() == approx(before.to_numpy(), abs=1e-15)
    assert after.to_numpy() == approx(CLOSES[1:] / CLOSES[:-1] - 1, abs=1e-6)


def test_a_split_on_a_day_that_has_not_closed_is_not_applied_yet(yahoo):
    yahoo.charts["AAA"] = chart(DAYS, CLOSES / 4, splits={DAYS[-1]: 4})
    frame = yahoo.prices(DAYS[-2]).frame
    assert frame["close"].to_numpy() == approx(CLOSES[:-1], rel=1e-7)
    assert frame["split"].isna().all()


def test_a_split_on_a_day_without_a_price_moves_to_the_next(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:4], [25, 26, None, 27], splits={DAYS[2]: 4})
    assert yahoo.prices(DAYS[3]).frame.set_index("date")["split"].dropna().to_dict() == {DAYS[3]: 4}


def test_a_corrected_close_replaces_the_stored_one_and_no_earlier_row(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:70], [*CLOSES[:69], 55.0])
    before = yahoo.prices(DAYS[69]).frame
    yahoo.charts["AAA"] = chart(DAYS, CLOSES, adjusted=CLOSES * 0.99)
    after = yahoo.prices(DAYS[-1]).frame
    assert after[:69].equals(before[:69])
    assert after["adjusted_close"].to_numpy() == approx(CLOSES, rel=1e-6)


def test_a_restated_history_that_is_cut_short_does_not_replace_the_store(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:70], CLOSES[:70])
    before = yahoo.prices(DAYS[69]).frame
    yahoo.charts["AAA"] = chart(DAYS[60:], CLOSES[60:] / 4)
    with pytest.raises(RunFailed, match="lacks 60 of the stored days"):
        yahoo.prices(DAYS[-1])
    assert yahoo.prices(DAYS[69]).frame.equals(before)


def test_the_bar_of_a_market_that_is_still_open_is_left_out(yahoo):
    end = pd.Timestamp.now("UTC") + pd.Timedelta(hours=1)
    days = pd.date_range(end=end.tz_localize(None).normalize(), periods=4)
    yahoo.charts["AAA"] = chart(days, [1, 2, 3, 4], zone="UTC", end=end)
    assert yahoo.prices(days[-1]).frame["close"].tolist() == [1, 2, 3]


def test_null_and_zero_closes_are_reported_and_not_used(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:4], [10, None, 0, 11])
    for reading in (yahoo.prices(DAYS[3]), yahoo_prices(["AAA"], yahoo.store, DAYS[3], fetch=False)):
        assert reading.frame["close"].tolist() == [10, 11]
        assert reading.issues[["date", "kind"]].to_numpy().tolist() == [[DAYS[1], "missing"], [DAYS[2], "missing"]]


@pytest.mark.parametrize(
    ("currency", "kind", "close", "stored"),
    [
        ("GBp", "EQUITY", 4.5, "GBP"),
        ("GBP", "ETF", 450, "GBP"),
        ("ZAc", "EQUITY", 4.5, "ZAR"),
        ("ILA", "EQUITY", 4.5, "ILS"),
        ("USD", "INDEX", 450, None),
    ],
)
def test_hundredths_are_converted_by_the_replys_currency(yahoo, currency, kind, close, stored):
    yahoo.charts["AAA"] = chart(DAYS[:2], [450, 450], currency=currency, kind=kind)
    assert yahoo.prices(DAYS[1]).frame[["close", "adjusted_close"]].to_numpy().tolist() == [[close, close]] * 2
    assert yahoo_currencies(["AAA"], yahoo.store).get("AAA") == stored


def test_a_bar_has_its_exchanges_date(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:3], [1, 2, 3], zone="Pacific/Auckland")  # 09:30 there is yesterday in UTC
    assert yahoo.prices(DAYS[2]).frame["date"].tolist() == list(DAYS[:3])


def test_failures_are_retried_with_growing_waits(yahoo):
    yahoo.charts["AAA"] = chart(DAYS, CLOSES)
    yahoo.failures = [429, 429, requests.ConnectionError("no route"), "Will be right back"]
    assert len(yahoo.prices(DAYS[-1]).frame) == len(DAYS)
    assert yahoo.waits == [2, 10, 45]


@pytest.mark.parametrize(
    ("failure", "said"),
    [(429, "limiting the rate"), (503, "no usable answer"), (requests.Timeout("slow"), "cannot be reached")],
)
def test_an_outage_keeps_the_store_and_the_next_run_completes(yahoo, failure, said):
    yahoo.charts["AAA"] = chart(DAYS, CLOSES)
    before = yahoo.prices(DAYS[69]).frame
    yahoo.failures = [failure] * 20
    with pytest.raises(RunFailed, match=f"{said}.*Run again later"):
        yahoo.prices(DAYS[-1])
    assert yahoo_prices(["AAA"], yahoo.store, DAYS[-1], fetch=False).frame.equals(before)
    yahoo.failures = []
    assert len(yahoo.prices(DAYS[-1]).frame) == len(DAYS)


@pytest.mark.parametrize("all_null", [False, True])
def test_an_empty_reply_deletes_nothing_and_stops_no_other_ticker(yahoo, caplog, all_null):
    yahoo.charts = {"AAA": chart(DAYS, CLOSES), "BBB": chart(DAYS, CLOSES)}
    yahoo.prices(DAYS[69], ["AAA", "BBB"])
    del yahoo.charts["AAA"]
    if all_null:
        yahoo.charts["AAA"] = chart(DAYS, [None] * len(DAYS))
    frame = yahoo.prices(DAYS[-1], ["AAA", "BBB"]).frame
    assert frame["factor"].value_counts().to_dict() == {"AAA": 70, "BBB": 80}
    assert "no recent prices for AAA" in caplog.text
    with pytest.raises(RunFailed, match="outage"):
        yahoo.prices(DAYS[-1], ["AAA"])


def test_an_unknown_ticker_is_bad_input(yahoo):
    yahoo.charts["AAA"] = chart(DAYS, CLOSES)
    with pytest.raises(BadInput, match='no prices for "APPL"'):
        yahoo.prices(DAYS[-1], ["AAA", "APPL"])


def test_a_ticker_never_becomes_a_path(yahoo):
    with pytest.raises(BadInput, match="is no ticker"):
        yahoo.prices(DAYS[-1], ["../../x"])
    assert not yahoo.asked
    assert not yahoo.store.exists()


def test_two_real_recordings_join_without_a_false_return(yahoo, reference_data):
    """Joined as they are, they give -0.89% on a day that made +0.85%."""
    files = sorted((reference_data / "yahoo-chart").glob("*.json"))
    old, new = (json.loads(file.read_text())["chart"]["result"][0] for file in files)
    yahoo.charts["AAA"] = rows_of(old, lambda stamp: stamp <= old["timestamp"][30])
    before = yahoo.prices("2020-11-06").frame
    yahoo.charts["AAA"] = new
    after = yahoo.prices("2020-11-06").frame
    assert after[:31].equals(before)
    recorded = np.array(new["indicators"]["adjclose"][0]["adjclose"])
    assert returns(after).to_numpy() == approx(recorded[1:] / recorded[:-1] - 1, abs=1e-6)
    assert after["split"].dropna().tolist() == [4]


def test_a_book_on_yahoo_sees_no_loss_in_a_split_and_survives_an_outage(yahoo, tmp_path):
    """Ten shares are held throughout, so the P&L is ten times the change in the unsplit close."""
    held = pd.DataFrame({"date": DAYS[:1], "portfolio": "Firm", "instrument": "AAA", "quantity": 10})
    book = write_book(tmp_path / "book", '[risk]\nlookback = 20\n[prices]\nyahoo = ["AAA"]', positions=held)
    yahoo.charts["AAA"] = chart(DAYS[:70], CLOSES[:70])
    run_book(book, only=["pnl"])
    published = (book / "warehouse.duckdb").read_bytes()

    yahoo.charts["AAA"] = chart(DAYS, CLOSES / 4, splits={DAYS[72]: 4})
    yahoo.failures = [429] * 8
    with pytest.raises(RunFailed, match="limiting the rate"):
        run_book(book, only=["pnl"])
    assert (book / "warehouse.duckdb").read_bytes() == published
    run_book(book, only=["pnl"])
    assert table(book, "pnl")["clean_pnl"].to_numpy() == approx(10 * np.diff(CLOSES)[20:], abs=1e-3)
