"""Worker processes on this machine."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from pydantic import ValidationError

from benchmarks.books import run_book
from benchmarks.mixed_book import METHODS, SETTINGS, contents, differences, write_mixed_book
from tests.cluster import tasks
from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.parallel import pool
from varsleuth.parallel.settings import ClusterSettings
from varsleuth.parallel.workers import open_workers

ROOT = Path(__file__).parents[2]
SCRIPT_WITHOUT_A_MAIN_GUARD = """
import sys
from contextlib import closing
from tests.cluster import tasks
from varsleuth.parallel import pool

print("started", flush=True)
pool.SECONDS_ALONE = 0
try:
    with closing(pool.Pool(2)) as workers:
        list(workers.map(tasks.mark_then_sleep, [(sys.argv[1],)] * 5))
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture
def workers(monkeypatch):
    monkeypatch.setattr(pool, "SECONDS_ALONE", 0)
    with open_workers(ClusterSettings(cores=2)) as workers:
        yield workers


def test_results_keep_their_order_and_tasks_are_drawn_only_as_needed(workers):
    drawn = []

    def numbers():
        for number in range(12):
            drawn.append(number)
            yield number, 0.3 if number == 0 else 0

    results = workers.map(tasks.square_after, numbers())
    assert next(results) == 0
    assert len(drawn) <= 4
    assert list(results) == [number**2 for number in range(1, 12)]
    assert list(workers.map(abs, [])) == []


def test_workers_start_only_for_work_that_repays_them(monkeypatch):
    def processes(cores, count):
        with open_workers(ClusterSettings(cores=cores)) as workers:
            return set(workers.map(tasks.print_then_process_id, [()] * count))

    assert processes(cores=2, count=5) == {os.getpid()}
    monkeypatch.setattr(pool, "SECONDS_ALONE", 1e-9)
    assert processes(cores=1, count=5) == processes(cores=2, count=2) == {os.getpid()}
    others = processes(cores=2, count=9) - {os.getpid()}
    assert 1 <= len(others) <= 2
    assert not any(map(psutil.pid_exists, others))


@pytest.mark.parametrize(("available", "wanted", "used"), [(3, None, 3), (64, None, 8), (64, 20, 20)])
def test_the_default_is_the_cores_available_up_to_eight(monkeypatch, available, wanted, used):
    monkeypatch.setattr("joblib.cpu_count", lambda: available)
    assert pool.Pool(wanted).cores == used


def test_no_cores_is_refused():
    with pytest.raises(ValidationError, match="cores"):
        ClusterSettings(cores=0)


def test_a_tasks_error_is_raised_as_it_is_and_the_workers_go_on(workers):
    with pytest.raises(BadInput) as refusal:
        list(workers.map(tasks.refuse, [("one", "two"), ("three",)]))
    assert refusal.value.problems == ("one", "two")
    assert list(workers.map(abs, [(-1,), (-2,)])) == [1, 2]


def test_a_task_that_cannot_be_sent_is_computed_here_in_its_turn(workers):
    assert list(workers.map(callable, [(1,), (2,), (lambda: 0,), (3,)])) == [False, False, True, False]


def test_a_killed_worker_fails_the_run_and_names_the_setting(workers):
    with pytest.raises(RunFailed, match=r"lack of memory.*`cores` under \[cluster\]"):
        list(workers.map(tasks.die, [(), ()]))


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_busy_workers_end_quietly_with_the_script_that_started_them(tmp_path, stop, status):
    (tmp_path / "script.py").write_text(SCRIPT_WITHOUT_A_MAIN_GUARD)
    script = subprocess.Popen(
        [sys.executable, tmp_path / "script.py", tmp_path],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    while len(marks := list(tmp_path.glob("*.pid"))) < 2:
        assert script.poll() is None
        time.sleep(0.05)
    busy = [psutil.Process(int(mark.stem)) for mark in marks]
    try:
        os.killpg(script.pid, stop)
        # The workers share the script's standard error, so it ends only when they all have.
        assert script.communicate(timeout=60)[0] == b"started\n"
        assert script.returncode == status
    finally:
        for process in busy:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def test_two_cores_give_the_tables_of_one(mixed_book, tmp_path, monkeypatch):
    """test_workers.py compares Dask's with the same."""
    spread = write_mixed_book(tmp_path / "book", f"{SETTINGS}{METHODS}[cluster]\ncores = 2")
    send, sent = pool.Pool._spread, []

    def recording(workers, function, tasks):
        sent.append(function)
        return send(workers, function, tasks)

    monkeypatch.setattr(pool, "SECONDS_ALONE", 0)
    monkeypatch.setattr(pool.Pool, "_spread", recording)
    monkeypatch.setattr(pool, "_compute_pickled", lambda payload: pytest.fail("A task failed on a worker."))
    run_book(spread)

    assert {function.__module__.split(".")[1] for function in sent} >= {"measures", "classification"}
    assert differences(contents(spread), contents(mixed_book)) == []
