"""P&L histories as (series, days) arrays, for the attribution."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.warehouse.store import Warehouse

ROWS_AT_ONCE = 2_000_000

_NUMBERED = "JOIN (SELECT unnest($names) AS portfolio, generate_subscripts($names, 1) - 1 AS number) USING (portfolio)"
_WITHIN = '"date" BETWEEN $first AND $last'


def portfolio_history(warehouse: Warehouse, portfolios: list[str], days: pd.DatetimeIndex) -> FloatArray:
    """(2, portfolios, days): clean and VaR P&L, NaN where there is none."""
    sql = f'SELECT number, "date", clean_pnl, var_pnl FROM pnl {_NUMBERED} WHERE {_WITHIN}'
    rows = warehouse.arrow(sql, _parameters(portfolios, days))
    return _spread(rows, rows["number"].to_numpy(), len(portfolios), days, ["clean_pnl", "var_pnl"])


def estimate_history(warehouse: Warehouse, portfolios: list[str], days: pd.DatetimeIndex, estimator: str) -> FloatArray:
    """(2, portfolios, days): the VaR P&L estimates known by the last day, and the number of the day each became so."""
    rows = warehouse.arrow(
        f"""SELECT number, "date", var_pnl, as_of FROM var_pnl_estimates {_NUMBERED}
        WHERE as_of BETWEEN $first AND $last AND {_WITHIN} AND estimator = $estimator AND var_pnl IS NOT NULL""",
        _parameters(portfolios, days) | {"estimator": estimator},
    )
    rows = rows.append_column("known", pa.array(_day_numbers(rows["as_of"], days)))
    return _spread(rows, rows["number"].to_numpy(), len(portfolios), days, ["var_pnl", "known"])


def instrument_histories(
    warehouse: Warehouse, leaves: list[str], days: pd.DatetimeIndex
) -> Iterator[tuple[str, list[str], FloatArray]]:
    """Each leaf that held anything, its instruments in order of name, and their clean and VaR P&L: (2, those, days)."""
    if not leaves:
        return
    sizes = warehouse.query(
        f"SELECT portfolio, count(*) AS size FROM position_pnl {_NUMBERED} WHERE {_WITHIN} GROUP BY ALL ORDER BY ALL",
        _parameters(leaves, days),
    )
    for _, group in sizes.groupby(sizes["size"].cumsum() // ROWS_AT_ONCE):
        yield from _instruments_of(warehouse, group["portfolio"].tolist(), days)


def _instruments_of(
    warehouse: Warehouse, leaves: list[str], days: pd.DatetimeIndex
) -> Iterator[tuple[str, list[str], FloatArray]]:
    sql = f'SELECT number, instrument, "date", clean_pnl, var_pnl FROM position_pnl {_NUMBERED} WHERE {_WITHIN}'
    rows = warehouse.arrow(sql, _parameters(leaves, days))
    instruments = rows["instrument"].dictionary_encode().combine_chunks()
    places, names = pd.factorize(instruments.dictionary.to_pandas(), sort=True)
    codes = places[instruments.indices.to_numpy()]
    series, pairs = pd.factorize(rows["number"].to_numpy() * len(names) + codes, sort=True)
    values = _spread(rows, series, len(pairs), days, ["clean_pnl", "var_pnl"])
    edges = np.searchsorted(pairs, np.arange(len(leaves) + 1) * len(names))
    for leaf, start, stop in zip(leaves, edges[:-1], edges[1:], strict=True):
        yield leaf, names[pairs[start:stop] % len(names)].tolist(), values[:, start:stop]


def _parameters(names: list[str], days: pd.DatetimeIndex) -> dict[str, object]:
    return {"names": names, "first": days[0].date(), "last": days[-1].date()}


def _day_numbers(dates: pa.ChunkedArray, days: pd.DatetimeIndex) -> IntArray:
    since_1970 = days.to_numpy().astype("datetime64[D]").astype(np.int32)
    numbers = np.searchsorted(since_1970, np.arange(since_1970[0], since_1970[-1] + 1))
    return numbers[dates.cast(pa.int32()).to_numpy() - since_1970[0]]


def _spread(rows: pa.Table, series: IntArray, count: int, days: pd.DatetimeIndex, columns: list[str]) -> FloatArray:
    values = np.full((len(columns), count, len(days)), np.nan)
    cells = series * len(days) + _day_numbers(rows["date"], days)
    for plane, column in zip(values, columns, strict=True):
        plane.ravel()[cells] = rows[column].to_numpy()
    return values
