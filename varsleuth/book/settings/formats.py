"""The `[formats]` section."""

import datetime
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from varsleuth.core.section import Section

DateOrder = Literal["dmy", "mdy", "ymd"]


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
    duplicates: Literal["refuse", "sum", "last"] = "refuse"
    """What to do with positions, vectors or P&L rows that share their key."""
    factor: str | None = Field(default=None, min_length=1)
    """The name of the one series in a prices file."""
    portfolio: str | None = Field(default=None, min_length=1)
    """The portfolio of a file that has no such column."""
    date: datetime.date | None = None
    """The date of a positions or vectors file that has no such column."""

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


def format_for(formats: Mapping[str, FormatSettings], name: str) -> FormatSettings:
    """The settings for a file, by its path within the book. Where patterns overlap, a later one's keys win."""
    keys: dict[str, object] = {}
    for pattern, settings in formats.items():
        if name == pattern or fnmatchcase(name, pattern.removeprefix("./")):
            keys |= {key: getattr(settings, key) for key in settings.model_fields_set}
    return FormatSettings.model_validate(keys)
