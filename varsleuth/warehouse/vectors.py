"""Scenario vectors between the warehouse's lists and whole arrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import DateArray, IntArray
from varsleuth.core.vectors import Vectors
from varsleuth.warehouse.store import Day, Warehouse, conditions, to_frame
from varsleuth.warehouse.tables.book import SCENARIO_VECTORS


def read_vectors(
    warehouse: Warehouse, trading_days: pd.DatetimeIndex, since: Day, until: Day, **where: object
) -> list[Vectors]:
    """The vectors made from `since` to `until`, one `Vectors` for each length."""
    condition, parameters = conditions(SCENARIO_VECTORS, since, until, where)
    table = warehouse.arrow(f"FROM scenario_vectors WHERE {condition}", parameters)
    # Sorting here, and only when needed, spares DuckDB from moving every list.
    order = pc.sort_indices(table, [("as_of", "ascending"), ("portfolio", "ascending")])
    if not np.array_equal(order.to_numpy(), np.arange(len(table))):
        table = table.take(order)
    lengths = pc.list_value_length(table["pnl"]).to_numpy()
    distinct = np.unique(lengths)
    days = trading_days.to_numpy().astype("datetime64[D]")
    return [
        _of_one_length(table if len(distinct) == 1 else table.filter(lengths == length), int(length), days)
        for length in distinct
    ]


def _of_one_length(table: pa.Table, length: int, days: DateArray) -> Vectors:
    keys = to_frame(table.select(["as_of", "portfolio"]))
    ends, window = np.unique(np.searchsorted(days, keys["as_of"].to_numpy()), return_inverse=True)
    windows = _usual_windows(days, ends, length)
    dated = table["scenario_dates"].is_valid().to_numpy()
    if dated.any():
        own = pc.list_flatten(table["scenario_dates"]).to_numpy().astype("datetime64[D]").reshape(-1, length)
        numbers: dict[bytes, int] = {}
        window[dated] = [len(windows) + numbers.setdefault(row.tobytes(), len(numbers)) for row in own]
        windows = np.vstack([windows, np.frombuffer(b"".join(numbers), "datetime64[D]").reshape(-1, length)])
    return Vectors(keys, pc.list_flatten(table["pnl"]).to_numpy().reshape(-1, length), windows, window)


def _usual_windows(days: DateArray, ends: IntArray, length: int) -> DateArray:
    return days[np.maximum(ends[:, None] + np.arange(1 - length, 1), 0)]


def write_vectors(warehouse: Warehouse, trading_days: pd.DatetimeIndex, block: Sequence[Vectors]) -> int:
    """Append vectors, with their dates only where those are not the trading days that end at `as_of`."""
    days = trading_days.to_numpy().astype("datetime64[D]")
    return sum(warehouse.append(SCENARIO_VECTORS, _lists(vectors, days)) for vectors in block if len(vectors))


def _lists(vectors: Vectors, days: DateArray) -> pa.Table:
    rows, length = vectors.pnl.shape
    ends = np.searchsorted(days, vectors.keys["as_of"].to_numpy())
    pairs, pair = np.unique(vectors.window * len(days) + ends, return_inverse=True)
    usual = (vectors.windows[pairs // len(days)] == _usual_windows(days, pairs % len(days), length)).all(axis=1)[pair]
    dates = pa.LargeListArray.from_arrays(
        np.concatenate([[0], np.cumsum(~usual) * length]),
        pa.array(vectors.windows[vectors.window[~usual]].ravel(), pa.date32()),
        mask=pa.array(usual),
    )
    pnl = pa.LargeListArray.from_arrays(np.arange(rows + 1) * length, pa.array(vectors.pnl.ravel()))
    keys = pa.Table.from_pandas(vectors.keys, preserve_index=False)
    return keys.append_column("pnl", pnl).append_column("scenario_dates", dates)
