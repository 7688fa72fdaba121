"""One partition for each trading day of a book."""

import dagster as dg
import pandas as pd

from assets.running.plan import published_run
from varsleuth.book import Book
from varsleuth.core.errors import BadInput
from varsleuth.inputs.loading import load_inputs
from varsleuth.inputs.span import first_day


def first_partition(book: Book) -> pd.Timestamp:
    """The book's first `as_of`. Bad input must not keep the UI from opening: the run will say what is wrong."""
    calendar = book.calendar
    if book.settings.start:
        return calendar.shift(calendar.on_or_after(pd.Timestamp(book.settings.start)), -1)
    try:
        before = published_run(book)
        return before.first_as_of if before else first_day(load_inputs(book))
    except BadInput:
        return calendar.last_closed()


def trading_days(book: Book, origin: pd.Timestamp) -> dg.TimeWindowPartitionsDefinition:
    calendar, end = book.calendar, book.settings.end
    last = calendar.on_or_before(pd.Timestamp(end)) if end else calendar.days[-1]
    days = calendar.between(origin, calendar.shift(last, 1))
    weekdays = sorted(set(days.day_of_week) | {0, 1, 2, 3, 4})
    every_day = pd.date_range(origin, days[-1])
    holidays = every_day[every_day.day_of_week.isin(weekdays)].difference(days)
    return dg.TimeWindowPartitionsDefinition(
        start=f"{origin:%Y-%m-%d}",
        end=f"{days[-1]:%Y-%m-%d}" if end else None,
        fmt="%Y-%m-%d",
        cron_schedule="0 0 * * " + ("1-5" if len(weekdays) == 5 else ",".join(str((day + 1) % 7) for day in weekdays)),
        timezone=calendar.timezone,
        # Today is a partition before it has closed, so that the evening's run can ask for it.
        end_offset=1,
        exclusions=list(holidays.tz_localize(calendar.timezone, nonexistent="shift_forward").to_pydatetime()),
    )


def range_tags(first: pd.Timestamp, last: pd.Timestamp) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {
        "dagster/asset_partition_range_start": f"{first:%Y-%m-%d}",
        "dagster/asset_partition_range_end": f"{last:%Y-%m-%d}",
    }
