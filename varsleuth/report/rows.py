"""Frames as plain rows, which is how sentences and templates read them."""

from typing import Any

import pandas as pd

Row = dict[str, Any]


def rows(frame: pd.DataFrame) -> list[Row]:
    """A null is None, whatever the column's type."""
    names, cells = frame.columns.tolist(), frame.to_numpy(dtype=object, copy=True)
    cells[pd.isna(cells)] = None
    return [dict(zip(names, values, strict=True)) for values in cells.tolist()]


def grouped(frame: pd.DataFrame, *key: str) -> dict[Any, list[Row]]:
    """The rows for each value of `key`, in the frame's order. Several columns give a tuple."""
    groups: dict[Any, list[Row]] = {}
    for row in rows(frame):
        groups.setdefault(row[key[0]] if len(key) == 1 else tuple(row[name] for name in key), []).append(row)
    return groups


def keyed(frame: pd.DataFrame, *key: str) -> dict[Any, Row]:
    """The last row for each value of `key`."""
    return {value: group[-1] for value, group in grouped(frame, *key).items()}
