"""What Yahoo is known to get wrong, behind the real yfinance. Expected prices are the ones that the fake was given."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from tests.inputs.fake_yahoo import chart
from varsleuth.inputs.market import yahoo_client
from varsleuth.inputs.market.yahoo_store import History, save
from varsleuth.report import webhook

DAYS = pd.bdate_range("2024-05-06", periods=60)
CLOSES = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, len(DAYS))))
RATES = CLOSES / 90
EURO = "EURUSD=X"


def currency_chart(days, opens, closes, end=None):
    reply = chart(days, closes, kind="CURRENCY", zone="Europe/London", end=end)
    reply["timestamp"] = [stamp - 34_200 for stamp in reply["timestamp"]]  # midnight in London
    opens = np.float32(opens).tolist()
    reply["indicators"]["quote"][0] |= {
        "open": opens,
        "high": [rate * 1.02 for rate in opens],
        "low": [rate * 0.98 for rate in opens],
    }
    return reply


def late_chart(last, rates=RATES, latest=None, end=None):
    """As Yahoo serves a currency on day `last`: each close is its day's open, but the last is the latest rate."""
    opens = np.append(rates[0], rates[:last])
    return currency_chart(DAYS[: last + 1], opens, [*opens[:-1], latest or rates[last]], end)


def closes(yahoo, last, ticker="AAA"):
    return yahoo.prices(DAYS[last], [ticker]).frame["close"].to_numpy()


def test_a_null_copy_of_the_last_bar_does_not_hide_its_close(yahoo):
    yahoo.charts["AAA"] = reply = chart([*DAYS[:40], DAYS[39]], [*CLOSES[:40], None])
    reply["timestamp"][-1] += 23_400
    assert closes(yahoo, 39) == approx(CLOSES[:40])


@pytest.mark.parametrize("lost", [35, 39])
@pytest.mark.parametrize(("split", "dividend"), [(1, 1), (1, 0.98), (4, 1)])
def test_a_stored_day_outlasts_a_reply_that_lacks_it(yahoo, lost, split, dividend):
    yahoo.charts["AAA"] = chart(DAYS[:40], CLOSES[:40])
    yahoo.prices(DAYS[39])
    served = np.delete(CLOSES[:42], lost) / split
    paid = np.append(served[:-1], served[-1] * dividend)
    yahoo.charts["AAA"] = chart(DAYS[:42].delete(lost), paid, served * dividend, {DAYS[41]: 4} if split == 4 else None)
    frame = yahoo.prices(DAYS[41]).frame
    assert frame["close"].to_numpy()[:41] == approx(CLOSES[:41] / split)
    assert frame["adjusted_close"].to_numpy() == approx(CLOSES[:42] / split, rel=1e-5)


@pytest.mark.parametrize("pounds_from", [36, 0, 99])
def test_history_stays_when_pence_become_pounds(yahoo, pounds_from):
    """The reply says GBP, whether only its new bars, all of them or none are in pounds."""
    yahoo.charts["AAA"] = chart(DAYS[:36], 100 * CLOSES[:36], currency="GBp")
    before = closes(yahoo, 35)
    yahoo.charts["AAA"] = chart(DAYS, CLOSES * np.where(np.arange(len(DAYS)) < pounds_from, 100, 1), currency="GBP")
    for last in (36, 37):
        assert closes(yahoo, last) == approx(CLOSES[: last + 1])
    assert list(closes(yahoo, 37)[:36]) == list(before)
    rescaled = yahoo.prices(DAYS[37]).issues["date"].tolist()
    assert rescaled == (list(DAYS[36:38]) if pounds_from == 99 else [])


def test_a_stored_close_in_the_wrong_unit_can_still_be_corrected(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:36], [*(100 * CLOSES[:35]), CLOSES[35]], currency="GBX")
    yahoo.prices(DAYS[35])
    yahoo.charts["AAA"] = chart(DAYS, 100 * CLOSES, currency="GBX")
    assert closes(yahoo, 36) == approx(CLOSES[:37])


def test_a_reverse_split_of_a_hundred_is_no_change_of_unit(yahoo):
    yahoo.charts["AAA"] = chart(DAYS[:36], CLOSES[:36])
    yahoo.prices(DAYS[35])
    yahoo.charts["AAA"] = chart(DAYS, 100 * CLOSES, splits={DAYS[37]: 0.01})
    assert closes(yahoo, 38) == approx(100 * CLOSES[:39])


