import socket
import time
from datetime import date
from types import SimpleNamespace

import pytest

from tests.report.listener import SECRET, listening
from varsleuth.book import Book
from varsleuth.report import webhook
from varsleuth.report.webhook import Announcement, announce, announce_failure, announce_late

NEWS = Announcement("exception|1", "2020-03-16", "Firm lost a lot")


@pytest.fixture
def book(tmp_path):
    (tmp_path / "varsleuth.toml").write_text('[vectors]\nfiles = ["v.csv"]\npnl = "p.csv"\n[report]\ntitle = "Bank"')
    return Book.open(tmp_path)


@pytest.fixture
def listener(monkeypatch):
    with listening(monkeypatch) as server:
        yield server


def test_each_announcement_is_sent_once(book, listener):
    announce(book, [NEWS])
    announce(book, [NEWS])
    announce(book, [NEWS, Announcement("zone|1", "2020-03-16", "Firm turned red")])
    assert listener.texts == [
        "varsleuth, Bank: 2020-03-16\n• Firm lost a lot",
        "varsleuth, Bank: 2020-03-16\n• Firm turned red",
    ]


def test_a_failed_run_is_announced_once_for_each_run(book, listener):
    for run_id in ("a", "a", "b"):
        announce_failure(book, run_id, "The disk is full.")
    assert listener.texts == [f"varsleuth, Bank: run {run_id} failed\n• The disk is full." for run_id in "ab"]


def test_late_inputs_are_announced_once_for_each_day(book, listener):
    for day in (16, 16, 17):
        announce_late(book, date(2020, 3, day), "No prices have come.")
    assert listener.texts == [
        f"varsleuth, Bank: the inputs of 2020-03-{day} are late\n• No prices have come." for day in (16, 17)
    ]


@pytest.mark.parametrize(
    ("status", "warning"), [(500, "answered 500"), (302, "answered 302"), (None, "did not answer")]
)
def test_an_undelivered_announcement_warns_and_goes_out_the_next_time(
    book, listener, monkeypatch, caplog, status, warning
):
    listener.status = status
    with monkeypatch.context() as patch:
        if status is None:
            patch.setattr(webhook, "TIMEOUT_SECONDS", 0.3)
        announce(book, [NEWS])
    assert warning in caplog.text
    assert SECRET not in caplog.text + (book.state / "webhook.json").read_text()
    assert listener.messages == []

    listener.status = 200
    announce(book, [])
    announce(book, [NEWS])
    assert listener.texts == ["varsleuth, Bank: 2020-03-16\n• Firm lost a lot"]


@pytest.mark.parametrize(
    "address", ["http://127.0.0.1:{port}/{secret}", "http://127.0.0.1:{port}/a {secret}", "{secret}"]
)
def test_a_bad_address_warns_without_being_quoted(book, monkeypatch, caplog, address):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("VARSLEUTH_WEBHOOK_URL", address.format(port=deaf.getsockname()[1], secret=SECRET))
        announce(book, [NEWS])
    assert "try again" in caplog.text
    assert SECRET not in caplog.text


@pytest.mark.parametrize(
    ("busy", "waits", "delivered"),
    [
        (["7"], [7], True),
        (["soon"], [1], True),
        (["Wed, 21 Oct 2015 07:28:00 GMT"], [0], True),
        (["2", "2"], [2], False),
        (["3600"], [], False),
    ],
)
def test_a_busy_service_gets_its_wait_and_one_more_try(book, listener, monkeypatch, caplog, busy, waits, delivered):
    slept = []
    monkeypatch.setattr(webhook, "time", SimpleNamespace(time=time.time, sleep=slept.append))
    listener.busy = list(busy)
    announce(book, [NEWS])
    assert (slept, listener.requests) == (waits, 1 + len(waits))
    assert len(listener.messages) == delivered
    assert ("answered 429" in caplog.text) != delivered

    announce(book, [])
    assert listener.texts == ["varsleuth, Bank: 2020-03-16\n• Firm lost a lot"]


def test_users_text_is_not_slack_markup(book, listener):
    announce(book, [Announcement("k", "day", '=Desk <!channel> & <b>"*x*"</b>\nsecond line')])
    [message] = listener.messages
    assert message["text"].endswith('\n• =Desk &lt;!channel&gt; &amp; &lt;b&gt;"*x*"&lt;/b&gt; second line')
    assert message["mrkdwn"] is False


def test_a_long_backlog_shows_the_newest_day_and_counts_the_rest(book, listener):
    old = [Announcement(str(number), "Monday", f"Desk {number}") for number in range(100)]
    announce(book, [*old, Announcement("new", "Tuesday", "Firm")])
    lines = listener.texts[0].splitlines()
    assert lines[:3] == ["varsleuth, Bank: Tuesday", "• Firm", "varsleuth, Bank: Monday"]
    assert sum(line.startswith("•") for line in lines) == 40
    assert lines[-1] == "… and 61 more. See the report."


def test_a_damaged_record_does_not_stop_announcements(book, listener):
    book.state.mkdir()
    (book.state / "webhook.json").write_text('{"seen": [')
    announce(book, [NEWS])
    assert len(listener.messages) == 1


def test_without_an_address_nothing_is_kept(book, monkeypatch):
    monkeypatch.delenv("VARSLEUTH_WEBHOOK_URL", raising=False)
    announce(book, [NEWS])
    assert not book.state.exists()
