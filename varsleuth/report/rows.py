"""Frames as plain rows, which is how sentences and templates read them."""

from typing import Any

import pandas as pd

Row = dict[str, Any]


def rows(frame: pd.DataFrame) -> list[Row]:
    """A null is None, whatever the column's type."""
    columns = [column.astype(object).where(column.notna(), None).tolist() for _, column in frame.items()]
    return [dict(zip(frame.columns, values, strict=True)) for values in zip(*columns, strict=True)]


def grouped(frame: pd.DataFrame, *key: str) -> dict[Any, list[Row]]:
    """The rows for each value of `key`, in the frame's order. Several columns give a tuple."""
    groups: dict[Any, list[Row]] = {}
    for row in rows(frame):
        groups.setdefault(row[key[0]] if len(key) == 1 else tuple(row[name] for name in key), []).append(row)
    return groups


def keyed(frame: pd.DataFrame, *key: str) -> dict[Any, Row]:
    """The last row for each value of `key`."""
    return {value: group[-1] for value, group in grouped(frame, *key).items()}