def test_a_currencys_close_is_the_next_open_night_after_night(yahoo):
    for last in (39, 40, 41):
        yahoo.charts[EURO] = late_chart(last, latest=RATES[last] * 1.0001)
        assert closes(yahoo, last, EURO) == approx([*RATES[:last], RATES[last] * 1.0001])
    assert len(yahoo.asked) == 3, "replacing the latest rate needs no reload"


def test_a_currency_whose_closes_are_right_keeps_them(yahoo):
    yahoo.charts[EURO] = currency_chart(DAYS, np.append(1, RATES[:-1]) * 1.0005, RATES)
    assert closes(yahoo, 59, EURO) == approx(RATES)


def test_an_open_after_a_missing_day_is_not_taken_for_the_close_before_it(yahoo):
    opens = np.delete(np.append(RATES[0], RATES[:40]), 31)
    yahoo.charts[EURO] = currency_chart(DAYS[:41].delete(31), opens, [*opens[:-1], RATES[40]])
    assert closes(yahoo, 40, EURO) == approx(np.delete(RATES[:41], [30, 31]))


def test_late_closes_that_were_stored_are_replaced(yahoo):
    late = np.append(RATES[0], RATES[:39])
    bars = pd.DataFrame({"close": late, "adjusted_close": late, "split": np.nan}, DAYS[:40].as_unit("us"))
    yahoo.store.mkdir()
    save(yahoo.store, EURO, History(bars, "USD"))
    yahoo.charts[EURO] = late_chart(40)
    assert closes(yahoo, 40, EURO) == approx(RATES[:41])


def test_the_recorded_euro_moves_on_the_same_days_as_the_feds(yahoo, reference_data):
    """As Yahoo serves them, the returns correlate 0.19."""
    served = pd.read_csv(reference_data / "yahoo-fx" / f"{EURO}.csv", sep=";", decimal=",", parse_dates=["Date"])
    yahoo.charts[EURO] = reply = currency_chart(list(served["Date"]), served["Open"], served["Close"])
    reply["indicators"]["quote"][0] |= {"high": list(served["High"]), "low": list(served["Low"])}
    ours = yahoo.prices(served["Date"].max(), [EURO]).frame.set_index("date")["close"]
    fed = pd.read_csv(reference_data / "market" / "fx.csv", index_col=0, parse_dates=True, na_values=".")["DEXUSEU"]
    both = pd.concat([ours, fed], axis=1, sort=True).dropna().pct_change()
    assert len(both) > 1000
    assert both.corr().iloc[0, 1] > 0.8


def test_a_currency_fall_after_the_new_york_run_is_announced_once(yahoo, tmp_path, monkeypatch):
    """The euro stands still until the run at 22:00 in London, and loses 5% before midnight."""
    rates = RATES.copy()
    rates[36:] = RATES[35] * 0.95 * np.linspace(1, 1.01, 24)
    held = pd.DataFrame({"date": DAYS[14:15], "portfolio": "Firm", "instrument": "euros", "quantity": 1e6})
    cash = pd.DataFrame({"instrument": ["euros"], "type": "cash", "currency": "EUR"})
    settings = f'start = {DAYS[34]:%Y-%m-%d}\n[risk]\nlookback = 20\n[prices]\nyahoo = ["{EURO}"]'
    book = write_book(tmp_path / "book", settings, positions=held, instruments=cash)
    sent = []
    monkeypatch.setenv("VARSLEUTH_WEBHOOK_URL", "http://127.0.0.1/never-called")
    monkeypatch.setattr(webhook, "_post", lambda *arguments: sent.append(str(arguments)))

    def night(last, latest=None):
        midnight = (DAYS[last] + pd.Timedelta("23h59min")).tz_localize("Europe/London")
        monkeypatch.setattr(yahoo_client, "_now", lambda: midnight - pd.Timedelta(hours=2))
        yahoo.charts[EURO] = late_chart(last, rates, latest, end=midnight)
        run_book(book, until=DAYS[last])
        provisional = table(book, "data_issues").query("kind == 'provisional'")
        assert provisional["date"].tolist() == [DAYS[last]]
        return sum("Firm lost" in message for message in sent)

    assert [night(36, latest=rates[35]), night(37), night(38)] == [0, 1, 1]
    assert f"{DAYS[36]:%Y-%m-%d}" in next(message for message in sent if "Firm lost" in message)
    assert table(book, "pnl").set_index("date")["clean_pnl"][DAYS[36]] == approx(-0.05e6 * rates[35], rel=1e-5)
