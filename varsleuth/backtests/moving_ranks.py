"""Spearman's correlation and the Kolmogorov-Smirnov distance of two series, over a year that moves day by day.

Both depend only on how many of the year's values lie below each value. A step drops one day and adds one, which moves
each of those counts by 1 at most. So a stretch of days is sorted once, and the counts are then kept up to date.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from varsleuth.backtests.basel import YEAR
from varsleuth.core.arrays import BoolArray, FloatArray

Small = NDArray[np.int16]

_LONGEST_STRETCH = 64
"""Windows that share one sort. Each step updates the counts of the whole stretch, so a long one makes slow steps."""
_STRETCHES_IN_CACHE = 128


def compare_windows(pairs: FloatArray, last: int) -> tuple[FloatArray, FloatArray]:
    """The rank correlation, and the widest gap between the two series' counts at or below any value.

    `pairs` is (2, portfolios, days), with infinity in both series on a day that is left out. Each result is
    (portfolios, last), for the years that end on the `last` days.
    """
    portfolios, count = pairs.shape[1], -(-last // _LONGEST_STRETCH)
    steps = -(-last // count)
    padded = np.pad(pairs, ((0, 0), (0, 0), (YEAR - 1, count * steps - last)), constant_values=np.inf)
    stretches = sliding_window_view(padded, YEAR - 1 + steps, axis=2)[:, :, pairs.shape[2] - last :: steps]

    portfolio, stretch = np.divmod(np.arange(portfolios * count), count)
    correlations, gaps = np.empty((2, len(portfolio), steps))
    for start in range(0, len(portfolio), _STRETCHES_IN_CACHE):
        some = slice(start, start + _STRETCHES_IN_CACHE)
        values = stretches[:, portfolio[some], stretch[some]]
        levels = _levels(values)
        counts = _first_counts(levels)
        correlations[some], gaps[some] = _correlations(levels, counts, values[0] < np.inf), _gaps(levels, counts)
    return correlations.reshape(portfolios, -1)[:, :last], gaps.reshape(portfolios, -1)[:, :last]


def _levels(values: FloatArray) -> Small:
    """Each value's place, from 1, among the distinct values that both series have in its stretch."""
    both = np.concatenate(values, axis=1)
    order = np.argsort(both, axis=1)
    ascending = np.take_along_axis(both, order, axis=1)
    rises = np.ones(both.shape, dtype=np.int16)
    rises[:, 1:] = ascending[:, 1:] != ascending[:, :-1]
    levels = np.empty_like(rises)
    np.put_along_axis(levels, order, rises.cumsum(axis=1, dtype=np.int16), axis=1)
    return np.stack(np.hsplit(levels, 2))


def _first_counts(levels: Small) -> Small:
    """How many values of the stretch's first year are at or below each level: (2, stretches, levels)."""
    rows, width = 2 * levels.shape[1], int(levels.max()) + 1
    cells = levels[..., :YEAR].reshape(rows, YEAR) + width * np.arange(rows)[:, None]
    return np.bincount(cells.ravel(), minlength=rows * width).reshape(2, -1, width).cumsum(axis=2, dtype=np.int16)


def _correlations(levels: Small, counts: Small, known: BoolArray) -> FloatArray:
    """(stretches, steps). The values below one, less those above it, are twice its rank's distance from the mean."""
    balance = np.take_along_axis(counts, levels - 1, axis=2) - (YEAR - np.take_along_axis(counts, levels, axis=2))
    # A day that is left out lies above all values, and must not count.
    left_out = (YEAR - sliding_window_view(known, YEAR, axis=1).sum(axis=2, dtype=np.int16))[..., None]
    sums = np.empty((3, *left_out.shape[:2]))
    for step in range(left_out.shape[1]):
        if step:
            balance += np.sign(levels - levels[..., step + YEAR - 1, None])
            balance -= np.sign(levels - levels[..., step - 1, None])
        year = slice(step, step + YEAR)
        centred = (balance[..., year] + left_out[:, step]) * known[:, year]
        # Single precision holds whole numbers up to 2²⁴ exactly, and these sums stay below 250³ / 3.
        x, y = centred.astype(np.float32)
        sums[..., step] = np.vecdot(x, y), np.vecdot(x, x), np.vecdot(y, y)
    with np.errstate(invalid="ignore"):
        return sums[0] / np.sqrt(sums[1] * sums[2])


def _gaps(levels: Small, counts: Small) -> Small:
    """(stretches, steps). A day that is left out has the same level in both series, so it moves no gap."""
    gaps, every_level = counts[0] - counts[1], np.arange(counts.shape[2], dtype=np.int16)
    widest = np.empty((len(gaps), levels.shape[2] - YEAR + 1), dtype=np.int16)
    for step in range(widest.shape[1]):
        if step:
            added = levels[..., step + YEAR - 1, None] <= every_level
            dropped = levels[..., step - 1, None] <= every_level
            change = added.view(np.int8) - dropped.view(np.int8)
            gaps += change[0] - change[1]
        widest[:, step] = np.abs(gaps).max(axis=1)
    return widest
