"""Forecasts and their components between the warehouse and whole arrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.arrays import FloatArray
from varsleuth.warehouse.store import Day, Warehouse, conditions, quoted, to_frame
from varsleuth.warehouse.tables.measures import FORECAST_TAILS


def by_confidence(keys: pd.DataFrame, confidence: Sequence[float], **figures: FloatArray) -> pd.DataFrame:
    """One row for each of `keys` and each level, from figures of shape (keys, levels)."""
    rows = keys.take(np.repeat(np.arange(len(keys)), len(confidence))).reset_index(drop=True)
    columns = {name: values.ravel() for name, values in figures.items()}
    return rows.assign(confidence=np.tile(confidence, len(keys)), **columns)


def write_tails(warehouse: Warehouse, keys: pd.DataFrame, loss: FloatArray) -> None:
    """Append `loss` (rows, slices) under `keys`: as_of, portfolio and method."""
    lists = pa.LargeListArray.from_arrays(np.arange(len(loss) + 1) * loss.shape[1], pa.array(loss.ravel()))
    warehouse.append(FORECAST_TAILS, pa.Table.from_pandas(keys, preserve_index=False).append_column("loss", lists))


def read_tails(warehouse: Warehouse, since: Day, until: Day, **where: object) -> tuple[pd.DataFrame, FloatArray]:
    """The keys (as_of, portfolio, method) of the forecasts made from `since` to `until`, and their (rows, slices)."""
    condition, parameters = conditions(FORECAST_TAILS, since, until, where)
    key = FORECAST_TAILS.key
    table = warehouse.arrow(f"FROM forecast_tails WHERE {condition} ORDER BY {quoted(key)}", parameters)
    loss = table["loss"].combine_chunks().flatten().to_numpy()
    return to_frame(table.select(key)), loss.reshape(len(table), -1 if len(table) else 0)
