from dataclasses import dataclass, field
from pathlib import Path

import pytest

from benchmarks.books import run_book
from tests.report.listener import listening
from tests.report.small_book import BASIS, DAYS, NOTE, PROXY_DESK, write_small_book
from varsleuth.book import Book
from varsleuth.inputs.labelling import record_label


@dataclass
class Nights:
    """What each of a book's runs left behind."""

    path: Path
    announced: dict[str, list[str]] = field(default_factory=dict)
    reports: dict[str, bytes] = field(default_factory=dict)
    sessions: dict = field(default_factory=dict)


@pytest.fixture(scope="session")
def nights(tmp_path_factory):
    """The small book after four runs with a webhook. Copy it before changing it."""
    nights = Nights(write_small_book(tmp_path_factory.mktemp("small")))
    with pytest.MonkeyPatch.context() as patch, listening(patch) as listener:

        def run(name, status=200, **days):
            listener.status, listener.messages = status, []
            nights.sessions[name] = run_book(nights.path, **days)
            nights.announced[name] = listener.texts
            nights.reports[name] = (nights.path / "reports" / "latest.html").read_bytes()

        run("first", until=BASIS)
        run("webhook down", status=500, until=DAYS[118])
        run("next night", until=DAYS[119])
        record_label(Book.open(nights.path), BASIS, PROXY_DESK, "market_move", None, NOTE, DAYS[119])
        run("backfill", since=DAYS[107], until=DAYS[119])
    return nights
