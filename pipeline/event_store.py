"""An event store that writes a range of partitions in one transaction.

It holds the same rows as Dagster's stock store. It overrides private methods, which is why Dagster's version is pinned.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import sqlalchemy
from dagster import DagsterEventType, EventLogEntry
from dagster._core.event_api import EventHandlerFn
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable

BATCHED = {DagsterEventType.ASSET_MATERIALIZATION, DagsterEventType.ASSET_MATERIALIZATION_PLANNED}


class BatchedEventStore(ConsolidatedSqliteEventLogStorage):
    """All runs' events in one SQLite file, which must exist."""

    def __init__(self, folder: Path, engine: sqlalchemy.Engine) -> None:
        super().__init__(str(folder))
        self._engine = engine
        self._watcher = SqlPollingEventWatcher(self)

    @contextmanager
    def _connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def has_table(self, table_name: str) -> bool:
        return sqlalchemy.inspect(self._engine).has_table(table_name)

    def store_event_batch(self, events: Sequence[EventLogEntry]) -> None:
        for (kind, _), group in groupby(events, lambda e: (e.dagster_event_type, e.get_dagster_event().asset_key)):
            alike = list(group)
            if kind not in BATCHED:
                super().store_event_batch(alike)
                continue
            with self._connect() as connection:
                connection.execute(SqlEventLogStorageTable.insert(), [self._event_to_row(event) for event in alike])
                last = connection.exec_driver_sql("SELECT last_insert_rowid()").scalar_one()
                self._store_asset_event_tags(connection, alike, range(last - len(alike) + 1, last + 1))
                self._store_asset_event(connection, alike[-1], last)

    def watch(self, run_id: str, cursor: str | None, callback: EventHandlerFn) -> None:
        self._watcher.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: EventHandlerFn) -> None:
        self._watcher.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._watcher.close()
        self._engine.dispose()
