"""Which of a run's days the webhook tells of, and in what words."""

import pandas as pd

from varsleuth.book import Book
from varsleuth.report import narrative
from varsleuth.report.cases import Case, read_cases
from varsleuth.report.news import News, ZoneChange
from varsleuth.report.webhook import Announcement
from varsleuth.report.wording import count, iso, level, number

CATCH_UP_DAYS = 10


def days_to_announce(book: Book, told_through: pd.Timestamp | None, last: pd.Timestamp) -> pd.DatetimeIndex:
    """Up to ten missed nights. A longer stretch, like a first run's past, is a backfill: only its last day is news.

    The last day is always among them, since a correction may have given it a new exception.
    """
    missed = book.calendar.between(told_through, last)[1:] if told_through else []
    return book.calendar.between(missed[0] if 0 < len(missed) <= CATCH_UP_DAYS else last, last)


def announcements(news: News) -> list[Announcement]:
    """The day's exceptions, one for each portfolio, and its zone changes."""
    day = iso(news.day)
    return [
        *(
            Announcement(f"exception|{day}|{case.top['confidence']}|{case.portfolio}", day, _exception(case))
            for case in read_cases(news.book, news.warehouse, news.today, news.day)
        ),
        *(
            Announcement(
                f"{change.test}|{day}|{change.after}|{change.portfolio}",
                day,
                f"{change.portfolio}: {change.title} went from {change.before} to {change.after} "
                f"({zone_grounds(change, news.level)}).",
            )
            for change in news.zone_changes
        ),
    ]


def zone_grounds(change: ZoneChange, confidence: float) -> str:
    figures = change.figures
    if change.test == "pla":
        return f"Spearman {number(figures['spearman'], 3)}, KS {number(figures['ks_distance'], 3)}"
    if change.test == "frtb_desk":
        exceptions = count(int(figures["frtb_exceptions"]), "exception")
        return f"{exceptions} at {level(confidence)}; the limits are 12 at 99% and 30 at 97.5%"
    exceptions = count(int(figures["traffic_light_exceptions"]), "exception")
    return f"{exceptions} at {level(confidence)} in {count(int(figures['traffic_light_days']), 'day')}"


def _exception(case: Case) -> str:
    sure, reason = narrative.basis(case.top), narrative.reason(case)
    sentences = [
        f"{case.portfolio} {narrative.loss(case)}",
        f"{narrative.verdict_name(case.top['verdict'])}{f' ({sure})' if sure else ''}.",
        reason and f"{reason}.",
        "Needs review." if case.to_review else "",
        narrative.warning(case),
    ]
    return " ".join(filter(None, sentences))
