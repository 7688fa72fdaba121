"""Hashes of inputs by day, which tell a run where a correction starts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

ROWS_AT_ONCE = 65_536
"""Hashing makes many passes over its rows, which are far quicker while they fit in the processor's cache."""


def row_digests(frame: pd.DataFrame) -> NDArray[np.int64]:
    """One hash a row, whatever its line. They add up with wrap-around, so neither order nor file matters."""
    columns = sorted(set(frame.columns) - {"line", "file"})
    return pd.util.hash_pandas_object(frame[columns], index=False).to_numpy().view(np.int64)


def dated_digests(frame: pd.DataFrame, day: str = "date") -> pd.DataFrame:
    """`date` and `digest`, one row for each value of the column `day`."""
    parts = [row_digests(frame.iloc[part]) for part in pieces(len(frame))]
    dates, digests = sums_by_day(frame[day], np.concatenate([np.zeros(0, np.int64), *parts]))
    return pd.DataFrame({"date": dates, "digest": digests})


def sums_by_day(
    days: pd.Series | np.ndarray, digests: NDArray[np.int64]
) -> tuple[pd.Index | np.ndarray, NDArray[np.int64]]:
    """The distinct days, in order of appearance, and the sum of each one's digests."""
    codes, distinct = pd.factorize(days, use_na_sentinel=False)
    sums = np.zeros(len(distinct), np.int64)
    np.add.at(sums, codes, digests)
    return distinct, sums


def pieces(rows: int) -> list[slice]:
    return [slice(start, start + ROWS_AT_ONCE) for start in range(0, rows, ROWS_AT_ONCE)]
