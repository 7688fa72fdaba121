"""What a run tells Dagster once it has published: a day turns green when, and only when, it is in the warehouse."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import dagster as dg

from assets.running.session import Outcome, Session
from assets.running.stages import all_stages

Metadata = Mapping[str, bool | int | float | str]

NO_RUN = ""
"""Dagster's run id for a materialization that is reported from outside a run."""


@dataclass(frozen=True)
class Materializations:
    """Some days of one asset, each with its metadata. Never empty."""

    asset: str
    run_id: str
    days: Mapping[str, Metadata]


@runtime_checkable
class StoresMaterializations(Protocol):
    """An event store whose instance tells Dagster to leave the materializations to the assets."""

    def store_materializations(self, job_name: str, batches: Iterable[Materializations]) -> None: ...


def daily_metadata(outcome: Outcome, keys: Iterable[str]) -> dict[str, Metadata]:
    """Each day's figures, without those that are missing or infinite, and the stage's notes."""
    figures = outcome.figures
    rows = {}
    if figures is not None and not figures.empty:
        rows = dict(zip(figures.index.strftime("%Y-%m-%d"), figures.to_dict("records"), strict=True))
    return {
        key: {str(name): value for name, value in rows.get(key, {}).items() if _is_shown(value)} | outcome.notes
        for key in keys
    }


def _is_shown(value: object) -> bool:
    return type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))


def published_days(
    session: Session, instance: dg.DagsterInstance, selected: Collection[str], asked: dg.PartitionKeyRange
) -> list[Materializations]:
    """All that the session computed, upstream first.

    That may be more assets and days than the run asked for. The rest is reported without a run, since a backfill
    counts its runs' materializations to know how far it is.
    """
    run = session.run
    first = min(start.day for start in session.plan.starts.values())
    every_key = run.calendar.between(first, run.last).strftime("%Y-%m-%d").tolist()
    batches = []
    for stage, outcome in session.outcomes.items():
        keys = every_key[-len(session.days_of(stage)) :]
        days = daily_metadata(outcome, keys)
        own = {key: days.pop(key) for key in keys if stage.name in selected and asked.start <= key <= asked.end}
        batches += [Materializations(stage.name, NO_RUN, days), Materializations(stage.name, run.run_id, own)]
    return [batch for batch in (*_unrecorded(session, instance), *batches) if batch.days]


def _unrecorded(session: Session, instance: dg.DagsterInstance) -> Iterator[Materializations]:
    """Earlier days that Dagster missed: their run was killed just after it published, or the instance is new."""
    run = session.run
    earlier = run.calendar.between(run.origin, run.first)[:-1].strftime("%Y-%m-%d").tolist()
    for stage in all_stages():
        recorded = instance.get_materialized_partitions(dg.AssetKey(stage.name))
        if recorded.issuperset(earlier):
            return  # all assets' days are stored together, so none has a gap
        yield Materializations(stage.name, NO_RUN, {key: {} for key in earlier if key not in recorded})
