"""Numbers, dates and lists as a reader expects to see them. A missing value is a dash."""

import json
import math
import shlex
from collections.abc import Sequence
from typing import Any

import pandas as pd

DASH = "–"
MINUS = "−"


def missing(value: Any) -> bool:
    return value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def number(value: Any, places: int = 2) -> str:
    """With separators and a true minus sign. What rounds to zero has no sign."""
    if missing(value):
        return DASH
    return f"{value:z,.{places}f}".replace("-", MINUS).replace("inf", "∞")


def amount(value: Any) -> str:
    """Money without its currency: whole units from 1,000 up, cents below, and two digits below ten cents."""
    if missing(value):
        return DASH
    size = abs(value)
    if size >= 999.995 or size < 5e-7:
        return number(value, 0)
    return number(value, 2 if size >= 0.1 else 1 - math.floor(math.log10(size)))


def money(value: Any, currency: str) -> str:
    return DASH if missing(value) else f"{amount(value)} {currency}"


def percent(share: Any, places: int = 0) -> str:
    return DASH if missing(share) else f"{number(100 * share, places)}%"


def level(confidence: float) -> str:
    """`97.5%`"""
    return f"{100 * confidence:.10g}%"


def chance(probability: Any) -> str:
    """An estimated probability, which is never shown as certain."""
    if missing(probability):
        return DASH
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else percent(probability)


def p_value(value: Any) -> str:
    return "< 0.001" if not missing(value) and 0 < value < 0.001 else number(value, 3)


def multiple(ratio: Any) -> str:
    """A loss over its VaR. One just above 1 keeps the digits that show it to be so."""
    if missing(ratio):
        return DASH
    return f"{number(ratio, 3 if 1 < ratio < 1.005 else 2 if ratio < 1.1 else 1)}×"


def stored(text: str | None) -> str:
    """A value of `restatements`, which holds money and words alike as text."""
    try:
        return DASH if text is None else amount(float(text))
    except ValueError:
        return words(str(text)) if text in ("market_move", "model_issue") else str(text)


def parameters(text: str | None) -> str:
    """A model's JSON as `C 100, gamma 0.143`."""
    given = json.loads(text or "{}")
    named = (
        f"{words(name)} {value:.4g}" if isinstance(value, float) else f"{words(name)} {value}"
        for name, value in given.items()
    )
    return ", ".join(named) or DASH


def iso(day: Any) -> str:
    return DASH if missing(day) else f"{day:%Y-%m-%d}"


def long_date(day: pd.Timestamp) -> str:
    """`16 March 2020`, whatever the locale."""
    return f"{day.day} {day.month_name()} {day.year}"


def count(how_many: int, one: str, many: str | None = None) -> str:
    """`1 model issue`, `2 model issues`"""
    return f"{how_many:,} {one if how_many == 1 else many or one + 's'}"


def listing(items: Sequence[str]) -> str:
    """`a, b and c`"""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(names: Sequence[str], shown: int = 3) -> str:
    """`a, b, c and 4 more`"""
    rest = len(names) - shown
    return listing([*names[:shown], f"{rest:,} more"] if rest > 1 else names)


def words(name: str) -> str:
    """`model_issue` as `model issue`"""
    return name.replace("_", " ")


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def command(*arguments: str) -> str:
    """A varsleuth command that can be pasted into a shell, whatever a portfolio's name holds."""
    return shlex.join(["varsleuth", *arguments])
