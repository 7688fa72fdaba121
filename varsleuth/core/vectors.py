"""Scenario P&L vectors in memory: by length for work along each vector, by day for work across portfolios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray


@dataclass(frozen=True)
class Vectors:
    """Vectors of one length, sorted by `as_of` and portfolio. There is no NaN in them.

    A block of days is a list of these, one for each length. Only imported vectors can make it longer than one.
    """

    keys: pd.DataFrame
    """(rows, 2): `as_of` and `portfolio`, on a range index."""
    pnl: FloatArray
    """(rows, scenarios), oldest scenario first."""
    windows: DateArray
    """(distinct windows, scenarios): ascending scenario dates, as datetime64[D]."""
    window: IntArray
    """(rows,): the row of `windows` that dates each vector."""

    def __len__(self) -> int:
        return len(self.pnl)

    def take(self, rows: IntArray | BoolArray) -> "Vectors":
        return Vectors(self.keys.iloc[rows].reset_index(drop=True), self.pnl[rows], self.windows, self.window[rows])

    def entries(self, dates: DateArray) -> FloatArray:
        """Each row's P&L under the scenario of the matching date; NaN where the vector lacks that date."""
        # Shifting each window into its own span of numbers lets one search serve all rows.
        span = 1 << 20
        haystack = (self.windows.astype(np.int64) + span * np.arange(len(self.windows))[:, None]).ravel()
        needles = dates.astype("datetime64[D]").astype(np.int64) + span * self.window
        found = np.minimum(np.searchsorted(haystack, needles), len(haystack) - 1)
        values = self.pnl[np.arange(len(self)), found % self.pnl.shape[1]]
        return np.where(haystack[found] == needles, values, np.nan)


@dataclass(frozen=True)
class DayVectors:
    """All vectors made at one close, aligned by scenario date."""

    as_of: pd.Timestamp
    portfolios: list[str]
    """Sorted."""
    dates: DateArray
    """(scenarios,): every date in any of the vectors, ascending."""
    pnl: FloatArray
    """(portfolios, scenarios); NaN where a portfolio's vector lacks the date."""


def by_day(block: Sequence[Vectors]) -> Iterator[DayVectors]:
    """The block's vectors one close at a time, in date order."""
    parts: dict[pd.Timestamp, list[tuple[list[str], DateArray, FloatArray]]] = {}
    for vectors in block:
        names = vectors.keys["portfolio"].tolist()
        as_of = vectors.keys["as_of"].to_numpy()
        changes = (as_of[1:] != as_of[:-1]) | (vectors.window[1:] != vectors.window[:-1])
        edges = [0, *(np.flatnonzero(changes) + 1), len(vectors)] if len(vectors) else []
        for start, stop in pairwise(edges):
            part = (names[start:stop], vectors.windows[vectors.window[start]], vectors.pnl[start:stop])
            parts.setdefault(pd.Timestamp(as_of[start]), []).append(part)
    for day in sorted(parts):
        yield DayVectors(day, *parts[day][0]) if len(parts[day]) == 1 else _aligned(day, parts[day])


def _aligned(day: pd.Timestamp, parts: list[tuple[list[str], DateArray, FloatArray]]) -> DayVectors:
    portfolios = sorted(name for names, _, _ in parts for name in names)
    row = {name: number for number, name in enumerate(portfolios)}
    dates = np.unique(np.concatenate([window for _, window, _ in parts]))
    pnl = np.full((len(portfolios), len(dates)), np.nan)
    for names, window, values in parts:
        pnl[np.ix_(np.array([row[name] for name in names]), np.searchsorted(dates, window))] = values
    return DayVectors(day, portfolios, dates, pnl)
