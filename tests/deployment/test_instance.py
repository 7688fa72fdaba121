import sqlite3
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest
import yaml
from dagster._core.launcher import WorkerStatus

from pipeline.deployment.instance import SETTINGS, BookInstance, open_instance
from pipeline.deployment.services import WORKSPACE
from tests.deployment.tiny_book import DAYS, colours, run_from_command_line, write_tiny_book
from varsleuth.book import Book
from varsleuth.core.errors import RunFailed

ROOT = Path(__file__).parents[2]
ENDLESS_RUN = """
import sys, time, dagster as dg
from pipeline.deployment.instance import open_instance
from varsleuth.book import Book

@dg.op
def wait(context):
    print(context.run.run_id, flush=True)
    time.sleep(600)

with open_instance(Book.open(sys.argv[1])) as instance:
    dg.GraphDefinition("endless", node_defs=[wait]).to_job().execute_in_process(instance=instance)
"""


def test_the_files_at_the_root_say_what_the_launcher_writes():
    assert yaml.safe_load((ROOT / "dagster.yaml").read_text()) == SETTINGS
    assert yaml.safe_load((ROOT / "workspace.yaml").read_text()) == WORKSPACE


def test_history_moves_with_the_book(tmp_path):
    run_from_command_line(write_tiny_book(tmp_path / "before"), until=DAYS[-2])
    book = Book.open((tmp_path / "before").rename(tmp_path / "100% moved #2"))
    run_from_command_line(book)
    assert [path.name for path in tmp_path.iterdir()] == [book.path.name]
    with open_instance(book) as instance:
        assert [run.is_success for run in instance.get_runs()] == [True, True]
        assert colours(book, instance, "risk") == [DAYS, [], []]
        assert not instance.telemetry_enabled
        assert instance.run_monitoring_enabled
        assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == 1


def test_a_started_run_is_left_alone_while_it_lives_and_failed_once_it_is_killed(tmp_path):
    book = write_tiny_book(tmp_path)
    with subprocess.Popen([sys.executable, "-c", ENDLESS_RUN, book.path], stdout=subprocess.PIPE, text=True) as process:
        try:
            run_id = process.stdout.readline().strip()
            with open_instance(book) as instance:
                run = instance.get_run_by_id(run_id)
                assert run.status == dg.DagsterRunStatus.STARTED
                assert instance.run_launcher.check_run_worker_health(run).status == WorkerStatus.RUNNING
                process.kill()
                process.wait()
                assert instance.run_launcher.check_run_worker_health(run).status == WorkerStatus.FAILED
        finally:
            process.kill()
    with open_instance(book) as instance:
        assert instance.get_run_by_id(run_id).is_failure
        assert "the next run does it again" in instance.all_logs(run_id)[-1].message


def test_a_disk_that_fills_under_dagsters_history_is_explained(tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(BookInstance, "handle_new_event", full)
    book = write_tiny_book(tmp_path)
    with pytest.raises(RunFailed, match=r"is full\. The warehouse is as it was\. Free some space"):
        run_from_command_line(book)
    assert not book.warehouse.exists()
