"""Which days each stage must compute: those asked for, those still missing, and those that a change reaches."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from typing import NamedTuple

import pandas as pd

from assets.running.changes import OTHER_PRICES, Change, changes_reaching, input_changes, setting_changes
from assets.running.reach import MODEL
from assets.running.stage import Stage
from assets.running.stages import all_stages
from varsleuth.book import Book
from varsleuth.core.errors import BadInput, RunFailed, place
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.digests import first_changes, input_digests
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.market.calendar_ends import calendar_warnings
from varsleuth.inputs.span import first_day, last_day
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.runs import LastRun, last_run

NEW_DAYS, ASKED_FOR, NOTHING_NEW = "new days", "asked for", "nothing is new"
REASONS_NAMED = 3


class Start(NamedTuple):
    day: pd.Timestamp
    reasons: tuple[str, ...]

    @property
    def reason(self) -> str:
        return _in_words(self.reasons)


@dataclass(frozen=True)
class Plan:
    origin: pd.Timestamp
    days: pd.DatetimeIndex
    """Those that every stage computes. Always through the end of the warehouse, so that no later row is left stale."""
    reason: str
    """What is new or has changed on the first of `days`."""
    starts: dict[Stage, Start]
    """Where each stage starts: with `days`, or earlier."""
    valued_from: pd.Timestamp
    """The first day on which positions may be valued otherwise than in the last run."""
    repeat: bool
    """Nothing is new or changed, so the days will come out as they stand."""
    digests: pd.DataFrame
    waiting: str = ""
    """What holds the book back from the latest day with any data, and what the run goes on without."""
    late_inputs: str = ""
    """The part of `waiting` that is about files which have not come."""

    @property
    def earlier(self) -> dict[Start, list[Stage]]:
        """The stages that start before `days`, the earliest first."""
        groups: dict[Start, list[Stage]] = {}
        for stage, start in sorted(self.starts.items(), key=lambda item: item[1].day):
            if start.day < self.days[0]:
                groups.setdefault(start, []).append(stage)
        return groups

    @property
    def reasons(self) -> str:
        """Why the stages start where they do, the earliest first. It says nothing of new days if something changed."""
        starts = sorted(self.starts.values(), key=lambda start: start.day)
        return _in_words([reason for start in starts for reason in start.reasons])


def fingerprint(book: Book) -> str:
    return hashlib.sha256(f"{version('varsleuth')} {book.settings.fingerprint()}".encode()).hexdigest()


def plan_days(
    inputs: Inputs, before: LastRun | None, since: pd.Timestamp | None, until: pd.Timestamp | None, exact: bool
) -> Plan:
    """Plan a run after the run `before`. With `exact`, `until` is a partition, and it is an error if it has no data."""
    calendar = inputs.book.calendar
    origin = first_day(inputs, before.first_as_of if before else None)
    end = last_day(inputs)
    last = end.complete if until is None else min(calendar.on_or_before(until), end.complete)
    if before:
        last = max(last, min(before.last_day, end.any_data))
    if exact and until is not None and until > last:
        raise RunFailed(f"{until:%Y-%m-%d} cannot be run yet. {end.reason} Nothing was changed.")
    if last < origin:
        cause = end.reason if end.complete < origin else "Give a later --until."
        raise BadInput(f"Nothing to run: the book's first close is {origin:%Y-%m-%d}. {cause}")
    if since is not None and since > last:
        raise BadInput(f"--from {since:%Y-%m-%d} is after the last day to run, {last:%Y-%m-%d}.")
    digests = input_digests(inputs, origin)
    digests = digests[digests["date"] <= last]
    found = _changes(inputs.book, before, origin, last, digests)
    asked = [] if since is None else [Change(calendar.on_or_after(max(since, origin)), ASKED_FOR)]
    changes = [*found, *asked, Change(last, NOTHING_NEW)]
    common = _start([change for change in changes if not (change.name or change.stage)])
    starts = {stage: _start(own) for stage, own in changes_reaching(all_stages(), changes).items()}
    valued_from = min([common.day, *(change.day for change in changes if change.name in MODEL)])
    late, labels = [], []
    if until is None or until > last or last == end.any_data:
        late = [*([end.reason] if last < end.any_data else []), *end.left_behind]
        labels = _labels_to_come(inputs, last)
    waiting = " ".join([*late, *labels, *calendar_warnings(inputs)])
    days = calendar.between(common.day, last)
    reason = _start([change for change in changes if change.day == common.day]).reason
    return Plan(origin, days, reason, starts, valued_from, not found, digests, waiting, " ".join(late))


def _start(changes: list[Change]) -> Start:
    """The earliest day of the changes, and the reasons of those on that day."""
    day = min(change.day for change in changes)
    return Start(day, tuple(dict.fromkeys(change.reason for change in changes if change.day == day)))


def _in_words(reasons: Iterable[str]) -> str:
    """A reason that says little is given only if there is no other."""
    reasons, routine = list(dict.fromkeys(reasons)), (OTHER_PRICES, NEW_DAYS, ASKED_FOR, NOTHING_NEW)
    if not (telling := [reason for reason in reasons if reason not in routine]):
        return reasons[0]
    if len(telling) > REASONS_NAMED + 1:
        telling[REASONS_NAMED:] = [f"{len(telling) - REASONS_NAMED:,} more changes"]
    return "; ".join(telling)


def _labels_to_come(inputs: Inputs, last: pd.Timestamp) -> list[str]:
    sentences = []
    if len(later := inputs.labels[inputs.labels["as_of"] > last]):
        first = later.iloc[0]
        others = f" So it is with {len(later) - 1:,} more." if len(later) > 1 else ""
        sentences.append(
            f"{place(first['file'], first['line'])}: the label is known from {first['as_of']:%Y-%m-%d}, "
            f"and has no effect until the book reaches that day.{others}"
        )
    return sentences


def _changes(
    book: Book, before: LastRun | None, origin: pd.Timestamp, last: pd.Timestamp, digests: pd.DataFrame
) -> list[Change]:
    if before is None:
        return [Change(origin, "the first run")]
    if not before.stage_versions:
        return [Change(origin, "a new release")]
    changes = setting_changes(before.settings, book.settings, origin)
    if before.first_as_of != origin:
        return [Change(origin, "the book's first day moved"), *changes]
    for stage in all_stages():
        if (stored := before.stage_versions.get(stage.name)) != stage.version:
            news = "is a new stage" if stored is None else "has a new version"
            changes.append(Change(origin, f"{stage.name} {news}", stage=stage))
    changes += input_changes(first_changes(before.digests, digests, min(last, before.last_day)))
    if last > before.last_day:
        changes.append(Change(book.calendar.shift(before.last_day, 1), NEW_DAYS))
    if last < before.last_day:
        changes.append(Change(last, "the book ends earlier"))
    return changes


def published_run(book: Book) -> LastRun | None:
    if not book.warehouse.exists():
        return None
    with open_warehouse(book.warehouse) as warehouse:
        return last_run(warehouse)


def days_due(book: Book, now: pd.Timestamp | None = None) -> pd.DatetimeIndex:
    """The closed days that the warehouse lacks or has stale, and for which the input files have arrived.

    Yahoo is not asked here: its prices are taken to be there after the close.
    """
    closed = book.calendar.last_closed(now)
    before = published_run(book)
    if book.settings.prices.yahoo:
        first = book.calendar.shift(before.last_day, 1) if before else closed
        return book.calendar.between(first, min(closed, pd.Timestamp(book.settings.end or closed)))
    plan = plan_days(load_inputs(book), before, None, closed, exact=False)
    return plan.days[:0] if plan.repeat else plan.days
