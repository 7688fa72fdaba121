"""Trading days, their closing times, and the calendar rules that space out costly work."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from varsleuth.core.calendar_files import Arrays, kept_or_built
from varsleuth.core.errors import BadInput, did_you_mean

Period = Literal["month", "quarter", "year"]

FIRST_DAY = pd.Timestamp("1970-01-01")
WEEKDAYS = "weekdays"
_MONTHS: dict[Period, int] = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, eq=False)
class TradingCalendar:
    """An exchange's trading days from 1970, or from its first known day, to the end of next year or of its record."""

    code: str
    timezone: str
    days: pd.DatetimeIndex
    closes: pd.DatetimeIndex
    """When each day closes, in UTC."""
    known_until: pd.Timestamp | None = None
    """Where the record of holidays ends, if it does. No later day may be run."""

    def with_holidays(self, holidays: Collection[date]) -> "TradingCalendar":
        """The calendar as a book uses it: without these days, and carried on past the end of its record.

        A year that follows the record is known once it has a holiday among them.
        """
        if not holidays and self.known_until is None:
            return self
        listed = pd.DatetimeIndex(list(holidays))
        known_until = self.known_until
        while known_until is not None and (year := (known_until + pd.Timedelta(days=1)).year) in listed.year:
            known_until = pd.Timestamp(year=year, month=12, day=31)
        whole = _continued(self)
        is_open = ~whole.days.isin(listed)
        return replace(self, days=whole.days[is_open], closes=whole.closes[is_open], known_until=known_until)

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        return self.days[self.days.searchsorted(first) : self.days.searchsorted(last, side="right")]

    def on_or_after(self, day: pd.Timestamp) -> pd.Timestamp:
        return self.days[min(self.days.searchsorted(day), len(self.days) - 1)]

    def on_or_before(self, day: pd.Timestamp) -> pd.Timestamp:
        return self.days[max(self.days.searchsorted(day, side="right") - 1, 0)]

    def shift(self, day: pd.Timestamp, by: int) -> pd.Timestamp:
        """The trading day `by` days after a trading day (before, if negative), held within the calendar."""
        return self.days[min(max(self.days.searchsorted(day) + by, 0), len(self.days) - 1)]

    def shift_each(self, days: pd.DatetimeIndex | pd.Series, by: int) -> pd.DatetimeIndex:
        """`shift` for many trading days at once."""
        return self.days[np.clip(self.days.searchsorted(days) + by, 0, len(self.days) - 1)]

    def period_ends(self, days: pd.DatetimeIndex, period: Period) -> pd.DatetimeIndex:
        """Those of `days` that are the last trading day of a month, quarter or year."""
        following = self.shift_each(days, 1)
        months = _MONTHS[period]
        return days[(days.year != following.year) | ((days.month - 1) // months != (following.month - 1) // months)]

    def last_closed(self, now: pd.Timestamp | None = None) -> pd.Timestamp:
        """The latest trading day whose close is not after `now`."""
        return self.days[self.closes.searchsorted(now or pd.Timestamp.now("UTC"), side="right") - 1]


@cache
def trading_calendar(code: str) -> TradingCalendar:
    """The calendar of an exchange_calendars code. Under `weekdays`, a day closes at 22:00 UTC."""
    if code == WEEKDAYS:
        every_day = pd.date_range(FIRST_DAY, _end_of_next_year(), unit="us")
        days = every_day[every_day.day_of_week < 5]
        return TradingCalendar(code, "UTC", days, (days + pd.Timedelta(hours=22)).tz_localize("UTC"))
    exchange = kept_or_built(code, _exchange_calendar)
    days, closes = pd.DatetimeIndex(exchange["days"]), pd.DatetimeIndex(exchange["closes"], tz="UTC")
    recorded = pd.Timestamp(exchange["recorded_until"].item())
    known_until = recorded if recorded < _end_of_next_year() else None
    return TradingCalendar(code, exchange["timezone"].item(), days, closes, known_until)


def _exchange_calendar(code: str) -> Arrays:
    import exchange_calendars  # slow to import, and not needed for `weekdays`

    known = exchange_calendars.get_calendar_names()
    if code not in known:
        raise BadInput(
            f'varsleuth.toml: calendar "{code}" is unknown.{did_you_mean(code, [*known, WEEKDAYS])} '
            f'Use an exchange_calendars code such as "XNYS", or "{WEEKDAYS}".'
        )
    recorded = last = _end_of_next_year()
    try:
        exchange = exchange_calendars.get_calendar(code, start=FIRST_DAY, end=last)
    except ValueError:  # some exchanges' holidays are recorded for a shorter span only
        bounded = exchange_calendars.get_calendar(code)
        first, recorded = max(bounded.bound_min() or FIRST_DAY, FIRST_DAY), min(bounded.bound_max() or last, last)
        exchange = exchange_calendars.get_calendar(code, start=first, end=recorded)
    return {
        "timezone": np.array(str(exchange.tz)),
        "days": exchange.sessions.to_numpy("datetime64[us]"),
        "closes": exchange.closes.dt.tz_convert(None).to_numpy(),
        "recorded_until": np.array(recorded, "datetime64[us]"),
    }


def _end_of_next_year() -> pd.Timestamp:
    return pd.Timestamp(year=pd.Timestamp.now().year + 1, month=12, day=31)


def _continued(calendar: TradingCalendar) -> TradingCalendar:
    """The last known day's VaR needs a day after it, so the usual working week and closing time carry on."""
    if calendar.known_until is None:
        return calendar
    recent = calendar.days[-100:]
    sessions = recent.day_of_week.value_counts()
    later = pd.date_range(calendar.known_until + pd.Timedelta(days=1), _end_of_next_year(), unit="us")
    later = later[later.day_of_week.isin(sessions.index[sessions > sessions.max() / 2])]
    closing_time = (calendar.closes[-100:].tz_convert(calendar.timezone).tz_localize(None) - recent).median()
    closes = (later + closing_time).tz_localize(calendar.timezone).tz_convert("UTC").as_unit(calendar.closes.unit)
    return replace(calendar, days=calendar.days.append(later), closes=calendar.closes.append(closes))
