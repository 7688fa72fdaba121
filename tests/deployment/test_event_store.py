"""The batched event store against Dagster's stock one."""

import sqlite3
from contextlib import closing

import dagster as dg
import pandas as pd
import pytest
from dagster._core.loader import LoadingContextForTest

from assets.running.materializations import NO_RUN, Materializations, daily_metadata
from assets.running.partitions import range_tags
from assets.running.session import Outcome, Session
from benchmarks.books import run_book
from pipeline.definitions import JOB, definitions
from pipeline.deployment.instance import dagster_home, open_instance
from tests.deployment.tiny_book import (
    ASSETS,
    DAYS,
    colours,
    keys_by_colour,
    partitions,
    run_from_command_line,
    write_tiny_book,
)
from varsleuth.core.errors import RunFailed

PLANNED, MATERIALIZED = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED, dg.DagsterEventType.ASSET_MATERIALIZATION


def days_tags(first, last):
    return range_tags(pd.Timestamp(first), pd.Timestamp(last))


def asset_events(instance, run_id):
    """What the events say, without their times and without Dagster's data version tags."""
    found = []
    for entry in instance.all_logs(run_id, {PLANNED, MATERIALIZED}):
        event = entry.dagster_event
        metadata = dict(entry.asset_materialization.metadata) if entry.asset_materialization else None
        said = (event.message, entry.level, entry.job_name, entry.step_key, event.step_key, metadata)
        found.append((event.asset_key.to_user_string(), event.event_type_value, event.partition, *said))
    return sorted(found, key=lambda row: row[:3])


def test_a_run_leaves_the_same_events_and_records_as_in_the_stock_store(tmp_path):
    book = write_tiny_book(tmp_path / "book")
    run_book(book.path)
    assets = [dg.AssetKey(name) for name in ("pnl", "scenario_vectors", "risk")]
    job = definitions(book).resolve_job_def(JOB)
    seen = []
    with open_instance(book) as batched, dg.DagsterInstance.local_temp(str(tmp_path)) as stock:
        for instance in (stock, batched):
            tags = days_tags(DAYS[6], DAYS[-1])
            run_id = job.execute_in_process(instance=instance, tags=tags, asset_selection=assets).run_id
            entries = {record.asset_entry.asset_key: record.asset_entry for record in instance.get_asset_records()}
            newest = {key: instance.fetch_materializations(key, limit=1).records[0] for key in assets}
            assert {key: entries[key].last_materialization_record for key in assets} == newest
            assert {entries[key].last_run_id for key in assets} == {run_id}
            seen.append((asset_events(instance, run_id), instance.get_asset_partitions_for_run(run_id)))
    assert seen[1] == seen[0]
    events, days_by_asset = seen[0]
    assert len(events) == 2 * len(assets) * len(DAYS[6:])
    assert len({str(event[-1]) for event in events if event[0] == "risk"}) > len(DAYS[6:])
    assert days_by_asset == {key: set(DAYS[6:]) for key in assets}


def test_each_kind_of_figure_reads_back_as_dagster_would_store_it(tmp_path):
    figures = pd.DataFrame(
        {"count": [3, 4], "var": [0.1, float("nan")], "ratio": [float("inf"), -2.0], "breach": [True, False]},
        pd.to_datetime(DAYS[:2]),
    )
    notes = {"path": '=HYPERLINK("<b>é")'}
    days = daily_metadata(Outcome(figures, notes, {}, 0), DAYS[:3])
    expected = [
        {"count": 3, "var": 0.1, "breach": True, **notes},
        {"count": 4, "ratio": -2.0, "breach": False, **notes},
        notes,
    ]
    with open_instance(write_tiny_book(tmp_path)) as instance:
        instance.event_log_storage.store_materializations(JOB, [Materializations("risk", NO_RUN, days)])
        records = instance.fetch_materializations(dg.AssetKey("risk"), limit=9, ascending=True).records
    assert [record.asset_materialization.metadata for record in records] == [
        dg.AssetMaterialization("risk", metadata=metadata).metadata for metadata in expected
    ]


