"""Hashes of inputs by day, which tell a run where a correction starts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def row_digests(frame: pd.DataFrame) -> NDArray[np.int64]:
    """One hash a row, whatever its line. They add up with wrap-around, so neither order nor file matters."""
    columns = sorted(set(frame.columns) - {"line", "file"})
    return pd.util.hash_pandas_object(frame[columns], index=False).to_numpy().view(np.int64)


def dated_digests(frame: pd.DataFrame, day: str = "date") -> pd.DataFrame:
    """`date` and `digest`, one row for each value of the column `day`."""
    codes, dates = pd.factorize(frame[day], use_na_sentinel=False)
    digests = np.zeros(len(dates), np.int64)
    if len(frame):
        np.add.at(digests, codes, row_digests(frame))
    return pd.DataFrame({"date": dates, "digest": digests})
