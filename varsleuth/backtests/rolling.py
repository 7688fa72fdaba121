"""The daily tests over a moving window, for many series at once.

A window is reduced to a few whole numbers by running sums. Few distinct sets of them occur, and each is tested once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varsleuth.backtests.basel import YEAR
from varsleuth.backtests.christoffersen import Counts, conditional_coverage_tests, independence_tests
from varsleuth.backtests.coverage import binomial_tests, kupiec_tests
from varsleuth.backtests.sample import alpha_of, observed, refuse_wrong_sign
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class RollingCoverage:
    """What `rolling_coverage` returns: the counts, statistics and p-values of each day's window.

    Each attribute has the shape of the P&L. Statistics and p-values are NaN where the window has fewer than 10 days.

    Attributes:
        days: The days tested in the window.
        exceptions: How many of them were exceptions.
        binomial_p_value: The p-value of the binomial test of that count.
        kupiec_statistic: Kupiec's likelihood ratio, which tests the number of exceptions.
        kupiec_p_value: Its p-value.
        independence_statistic: Christoffersen's likelihood ratio, which tests whether one exception brings another.
        independence_p_value: Its p-value.
        conditional_coverage_statistic: The likelihood ratio that tests both at once.
        conditional_coverage_p_value: Its p-value.

    >>> rolling_coverage(pnl=[-3, 1, -3], var=[2, 2, 2], confidence=0.99).days.tolist()
    [1, 2, 3]
    """

    days: IntArray
    exceptions: IntArray
    binomial_p_value: FloatArray
    kupiec_statistic: FloatArray
    kupiec_p_value: FloatArray
    independence_statistic: FloatArray
    independence_p_value: FloatArray
    conditional_coverage_statistic: FloatArray
    conditional_coverage_p_value: FloatArray


def rolling_coverage(pnl: ArrayLike, var: ArrayLike, confidence: float, window: int = YEAR) -> RollingCoverage:
    """Run `binomial`, `kupiec`, `independence` and `conditional_coverage` over a window that ends on each day.

    Args:
        pnl: The P&L, (..., days), oldest first and negative for a loss. Days with NaN are left out.
        var: The VaR for each of those days, in the same shape and positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        window: The number of days in a window. The first windows are shorter.

    Returns:
        A `RollingCoverage`, whose arrays are (..., days).

    Raises:
        ValueError: If the shapes differ, `window` is below 1, or a series of VaR is negative on most days.

    >>> rolling_coverage(pnl=[-3, -3, 1, 1], var=[2, 2, 2, 2], confidence=0.99, window=2).exceptions.tolist()
    [1, 2, 1, 0]
    """
    pnl, var = np.asarray(pnl, dtype=np.float64), np.asarray(var, dtype=np.float64)
    if pnl.shape != var.shape or pnl.size == 0 or pnl.ndim == 0:
        raise ValueError(f"pnl and var must have one shape, (..., days), not {pnl.shape} and {var.shape}")
    refuse_wrong_sign("var", var)
    if window < 1:
        raise ValueError(f"window must be at least 1, not {window}")
    days = pnl.shape[-1]
    counts = window_counts(pnl.reshape(-1, days), var.reshape(-1, days), window, days)
    return coverage_tests(Counts(*(count.reshape(pnl.shape) for count in counts)), alpha_of(confidence))


def distinct(columns: Sequence[IntArray]) -> tuple[list[IntArray], IntArray]:
    """The distinct rows of some columns of counts, and for each original place its row among them."""
    sizes = [int(column.max(initial=0)) + 1 for column in columns]
    places, keys = pd.factorize(np.ravel_multi_index(tuple(columns), sizes).ravel())
    return list(np.unravel_index(keys, sizes)), places.reshape(columns[0].shape)


def coverage_tests(counts: Counts, alpha: float) -> RollingCoverage:
    columns, places = distinct(counts)
    few = Counts(*columns)
    figures = (
        binomial_tests(few.exceptions, few.days, alpha),
        *kupiec_tests(few.exceptions, few.days, alpha),
        *independence_tests(few),
        *conditional_coverage_tests(few, alpha),
    )
    return RollingCoverage(counts.days, counts.exceptions, *(values[places] for values in figures))


def window_counts(pnl: FloatArray, var: FloatArray, window: int, last: int) -> Counts:
    """The counts of the observed days in the windows that end on the `last` days of (series, days)."""
    seen = observed(pnl, var)
    # All series' observed days, end to end: a window is a slice of them, and gaps close by themselves.
    hits = np.append((pnl < -var)[seen], False)
    starts, stops = _edges(pnl.shape[1], window, last)
    offsets, place = np.arange(len(pnl))[:, None] * pnl.shape[1], _running(seen.ravel())
    start, stop = place[offsets + starts], place[offsets + stops]
    final = np.maximum(stop - 1, start)
    exceptions, repeats = _running(hits), _running(hits[:-1] & hits[1:])
    ends = (hits[start].astype(np.intp) + hits[final]) * (stop > start)
    return Counts(stop - start, exceptions[stop] - exceptions[start], repeats[final] - repeats[start], ends)


class RegulatoryCounts(NamedTuple):
    """One value for each series and window."""

    days: IntArray
    exceptions: IntArray
    missing_days: IntArray
    """How many of `exceptions` are days with no VaR or no P&L."""
    actual_exceptions: FloatArray
    """Actual losses beyond VaR. NaN if the window has no actual P&L."""


def regulatory_counts(
    clean_pnl: FloatArray, actual_pnl: FloatArray, var: FloatArray, due: BoolArray, window: int, last: int
) -> RegulatoryCounts:
    """Days and exceptions as Basel counts them, in the windows that end on the `last` days of (series, days).

    A `due` day with no VaR or no P&L is an exception, and the larger of the clean and the actual count holds. Until a
    window's first actual P&L, the clean one stands in: a book need not supply it, or may begin to.
    """
    starts, stops = _edges(var.shape[1], window, last)
    clean_counted, clean_missing = due & ~(clean_pnl >= -var), due & np.isnan(clean_pnl + var)
    days, exceptions, missing = (window_sums(marks, window, last) for marks in (due, clean_counted, clean_missing))
    given = ~np.isnan(actual_pnl)
    if not given.any():
        return RegulatoryCounts(days, exceptions, missing, np.full(days.shape, np.nan))

    next_given = np.minimum.accumulate(np.where(given, np.arange(var.shape[1]), var.shape[1])[:, ::-1], axis=1)
    switch = np.minimum(next_given[:, ::-1][:, starts], stops)

    def clean_then_actual(on_clean: BoolArray, on_actual: BoolArray) -> IntArray:
        clean, actual = _running(on_clean), _running(on_actual)
        before = np.take_along_axis(clean, switch, 1) - clean[:, starts]
        return before + actual[:, stops] - np.take_along_axis(actual, switch, 1)

    on_actual = clean_then_actual(clean_counted, due & ~(actual_pnl >= -var))
    missing_actual = clean_then_actual(clean_missing, due & np.isnan(actual_pnl + var))
    losses = np.where(switch < stops, window_sums(actual_pnl < -var, window, last), np.nan)
    return RegulatoryCounts(
        days, np.maximum(exceptions, on_actual), np.where(on_actual > exceptions, missing_actual, missing), losses
    )


def window_sums(marks: BoolArray, window: int, last: int) -> IntArray:
    """How many marks there are in the windows that end on the `last` days of (series, days)."""
    starts, stops = _edges(marks.shape[1], window, last)
    running = _running(marks)
    return running[:, stops] - running[:, starts]


def _edges(days: int, window: int, last: int) -> tuple[IntArray, IntArray]:
    stops = np.arange(days - last, days) + 1
    return np.maximum(stops - window, 0), stops


def _running(marks: BoolArray) -> IntArray:
    """How many marks come before each place along the last axis, and in all."""
    sums = np.zeros((*marks.shape[:-1], marks.shape[-1] + 1), dtype=np.intp)
    np.cumsum(marks, axis=-1, out=sums[..., 1:])
    return sums
