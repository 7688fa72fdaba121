"""`varsleuth ui` with its real web server and daemon. One server is shared, and the tests run in order."""

import os
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import dagster as dg
import psutil
import pytest
from dagster._core.definitions.run_request import InstigatorType
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteInstigatorOrigin, RemoteRepositoryOrigin
from dagster._core.scheduler.instigation import InstigatorState, InstigatorStatus, ScheduleInstigatorData

from benchmarks.books import table, varsleuth
from pipeline.deployment.instance import open_instance
from pipeline.deployment.services import graphql
from tests.deployment.tiny_book import ASSETS, DAYS, run_from_command_line, write_tiny_book
from tests.report.listener import listening

END = f"end = {DAYS[-1]}"
REPOSITORY = {"repositoryLocationName": "varsleuth", "repositoryName": "__repository__"}
BACKFILL = """mutation($backfill: LaunchBackfillParams!) {
  launchPartitionBackfill(backfillParams: $backfill) {
    ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }"""
GREEN = """{ assetNodes { assetKey { path } assetPartitionStatuses {
  ... on TimePartitionStatuses { ranges { startKey endKey status } } } } }"""


def eventually(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return result


def last_ran_days_ago(instance, days):
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("varsleuth"), "__repository__")
    data = ScheduleInstigatorData("*/15 * * * *", start_timestamp=time.time() - days * 86_400)
    origin = RemoteInstigatorOrigin(repository, "after_the_close")
    instance.add_instigator_state(
        InstigatorState(origin, InstigatorType.SCHEDULE, InstigatorStatus.DECLARED_IN_CODE, data)
    )


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    """A server that was off while three trading days passed."""
    book = write_tiny_book(tmp_path_factory.mktemp("book"), settings=f"end = {DAYS[-3]}")
    run_from_command_line(book, until=DAYS[-6])
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "pipeline", "ui", "--book", book.path, "--port", str(port)]
    with pytest.MonkeyPatch.context() as patch, listening(patch) as webhook, open_instance(book) as instance:
        last_ran_days_ago(instance, 3)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert f"http://127.0.0.1:{port}" in process.stdout.readline()
                yield SimpleNamespace(book=book, port=port, process=process, instance=instance, webhook=webhook)
            finally:
                process.terminate()


def assert_green_through(ui, day):
    nodes = graphql(ui.port, GREEN)["assetNodes"]
    ranges = {node["assetKey"]["path"][0]: node["assetPartitionStatuses"]["ranges"] for node in nodes}
    assert ranges == {asset: [{"startKey": DAYS[0], "endKey": day, "status": "MATERIALIZED"}] for asset in ASSETS}
    assert list(table(ui.book.path, "pnl")["date"].dt.strftime("%Y-%m-%d")) == DAYS[1 : DAYS.index(day) + 1]


def backfill(ui, **parameters):
    """Launch a backfill, and give its final status and its runs."""
    launched = graphql(ui.port, BACKFILL, backfill=parameters)["launchPartitionBackfill"]
    assert "backfillId" in launched, launched
    name = launched["backfillId"]
    eventually(lambda: ui.instance.get_backfill(name).status.value not in ("REQUESTED", "FAILING"))
    return ui.instance.get_backfill(name).status.value, ui.instance.get_runs(dg.RunsFilter.for_backfill(name))


def test_one_tick_after_three_missed_days_fills_all_three(ui):
    scheduled = dg.RunsFilter(tags={"dagster/schedule_name": "after_the_close"})
    (run,) = eventually(lambda: [run for run in ui.instance.get_runs(scheduled) if run.is_finished])
    assert run.is_success
    assert [run.tags[f"dagster/asset_partition_range_{end}"] for end in ("start", "end")] == [DAYS[-5], DAYS[-3]]
    assert_green_through(ui, DAYS[-3])


def test_changed_settings_are_picked_up(ui):
    # The schedule is off from here on, or a quarter hour's tick might take the backfills' days.
    write_tiny_book(ui.book.path, settings=f"{END}\n[schedule]\nenabled = false")
    keys = '{ assetNodeOrError(assetKey: {path: ["risk"]}) { ... on AssetNode { partitionKeys } } }'
    eventually(lambda: graphql(ui.port, keys)["assetNodeOrError"].get("partitionKeys") == DAYS)


def test_an_asset_backfill_is_one_run_and_ends_green(ui):
    status, runs = backfill(ui, assetSelection=[{"path": [asset]} for asset in ASSETS], partitionNames=DAYS[2:-1])
    assert (status, [run.is_success for run in runs]) == ("COMPLETED_SUCCESS", [True])
    assert_green_through(ui, DAYS[-2])


def test_a_job_backfill_is_one_run_and_ends_green(ui):
    selector = {"repositorySelector": REPOSITORY, "partitionSetName": "nightly_partition_set"}
    status, runs = backfill(ui, selector=selector, partitionNames=DAYS[-4:])
    assert (status, [run.is_success for run in runs]) == ("COMPLETED_SUCCESS", [True])
    assert_green_through(ui, DAYS[-1])


def test_the_plots_find_a_closed_books_latest_figures(ui):
    """The two queries that the UI makes."""
    node = '{ assetNodeOrError(assetKey: {path: ["risk"]}) { ... on AssetNode { %s } } }'
    latest = graphql(ui.port, node % "page: partitionKeyConnection(limit: 3, ascending: false) { results }")
    assert latest["assetNodeOrError"]["page"]["results"] == DAYS[:-4:-1]
    figures = "metadataEntries { label ... on FloatMetadataEntry { floatValue } }"
    plotted = graphql(
        ui.port, node % f'days: latestMaterializationByPartition(partitions: ["{DAYS[-1]}"]) {{ {figures} }}'
    )
    (day,) = plotted["assetNodeOrError"]["days"]
    assert {"label": "var", "floatValue": table(ui.book.path, "risk")["var"].iloc[-1]} in day["metadataEntries"]


def test_a_failed_run_is_announced_with_its_cause(ui):
    with (ui.book.path / "positions.csv").open("a") as positions:
        positions.write("2021-11-26,Desk,A,lots\n")
    status, (run,) = backfill(ui, assetSelection=[{"path": ["positions"]}], partitionNames=DAYS[-1:])
    assert status == "COMPLETED_FAILED"
    (text,) = eventually(lambda: [text for text in ui.webhook.texts if run.run_id in text])
    assert "positions.csv, line 4" in text


def test_a_second_server_or_a_taken_port_is_refused(ui, tmp_path):
    same_book = varsleuth("ui", "--book", ui.book.path, "--port", ui.port)
    assert (same_book.returncode, "already serving" in same_book.stderr) == (1, True)
    same_port = varsleuth("ui", "--book", write_tiny_book(tmp_path).path, "--port", ui.port)
    assert same_port.returncode == 1
    assert same_port.stderr == f"Cannot serve on port {ui.port}: Address already in use. Choose another with --port.\n"


def test_it_listens_on_loopback_only_and_stops_with_all_its_processes(ui):
    family = psutil.Process(ui.process.pid).children(recursive=True)
    listening_on = set()
    for process in family:
        try:
            listening_on |= {each.laddr for each in process.net_connections() if each.status == psutil.CONN_LISTEN}
        except psutil.NoSuchProcess:
            continue
    assert listening_on == {("127.0.0.1", ui.port)}
    os.kill(ui.process.pid, signal.SIGTERM)
    assert ui.process.wait(120) == 0
    eventually(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family), seconds=30)
