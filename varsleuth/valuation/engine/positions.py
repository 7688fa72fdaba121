"""From dated snapshots of positions to what each leaf holds at each close."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.valuation.instruments.instrument import Rows

_SPAN = 1 << 20
"""More than any date's number of days since 1970, so that one integer can order a leaf and a date."""


@dataclass(frozen=True)
class Positions(Rows):
    """One row a close, leaf and instrument, in that order. No quantity is zero."""

    day: IntArray
    leaf: IntArray
    instrument: IntArray
    quantity: FloatArray

    def where(self, kept: BoolArray) -> Self:
        return self if kept.all() else self.take(np.flatnonzero(kept))


class PositionShelf:
    """Closes' positions, packed, so that each stage need not read the files again. When full it takes no more."""

    CAPACITY = 320_000_000
    """Bytes, of which a position takes about 10."""

    def __init__(self) -> None:
        self._days: dict[np.datetime64, tuple[np.ndarray, ...]] = {}
        self._bytes = 0

    def put(self, days: DateArray, positions: Positions, present: BoolArray) -> None:
        edges = np.searchsorted(positions.day, np.arange(len(days) + 1))
        narrowest = np.min_scalar_type(positions.instrument.max(initial=0))
        for day, start, stop, leaves in zip(days, edges, edges[1:], present, strict=False):
            if day not in self._days and self._bytes < self.CAPACITY:
                counts = np.bincount(positions.leaf[start:stop], minlength=len(leaves))
                held = positions.instrument[start:stop].astype(narrowest), positions.quantity[start:stop].copy()
                self._days[day] = (*held, counts[None], leaves[None])
                self._bytes += sum(column.nbytes for column in self._days[day])

    def get(self, days: DateArray) -> tuple[Positions, BoolArray] | None:
        """What was put, if all of the days are there."""
        if any(day not in self._days for day in days):
            return None
        kept = [self._days[day] for day in days]
        instrument, quantity, counts, present = (np.concatenate(column) for column in zip(*kept, strict=True))
        day, leaf = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
        return Positions(day, leaf, instrument.astype(np.intp), quantity), present


@dataclass(frozen=True)
class Splits:
    """The splits for which closes have been restated, by instrument."""

    instrument: IntArray
    date: DateArray
    ratio: FloatArray

    def after(self, instruments: IntArray, dates: DateArray) -> FloatArray:
        """How many of today's shares one share held at the close of each date has become."""
        ratios = np.ones(len(instruments))
        affected = np.flatnonzero(np.isin(instruments, self.instrument))
        for instrument, date, ratio in zip(self.instrument, self.date, self.ratio, strict=True):
            ratios[affected[(instruments[affected] == instrument) & (dates[affected] < date)]] *= ratio
        return ratios


def hold(
    snapshots: pd.DataFrame, days: DateArray, leaves: Sequence[str], instruments: Sequence[str], splits: Splits
) -> tuple[Positions, BoolArray]:
    """The positions at each close, on the prices' split basis, and (days, leaves): whether a leaf is in the book yet.

    `snapshots` has `date, portfolio, instrument, quantity`. A leaf holds the rows of its latest date up to the day.
    """
    leaf, instrument = _codes(snapshots["portfolio"], leaves), _codes(snapshots["instrument"], instruments)
    dates = snapshots["date"].to_numpy().astype("datetime64[D]")
    quantity = snapshots["quantity"].to_numpy(float) * splits.after(instrument, dates)

    # Snapshots come in this order, so there is seldom anything to sort or to add up.
    keys = (dates.view(np.int64) + _SPAN // 2) * (len(leaves) + 1) + leaf + 1
    keys = keys * (len(instruments) + 1) + instrument + 1
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        distinct = np.flatnonzero(np.diff(keys[order], prepend=-1))
        quantity = np.add.reduceat(quantity[order], distinct)
        leaf, instrument, dates = (column[order[distinct]] for column in (leaf, instrument, dates))

    snapshot = leaf * _SPAN + dates.view(np.int64) + _SPAN // 2
    starts = np.flatnonzero(np.diff(snapshot, prepend=snapshot[:1] - 1))
    by_leaf = np.argsort(snapshot[starts])
    # A first, empty snapshot of no leaf is what the search finds when there is nothing earlier.
    names = np.append(-_SPAN, snapshot[starts][by_leaf])
    starts, sizes = np.append(0, starts[by_leaf]), np.append(0, np.diff(starts, append=len(snapshot))[by_leaf])
    wanted = np.arange(len(leaves)) * _SPAN + days.astype(np.int64)[:, None] + _SPAN // 2
    found = np.searchsorted(names, wanted, side="right") - 1
    present = names[found] // _SPAN == np.arange(len(leaves))
    counts = np.where(present, sizes[found], 0).ravel()
    rows = ranges(starts[found].ravel(), counts)
    day, leaf = (np.repeat(index.ravel(), counts) for index in np.indices(present.shape))
    positions = Positions(day, leaf, instrument[rows], quantity[rows])
    return positions.where((positions.quantity != 0) & (positions.instrument >= 0)), present


def ranges(starts: IntArray, counts: IntArray) -> IntArray:
    """`counts` consecutive numbers from each of `starts`, one run after another."""
    return np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())


def _codes(column: pd.Series, names: Sequence[str]) -> IntArray:
    """Each value's place among `names`; -1 if it is not there."""
    values = column.astype("category").array
    return np.append(pd.Index(names).get_indexer(values.categories), -1)[values.codes]
