"""Which days a run must compute: those asked for, those still missing, and those that a correction reaches."""

import hashlib
from dataclasses import dataclass
from importlib.metadata import version

import pandas as pd

from varsleuth.book import Book
from varsleuth.core.errors import BadInput, RunFailed, place
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.market.calendar_ends import calendar_warnings
from varsleuth.inputs.span import first_day, last_day
from varsleuth.warehouse import open_warehouse
from varsleuth.warehouse.runs import LastRun, last_run


@dataclass(frozen=True)
class Plan:
    origin: pd.Timestamp
    days: pd.DatetimeIndex
    """Always through the end of the warehouse, so that no later row is left stale."""
    reason: str
    repeat: bool
    """Nothing is new or changed, so the days will come out as they stand."""
    digests: pd.DataFrame
    waiting: str = ""
    """What holds the book back from the latest day with any data, and what the run goes on without."""
    late_inputs: str = ""
    """The part of `waiting` that is about files which have not come."""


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
    digests = inputs.digests(origin)
    digests = digests[digests["date"] <= last]
    causes = _causes(inputs.book, before, origin, last, digests)
    asked = [] if since is None else [(calendar.on_or_after(max(since, origin)), "asked for")]
    first, reason = min([*causes, *asked, (last, "nothing is new")], key=lambda cause: cause[0])
    late, labels = [], []
    if until is None or until > last or last == end.any_data:
        late = [*([end.reason] if last < end.any_data else []), *end.left_behind]
        labels = _labels_to_come(inputs, last)
    waiting = " ".join([*late, *labels, *calendar_warnings(inputs)])
    return Plan(origin, calendar.between(first, last), reason, not causes, digests, waiting, " ".join(late))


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


def _causes(
    book: Book, before: LastRun | None, origin: pd.Timestamp, last: pd.Timestamp, digests: pd.DataFrame
) -> list[tuple[pd.Timestamp, str]]:
    if before is None:
        return [(origin, "the first run")]
    if before.fingerprint != fingerprint(book):
        return [(origin, "the settings changed" if before.version == version("varsleuth") else "a new release")]
    if before.first_as_of != origin:
        return [(origin, "the book's first day moved")]
    causes = []
    compared = pd.concat([digests, before.digests])
    changed = compared[compared["date"] <= min(last, before.last_day)].drop_duplicates(keep=False)
    if len(changed):
        day = changed["date"].min()
        kinds = sorted(set(changed.loc[changed["date"] == day, "kind"]))
        causes.append((day, f"the {' and '.join(kinds)} changed"))
    if last > before.last_day:
        causes.append((book.calendar.shift(before.last_day, 1), "new days"))
    if last < before.last_day:
        causes.append((last, "the book ends earlier"))
    return causes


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
