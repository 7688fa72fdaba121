"""The `[formats]` section."""

import datetime
import glob
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PositiveFloat, field_validator

from varsleuth.core.calendar import TradingCalendar, trading_calendar
from varsleuth.core.section import Section

DateOrder = Literal["dmy", "mdy", "ymd"]
PERIOD = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?:[-_T]\d{4,6})?(?!\d)|(?<![^/])\d\d(?=/|\.\w+$)")
"""A year, month or day in a path, with any time of day; or a folder or file that is named by two digits."""


class FormatSettings(Section):
    """How to read the files that match one pattern, where they cannot tell by themselves."""

    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|"] | None = None
    sheet: str | None = None
    """Which sheet of a workbook holds the table."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's own header for a column, such as `{ close = "Fixing" }`."""
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    """The zone whose date a time stamp with an offset is given."""
    duplicates: Literal["refuse", "sum", "last", "antithetic"] = "refuse"
    """What to do with positions, vectors or P&L rows that share their key."""
    factor: str | None = Field(default=None, min_length=1)
    """The name of the one series in a prices file."""
    portfolio: str | None = Field(default=None, min_length=1)
    """The portfolio of a file that has no such column."""
    date: datetime.date | None = None
    """The date of a positions or vectors file that has no such column."""
    confidence: float | None = Field(default=None, ge=0.5, lt=1)
    """The level of an official VaR file that does not say."""
    sign: Literal["loss_negative", "loss_positive"] | None = None
    """How the file writes a loss. Unless it says otherwise, a loss is negative."""
    scale: PositiveFloat | dict[str, PositiveFloat] | None = None
    """What to multiply the file's amounts by: 1000 if they are in thousands. A table gives it by column."""
    currency: str | None = None
    """The currency of the file's P&L and VaR."""
    horizon: int | None = Field(default=None, ge=1, le=260)
    """How many trading days each scenario, or each official VaR, spans."""
    shift: dict[str, int] = Field(default_factory=dict)
    """Trading days to add to a date column, such as `{ scenario_date = 1 }`."""
    calendar: str | None = None
    """Whose trading days `shift` counts; by default the book's."""
    where: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Keep only the rows that hold this value, or one of these, under each header: `{ RiskClass = "All" }`."""
    portfolio_columns: tuple[str, ...] = ()
    """The headers whose cells make a portfolio's path, from the top down."""

    def trading_calendar(self) -> TradingCalendar:
        """The days in which `shift` and horizons are counted. Without a book, they are those of a book's default."""
        return trading_calendar(self.calendar or "XNYS")

    @field_validator("where", mode="before")
    @classmethod
    def _values_as_lists_of_text(cls, where: object) -> object:
        if not isinstance(where, dict):
            return where
        lists = {header: kept if isinstance(kept, list | tuple) else [kept] for header, kept in where.items()}
        return {header: [str(value) for value in values] for header, values in lists.items()}

    @field_validator("currency")
    @classmethod
    def _three_capitals(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch("[A-Z]{3}", code):
            raise ValueError(f'"{code}" is not a currency. Write three capitals, such as "EUR"')
        return code

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'"{encoding}" is not an encoding. Use a name such as "utf-8" or "cp1252"') from None
        return encoding

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, timezone: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if timezone is None else timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{timezone}" is not a time zone. Use a name such as "Europe/London"') from None
        return timezone


class BookFormat(FormatSettings):
    """A file's settings, with what its book adds to the calendar."""

    holidays: tuple[datetime.date, ...] = ()

    def trading_calendar(self) -> TradingCalendar:
        return super().trading_calendar().with_holidays(self.holidays)


def pattern_matches(pattern: str, name: str) -> bool:
    """Whether a `[formats]` pattern covers a file, given by its path within the book."""
    return name == pattern or fnmatchcase(name, pattern.removeprefix("./"))


def series_pattern(name: str, files: Iterable[str] | None = None) -> str:
    """A pattern for a file and for those whose paths differ from its own only in their dates.

    It is the plain `pnl_*.csv` if that takes in none of the book's other `files`, and otherwise `pnl_[0-9]*.csv`.
    """
    pieces = PERIOD.split(name)
    if len(pieces) == 1:
        return name
    plain, strict = (wildcard.join(map(glob.escape, pieces)) for wildcard in ("*", "[0-9]*"))
    if files is None or any(fnmatchcase(other, plain) and PERIOD.split(other) != pieces for other in files):
        return strict
    return plain


def format_for(formats: Mapping[str, FormatSettings], name: str) -> FormatSettings:
    """The settings for a file, by its path within the book. Where patterns overlap, a later one's keys win."""
    keys: dict[str, object] = {}
    for pattern, settings in formats.items():
        if pattern_matches(pattern, name):
            keys |= {key: getattr(settings, key) for key in settings.model_fields_set}
    return FormatSettings.model_validate(keys)
