"""Exchanges whose holidays are recorded only up to a day. Shanghai's record is cut at the end of 2023 here."""

from dataclasses import replace

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from exchange_calendars.exchange_calendar_xshg import XSHGExchangeCalendar
from pytest import approx

from benchmarks.books import run_book, table, write_book
from varsleuth.book import Book
from varsleuth.core.calendar import TradingCalendar, trading_calendar
from varsleuth.core.errors import BadInput
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.market.calendar_ends import calendar_problems, calendar_warnings

END = pd.Timestamp("2023-12-31")
NEW_YEAR = pd.bdate_range("2024-02-09", "2024-02-16")
LISTED = f"[holidays]\nXSHG = [2024-01-01, {', '.join(NEW_YEAR.strftime('%Y-%m-%d'))}]\n"
DAYS = pd.bdate_range("2023-11-01", "2024-02-23")
OPEN_DAYS = DAYS.difference([pd.Timestamp("2024-01-01"), *NEW_YEAR])
CLOSES = pd.Series(80 + np.cumsum(np.random.default_rng(0).normal(0, 1, len(OPEN_DAYS))), OPEN_DAYS)
RISK = "[risk]\nlookback = 20\n"


@pytest.fixture(scope="module", autouse=True)
def short_record():
    def forget():
        trading_calendar.cache_clear()
        exchange_calendars.register_calendar_type("XSHG", XSHGExchangeCalendar, force=True)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(XSHGExchangeCalendar, "bound_max", classmethod(lambda cls: END))
        forget()
        yield
    forget()


def valued(folder, calendar, settings="", factor="KLMN"):
    prices = pd.DataFrame({"date": OPEN_DAYS, "factor": factor, "close": CLOSES})
    held = pd.DataFrame({"date": DAYS[:1], "portfolio": "Firm", "instrument": factor, "quantity": 100})
    return write_book(folder, RISK + settings, calendar, prices=prices, positions=held)


def test_the_last_known_day_is_run_and_the_next_is_refused_by_name(tmp_path):
    book = valued(tmp_path, "XSHG")
    with pytest.raises(BadInput, match=r'"XSHG" knows its holidays only up to 2023-12-31.*\[holidays\].*--until'):
        run_book(book, only=["pnl"])
    run_book(book, until=END, only=["pnl"])
    assert table(book, "pnl").iloc[-1][["date", "clean_pnl"]].tolist() == [
        pd.Timestamp("2023-12-29"),
        approx(100 * CLOSES.diff()["2023-12-29"]),
    ]


def test_with_the_years_holidays_listed_the_book_goes_on(tmp_path):
    run_book(valued(tmp_path, "XSHG", LISTED), only=["pnl"])
    pnl = table(tmp_path, "pnl").set_index("date")["clean_pnl"]
    assert pnl.to_dict() == approx((100 * CLOSES.diff()[21:]).to_dict())


def test_a_book_of_vectors_does_not_stand_still_in_silence(tmp_path):
    days = OPEN_DAYS[35:50]
    vectors = pd.DataFrame([(day, "Desk", DAYS[n], n - 5.0) for day in days for n in range(20)])
    vectors.columns = ["as_of", "portfolio", "scenario_date", "pnl"]
    pnl = pd.DataFrame({"date": days[1:], "portfolio": "Desk", "clean_pnl": -9.0})
    with pytest.raises(BadInput, match='"XSHG" knows its holidays only'):
        run_book(write_book(tmp_path, RISK, "XSHG", vectors=vectors, pnl=pnl), only=["pnl"])


def test_a_factors_pause_beyond_its_own_calendar_is_refused_until_the_holidays_are_listed(tmp_path):
    book = valued(tmp_path, "weekdays", factor="699001.SS")
    inputs = load_inputs(Book.open(book))
    assert calendar_problems(inputs, DAYS[DAYS < "2024-02-09"]) == []
    (problem,) = calendar_problems(inputs, DAYS)
    assert '"699001.SS" has no price from 2024-02-09' in problem
    run_book(valued(tmp_path, "weekdays", LISTED, "699001.SS"), only=["pnl"])
    assert table(book, "pnl")["clean_pnl"].sum() == approx(100 * (CLOSES.iloc[-1] - CLOSES.iloc[20]))


@pytest.mark.parametrize(("calendar", "factor"), [("XSHG", "KLMN"), ("weekdays", "699001.SS")])
def test_the_warning_starts_sixty_days_before_the_end(tmp_path, monkeypatch, calendar, factor):
    inputs = load_inputs(Book.open(valued(tmp_path, calendar, factor=factor)))

    def warnings(today, book=inputs.book):
        monkeypatch.setattr(TradingCalendar, "last_closed", lambda self, now=None: pd.Timestamp(today))
        return calendar_warnings(replace(inputs, book=book))

    assert not warnings("2023-10-31")
    assert ["XSHG" in warning and "2023-12-31" in warning for warning in warnings("2023-11-02")] == [True]
    assert not warnings("2023-12-29", Book.open(valued(tmp_path, calendar, LISTED, factor)))


def test_a_year_is_not_known_from_the_holidays_of_the_one_after():
    assert trading_calendar("XSHG").with_holidays([pd.Timestamp("2025-01-01").date()]).known_until == END


def test_holidays_of_an_unknown_calendar_are_refused(tmp_path):
    inputs = load_inputs(Book.open(valued(tmp_path, "XSHG", LISTED.replace("XSHG", "XSGH"))))
    (problem,) = calendar_problems(inputs, DAYS[25:30])
    assert '"XSGH" is not the code of a calendar. Did you mean "XSHG"' in problem
