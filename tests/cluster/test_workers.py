"""A real Dask scheduler and two worker processes on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from pydantic import ValidationError
from threadpoolctl import threadpool_info

from benchmarks.books import run_book
from benchmarks.mixed_book import METHODS, SETTINGS, contents, differences, write_mixed_book
from tests.cluster import tasks
from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.parallel.cluster import Cluster
from varsleuth.parallel.settings import ClusterSettings
from varsleuth.parallel.workers import open_workers

ROOT = Path(__file__).parents[2]


class Dask:
    """Starts the processes as an operator would, in a folder that holds no book."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", file, "--dashboard-address")
        while not (file.exists() and file.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def _start(self, program, *arguments, path=()):
        command = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1", "--no-dashboard"]
        threads = {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
        environment = {**os.environ, **threads, "PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT]))}
        self.processes.append(subprocess.Popen([*command, *arguments, "127.0.0.1:0"], cwd=self.folder, env=environment))
        return self.processes[-1]

    def add_workers(self, count, path=()):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            wanted = len(client.nthreads()) + count
            options = (self.address, "--nthreads", "1", "--no-nanny", "--dashboard-address")
            workers = [self._start("dask_worker", *options, path=path) for _ in range(count)]
            client.wait_for_workers(wanted, timeout=300)
        return workers

    def open(self, timeout=60):
        return open_workers(ClusterSettings(scheduler=self.address, timeout_seconds=timeout))


@contextmanager
def started(folder):
    dask = Dask(folder)
    try:
        yield dask
    finally:
        for process in dask.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with started(tmp_path_factory.mktemp("dask")) as dask:
        dask.workers = dask.add_workers(2)
        yield dask


def test_results_keep_their_order_and_tasks_are_drawn_only_as_needed(dask):
    drawn = []

    def numbers():
        for number in range(12):
            drawn.append(number)
            yield number, 0.3 if number == 0 else 0

    with dask.open() as workers:
        results = workers.map(tasks.square_after, numbers())
        assert next(results) == 0
        assert len(drawn) <= 4
        assert list(results) == [number**2 for number in range(1, 12)]


def test_a_task_that_looks_like_one_of_dasks_own_arrives_as_it_was_sent(dask):
    with dask.open() as workers:
        assert list(workers.map(list, [([(len, "abc")],)])) == [[(len, "abc")]]


def test_a_tasks_error_is_raised_as_it_is(dask):
    with dask.open() as workers:
        with pytest.raises(BadInput) as refusal:
            list(workers.map(tasks.refuse, [("one", "two")]))
        assert refusal.value.problems == ("one", "two")
        with pytest.raises(FileNotFoundError):
            list(workers.map(os.stat, [("no such file",)]))


def test_blas_has_one_thread_here_and_on_workers(dask):
    for opened in (dask.open(), open_workers(ClusterSettings())):
        with opened as workers:
            (pools,) = workers.map(threadpool_info, [()])
        assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


def test_tables_equal_a_local_runs_when_a_worker_is_killed_midway(dask, mixed_book, tmp_path, monkeypatch):
    spread = write_mixed_book(tmp_path / "book", f'{SETTINGS}{METHODS}[cluster]\nscheduler = "{dask.address}"')
    submit, sent = Cluster._submit, []

    def submit_with_one_fatal_task(cluster, function, task):
        sent.append(function)
        if len(sent) == 3:
            function, task = tasks.die_once_then, (str(tmp_path / "died"), function, *task)
        return submit(cluster, function, task)

    monkeypatch.setattr(Cluster, "_submit", submit_with_one_fatal_task)
    run_book(spread)

    assert sorted(worker.poll() or 0 for worker in dask.workers) == [-9, 0]
    spread_subjects = {function.__module__.split(".")[1] for function in sent}
    assert spread_subjects >= {"valuation", "measures", "classification", "attribution"}
    assert differences(contents(spread), contents(mixed_book)) == []


def test_a_cluster_that_cannot_do_the_work_says_why(tmp_path):
    with started(tmp_path) as dask:
        with pytest.raises(RunFailed, match=r"no worker for 2 s.*dask worker tcp://"), dask.open(timeout=2):
            pass

        other = tmp_path / "site" / "varsleuth-0.1.dist-info"
        other.mkdir(parents=True)
        (other / "METADATA").write_text("Metadata-Version: 2.1\nName: varsleuth\nVersion: 0.1\n")
        (outdated,) = dask.add_workers(1, path=[other.parent])
        with pytest.raises(RunFailed, match=r"worker at tcp://.* has varsleuth 0\.1, and this run has"), dask.open():
            pass

        cluster = Cluster(dask.address, timeout=2)
        try:
            # As if the worker had joined after the check.
            with pytest.raises(RunFailed, match=r"has varsleuth 0\.1"):
                list(cluster.map(abs, [(1,)]))

            def after_killing(process):
                process.kill()
                yield (1,)

            with pytest.raises(RunFailed, match="no worker"):
                list(cluster.map(abs, after_killing(outdated)))
            with pytest.raises(RunFailed, match=r"connection to the Dask scheduler .* was lost"):
                dask.scheduler.kill()
                dask.scheduler.wait()
                list(cluster.map(abs, [(1,)]))
        finally:
            cluster.close()


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        settings = ClusterSettings(scheduler=address, timeout_seconds=0.5)
        with pytest.raises(RunFailed, match=f"{address} did not answer within 0.5 s"), open_workers(settings):
            pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "varsleuth.parallel.cluster")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with (
        pytest.raises(RunFailed, match="`cluster` extra"),
        open_workers(ClusterSettings(scheduler="tcp://127.0.0.1:1")),
    ):
        pass


@pytest.mark.parametrize("address", ["dask:8786", "http://dask:8787", "tcp://dask", "tcp://dask:99999", ""])
def test_what_is_not_a_schedulers_address_is_refused(address):
    with pytest.raises(ValidationError, match="dask scheduler"):
        ClusterSettings(scheduler=address)
