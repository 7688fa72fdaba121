"""The rows of a broker's export that are no fills, and the order in which the fills happened."""

import re

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.sheets.reading import quoted
from varsleuth.inputs.sheets.table import SheetTable

_UNFILLED = re.compile("cancel|reject|expired|failed|working|submitted|unfilled|void|storn|annul|已撤|废单")
_PARTLY_FILLED = re.compile("part(ial(ly)?|ly)?(fill|exec|$)|teilausg|部成|部撤")
_LEVELS = ("order", "execution", "trade")
"""A statement may list each purchase as an order, again as its executions, and again as the lots that were closed."""
_TIME = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? *([AP]M)?", re.IGNORECASE)


def _cells(table: SheetTable, position: int) -> list[str]:
    codes, texts = table.body.columns[position].distinct()
    return [texts[code] for code in codes]


def _drop(table: SheetTable, unwanted: list[bool], detail: str) -> None:
    if any(unwanted):
        table.source.note("skipped", detail, int(table.body.lines[unwanted.index(True)]))
        table.body = table.body.take(np.flatnonzero(np.logical_not(unwanted)))


def drop_unfilled(table: SheetTable, status: int, filled: int | None) -> None:
    """Leave out the orders that moved nothing. `filled` is the column of filled quantities, if there is one."""
    header, states = table.header.at(status), [folded(cell) for cell in _cells(table, status)]
    unfilled = [bool(_UNFILLED.search(state)) for state in states]
    if filled is not None:
        # An order may be cancelled after a part of it was filled.
        is_zero = [not folded(cell).strip("0") for cell in _cells(table, filled)]
        unfilled = [ended and zero for ended, zero in zip(unfilled, is_zero, strict=True)]
    elif "quantity" not in table.source.formats.columns:
        lines = [line for line, state in zip(table.body.lines, states, strict=True) if _PARTLY_FILLED.match(state)]
        advice = table.source.setting('columns = { quantity = "the header of the filled quantities" }')
        cause = f"the order was partly filled, and its quantity may be the one that was ordered. {advice}"
        table.source.refuse_each(((line, cause) for line in lines), len(lines), header)
    _drop(table, unfilled, f"Orders that were not filled, by their {quoted(header)}, are left out.")


def keep_one_level(table: SheetTable, level: int) -> None:
    """Of a statement's levels of detail, keep one that has each fill once."""
    cells = _cells(table, level)
    written = {folded(cell): cell for cell in cells}
    if kept := next((name for name in _LEVELS if name in written), None):
        header = quoted(table.header.at(level))
        detail = f"Only the rows whose {header} is {quoted(written[kept])} are read, since the others repeat them."
        _drop(table, [folded(cell) != kept for cell in cells], detail)


def times_of_day(table: SheetTable, position: int | None) -> FloatArray:
    """Seconds since midnight, and 0 for a cell that has no time."""
    if position is None:
        return np.zeros(len(table.body))
    codes, texts = table.body.columns[position].distinct()
    return np.array([_seconds(text) for text in texts], dtype=float)[codes]


def _seconds(text: str) -> float:
    if not (time := _TIME.search(text)):
        return 0.0
    hour = int(time[1]) % 12 + 12 * (time[4].upper() == "PM") if time[4] else int(time[1])
    return 3600 * hour + 60 * int(time[2]) + float(time[3] or 0)


def oldest_first(fills: pd.DataFrame) -> pd.DataFrame:
    """A day's fills keep the file's order, or its reverse if the file starts with the newest.

    `seconds` decides only for a file of one date. It does not sort, since a futures day begins the evening before.
    """
    when = fills["date"] if fills["date"].nunique() > 1 else fills["seconds"]
    newest_first = when.is_monotonic_decreasing and not when.is_monotonic_increasing
    return (fills[::-1] if newest_first else fills).sort_values("date", kind="stable")
