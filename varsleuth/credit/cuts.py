"""Where to cut a predictor into bins. The target plays no part. A value equal to a cut goes in the bin above it."""

from decimal import ROUND_FLOOR, Context, Decimal

import numpy as np

from varsleuth.core.arrays import FloatArray, IntArray

FINE_BINS = 128
"""k-means may cut only between so many quantiles, which lets it find the best cuts exactly."""


def quantile_cuts(values: FloatArray, bins: int, least_rows: int) -> FloatArray:
    """Cuts into about equally many rows. A value that is repeated across a quantile gets cuts on both sides."""
    ordered = np.sort(values)
    starts = [0]
    for start in _quantile_starts(ordered, bins):
        if start - starts[-1] >= least_rows and len(ordered) - start >= least_rows:
            starts.append(int(start))
    return ordered[starts[1:]]


def kmeans_cuts(values: FloatArray, bins: int, least_rows: int) -> FloatArray:
    """The cuts that leave the least variance within bins, by dynamic programming, so that nothing is drawn."""
    ordered = np.sort(values)
    if len(ordered) < 2 * least_rows or ordered[0] == ordered[-1]:
        return np.empty(0)
    edges = np.concatenate([[0], _quantile_starts(ordered, FINE_BINS), [len(ordered)]])
    sums = np.concatenate([[0], np.cumsum(ordered - ordered.mean())])[edges]
    rows = edges[None, :] - edges[:, None]
    # (from, to): the variance that a bin between two edges explains.
    gain = np.where(rows >= least_rows, (sums[None, :] - sums[:, None]) ** 2 / np.maximum(rows, 1), -np.inf)

    best, previous = gain[0], []
    for _ in range(bins - 1):
        with_one_more = best[:, None] + gain
        if with_one_more[:, -1].max() <= best[-1]:
            break
        previous.append(with_one_more.argmax(axis=0))
        best = with_one_more.max(axis=0)
    edge, starts = len(edges) - 1, []
    for before in reversed(previous):
        edge = before[edge]
        starts.append(edges[edge])
    return ordered[sorted(starts)]


def readable_cuts(cuts: FloatArray, values: FloatArray) -> FloatArray:
    """The cuts with as few digits as part the values in the same places, so that a bin's label is short and exact."""
    shortened = []
    for cut in cuts:
        below = values[values < cut].max()
        written = Decimal(repr(float(cut)))
        rounded_down = (float(Context(digits, ROUND_FLOOR).plus(written)) for digits in range(2, 18))
        shortened.append(next((short for short in rounded_down if short > below), cut))
    return np.array(shortened, dtype=float)


def _quantile_starts(ordered: FloatArray, bins: int) -> IntArray:
    """The rows at which bins start, without the first. Equal values are never parted."""
    if not len(ordered):
        return np.empty(0, np.intp)
    at_quantiles = ordered[np.arange(1, bins) * len(ordered) // bins]
    first, beyond = (np.searchsorted(ordered, at_quantiles, side) for side in ("left", "right"))
    is_heap = beyond - first >= max(len(ordered) / bins, 2)
    starts = np.union1d(first, beyond[is_heap])
    return starts[(starts > 0) & (starts < len(ordered))]
