import shutil
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.books import run_book
from tests.report import troubled_book as trouble
from tests.report.listener import listening
from tests.report.small_book import BASIS, DAYS, NOTE, PROXY_DESK, write_small_book
from varsleuth.book import Book
from varsleuth.inputs.labelling import record_label
from varsleuth.inputs.reviews import Step, record_step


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


@dataclass
class Troubled:
    path: Path
    """The troubled book on the evening of TRADED."""
    session: object
    announced: list[str]
    corrected: Path
    """A night later, after three reviews and a correction of Prop's P&L."""
    corrected_session: object
    announced_later: list[str]


@pytest.fixture(scope="session")
def troubled(tmp_path_factory):
    """The correction withdraws Prop's reviewed exception of TRADED, and makes CALM a clean loss of 40."""
    path = trouble.write_troubled_book(tmp_path_factory.mktemp("troubled"))
    with pytest.MonkeyPatch.context() as patch, listening(patch) as listener:
        session = run_book(path, until=trouble.TRADED)
        announced, listener.messages = listener.texts, []

        corrected = shutil.copytree(path, tmp_path_factory.mktemp("corrected") / "book")
        steps = [
            (trouble.SLIPS[0], trouble.PROXIED, "disregarded", "Approved", "PRA-17"),
            (trouble.CRASH, trouble.PROXIED, "explained", NOTE, ""),
            (trouble.TRADED, trouble.PROP, "reported", "A late block trade", ""),
        ]
        for day, desk, status, note, reference in steps:
            when, as_of = datetime(2021, 3, 16, 9), trouble.TRADED.date()
            record_step(
                Book.open(corrected), Step(day.date(), desk, status, "<i>Ann", "", note, reference, when, as_of)
            )
        pnl = pd.read_csv(corrected / "pnl.csv", index_col="date", parse_dates=True)
        pnl.loc[trouble.TRADED, "actual_pnl"] = -3
        pnl.loc[trouble.CALM, ["clean_pnl", "var_pnl", "actual_pnl"]] = -40
        pnl.to_csv(corrected / "pnl.csv")
        corrected_session = run_book(corrected, until=trouble.DAYS[161])
        return Troubled(path, session, announced, corrected, corrected_session, listener.texts)
