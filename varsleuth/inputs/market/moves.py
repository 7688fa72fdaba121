"""All factors' prices in one long array, with each day's move and the size of the moves before it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray

WINDOW = 20
_USUAL_WITHOUT_HISTORY = 0.03
# A yield of 0.02 that goes to 0.04 has doubled, and has also moved by two ticks.
_TICK = 0.01
_FEW_TICKS = 30


@dataclass(frozen=True, eq=False)
class Moves:
    """Rows sorted by factor and date. A row's move is from the factor's row before."""

    names: list[str]
    factor: IntArray
    date: DateArray
    close: FloatArray
    adjusted: FloatArray
    split: FloatArray

    @classmethod
    def of(cls, prices: pd.DataFrame) -> "Moves":
        factors = prices["factor"].astype("category").array
        dates = prices["date"].to_numpy("datetime64[us]")
        in_order = bool((dates[1:] >= dates[:-1]).all())
        order = np.argsort(factors.codes, kind="stable") if in_order else np.lexsort((dates, factors.codes))
        values = prices.reindex(columns=["close", "adjusted_close", "split"])
        close, adjusted, split = (values[column].to_numpy(float)[order] for column in values)
        moves = cls(list(factors.categories), factors.codes[order], dates[order], close, adjusted, split)
        return moves.without(np.flatnonzero(np.isnan(close)))

    def without(self, rows: IntArray) -> "Moves":
        if not len(rows):
            return self
        kept = np.delete(np.arange(len(self)), rows)
        prices = (self.close[kept], self.adjusted[kept], self.split[kept])
        return Moves(self.names, self.factor[kept], self.date[kept], *prices)

    def __len__(self) -> int:
        return len(self.close)

    @cached_property
    def age(self) -> IntArray:
        """How many rows of its factor come before each row."""
        starts = np.flatnonzero(np.diff(self.factor, prepend=np.int8(-1)))
        age = np.arange(len(self))
        age -= np.repeat(starts, np.diff(starts, append=len(self)))
        return age

    @cached_property
    def _adjustable(self) -> BoolArray:
        known = ~np.isnan(self.adjusted)
        return known & (np.roll(known, 1) | (self.age == 0))

    @cached_property
    def after(self) -> FloatArray:
        """Where each move ends: at the adjusted close if both of its days have one, else at the close."""
        return np.where(self._adjustable, self.adjusted, self.close) if self._adjustable.any() else self.close

    @cached_property
    def before(self) -> FloatArray:
        """Where each move starts, on the same basis; NaN on a factor's first row."""
        before = np.roll(self.close, 1)
        np.copyto(before[1:], self.adjusted[:-1], where=self._adjustable[1:])
        before[self.age == 0] = np.nan
        return before

    @cached_property
    def size(self) -> FloatArray:
        """|log(after / before)|; infinite if the price leaves, reaches or crosses zero."""
        ratio = log_ratio(self.after, self.before)
        return np.abs(ratio, out=ratio)

    def usual(self, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The third largest of the `WINDOW` moves before each row, as a log ratio and as a difference.

        That is about 1.5 standard deviations, and one earlier spike with its reversal does not raise it. With too
        few moves to go by, it is at least 3% of the price.
        """
        lags = np.arange(1, WINDOW + 1)
        known = lags < self.age[rows, None]
        earlier = np.where(known, rows[:, None] - lags, 0)
        sizes = (self.size[earlier], np.abs(self.after[earlier] - self.before[earlier]))
        ratio, difference = (np.partition(np.where(known, size, 0), -3, axis=1)[:, -3] for size in sizes)
        young = (self.age[rows] <= WINDOW // 2) & (ratio < _USUAL_WITHOUT_HISTORY) | (ratio == 0)
        ratio[young] = _USUAL_WITHOUT_HISTORY
        difference[young] = _USUAL_WITHOUT_HISTORY * np.abs(self.before[rows[young]])
        ticks = np.stack([self.before[rows], self.after[rows]]) / _TICK
        coarse = (np.abs(ticks - ticks.round()) < 1e-6).all(axis=0) & (np.abs(ticks).min(axis=0) <= _FEW_TICKS)
        return ratio, np.where(coarse, np.maximum(difference, 3 * _TICK), difference)


def log_ratio(after: FloatArray, before: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = np.asarray(after / before)
        np.log(np.maximum(ratio, 0, out=ratio), out=ratio)  # in place, since these may be all of a book's prices
    ratio[after == before] = 0
    return ratio
