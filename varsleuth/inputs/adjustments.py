"""The settings that change what any kind of file says: `where`, `shift` and `scale`.

One `[formats]` pattern may cover several kinds of file, so a setting that does not fit a file is no error there. It is
noted as `NO_EFFECT`, and a book refuses a setting that fits none of its pattern's files.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.arrays import DateArray
from varsleuth.core.errors import BadInput

NO_EFFECT = "no_effect"
"""The kind of such a note. Its detail starts with the setting's name, as `stated_settings` gives it."""
AMOUNTS = (
    *("pnl", "clean_pnl", "var_pnl", "actual_pnl", "var", "es"),
    *("close", "adjusted_close", "market_value", "price", "reference_price", "commission", "quantity"),
    *("limit", "drawn", "amount", "cost", "short_debt", "long_debt", "default_point"),
)
"""The columns that one number as `scale` multiplies."""


def stated_settings(formats: FormatSettings) -> Iterator[str]:
    """The settings that move a figure if they fit, such as `sign` and `shift.as_of`."""
    for key in ("sign", "scale", "currency", "horizon", "shift", "where", "portfolio_columns"):
        value = getattr(formats, key)
        if isinstance(value, dict):
            yield from (f"{key}.{column}" for column in value)
        elif value:
            yield key


def no_effect(setting: str) -> str:
    return f"{setting} has no effect on this file, which has no such column."


def shifted(days: DateArray, by: int, formats: FormatSettings, name: str) -> DateArray:
    """Each date moved by trading days. One day after a Saturday is Monday, and one day before it is Friday."""
    known = ~np.isnat(days)
    if by == 0 or not known.any():
        return days
    calendar = formats.trading_calendar()
    trading = calendar.days.to_numpy()
    # A day off counts from the trading day that it has just left behind.
    start = np.searchsorted(trading, days, side="right") - 1 if by > 0 else np.searchsorted(trading, days)
    outside = known & ((days < trading[0]) | (days > trading[-1]) | (start + by < 0) | (start + by >= len(trading)))
    if outside.any():
        day = pd.Timestamp(days[outside][0])
        raise BadInput(f"{name}: {day:%Y-%m-%d} cannot be shifted: the calendar {calendar.code} does not reach so far.")
    return np.where(known, trading[np.clip(start + by, 0, len(trading) - 1)], days)


def scaled_columns(frame: pd.DataFrame, formats: FormatSettings) -> dict[str, float]:
    """The factor that `scale` gives each column of the frame."""
    numeric = [column for column in frame if frame[column].dtype == float]
    if isinstance(formats.scale, dict):
        return {column: factor for column, factor in formats.scale.items() if column in numeric}
    if formats.scale is None:
        return {}
    return {column: formats.scale for column in numeric if column in AMOUNTS}


def holds_any(cells: Sequence[str], wanted: Sequence[str]) -> list[bool]:
    """Which cells equal a wanted value, whatever the case, and however a number is written."""
    keys = set(map(_comparable, wanted))
    return [_comparable(cell) in keys for cell in cells]


def _comparable(text: str) -> str | float:
    # 007 is a code, and not the number 7.
    is_code = len(text) > 1 and text[0] == "0" and text.isdigit()
    if not is_code and len(text) < 16 and text.removeprefix("-").replace(".", "", 1).isdecimal():
        return float(text)
    return text.strip().casefold()
