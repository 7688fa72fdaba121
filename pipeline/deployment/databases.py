"""Dagster's three SQLite databases for a book: runs, events and schedule ticks.

The schemas are Dagster's own. Its stock classes build a new engine, and so compile the statement again, for every
query, and read all migration scripts at every start. These keep one engine each.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy
from dagster._core.storage.base_storage import DagsterStorage
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage
from dagster._core.storage.schedules import SqliteScheduleStorage
from dagster._serdes import ConfigurableClass, ConfigurableClassData
from filelock import FileLock

from pipeline.deployment.event_store import BatchedEventStore

BUSY_TIMEOUT_SECONDS = 60


def _engine(file: Path) -> sqlalchemy.Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(file, timeout=BUSY_TIMEOUT_SECONDS, check_same_thread=False)
        # With a write-ahead log this can lose the last events in a power cut, but cannot corrupt the file.
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA journal_size_limit = 16000000")
        return connection

    # The path stays out of the URL, where a `?` or `%` in a folder's name would mean something else.
    return sqlalchemy.create_engine("sqlite://", creator=connect, poolclass=sqlalchemy.QueuePool, max_overflow=-1)


def _create(folder: Path) -> None:
    """Have Dagster make the databases elsewhere and move them in, so that a kill leaves all of them or none."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")), tempfile.TemporaryDirectory() as scratch:
        if folder.exists():
            return
        SqliteRunStorage.from_local(scratch)
        SqliteScheduleStorage.from_local(scratch)
        ConsolidatedSqliteEventLogStorage(scratch)
        draft = folder.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        shutil.copytree(scratch, draft)
        draft.chmod(folder.parent.stat().st_mode)
        draft.rename(folder)


class _OneEngine:
    def __init__(self, file: Path) -> None:
        super().__init__(f"sqlite:///{file}")  # type: ignore[call-arg]
        self._engine = _engine(file)

    @contextmanager
    def connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def dispose(self) -> None:
        self._engine.dispose()


class _Runs(_OneEngine, SqliteRunStorage):
    pass


class _Ticks(_OneEngine, SqliteScheduleStorage):
    pass


class Databases(DagsterStorage, ConfigurableClass):
    """The databases in `base_dir`, which are created at first use."""

    def __init__(self, base_dir: str, inst_data: ConfigurableClassData | None = None) -> None:
        super().__init__()
        folder = Path(base_dir)
        if not folder.exists():
            _create(folder)
        self._inst_data = inst_data
        self._runs = _Runs(folder / "runs.db")
        self._ticks = _Ticks(folder / "schedules.db")
        self._events = BatchedEventStore(folder, _engine(folder / "event_log.db"))

    @property
    def inst_data(self) -> ConfigurableClassData | None:
        return self._inst_data

    @classmethod
    def config_type(cls) -> dict[str, Any]:
        return {"base_dir": str}

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData, config_value: Mapping[str, Any]) -> Self:
        return cls(config_value["base_dir"], inst_data)

    @property
    def event_log_storage(self) -> BatchedEventStore:
        return self._events

    @property
    def run_storage(self) -> SqliteRunStorage:
        return self._runs

    @property
    def schedule_storage(self) -> SqliteScheduleStorage:
        return self._ticks
