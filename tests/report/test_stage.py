"""The report and the webhook as parts of a run. The figures are those worked out in `small_book`."""

import shutil

import pandas as pd
import pytest

from assets.running.session import open_session
from tests.report.small_book import BASIS, CRASH, DAYS, QUIET, SPIKE
from varsleuth.book import Book
from varsleuth.report import write_report
from varsleuth.report.announcements import days_to_announce


def test_a_first_run_announces_its_last_day_and_not_its_past(nights):
    [text] = nights.announced["first"]
    heading, *lines = text.splitlines()
    assert heading.endswith(f"{BASIS:%Y-%m-%d}")
    assert len(lines) == 2
    assert lines[1] == (
        "• =Bank/O'Neil &amp; &lt;b&gt;Co lost 79.00 USD against a 99% VaR of 11.00 USD (7.2×). Model issue (exact). "
        "Proxy basis in &lt;a href='x'&gt;B&lt;/a&gt;."
    )


def test_missed_nights_are_announced_once_the_webhook_is_back(nights):
    assert nights.sessions["webhook down"].published
    [text] = nights.announced["next night"]
    assert f"{SPIKE:%Y-%m-%d}" in text
    assert text.count(" lost ") == 2


def test_a_backfill_announces_nothing_again(nights):
    assert nights.sessions["backfill"].run.first <= CRASH
    assert nights.announced["backfill"] == []


@pytest.mark.parametrize(("told", "days"), [(None, 1), (0, 1), (1, 1), (3, 3), (10, 10), (11, 1), (-2, 1)])
def test_up_to_ten_missed_nights_are_news_and_more_are_a_backfill(nights, told, days):
    through = None if told is None else DAYS[50 - told]
    assert list(days_to_announce(Book.open(nights.path), through, DAYS[50])) == list(DAYS[51 - days : 51])


def test_a_past_day_is_written_as_it_was_known_then(nights):
    """Later days, a label and a backfill have come since that night's own report."""
    assert write_report(Book.open(nights.path), BASIS.date()).read_bytes() == nights.reports["first"]


def test_materializations_get_each_days_counts_and_the_reports_path(nights):
    outcome = next(outcome for stage, outcome in nights.sessions["first"].outcomes.items() if stage.name == "report")
    assert outcome.notes == {"report": str(nights.path.resolve() / "reports" / "latest.html")}
    counts = outcome.figures.loc[[QUIET, CRASH, BASIS], ["exceptions", "model_issues"]]
    assert counts.to_numpy().tolist() == [[0, 0], [3, 0], [2, 2]]


def test_a_run_that_is_not_published_shows_no_report(nights, tmp_path):
    book = Book.open(shutil.copytree(nights.path, tmp_path / "book", ignore=shutil.ignore_patterns("*.html")))
    with open_session(book, "abandoned", None, pd.Timestamp(DAYS[120])) as session:
        assert "report" in session.compute(session.stages[-1]).notes
    assert list(book.reports.iterdir()) == []