def test_partition_status_equals_dagsters_own(tmp_path):
    book = write_tiny_book(tmp_path)
    job, key, days = definitions(book).resolve_job_def(JOB), dg.AssetKey("risk"), partitions(book)
    with open_instance(book) as instance:
        store = instance.event_log_storage

        def status():
            return store.get_asset_status_cache_values([(key, days)], LoadingContextForTest(instance))[0]

        assert status() is None
        green = [*DAYS[:3], DAYS[7], DAYS[8], "2021-11-25"]
        store.store_materializations(JOB, [Materializations("risk", NO_RUN, {day: {} for day in green})])
        instance.report_run_failed(instance.create_run_for_job(job, tags=days_tags(DAYS[2], DAYS[4])))
        instance.report_run_canceled(instance.create_run_for_job(job, tags=days_tags(DAYS[5], DAYS[5])))
        assert keys_by_colour(status(), days) == [green[:-1], DAYS[2:5], []]
        going = instance.create_run_for_job(job, tags=days_tags(DAYS[8], DAYS[10]))
        ours = status()
        assert keys_by_colour(ours, days) == [green[:-1], DAYS[2:5], DAYS[8:11]] == colours(book, instance, "risk")
        assert ours == instance.get_asset_records([key])[0].asset_entry.cached_status
        instance.report_run_failed(going)
        assert keys_by_colour(status(), days) == [green[:-1], DAYS[2:5] + DAYS[8:11], []]


def test_no_day_turns_green_unless_the_run_publishes(tmp_path, monkeypatch):
    def refuse(session):
        raise RunFailed("No room.")

    book = write_tiny_book(tmp_path)
    monkeypatch.setattr(Session, "publish", refuse)
    with pytest.raises(RunFailed):
        run_from_command_line(book)
    with open_instance(book) as instance:
        assert colours(book, instance, "prices") == [[], DAYS, []]


def test_all_that_a_run_computes_turns_green_though_it_asked_for_less(tmp_path):
    book = write_tiny_book(tmp_path)
    job = definitions(book).resolve_job_def(JOB)
    with open_instance(book) as instance:
        result = job.execute_in_process(instance=instance, partition_key=DAYS[3], asset_selection=[dg.AssetKey("pnl")])
        assert [event[:3] for event in asset_events(instance, result.run_id)] == [
            ("pnl", kind.value, DAYS[3]) for kind in (MATERIALIZED, PLANNED)
        ]
        assert all(colours(book, instance, asset) == [DAYS[:4], [], []] for asset in ASSETS)


def test_days_that_were_published_but_never_recorded_turn_green_at_the_next_run(tmp_path):
    book = write_tiny_book(tmp_path)
    run_book(book.path, until=DAYS[-2])
    run_from_command_line(book)
    with open_instance(book) as instance:
        assert colours(book, instance, "risk") == [DAYS, [], []]
    with closing(sqlite3.connect(dagster_home(book) / "databases" / "event_log.db")) as events:
        count = "SELECT count(*) FROM event_logs WHERE dagster_event_type = ?"
        assert events.execute(count, [MATERIALIZED.value]).fetchone() == (len(ASSETS) * len(DAYS),)


def test_a_check_has_one_result_for_a_range_of_days(tmp_path):
    book = write_tiny_book(tmp_path)
    session = run_from_command_line(book, until=DAYS[3])
    checks = [dg.AssetCheckKey(dg.AssetKey(s.name), check.name) for s in session.stages for check in s.checks]
    assert len(checks) >= 4
    with open_instance(book) as instance:
        for check in checks:
            (record,) = instance.event_log_storage.get_asset_check_execution_history(check, limit=9)
            assert record.evaluation is not None


def test_users_names_reach_dagster_as_plain_text_only(tmp_path):
    name, book = "=<b>'B'<b> ![x](x)", write_tiny_book(tmp_path)
    for file in (tmp_path / "prices.csv", tmp_path / "positions.csv"):
        lines = [line for line in file.read_text().splitlines() if not line.startswith(f"{DAYS[2]},B,")]
        file.write_text("\n".join(lines).replace(",B,", f",{name},").replace("Desk", name) + "\n")
    session = run_from_command_line(book, until=DAYS[3])
    with open_instance(book) as instance:
        events = [entry.dagster_event for entry in instance.all_logs(session.run.run_id) if entry.dagster_event]
    shown = [getattr(event.event_specific_data, "materialization", event.event_specific_data) for event in events]
    assert not any(name in str(getattr(each, "description", "")) for each in shown)
    quoting = [value for each in shown for value in getattr(each, "metadata", {}).values() if "<b>" in str(value)]
    assert [type(value) for value in quoting] == [dg.TextMetadataValue]
