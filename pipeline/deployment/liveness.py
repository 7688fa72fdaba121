"""Telling a live run from one whose process died.

The process that executes a run holds a file lock from the run's start to its end. The operating system releases it
when the process dies, however that happens, so no process id or heartbeat is needed.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from dagster import DagsterInstance, DagsterRun, DagsterRunStatus, DefaultRunLauncher, RunsFilter
from dagster._core.launcher import CheckRunHealthResult, WorkerStatus
from dagster._serdes import ConfigurableClassData
from filelock import FileLock, Timeout

DIED = "The process of this run died. Its unpublished work is dropped, and the next run does it again."


class RunLocks:
    """The locks of the runs of the instance in `home`."""

    def __init__(self, home: str) -> None:
        self._folder = Path(home) / "live"
        self._held: dict[str, FileLock] = {}

    def _lock(self, run_id: str) -> FileLock:
        self._folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self._folder / f"{run_id}.lock", thread_local=False)

    def hold(self, run_id: str) -> None:
        if run_id not in self._held:
            self._held[run_id] = self._lock(run_id)
            self._held[run_id].acquire()

    def release(self, run_id: str) -> None:
        if lock := self._held.pop(run_id, None):
            lock.release()
        with suppress(OSError):
            (self._folder / f"{run_id}.lock").unlink()

    def is_held(self, run_id: str) -> bool:
        try:
            with self._lock(run_id).acquire(blocking=False):
                return False
        except Timeout:
            return True


class WatchedRunLauncher(DefaultRunLauncher):
    """Dagster's launcher, with the health check without which run monitoring never notices a dead run."""

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData, config_value: Mapping[str, Any]) -> Self:
        return cls(inst_data)

    @property
    def supports_check_run_worker_health(self) -> bool:
        return True

    def check_run_worker_health(self, run: DagsterRun) -> CheckRunHealthResult:
        if RunLocks(self._instance.root_directory).is_held(run.run_id):
            return CheckRunHealthResult(WorkerStatus.RUNNING)
        return CheckRunHealthResult(WorkerStatus.FAILED, DIED)


def clear_dead_runs(instance: DagsterInstance) -> None:
    """Fail each started run whose process is gone, so that it no longer blocks the queue."""
    locks = RunLocks(instance.root_directory)
    started = [DagsterRunStatus.STARTED, DagsterRunStatus.CANCELING]
    for run_id in instance.get_run_ids(RunsFilter(statuses=started)):
        if locks.is_held(run_id):
            continue
        # Read again: the run may have ended, and let go of its lock, since the list was made.
        for run in instance.get_runs(RunsFilter(run_ids=[run_id], statuses=started)):
            if run.status == DagsterRunStatus.CANCELING:
                instance.report_run_canceled(run, DIED)
            else:
                instance.report_run_failed(run, DIED)
