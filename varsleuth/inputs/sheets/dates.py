"""Dates as people write them. The order of day and month is taken from the cells or the settings, never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from varsleuth.book.settings.formats import DateOrder
from varsleuth.inputs.sheets.headers import folded

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
FIRST_YEAR, LAST_YEAR = 1800, 2200

# English, German, French, Spanish, Italian, Portuguese, Dutch, Swedish and Polish, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari stycznia",
    "february februar fevrier febrero febbraio fevereiro februari lutego",
    "march marz maerz mrz mars marzo marco maart mrt marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio maio mei maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august aout agosto augustus augusti sierpnia",
    "september septembre septiembre settembre setembro wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dicembre dezembro grudnia",
)
_FILLER = re.compile(
    r"st|nd|rd|th|er|de|del|of|r|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch|(lun|mar|mercre|jeu|vendre|same)di|dimanche|年|月|日"
)
_TIME = re.compile(
    r"(?:T|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([AaPp]\.?[Mm]\.?)?\s*"
    r"(?:(Z|UTC|GMT)?\s*(?:([-+])(\d\d?):?(\d\d)?)?|[A-Z]{2,4})$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_COMPACT = re.compile(r"\d{8}", re.ASCII)
_NUMBER = re.compile(r"(\d+)(?:[.,](\d+))?", re.ASCII)
_TOKENS = re.compile(r"[0-9]+|[^\W\d_]+")
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = range(10_000, 80_000)


@dataclass(frozen=True)
class Written:
    """What one cell may mean."""

    days: tuple[date | None, date | None, date | None]
    """Under each of `ORDERS`; None where that order gives no date."""
    moment: time | None = None
    """The time of day, if the cell gives it with an offset from UTC."""

    def under(self, order: DateOrder, zone: str | None = None) -> date | None:
        day = self.days[ORDERS.index(order)]
        if day and zone and self.moment:
            return datetime.combine(day, self.moment).astimezone(ZoneInfo(zone)).date()
        return day

    @property
    def is_plain(self) -> bool:
        return len(set(self.days)) == 1


@lru_cache(maxsize=1 << 16)
def written_date(text: str) -> Written | None:
    """The meanings of a cell, or None if it is no date in any order."""
    if len(text) > 60:
        return None
    if _ISO.fullmatch(text):
        days, moment = (_day(text[:4], text[5:7], text[8:]),) * 3, None
    elif number := _NUMBER.fullmatch(text):
        days, moment = _from_number(number[1], number[2] or "")
    else:
        clock = _TIME.search(text)
        try:
            day = text[: clock.start()] if clock else text
            days = _from_number(day, "")[0] if _COMPACT.fullmatch(day) else _from_words(day)
            moment = _moment(clock)
        except ValueError:  # such as 25:61
            return None
    return Written(days, moment) if any(days) else None


def is_date(text: str) -> bool:
    """Whether a cell is a date that could not as well be a price or a quantity."""
    return written_date(text) is not None and bool(_COMPACT.fullmatch(text) or not _NUMBER.fullmatch(text))


def possible_orders(cells: Sequence[Written]) -> list[DateOrder]:
    """The orders that read the most cells, given distinct cells in the file's order. Equal readings count as one."""
    open_cells = [cell for cell in cells if not cell.is_plain]
    readings = {order: [cell.under(order) for cell in open_cells] for order in ORDERS}
    most = max(sum(map(bool, days)) for days in readings.values())
    orders = [order for order in ORDERS if sum(map(bool, readings[order])) == most]
    if "ymd" in orders[1:] and len(open_cells) > 1:
        # With two-digit years, 14/01/20 and 15/01/20 are a day apart, or a year. Only a tenfold contrast decides.
        travel = {order: _travel(readings[order]) for order in orders}
        year_last = min(travel[order] for order in orders[:-1])
        if travel["ymd"] > 10 * year_last:
            orders.remove("ymd")
        elif year_last > 10 * travel["ymd"] and len(open_cells) >= 10:
            orders = ["ymd"]
    return [order for n, order in enumerate(orders) if all(readings[order] != readings[o] for o in orders[:n])]


def _travel(days: list[date | None]) -> int:
    return sum(abs((later - earlier).days) for earlier, later in pairwise(day for day in days if day))


def _day(year: str, month: str | int, day: str) -> date | None:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 69 else 2000)
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None


def _from_number(whole: str, fraction: str) -> tuple[tuple[date | None, date | None, date | None], time | None]:
    """An Excel serial, 20240131, or Unix seconds or milliseconds."""
    day, moment = None, None
    if int(whole) in _SERIALS:
        day = _EXCEL_EPOCH + timedelta(int(whole))
    elif len(whole) == 8 and not fraction.strip("0"):
        day = _day(whole[:4], whole[4:6], whole[6:])
    elif len(whole) in (9, 10, 12, 13) and (seconds := int(whole) // (1000 if len(whole) > 10 else 1)) < 1 << 32:
        stamp = datetime.fromtimestamp(seconds, UTC)
        day, moment = stamp.date(), stamp.timetz()
    return (day, day, day), moment


def _from_words(text: str) -> tuple[date | None, date | None, date | None]:
    tokens = _TOKENS.findall(text)
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [folded(token) for token in tokens if token not in numbers and not _FILLER.fullmatch(folded(token))]
    if re.search(r"[^\w\s,./'\-–]", text) or text.startswith("-"):
        return None, None, None
    if len(numbers) == 3 and not words and not re.search(r"\d,\d", text):
        first, second, third = numbers
        if len(first) == 4:
            return (_day(first, second, third),) * 3
        return _day(third, second, first), _day(third, first, second), _day(first, second, third)
    if len(numbers) == 2 and len(words) == 1 and (month := _month(words[0])):
        first, second = numbers
        if len(first) == 4:
            return (_day(first, month, second),) * 3
        # 02-Jan-24 is Excel's and Oracle's form of 2 January 2024, whatever the order of the file's other dates.
        return (_day(second, month, first),) * 3
    return None, None, None


def _month(word: str) -> int | None:
    """The month of which the word is a name, or three letters or more of one."""
    months = [n for n, spelt in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in spelt.split())]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def _moment(clock: re.Match[str] | None) -> time | None:
    if not clock:
        return None
    hour, minute, half, utc, sign, hours, minutes = clock.groups()
    local = time(int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour), int(minute))
    if not utc and not sign:
        return None
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    return local.replace(tzinfo=timezone(-offset if sign == "-" else offset))
