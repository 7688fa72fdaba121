"""Prices worked out from the positions' own market values, for the days on which a share has none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.valuation.market_data.market import Market


def with_marks(market: Market, marks: pd.DataFrame, stale_after: int) -> Market:
    """The market with `row, column, price` marks before a factor's first close, and in a gap too long to fill.

    A mark stands until the next one, however long that takes. A mark of zero is a real zero.
    """
    changed = ("levels", "moves", "first", "closed_on", "filled", "broken", "stale", "catch_up_days")
    arrays = {name: getattr(market, name).copy() for name in changed}
    market = replace(market, **arrays, marked=np.zeros(market.levels.shape, dtype=bool))
    for column, own in marks.groupby("column"):
        prices = np.full(len(market.days), np.nan)
        prices[own["row"]] = own["price"]
        _mark(market, column, prices, stale_after)
    return market


def lacks_price(market: Market, rows: IntArray, columns: IntArray | int) -> BoolArray:
    """For each row and driver, whether there has been no close yet, or none for longer than may be filled."""
    return np.isnan(market.levels[rows, columns]) | (market.broken[rows, columns] & ~market.negative[rows, columns])


def _mark(market: Market, column: int, prices: FloatArray, stale_after: int) -> None:
    """Put one driver's marks into the market's arrays."""
    assert market.marked is not None
    rows, day_numbers = np.arange(len(prices)), market.dates.astype(np.int32)
    levels = market.levels[:, column]
    latest = np.maximum.accumulate(np.where(np.isnan(prices), -1, rows))
    marked = (latest >= 0) & lacks_price(market, rows, column)
    if not marked.any():
        return
    newer = marked & (day_numbers[latest] > market.closed_on[:, column])
    levels[newer] = prices[latest[newer]]
    market.closed_on[newer, column] = day_numbers[latest[newer]]
    market.first[column] = min(market.first[column], marked.argmax())
    market.marked[:, column] = marked
    market.broken[marked, column] = False
    filled = market.filled[:, column]
    filled[marked] = latest[marked] != rows[marked]

    moved = 1 + np.flatnonzero(marked[1:] | marked[:-1])
    before = levels[moved - 1]
    market.moves[moved, column] = np.divide(levels[moved], before, out=np.ones(len(moved)), where=before > 0) - 1
    standing = rows - np.maximum.accumulate(np.where(filled, 0, rows))
    catches_up = ~filled[moved] & (standing[moved - 1] >= stale_after)
    market.catch_up_days[moved, column] = np.where(catches_up, standing[moved - 1], 0)
    market.stale[moved, column] = catches_up | (standing[moved] >= stale_after)
