"""Which of an asset's days are materialized, failed or in progress: the coloured bars of the UI.

Dagster walks its cron schedule again for every key that it has not cached, which takes a minute after a long backfill
and on every refresh during one. Here the schedule is walked once, and the answer is quick enough to need no cache.
"""

import time
from collections.abc import Collection
from functools import lru_cache
from itertools import groupby

import dagster as dg
from dagster._core.definitions.partitions.subset import TimeWindowPartitionsSubset
from dagster._core.storage.dagster_run import FINISHED_STATUSES
from dagster._core.storage.partition_status_cache import AssetStatusCacheValue, get_last_planned_storage_id


def partition_status(
    instance: dg.DagsterInstance, asset: dg.AssetKey, partitions: dg.TimeWindowPartitionsDefinition
) -> AssetStatusCacheValue | None:
    """What Dagster's own cache would hold if it were built now from nothing."""
    store = instance.event_log_storage
    unfinished = store.get_latest_asset_partition_materialization_attempts_without_materializations(asset)
    materialized = store.get_latest_storage_id_by_partition(asset, dg.DagsterEventType.ASSET_MATERIALIZATION)
    latest = max([get_last_planned_storage_id(instance, asset, None), *materialized.values()])
    if not latest:
        return None
    run_ids = list({run_id for run_id, _ in unfinished.values()})
    runs = instance.get_runs(dg.RunsFilter(run_ids=run_ids)) if run_ids else []
    failed = {run.run_id for run in runs if run.status == dg.DagsterRunStatus.FAILURE}
    going = {run.run_id for run in runs if run.status not in FINISHED_STATUSES}
    in_progress = {key: event_id for key, (run_id, event_id) in unfinished.items() if run_id in going}
    # A new day begins at midnight somewhere, which is always on a quarter hour.
    keys = _keys(partitions, int(time.time() // 900))
    return AssetStatusCacheValue(
        latest,
        partitions.get_serializable_unique_identifier(),
        _subset(partitions, keys, materialized),
        _subset(partitions, keys, {key for key, (run_id, _) in unfinished.items() if run_id in failed}),
        _subset(partitions, keys, in_progress),
        min(in_progress.values(), default=None),
    )


@lru_cache(maxsize=4)
def _keys(partitions: dg.TimeWindowPartitionsDefinition, quarter_hour: int) -> list[str]:
    return list(partitions.get_partition_keys())


def _subset(partitions: dg.TimeWindowPartitionsDefinition, keys: list[str], chosen: Collection[str]) -> str:
    """The chosen keys, serialised as one time window for each unbroken run of them."""
    spans = [list(span) for inside, span in groupby(keys, chosen.__contains__) if inside]
    window = partitions.time_window_for_partition_key
    windows = [dg.TimeWindow(window(span[0]).start, window(span[-1]).end) for span in spans]
    return TimeWindowPartitionsSubset(partitions, sum(map(len, spans)), windows).serialize()
