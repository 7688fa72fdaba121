"""The Dagster instance of a book, laid out in its `.varsleuth/dagster`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from dagster import DagsterEventType, DagsterInstance, DagsterRun, EventLogEntry
from dagster._core.events import DagsterEventBatchMetadata
from dagster._core.instance.ref import InstanceRef
from dagster._core.instance.runs.run_domain import RunDomain
from dagster._core.storage.tags import EXTERNALLY_MANAGED_ASSETS_TAG
from dagster._serdes import ConfigurableClassData
from filelock import FileLock

from pipeline.deployment.data_versions import skip_unused_data_versions
from pipeline.deployment.liveness import RunLocks, clear_dead_runs
from pipeline.deployment.partition_status import hash_partitions_once
from varsleuth.book import Book

SETTINGS = {
    "instance_class": {"module": "pipeline.deployment.instance", "class": "BookInstance"},
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    "python_logs": {"python_log_level": "WARNING"},
    "concurrency": {"runs": {"max_concurrent_runs": 1}},
    "run_monitoring": {"enabled": True, "poll_interval_seconds": 30, "start_timeout_seconds": 300},
    "code_servers": {"local_startup_timeout": 300},
    "retention": {"sensor": {"purge_after_days": 30}},
}
"""The instance's `dagster.yaml`. It names no path, so the book's folder can move."""

_RUN_ENDS = {DagsterEventType.RUN_SUCCESS, DagsterEventType.RUN_FAILURE, DagsterEventType.RUN_CANCELED}


def dagster_home(book: Book) -> Path:
    return book.state / "dagster"


class _RunsThatReportOnPublishing(RunDomain):
    """Left alone, Dagster records each asset's days as its step ends, one by one, even if the run then fails.

    A tag makes it leave that to the assets. The tag would also drop the planned events, so it is added after them.
    """

    def create_run(self, *, tags: Mapping[str, Any] | None, **fields: Any) -> DagsterRun:
        inherited = {key: value for key, value in (tags or {}).items() if key != EXTERNALLY_MANAGED_ASSETS_TAG}
        run = super().create_run(tags=inherited, **fields)
        self._instance.add_run_tags(run.run_id, {EXTERNALLY_MANAGED_ASSETS_TAG: "true"})
        return run.with_tags({**run.tags, EXTERNALLY_MANAGED_ASSETS_TAG: "true"})


class BookInstance(DagsterInstance):
    """An instance that keeps its history in a book, batches its events, and marks its runs as alive."""

    @classmethod
    def config_schema(cls) -> dict[str, Any]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Mapping[str, ConfigurableClassData | None]:
        home = Path(base_dir)
        # Dagster's own commands start from the checkout or from a temporary folder; their runs belong in the book too.
        if home.parts[-2:] != (".varsleuth", "dagster"):
            home = dagster_home(Book.open())
        databases = yaml.safe_dump({"base_dir": str(home / "databases")})
        return {
            **InstanceRef.config_defaults(str(home)),
            "storage": ConfigurableClassData("pipeline.deployment.databases", "Databases", databases),
            "run_launcher": ConfigurableClassData("pipeline.deployment.liveness", "WatchedRunLauncher", "{}"),
            # Capturing each step's output costs two processes a step, and would swallow the progress bars.
            "compute_logs": ConfigurableClassData(
                "dagster._core.storage.noop_compute_log_manager", "NoOpComputeLogManager", "{}"
            ),
        }

    @cached_property
    def _run_locks(self) -> RunLocks:
        return RunLocks(self.root_directory)

    @cached_property
    def run_domain(self) -> RunDomain:
        return _RunsThatReportOnPublishing(self)

    def get_backfill_settings(self) -> Mapping[str, Any]:
        # Only the daemon asks. Its pause between looks at backfills, half a minute, has no setting.
        from dagster._daemon import controller

        controller.DEFAULT_DAEMON_INTERVAL_SECONDS = 3
        return super().get_backfill_settings()

    def handle_new_event(
        self, event: EventLogEntry, *, batch_metadata: DagsterEventBatchMetadata | None = None
    ) -> None:
        if event.dagster_event_type == DagsterEventType.RUN_START:
            self._run_locks.hold(event.run_id)
            skip_unused_data_versions()
            hash_partitions_once()
        try:
            super().handle_new_event(event, batch_metadata=batch_metadata)
        finally:
            if event.dagster_event_type in _RUN_ENDS:
                self._run_locks.release(event.run_id)


@contextmanager
def open_instance(book: Book) -> Iterator[DagsterInstance]:
    """The book's instance, created if need be, with the runs of dead processes marked as failed."""
    home = dagster_home(book)
    home.mkdir(parents=True, exist_ok=True)
    file, text = home / "dagster.yaml", yaml.safe_dump(SETTINGS, sort_keys=False)
    with FileLock(home / "settings.lock"):
        if not file.exists() or file.read_text() != text:
            file.with_suffix(".new").write_text(text)
            file.with_suffix(".new").replace(file)
    with DagsterInstance.from_config(str(home)) as instance:
        clear_dead_runs(instance)
        yield instance
