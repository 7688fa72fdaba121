"""What the page says, read without a browser."""

import shutil

import numpy as np
import pandas as pd
import pytest

from benchmarks.books import run_book, table, write_book
from tests.report.pages import page_of, section, views
from tests.report.small_book import BASIS, CRASH, DAYS, PLAIN, PLAIN_DESK, PROXY_DESK, QUIET, ROOT
from varsleuth.book import Book
from varsleuth.report import write_report
from varsleuth.report.announcements import announcements
from varsleuth.report.explanation import explain_day
from varsleuth.report.news import News
from varsleuth.warehouse import open_warehouse


def test_a_quiet_day_says_so_and_leaves_out_empty_sections(nights):
    page = page_of(nights.path, QUIET)
    assert "A quiet day" in section(page, "summary")
    assert not any(section(page, name) for name in ("exceptions", "review", "zones", "settled", "data", "restated"))
    assert views(page, "case") == {}


def test_the_day_after_a_spike_lists_it_and_warns_in_the_case_file(nights):
    page = page_of(nights.path, DAYS[117])
    assert "No exceptions today" in section(page, "summary")
    assert "The five trading days before had 2 exceptions at 99%" in section(page, "summary")
    assert f"{PLAIN} Spike" in section(page, "data")
    assert "rests on a suspect price" in section(page, views(page, "case")[f"{PLAIN_DESK}, {DAYS[116]:%Y-%m-%d}"])


def test_a_label_shows_as_a_changed_verdict_and_a_restatement(nights):
    page = nights.reports["backfill"]
    assert f"{BASIS:%Y-%m-%d} {PROXY_DESK} 99% −79.00 11.00 Market move by a person Was model issue" in section(
        page, "settled"
    )
    assert "Verdict confidence=0.99 model issue market move" in section(page, "restated")
    assert section(nights.reports["next night"], "restated") == ""


def test_what_is_left_out_is_counted_and_can_be_had(nights, tmp_path):
    shutil.copy(nights.path / "warehouse.duckdb", tmp_path)
    bounds = "[report]\nmax_portfolios = 1\nmax_cases = 1\n"
    (tmp_path / "varsleuth.toml").write_text((nights.path / "varsleuth.toml").read_text() + bounds)
    page = page_of(tmp_path, CRASH)
    assert list(views(page, "portfolio")) == [ROOT]
    assert "Left out: 2 portfolio pages and 2 case files" in section(page, "left-out")
    assert section(page, "exceptions").count("Market move") == 3

    own = write_report(Book.open(tmp_path), CRASH, PLAIN_DESK)
    assert own.parent == tmp_path.resolve() / "reports"
    assert list(views(own.read_bytes(), "case")) == [f"{PLAIN_DESK}, {CRASH:%Y-%m-%d}"]


@pytest.fixture(scope="module")
def demo_news(demo_book):
    book = Book.open(demo_book)
    with open_warehouse(book.warehouse) as warehouse:
        yield [
            News(book, warehouse, day) for day in book.calendar.between(*pd.to_datetime(["2020-02-24", "2020-03-20"]))
        ]


def test_zone_changes_are_those_of_a_day_by_day_comparison(demo_book, demo_news):
    zones = table(demo_book, "backtests").query(
        "test == 'traffic_light' and method == 'historical' and confidence == 0.99"
    )
    zones = zones.assign(before=zones.groupby("portfolio")["result"].shift())
    moved = zones[zones["as_of"].between(demo_news[0].day, demo_news[-1].day) & (zones["result"] != zones["before"])]
    expected = set(moved[["as_of", "portfolio", "before", "result"]].itertuples(index=False, name=None))
    found = {
        (news.day, change.portfolio, change.before, change.after)
        for news in demo_news
        for change in news.zone_changes
        if change.test == "traffic_light"
    }
    assert found == expected != set()
    day, portfolio, before, after = min(expected)
    [news] = [news for news in demo_news if news.day == day]
    assert any(f"{portfolio}: Traffic light went from {before} to {after}" in item.text for item in announcements(news))


def test_settled_and_waiting_verdicts_are_those_of_replaying_the_history(demo_book, demo_news):
    history = table(demo_book, "exception_history").sort_values("as_of", kind="stable")

    def known(day):
        return {(r.date, r.portfolio, r.confidence): r for r in history[history["as_of"] <= day].itertuples()}

    settled = 0
    for news in demo_news:
        before, now = known(news.eve), known(news.day)
        moved = {
            key[:2] for key, old in before.items() if (old.verdict, old.final) != (now[key].verdict, now[key].final)
        }
        assert {breach.key for breach, _ in news.settled} == moved
        assert {breach.key for breach in news.to_review} == {key[:2] for key, row in now.items() if row.needs_review}
        settled += len(moved)
    assert settled > 0


def test_imported_portfolios_that_are_flat_late_or_always_gaining_are_told_truly(tmp_path):
    days = pd.bdate_range("2021-01-04", periods=24)
    shape = np.resize([-1.0, 1.0], len(days))
    scenarios = {"Flat": 0 * shape, "Gaining": 5 + shape, "Late": shape}
    vectors = pd.DataFrame(
        [
            (days[close], name, days[day], values[day])
            for name, values in scenarios.items()
            for close in range(20, 24)
            for day in range(close - 19, close + 1)
            if (name, close) != ("Late", 22)
        ],
        columns=["as_of", "portfolio", "scenario_date", "pnl"],
    )
    last = {"Flat": -2.0, "Gaining": 3.0, "Late": -9.0}
    pnl = pd.DataFrame(
        [(day, name, last[name] if day == days[-1] else scenarios[name][1]) for day in days[21:] for name in last],
        columns=["date", "portfolio", "clean_pnl"],
    )
    write_book(tmp_path, "[risk]\nlookback = 20\nconfidence = 0.9", vectors=vectors, pnl=pnl)
    run_book(tmp_path)

    page = (tmp_path / "reports" / "latest.html").read_bytes()
    assert "2 of 2 portfolios broke their 90% VaR" in section(page, "summary")
    assert "1 portfolio was not tested" in section(page, "summary")
    cases = {title.partition(",")[0]: section(page, name) for title, name in views(page, "case").items()}
    assert "Flat lost 2.00 USD against a 90% VaR of 0 USD." in cases["Flat"]
    assert "Gaining made only 3.00 USD against a 90% VaR of −4.00 USD." in cases["Gaining"]
    book = Book.open(tmp_path)
    with open_warehouse(book.warehouse) as warehouse:
        text = explain_day(News(book, warehouse, days[-1]), days[-1], width=99)
    assert "Not tested, for lack of a VaR or a P&L: Late." in text
