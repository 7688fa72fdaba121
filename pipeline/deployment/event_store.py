"""An event store that writes an asset's range of partitions as one batch.

It holds the same rows as Dagster's stock store, one for each asset, partition and event. But it builds and serialises
only one event a batch, and fills in each partition's key and figures. It overrides private methods, which is why
Dagster's version is pinned.
"""

import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationPlanned
from dagster._core.event_api import EventHandlerFn
from dagster._core.events import AssetMaterializationPlannedData, StepMaterializationData
from dagster._core.loader import LoadingContext
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable
from dagster._core.storage.partition_status_cache import AssetStatusCacheValue
from dagster._serdes import pack_value

from assets.running.materializations import Materializations, Metadata
from pipeline.deployment.partition_status import list_latest_partitions_from_the_end, partition_status

_COLUMNS = ("run_id", "dagster_event_type", "step_key", "asset_key", "partition", "timestamp", "event")
_INSERT = str(SqlEventLogStorageTable.insert().compile(column_keys=_COLUMNS))
_STEP_EVENTS = {dg.DagsterEventType.STEP_START, dg.DagsterEventType.STEP_OUTPUT, dg.DagsterEventType.STEP_SUCCESS}
"""Most of a night's events. Each is one row and no more, so the statement need not be built anew for it."""
_ENTRY_CLASSES = {
    bool: ("BoolMetadataEntryData", "value"),
    int: ("IntMetadataEntryData", "value"),
    float: ("FloatMetadataEntryData", "value"),
    str: ("TextMetadataEntryData", "text"),
}


def _entries(metadata: Metadata) -> list[dict[str, object]]:
    """Metadata as Dagster serialises it."""
    entries: list[dict[str, object]] = []
    for label, value in metadata.items():
        name, field = _ENTRY_CLASSES[type(value)]
        data = {"__class__": name, field: value}
        entries.append({"__class__": "EventMetadataEntry", "description": None, "entry_data": data, "label": label})
    return entries


def _with_data(event: dg.EventLogEntry, data: Any) -> dg.EventLogEntry:
    return event._replace(dagster_event=event.get_dagster_event()._replace(event_specific_data=data))


class BatchedEventStore(ConsolidatedSqliteEventLogStorage):
    """All runs' events in one SQLite file, which must exist."""

    def __init__(self, folder: Path, engine: sqlalchemy.Engine) -> None:
        super().__init__(str(folder))
        self._engine = engine
        self._watcher = SqlPollingEventWatcher(self)

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        return True

    def store_event(self, event: dg.EventLogEntry) -> None:
        data = event.dagster_event and event.dagster_event.event_specific_data
        if isinstance(data, AssetCheckEvaluationPlanned):
            # Each check covers its run's whole range. Dagster would plan it for every day, and never mark those done.
            once = AssetCheckEvaluationPlanned(asset_key=data.asset_key, check_name=data.check_name)
            super().store_event(_with_data(event, once))
        elif event.dagster_event_type in _STEP_EVENTS:
            with self._connect() as connection:
                connection.exec_driver_sql(_INSERT, [self._row(event)])
        elif not isinstance(data, AssetMaterializationPlannedData) or data.partitions_subset is None:
            super().store_event(event)
        elif keys := list(data.partitions_subset.get_partition_keys()):
            last = _with_data(event, AssetMaterializationPlannedData(data.asset_key, partition=keys[-1]))
            with self._connect() as connection:
                self._store_batch(connection, last, {key: {} for key in keys})

    def store_materializations(self, job_name: str, batches: Iterable[Materializations]) -> None:
        """Store all batches, or none."""
        with self._connect() as connection:
            for batch in batches:
                key, metadata = list(batch.days.items())[-1]
                materialization = dg.AssetMaterialization(batch.asset, partition=key, metadata=dict(metadata))
                step_key = batch.asset if batch.run_id else None
                event = dg.DagsterEvent(
                    dg.DagsterEventType.ASSET_MATERIALIZATION.value,
                    job_name if batch.run_id else "",
                    event_specific_data=StepMaterializationData(materialization),
                    message=f"Materialized value {batch.asset}.",
                    step_key=step_key,
                )
                last = dg.EventLogEntry(None, "DEBUG", "", batch.run_id, time.time(), step_key, event.job_name, event)
                self._store_batch(connection, last, batch.days)

    def _store_batch(
        self, connection: sqlalchemy.Connection, last: dg.EventLogEntry, partitions: Mapping[str, Metadata]
    ) -> None:
        """Store an event like `last` for each partition. `last` is that of the last one."""
        shared = self._row(last)
        packed: Any = pack_value(last)
        data = packed["dagster_event"]["event_specific_data"]
        varying = data.get("materialization", data)
        rows = []
        for key, metadata in partitions.items():
            varying["partition"] = key
            if varying is not data:
                varying["metadata_entries"] = _entries(metadata)
            rows.append({**shared, "partition": key, "event": json.dumps(packed, separators=(",", ":"))})
        connection.exec_driver_sql(_INSERT, rows)
        last_id = connection.execute(sqlalchemy.func.last_insert_rowid().select()).scalar_one()
        self._store_asset_event(connection, last, last_id)

    def _row(self, event: dg.EventLogEntry) -> dict[str, Any]:
        """The parameters of `_INSERT`."""
        timestamp = f"{datetime.fromtimestamp(event.timestamp, UTC):%Y-%m-%d %H:%M:%S.%f}"
        return self._event_to_row(event) | {"timestamp": timestamp}

    def get_asset_status_cache_values(
        self,
        partitions_defs_by_key: Iterable[tuple[dg.AssetKey, dg.PartitionsDefinition | None]],
        context: LoadingContext,
    ) -> Sequence[AssetStatusCacheValue | None]:
        stock = super().get_asset_status_cache_values
        return [
            partition_status(self._instance, key, partitions)
            if isinstance(partitions, dg.TimeWindowPartitionsDefinition)
            else stock([(key, partitions)], context)[0]
            for key, partitions in partitions_defs_by_key
        ]

    def optimize_for_webserver(self, *_: object, **__: object) -> None:
        list_latest_partitions_from_the_end()

    @contextmanager
    def _connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def has_table(self, table_name: str) -> bool:
        return table_name in SqlEventLogStorageTable.metadata.tables

    def has_asset_key_col(self, column_name: str) -> bool:
        return True

    def _has_asset_key_col_on_connection(self, conn: sqlalchemy.Connection, column_name: str) -> bool:
        return True

    # The stock watcher waits for the file to change, which it does not while a connection keeps its log open.
    def watch(self, run_id: str, cursor: str | None, callback: EventHandlerFn) -> None:
        self._watcher.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: EventHandlerFn) -> None:
        self._watcher.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._watcher.close()
        self._engine.dispose()
