"""Which of an asset's days are materialized, failed or in progress: the coloured bars of the UI.

Dagster walks its cron schedule again for every key that it has not cached, which takes a minute after a long backfill
and on every refresh during one. Here the schedule is walked once, so the cache needs no warming.
"""

import time
from collections.abc import Collection
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

import dagster as dg
from dagster._core.definitions.partitions.context import PartitionLoadingContext
from dagster._core.definitions.partitions.subset import TimeWindowPartitionsSubset
from dagster._core.storage.dagster_run import FINISHED_STATUSES
from dagster._core.storage.partition_status_cache import AssetStatusCacheValue, get_last_planned_storage_id


def partition_status(
    instance: dg.DagsterInstance, asset: dg.AssetKey, partitions: dg.TimeWindowPartitionsDefinition
) -> AssetStatusCacheValue | None:
    """The asset's cached status, worked out again if it has a newer event or had a run in progress."""
    record = next(iter(instance.get_asset_records([asset])), None)
    if record is None:
        return None
    entry = record.asset_entry
    latest = max(entry.last_materialization_storage_id or 0, get_last_planned_storage_id(instance, asset, record))
    cached = entry.cached_status
    if (
        cached
        and cached.latest_storage_id == latest
        and cached.earliest_in_progress_materialization_event_id is None
        and cached.partitions_def_id == partitions.get_serializable_unique_identifier()
    ):
        return cached
    status = _from_events(instance, asset, partitions, latest)
    if status != cached:
        instance.update_asset_cached_status_data(asset, status)
    return status


def _from_events(
    instance: dg.DagsterInstance, asset: dg.AssetKey, partitions: dg.TimeWindowPartitionsDefinition, latest: int
) -> AssetStatusCacheValue:
    store = instance.event_log_storage
    unfinished = store.get_latest_asset_partition_materialization_attempts_without_materializations(asset)
    materialized = store.get_materialized_partitions(asset)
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


@cache
def hash_partitions_once() -> None:
    """Mend Dagster in this process: for each look-up in its caches, it writes out every holiday and hashes the text.

    The hash stays what it was, so sets and caches that were filled before are not disturbed.
    """
    stock = dg.TimeWindowPartitionsDefinition.__hash__

    def mended(self: dg.TimeWindowPartitionsDefinition) -> int:
        if "_hash" not in vars(self):
            vars(self)["_hash"] = stock(self)
        return vars(self)["_hash"]

    dg.TimeWindowPartitionsDefinition.__hash__ = mended  # type: ignore[method-assign]


def list_latest_partitions_from_the_end() -> None:
    """Mend Dagster in this process: it lists the latest partitions back from today, even those of a closed book.

    The UI plots figures over the latest partitions, and would find none.
    """
    stock = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

    def mended(
        self: dg.TimeWindowPartitionsDefinition, context: PartitionLoadingContext, *page: Any, **named: Any
    ) -> Any:
        if self.end and self.end.timestamp() < context.effective_dt.timestamp():
            context = context.updated(self.end, None)
        return stock(self, context, *page, **named)

    dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = mended  # type: ignore[method-assign]
