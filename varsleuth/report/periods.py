"""A month, a quarter or a year, as a user names it."""

import re
from dataclasses import dataclass

import pandas as pd

from varsleuth.core.errors import BadInput

_NAME = re.compile(
    r"(?P<year>(?:19|20|21)\d\d)(?:-?Q(?P<quarter>[1-4])|-(?P<month>0[1-9]|1[0-2]))?", re.IGNORECASE | re.ASCII
)
_ORDINALS = ("first", "second", "third", "fourth")


@dataclass(frozen=True)
class Period:
    name: str
    """`2020-03`, `2020Q1` or `2020`."""
    title: str
    """Such as `the first quarter of 2020`."""
    first: pd.Timestamp
    last: pd.Timestamp
    """The first and last calendar days."""


def parse_period(text: str) -> Period:
    found = _NAME.fullmatch(text.strip())
    if found is None:
        raise BadInput(f'"{text}" is not a period. Give a month as 2020-03, a quarter as 2020Q1, or a year as 2020.')
    year = int(found["year"])
    if found["quarter"]:
        quarter = int(found["quarter"])
        return _period(f"{year}Q{quarter}", f"the {_ORDINALS[quarter - 1]} quarter of {year}", year, 3 * quarter - 2, 3)
    if found["month"]:
        month = int(found["month"])
        return _period(f"{year}-{month:02}", f"{pd.Timestamp(year, month, 1).month_name()} {year}", year, month, 1)
    return _period(str(year), str(year), year, 1, 12)


def _period(name: str, title: str, year: int, month: int, months: int) -> Period:
    first = pd.Timestamp(year, month, 1).as_unit("us")
    return Period(name, title, first, first + pd.DateOffset(months=months, days=-1))
