"""Scenario P&L vectors in memory: by length for work along each vector, by day for work across portfolios."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray
from varsleuth.core.scenario_keys import is_dated as is_dated
from varsleuth.core.scenario_keys import scenario_keys


class Vector(NamedTuple):
    """One portfolio's vector at one close."""

    dates: DateArray
    """The scenarios' keys, ascending. See `varsleuth.core.scenario_keys`."""
    pnl: FloatArray
    weights: FloatArray | None = None
    """The scenarios' probabilities, which add up to 1. None if they are equal."""


def imported_vector(
    dates: DateArray,
    pnl: FloatArray,
    weights: FloatArray | None = None,
    numbers: IntArray | None = None,
    horizon: int = 1,
) -> Vector:
    """Another engine's scenarios, in any order, as a one-day vector.

    `dates` may repeat or be NaT, as in `scenario_keys`. `weights` may have any scale; NaN throughout means that there
    are none. Moves over a `horizon` of several days are divided by its square root.
    """
    if weights is not None:
        equal = np.isnan(weights).all() or (weights == weights[0]).all()
        weights = None if equal else weights / weights.sum()
    if horizon == 1 and not np.isnat(dates[0]) and (dates[1:] > dates[:-1]).all():
        return Vector(dates, pnl, weights)
    keys = scenario_keys(dates, numbers, horizon)
    order = np.argsort(keys, kind="stable")
    return Vector(keys[order], pnl[order] / np.sqrt(horizon), None if weights is None else weights[order])


@dataclass(frozen=True)
class Vectors:
    """Vectors of one length, sorted by `as_of` and portfolio. There is no NaN in them.

    A block of days is a list of these: one for each length, and weighted ones apart. Only imported vectors can make it
    longer than one.
    """

    keys: pd.DataFrame
    """(rows, 2): `as_of` and `portfolio`, on a range index."""
    pnl: FloatArray
    """(rows, scenarios), oldest scenario first."""
    windows: DateArray
    """(distinct windows, scenarios): ascending scenario keys, as datetime64[D]. A day's move has its date."""
    window: IntArray
    """(rows,): the row of `windows` that dates each vector."""
    weights: FloatArray | None = None
    """(rows, scenarios): the scenarios' probabilities, which add up to 1 in each row. None if they are equal."""

    def __len__(self) -> int:
        return len(self.pnl)

    def take(self, rows: IntArray | BoolArray) -> "Vectors":
        keys = self.keys.iloc[rows].reset_index(drop=True)
        weights = None if self.weights is None else self.weights[rows]
        return Vectors(keys, self.pnl[rows], self.windows, self.window[rows], weights)

    def entries(self, dates: DateArray) -> FloatArray:
        """Each row's P&L under the scenario of the matching date; NaN where the vector lacks that date."""
        # Shifting each window into its own span of numbers lets one search serve all rows.
        span = 1 << 28
        haystack = (self.windows.astype(np.int64) + span * np.arange(len(self.windows))[:, None]).ravel()
        needles = dates.astype("datetime64[D]").astype(np.int64) + span * self.window
        found = np.minimum(np.searchsorted(haystack, needles), len(haystack) - 1)
        values = self.pnl[np.arange(len(self)), found % self.pnl.shape[1]]
        return np.where(haystack[found] == needles, values, np.nan)


@dataclass(frozen=True)
class DayVectors:
    """All the scenario vectors made at one close, aligned by scenario date. `fit_var_pnl` takes these.

    Attributes:
        as_of: The close.
        portfolios: Their names, sorted.
        dates: Every scenario date in any of the vectors, ascending.
        pnl: The scenario P&Ls, (portfolios, scenarios). NaN where a portfolio's vector lacks the date.

    >>> import numpy as np, pandas as pd
    >>> dates = pd.bdate_range(end="2024-03-15", periods=3)
    >>> DayVectors(dates[-1], ["Desk"], dates.to_numpy(), np.array([[5.0, -7.0, 1.0]])).pnl.shape
    (1, 3)
    """

    as_of: pd.Timestamp
    portfolios: list[str]
    dates: DateArray
    pnl: FloatArray


def by_day(block: Sequence[Vectors]) -> Iterator[DayVectors]:
    """The block's vectors one close at a time, in date order.

    A vector that has days' moves and other scenarios too, such as their antithetic twins, keeps only the days' moves.
    """
    parts: dict[pd.Timestamp, list[tuple[list[str], DateArray, FloatArray]]] = {}
    for vectors in block:
        names = vectors.keys["portfolio"].tolist()
        as_of = vectors.keys["as_of"].to_numpy()
        changes = (as_of[1:] != as_of[:-1]) | (vectors.window[1:] != vectors.window[:-1])
        edges = [0, *(np.flatnonzero(changes) + 1), len(vectors)] if len(vectors) else []
        for start, stop in pairwise(edges):
            window = vectors.windows[vectors.window[start]]
            first_dated = is_dated(window).argmax()
            part = (names[start:stop], window[first_dated:], vectors.pnl[start:stop, first_dated:])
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


def packed(days: Mapping[pd.Timestamp, Mapping[str, Vector]]) -> list[Vectors]:
    """Each day's vectors as whole arrays: one `Vectors` for each length, and weighted ones apart."""
    alike: dict[tuple[int, bool], list[tuple[int, str, Vector]]] = {}
    for number, vectors in enumerate(days.values()):
        for name, vector in sorted(vectors.items()):
            alike.setdefault((len(vector.pnl), vector.weights is not None), []).append((number, name, vector))
    block = []
    for (_, weighted), rows in alike.items():
        day_numbers, names, members = zip(*rows, strict=True)
        # Most vectors of a close share one array of dates, which need be compared with the others only once.
        arrays = {id(member.dates): member.dates for member in members}
        windows: dict[bytes, int] = {}
        window = {identity: windows.setdefault(dates.tobytes(), len(windows)) for identity, dates in arrays.items()}
        block.append(
            Vectors(
                pd.DataFrame({"as_of": pd.DatetimeIndex(list(days))[list(day_numbers)], "portfolio": names}),
                np.array([member.pnl for member in members]),
                np.array([np.frombuffer(dates, "datetime64[D]") for dates in windows]),
                np.array([window[id(member.dates)] for member in members]),
                np.array([member.weights for member in members]) if weighted else None,
            )
        )
    return block


def unpacked(block: Sequence[Vectors]) -> dict[pd.Timestamp, dict[str, Vector]]:
    """Each close's vectors by portfolio: the inverse of `packed`."""
    days: dict[pd.Timestamp, dict[str, Vector]] = {}
    for vectors in block:
        windows = list(vectors.windows)
        for row, (day, name) in enumerate(zip(vectors.keys["as_of"], vectors.keys["portfolio"], strict=True)):
            weights = None if vectors.weights is None else vectors.weights[row]
            days.setdefault(day, {})[name] = Vector(windows[vectors.window[row]], vectors.pnl[row], weights)
    return days
