"""Which of a run's days the webhook tells of, and in what words."""

from collections.abc import Container
from hashlib import sha256

import pandas as pd

from varsleuth.book import Book
from varsleuth.report import headlines, narrative, reasons, trading
from varsleuth.report.alerts import read_alerts
from varsleuth.report.cases import Case, read_cases
from varsleuth.report.corrections import Correction, read_corrections
from varsleuth.report.news import News, ZoneChange
from varsleuth.report.tree_rows import zone_count
from varsleuth.report.webhook import Announcement
from varsleuth.report.wording import count, iso, level, number

CATCH_UP_DAYS = 10


def days_to_announce(book: Book, told_through: pd.Timestamp | None, last: pd.Timestamp) -> pd.DatetimeIndex:
    """Up to ten missed nights. A longer stretch, like a first run's past, is a backfill: only its last day is news.

    The last day is always among them, since a correction may have given it a new exception.
    """
    missed = book.calendar.between(told_through, last)[1:] if told_through else []
    return book.calendar.between(missed[0] if 0 < len(missed) <= CATCH_UP_DAYS else last, last)


def warnings(news: News, waiting: str = "") -> list[Announcement]:
    """What puts the figures in doubt, and the files that the run is `waiting` for or went on without.

    A warning's key changes only with its faults, so one that stands for weeks is news once.
    """
    found = [
        Announcement(_digest(alert.kind, place, *alert.facts), alert.title, paragraph)
        for alert in read_alerts(news)
        for place, paragraph in enumerate(alert.paragraphs)
    ]
    return [*found, *([Announcement(_digest("waiting", waiting), "Check the inputs", waiting)] if waiting else [])]


def announcements(news: News) -> list[Announcement]:
    """The day's exceptions, one for each portfolio, its zone changes and its limit breaches.

    Before them comes what the runs that ended on the day changed in earlier days.
    """
    day, currency = iso(news.day), news.book.settings.currency
    zones = [
        Announcement(
            f"{change.test}|{day}|{change.after}|{change.portfolio}",
            day,
            f"{change.portfolio}: {change.title} went from {change.before} to {change.after} "
            f"({zone_grounds(change, news.level)}).",
        )
        for change in news.zone_changes
    ]
    limits = [
        Announcement(
            f"limit|{day}|{row['portfolio']}", day, f"{row['portfolio']} {headlines.limit_breach(row, currency)}"
        )
        for row in news.limit_breaches
    ]
    return [*_corrections(news), *_exceptions(news, day), *zones, *limits]


def _exceptions(news: News, heading: str, only: Container[str] | None = None) -> list[Announcement]:
    day, currency = iso(news.day), news.book.settings.currency
    breaches = [breach for breach in news.today if only is None or breach.portfolio in only]
    on_clean = [
        Announcement(f"exception|{day}|{case.top['confidence']}|{case.portfolio}", heading, _exception(case))
        for case in read_cases(news.book, news.warehouse, breaches, news.day)
    ]
    on_actual = [
        Announcement(
            f"actual|{day}|{row['confidence']}|{row['portfolio']}",
            heading,
            f"{row['portfolio']} {trading.loss(row, currency)} {trading.cause(row, currency)}",
        )
        for row in news.on_actual
        if only is None or row["portfolio"] in only
    ]
    return on_clean + on_actual


def _corrections(news: News) -> list[Announcement]:
    """Those of the last ten days one by one, as is any that had been reviewed. The older ones are counted."""
    corrections, recent = read_corrections(news), news.book.calendar.shift(news.day, -CATCH_UP_DAYS)
    named = [one for one in corrections if one.date >= recent or one.status]
    found = []
    if older := [one for one in corrections if one.date < recent and not one.status]:
        added = sum(one.added for one in older)
        text = (
            f"A correction added {count(added, 'exception')} and withdrew {len(older) - added:,}, dated from "
            f"{iso(min(one.date for one in older))} to {iso(max(one.date for one in older))}."
        )
        found.append(Announcement(f"restated|{iso(news.day)}|{text}", "earlier days, restated", text))
    for date in sorted({one.date for one in named}):
        heading, own = f"{iso(date)}, restated", [one for one in named if one.date == date]
        found += [_withdrawal(one, heading) for one in own if not one.added]
        # An added exception has the key that it would have had on its own night, so it is never told twice.
        if date < news.day and (gained := {one.portfolio for one in own if one.added}):
            found += _exceptions(News(news.book, news.warehouse, date), heading, gained)
    return found


def _withdrawal(one: Correction, heading: str) -> Announcement:
    key = f"withdrawn|{iso(one.date)}|{one.confidence}|{one.on_actual}|{one.portfolio}"
    return Announcement(key, heading, f"{one.portfolio} {one.sentence}")


def _digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:24]


def zone_grounds(change: ZoneChange, confidence: float) -> str:
    figures = change.figures
    if change.test == "pla":
        return f"Spearman {number(figures['spearman'], 3)}, KS {number(figures['ks_distance'], 3)}"
    if change.test == "frtb_desk":
        exceptions = count(int(figures["frtb_exceptions"]), "exception")
        return f"{exceptions} at {level(confidence)}; the limits are 12 at 99% and 30 at 97.5%"
    exceptions = count(int(figures["traffic_light_exceptions"]), "exception")
    total = f"{exceptions} at {level(confidence)} in {count(int(figures['traffic_light_days']), 'day')}"
    return f"{total}: {parts}" if (parts := zone_count(figures)) else total


def _exception(case: Case) -> str:
    sure, reason = narrative.basis(case.top), reasons.reason(case)
    sentences = [
        f"{case.portfolio} {narrative.loss(case)}",
        f"{narrative.verdict_of(case.top)}{f' ({sure})' if sure else ''}.",
        reason and f"{reason}.",
        narrative.actual(case),
        "Needs review." if case.to_review else "",
        narrative.warning(case),
    ]
    return " ".join(filter(None, sentences))
