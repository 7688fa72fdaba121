"""Scenario vectors between the warehouse's lists and whole arrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from varsleuth.core.arrays import BoolArray, DateArray, IntArray
from varsleuth.core.scenario_keys import dates_of, is_dated
from varsleuth.core.vectors import Vectors
from varsleuth.warehouse.store import Day, Warehouse, conditions, to_frame
from varsleuth.warehouse.tables.book import SCENARIO_DETAILS, SCENARIO_VECTORS


def read_vectors(
    warehouse: Warehouse, trading_days: pd.DatetimeIndex, since: Day, until: Day, **where: object
) -> list[Vectors]:
    """The vectors made from `since` to `until`: one `Vectors` for each length, and weighted ones apart."""
    condition, parameters = conditions(SCENARIO_VECTORS, since, until, where)
    table = warehouse.arrow(f"FROM scenario_vectors WHERE {condition}", parameters)
    # Sorting here, and only when needed, spares DuckDB from moving every list.
    order = pc.sort_indices(table, [("as_of", "ascending"), ("portfolio", "ascending")])
    if not np.array_equal(order.to_numpy(), np.arange(len(table))):
        table = table.take(order)
    table = _with_details(table, warehouse.arrow(f"FROM scenario_details WHERE {condition}", parameters))
    lengths = pc.list_value_length(table["pnl"]).to_numpy()
    shapes = 2 * lengths + table["weights"].is_valid().to_numpy()
    distinct = np.unique(shapes)
    days = trading_days.to_numpy().astype("datetime64[D]")
    return [
        _of_one_shape(table if len(distinct) == 1 else table.filter(shapes == shape), int(shape) // 2, days)
        for shape in distinct
    ]


def _with_details(table: pa.Table, details: pa.Table) -> pa.Table:
    """Add `weights`, and put the scenarios' keys in place of their dates where the two differ."""
    if not len(details):
        return table.append_column("weights", pa.nulls(len(table)))
    wanted, stored = (pd.MultiIndex.from_frame(to_frame(t.select(["as_of", "portfolio"]))) for t in (table, details))
    rows = stored.get_indexer(wanted)
    details = details.take(pa.array(rows, mask=rows < 0))
    keys = details["scenario_keys"].cast(table["scenario_dates"].type)
    dates = pc.coalesce(keys, table["scenario_dates"])
    table = table.drop_columns("scenario_dates").append_column("scenario_dates", dates)
    return table.append_column("weights", details["weights"])


def _of_one_shape(table: pa.Table, length: int, days: DateArray) -> Vectors:
    def whole(column: str) -> np.ndarray:
        return pc.list_flatten(table[column]).to_numpy().reshape(-1, length)

    keys = to_frame(table.select(["as_of", "portfolio"]))
    ends, window = np.unique(np.searchsorted(days, keys["as_of"].to_numpy()), return_inverse=True)
    windows = _usual_windows(days, ends, length)
    dated = table["scenario_dates"].is_valid().to_numpy()
    if dated.any():
        own = whole("scenario_dates").astype("datetime64[D]")
        numbers: dict[bytes, int] = {}
        window[dated] = [len(windows) + numbers.setdefault(row.tobytes(), len(numbers)) for row in own]
        windows = np.vstack([windows, np.frombuffer(b"".join(numbers), "datetime64[D]").reshape(-1, length)])
    return Vectors(keys, whole("pnl"), windows, window, None if table["weights"].null_count else whole("weights"))


def _usual_windows(days: DateArray, ends: IntArray, length: int) -> DateArray:
    return days[np.maximum(ends[:, None] + np.arange(1 - length, 1), 0)]


def write_vectors(warehouse: Warehouse, trading_days: pd.DatetimeIndex, block: Sequence[Vectors]) -> int:
    """Append vectors, with their dates only where those are not the trading days that end at `as_of`."""
    days = trading_days.to_numpy().astype("datetime64[D]")
    written = 0
    for vectors in filter(len, block):
        keyed = ~is_dated(vectors.windows[:, 0])[vectors.window]
        written += warehouse.append(SCENARIO_VECTORS, _vector_rows(vectors, days, keyed))
        if vectors.weights is not None or keyed.any():
            warehouse.append(SCENARIO_DETAILS, _detail_rows(vectors, keyed))
    return written


def _vector_rows(vectors: Vectors, days: DateArray, keyed: BoolArray) -> pa.Table:
    rows, length = vectors.pnl.shape
    ends = np.searchsorted(days, vectors.keys["as_of"].to_numpy())
    pairs, pair = np.unique(vectors.window * len(days) + ends, return_inverse=True)
    usual = (vectors.windows[pairs // len(days)] == _usual_windows(days, pairs % len(days), length)).all(axis=1)[pair]
    windows = dates_of(vectors.windows) if keyed.any() else vectors.windows
    table = pa.Table.from_pandas(vectors.keys, preserve_index=False)
    table = table.append_column("pnl", _lists(vectors.pnl, np.ones(rows, bool)))
    return table.append_column("scenario_dates", _lists(windows[vectors.window[~usual]], ~usual))


def _detail_rows(vectors: Vectors, keyed: BoolArray) -> pa.Table:
    weighted = np.full(len(vectors), vectors.weights is not None)
    weights = vectors.pnl[:0] if vectors.weights is None else vectors.weights
    keys = vectors.windows[vectors.window[keyed]].astype(np.int32)
    table = pa.Table.from_pandas(vectors.keys, preserve_index=False)
    table = table.append_column("weights", _lists(weights, weighted))
    return table.append_column("scenario_keys", _lists(keys, keyed)).filter(weighted | keyed)


def _lists(values: np.ndarray, given: BoolArray) -> pa.Array:
    """A list for each row of `values` where `given` is true, and null elsewhere."""
    offsets = np.concatenate([[0], np.cumsum(given) * values.shape[1]])
    return pa.LargeListArray.from_arrays(offsets, pa.array(values.ravel()), mask=pa.array(~given))
