"""Readers never block a run or see half of one, and a failed run loses nothing."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

from assets.pnl import pnl
from assets.running.session import open_session
from assets.running.stage import Finding
from benchmarks.books import run_book, table, varsleuth
from benchmarks.mixed_book import DAYS, contents, differences, mixed_inputs, write_mixed_book
from varsleuth.book import Book
from varsleuth.book.lock import locked
from varsleuth.core.errors import RunFailed
from varsleuth.warehouse import draft
from varsleuth.warehouse.store import Warehouse

READER = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for line in sys.stdin:
    print(connection.sql("SELECT max(date), sum(clean_pnl::DECIMAL(18, 2)) FROM pnl").fetchall(), flush=True)
"""


@pytest.fixture(scope="module")
def three_days_behind(tmp_path_factory):
    path = write_mixed_book(tmp_path_factory.mktemp("behind"))
    run_book(path, until=DAYS[-4])
    return path


@pytest.fixture
def book(tmp_path, three_days_behind):
    return shutil.copytree(three_days_behind, tmp_path / "book")


@contextmanager
def analyst(book, read_only):
    command = [sys.executable, "-c", READER, book / "warehouse.duckdb", str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask():
            print(file=process.stdin, flush=True)
            return process.stdout.readline()

        yield ask


@pytest.mark.parametrize("read_only", [True, False])
def test_runs_succeed_while_an_analyst_has_the_warehouse_open(book, mixed_book, read_only):
    with analyst(book, read_only) as ask:
        seen = ask()
        assert "2022, 1, 4" in seen
        assert table(book, "pnl")["date"].max() == DAYS[-4]
        for day in DAYS[-3:]:
            run_book(book, until=day)
            assert ask() == seen
    assert differences(contents(book), contents(mixed_book)) == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can tell that nobody has the spare open")
def test_a_night_copies_the_warehouse_only_when_the_spare_is_in_doubt(book, tmp_path, monkeypatch):
    copies, copy = [], shutil.copyfile
    monkeypatch.setattr(draft.shutil, "copyfile", lambda *paths: copies.append(copy(*paths)))
    run_book(book, until=DAYS[-3])
    os.link(book / "warehouse.duckdb", tmp_path / "backup")
    backup = (tmp_path / "backup").read_bytes()
    run_book(book, until=DAYS[-2])
    assert len(copies) == 1
    run_book(book)
    assert len(copies) == 2
    assert (tmp_path / "backup").read_bytes() == backup


def test_a_second_run_is_told_to_wait(book):
    with locked(Book.open(book)):
        second = varsleuth("run", "--book", book)
    assert second.returncode == 1
    assert f"Another run (process {os.getpid()})" in second.stderr


def test_a_full_disk_loses_nothing(book, mixed_book, monkeypatch):
    before = (book / "warehouse.duckdb").read_bytes()
    append = Warehouse.append

    def until_full(warehouse, declared, rows):
        if declared.name == "risk":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return append(warehouse, declared, rows)

    with monkeypatch.context() as patch:
        patch.setattr(Warehouse, "append", until_full)
        with pytest.raises(RunFailed, match=r"is full.*Free some space"):
            run_book(book)
    assert (book / "warehouse.duckdb").read_bytes() == before
    assert not list((book / ".varsleuth").glob("draft*"))
    run_book(book)
    assert differences(contents(book), contents(mixed_book)) == []


def test_a_parent_that_does_not_add_up_stops_the_run(book, monkeypatch):
    before, roll_up = (book / "warehouse.duckdb").read_bytes(), pnl.roll_up_pnl

    def off_by_a_cent(*arguments):
        rows, issues = roll_up(*arguments)
        return rows.assign(clean_pnl=rows["clean_pnl"] + 0.01 * (rows["portfolio"] == "Firm")), issues

    monkeypatch.setattr(pnl, "roll_up_pnl", off_by_a_cent)
    with pytest.raises(RunFailed, match="parents_equal_children failed: 3 do not add up, first Firm on 2022-01-05"):
        run_book(book)
    assert (book / "warehouse.duckdb").read_bytes() == before


def test_a_day_waits_for_a_late_file(book, mixed_book):
    late = mixed_inputs()["pnl"]
    session = run_book(write_mixed_book(book, pnl=late[late["date"] < DAYS[-1]]))
    assert session.run.last == DAYS[-2]
    assert "imported P&L rows end on 2022-01-06; run again" in session.plan.waiting
    with (
        pytest.raises(RunFailed, match="2022-01-07 cannot be run yet"),
        open_session(Book.open(book), "partition", DAYS[-1], DAYS[-1], partitions=True),
    ):
        pass
    assert run_book(write_mixed_book(book)).restated == 0
    assert differences(contents(book), contents(mixed_book)) == []


def test_one_late_price_is_filled_flagged_and_restated_when_it_comes(book, mixed_book):
    prices = mixed_inputs()["prices"]
    session = run_book(write_mixed_book(book, prices=prices[(prices["date"] < DAYS[-1]) | (prices["factor"] != "B")]))
    findings = {check.name: found for outcome in session.outcomes.values() for check, found in outcome.findings.items()}
    assert findings["prices_are_complete"] == Finding(False, "1 of 18 closes are missing, most of them for B (1).")
    assert table(book, "data_issues").query("kind == 'filled'")[["date", "subject"]].values.tolist() == [
        [DAYS[-1], "B"]
    ]
    assert run_book(write_mixed_book(book)).restated > 0
    assert differences(contents(book), contents(mixed_book)) == []


KILLED_WHILE_PUBLISHING = """
import os, pathlib, sys
from benchmarks.books import run_book

replace, after = pathlib.Path.replace, sys.argv[2] == "after"

def die_at_the_swap(path, target):
    swap = pathlib.Path(target).name == "warehouse.duckdb"
    if swap and not after:
        os._exit(9)
    replace(path, target)
    if swap:
        os._exit(9)

pathlib.Path.replace = die_at_the_swap
run_book(sys.argv[1], until="2022-01-06")
"""


@pytest.mark.parametrize(("moment", "last"), [("before", DAYS[-4]), ("after", DAYS[-2])])
def test_a_kill_on_either_side_of_the_swap_loses_nothing(book, mixed_book, moment, last):
    """The random kills of `benchmarks.kills` seldom land in these few milliseconds."""
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_PUBLISHING, book, moment]).returncode == 9
    assert table(book, "pnl")["date"].max() == last
    run_book(book)
    assert differences(contents(book), contents(mixed_book)) == []
