"""The nightly schedule.

It looks every quarter of an hour for closed days that the warehouse lacks. A tick at a fixed hour would miss early
closes, late files and nights when the machine was off, and Dagster does not make up for missed ticks.
"""

import hashlib

import dagster as dg
import pandas as pd
from dagster._core.definitions.unresolved_asset_job_definition import UnresolvedAssetJobDefinition
from dagster._core.storage.dagster_run import NOT_FINISHED_STATUSES

from assets.running.partitions import range_tags
from assets.running.plan import days_due, published_run
from pipeline.own_runs import book_tag, is_own_run
from varsleuth.book import Book
from varsleuth.core.errors import BadInput, RunFailed
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.span import last_day

REQUEST_TAG = "varsleuth/request"
"""The same on every attempt at the same work."""
OVERDUE_HOURS = 6
"""How long after a day was due its missing files are announced."""


def nightly_schedule(
    book: Book, job: UnresolvedAssetJobDefinition, partitions: dg.TimeWindowPartitionsDefinition
) -> dg.ScheduleDefinition:
    settings, origin = book.settings.schedule, pd.Timestamp(partitions.start.date())

    @dg.schedule(
        job=job,
        cron_schedule="*/15 * * * *",
        execution_timezone=book.calendar.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING if settings.enabled else dg.DefaultScheduleStatus.STOPPED,
        description=(
            f"Runs each trading day, {settings.minutes_after_close} minutes after the close of {book.calendar.code} or "
            "as soon after that as its inputs arrive, together with any days that were missed."
        ),
    )
    def after_the_close(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        return _tick(book, origin, context.instance, pd.Timestamp(context.scheduled_execution_time))

    return after_the_close


def _tick(
    book: Book, origin: pd.Timestamp, instance: dg.DagsterInstance, now: pd.Timestamp
) -> dg.RunRequest | dg.SkipReason:
    if any(is_own_run(run, book) for run in instance.get_runs(dg.RunsFilter(statuses=NOT_FINISHED_STATUSES))):
        return dg.SkipReason("Another run is queued or in progress.")
    calendar, settings = book.calendar, book.settings
    then = now - pd.Timedelta(minutes=settings.schedule.minutes_after_close)
    due = calendar.last_closed(then)
    if settings.end:
        due = min(due, calendar.on_or_before(pd.Timestamp(settings.end)))
    if due < origin:
        return dg.SkipReason(f"The book's first close is {origin:%Y-%m-%d}.")
    try:
        before = published_run(book)
        if before and before.last_day >= due:
            return dg.SkipReason(f"The book is up to date, through {before.last_day:%Y-%m-%d}.")
        days = days_due(Book.open(book.path), then)
    except (BadInput, RunFailed) as error:
        # A run shows the problem where people look, and on the webhook. One for each problem and day is enough.
        request = f"{due:%Y-%m-%d} refused {hashlib.sha256(str(error).encode()).hexdigest()[:8]}"
        attempt = _attempt_tags(book, request)
        if instance.get_run_ids(dg.RunsFilter(tags=attempt), limit=1):
            return dg.SkipReason(str(error))
        return dg.RunRequest(tags=range_tags(due, due) | attempt)
    if days.empty:
        if before:
            _announce_if_overdue(book, calendar.shift(before.last_day, 1), then)
        return dg.SkipReason(f"The inputs for {due:%Y-%m-%d} have not arrived. The run will start when they have.")

    attempt = _attempt_tags(book, f"{due:%Y-%m-%d} through {days[-1]:%Y-%m-%d}")
    if attempts := instance.get_run_records(dg.RunsFilter(tags=attempt)):
        pause = pd.Timedelta(minutes=settings.schedule.retry_minutes * 2 ** min(len(attempts) - 1, 6))
        again = pd.Timestamp(attempts[0].update_timestamp) + pause
        if now < again:
            return dg.SkipReason(f"The last attempt failed. The next is after {again.tz_convert(now.tz):%a %H:%M}.")
    return dg.RunRequest(tags=range_tags(max(days[0], origin), max(days[-1], origin)) | attempt)


def _attempt_tags(book: Book, request: str) -> dict[str, str]:
    """What a run is tagged with, and what earlier attempts at the same work are found by."""
    return {**book_tag(book), REQUEST_TAG: request}


def _announce_if_overdue(book: Book, missing: pd.Timestamp, then: pd.Timestamp) -> None:
    """No run starts without its files, so nothing else would tell of them."""
    from varsleuth.report import webhook

    if webhook.is_set() and missing <= book.calendar.last_closed(then - pd.Timedelta(hours=OVERDUE_HOURS)):
        reason = last_day(load_inputs(Book.open(book.path))).reason
        webhook.announce_late(book, missing.date(), f"There is no run for {missing:%Y-%m-%d} yet. {reason}")
