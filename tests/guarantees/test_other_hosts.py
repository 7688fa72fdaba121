"""What differs from host to host: Windows' missing calls, many cores, and analysts who write to the warehouse."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from benchmarks.books import run_book, table
from tests.deployment.tiny_book import DAYS, write_tiny_book
from varsleuth.book import Book
from varsleuth.core.errors import RunFailed
from varsleuth.warehouse import disk, open_warehouse

WITHOUT_POSIX = """
import builtins, os, signal, sys

def ours(frame):
    return frame.f_globals["__name__"].split(".")[0] in ("varsleuth", "assets", "pipeline")

# Libraries such as filelock choose their calls by the system's name, so only the project's own code is denied.
def deny_import(name, *arguments, real=builtins.__import__, **options):
    if name in ("fcntl", "resource", "pwd", "grp", "termios") and ours(sys._getframe(1)):
        raise ModuleNotFoundError(name)
    return real(name, *arguments, **options)

def deny_folders(path, flags, *arguments, real=os.open, **options):
    if ours(sys._getframe(1)) and os.path.isdir(path):
        raise PermissionError(13, "Permission denied", path)
    return real(path, flags, *arguments, **options)

builtins.__import__, os.open = deny_import, deny_folders
del os.killpg, os.setsid, signal.SIGHUP, signal.SIGURG

from pipeline.cli import app

def varsleuth(*arguments):
    assert not app([*arguments, "--book", sys.argv[1]], standalone_mode=False)

varsleuth("run", "--until", sys.argv[2])
varsleuth("label", sys.argv[3], "Desk", "model_issue")
varsleuth("run")
"""

LATE_WRITER = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1])
print(flush=True)
input()
connection.execute("CREATE TABLE mine AS SELECT 1")
print(flush=True)
input()
"""


@pytest.fixture(scope="module")
def two_days_behind(tmp_path_factory):
    """All but the last two days have run. The shares fall by a fifth on the first of those."""
    book = write_tiny_book(tmp_path_factory.mktemp("behind"))
    prices = book.path / "prices.csv"
    rows = [line.split(",") for line in prices.read_text().splitlines()]
    for row in rows[1:]:
        row[2] = str(float(row[2]) * (0.8 if row[0] >= DAYS[-2] else 1))
    prices.write_text("\n".join(map(",".join, rows)))
    run_book(book.path, until=DAYS[-3])
    return book.path


@pytest.fixture
def book(tmp_path, two_days_behind):
    return Book.open(shutil.copytree(two_days_behind, tmp_path / "book"))


def test_run_and_label_need_no_call_that_windows_lacks(book):
    command = [sys.executable, "-c", WITHOUT_POSIX, book.path, DAYS[-2], DAYS[-2]]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert table(book.path, "exceptions").set_index("date").at[DAYS[-2], "verdict"] == "model_issue"


def test_where_an_open_file_cannot_be_replaced_the_run_waits_and_then_says_what_to_close(book, monkeypatch):
    before, replace, refusals = book.warehouse.read_bytes(), Path.replace, []

    def as_on_windows(source, target):
        if target == book.warehouse and len(refusals) < 2:
            refusals.append(error := PermissionError(13, "Access is denied"))
            error.winerror = 5
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with monkeypatch.context() as patch:
        patch.setattr(disk, "REPLACE_WAIT_SECONDS", 0)
        with pytest.raises(RunFailed, match="Close that program"):
            run_book(book.path)
    assert book.warehouse.read_bytes() == before
    assert run_book(book.path).published
    assert len(refusals) == 2


def test_a_write_that_outlives_the_swap_locks_nobody_out(book):
    command = [sys.executable, "-c", LATE_WRITER, book.warehouse]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        run_book(book.path, until=DAYS[-2])
        print(file=analyst.stdin, flush=True)
        analyst.stdout.readline()
        with pytest.raises(duckdb.IOException, match="WAL"):
            duckdb.connect(book.warehouse, read_only=True)
        assert str(table(book.path, "pnl")["date"].max().date()) == DAYS[-2]
        duckdb.connect(book.warehouse, read_only=True).close()
        assert run_book(book.path).published
        print(file=analyst.stdin, flush=True)


def test_a_reader_on_64_cores_has_memory_for_each_thread_and_spills_outside_the_book(tmp_path, mixed_book, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    with open_warehouse(shutil.copy(mixed_book / "warehouse.duckdb", tmp_path)) as warehouse:
        names = ("threads", "memory_limit", "temp_directory")
        [(threads, memory, spill)] = warehouse.connection.sql(
            "SELECT " + ", ".join(f"current_setting('{name}')" for name in names)
        ).fetchall()
    assert (threads, memory) == (8, "3.7 GiB")
    assert not Path(spill).is_relative_to(tmp_path)
