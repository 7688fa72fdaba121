"""Tests of the waits for exceptions, which are geometric under a correct model."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.backtests.coverage import kupiec_ratio
from varsleuth.backtests.kind import BacktestKind, Outcome
from varsleuth.backtests.nulls import Null, batches, draws_for, paths_of
from varsleuth.backtests.result import SIGNIFICANCE, Result
from varsleuth.backtests.sample import BacktestSample, groups, one_sample
from varsleuth.core.arrays import FloatArray, IntArray

_SHAPES = (0.001, 10.0)
"""The Weibull shapes searched. Evenly spaced exceptions have no best shape, so the search needs an end."""
_NEWTON_STEPS = 6


def first_failure(pnl: ArrayLike, var: ArrayLike, confidence: float, significance: float = SIGNIFICANCE) -> Result:
    """Kupiec's test of the time until first failure: does the first exception come too soon, or too late?

    The statistic is the `kupiec` ratio of the days up to and including the first exception. Without an exception it is
    the ratio of none in all the days. The p-value is exact.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [-3] + [0.5] * 249  # an exception on the first day
    >>> result = first_failure(pnl, var=[2] * 250, confidence=0.99)
    >>> round(result.statistic, 2), result.result
    (9.21, 'fail')
    """
    return FIRST_FAILURE.result(one_sample(confidence, pnl, var), significance)


def duration(pnl: ArrayLike, var: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Christoffersen and Pelletier's duration test: do the waits between exceptions have a memory?

    The statistic is the likelihood ratio of Weibull waits against memoryless ones. The waits before the first exception
    and after the last are censored. The p-value is simulated by placing the same number of exceptions on random days.
    It needs 3 exceptions.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [0.5] * 100 + [-3, 0.5] * 6 + [0.5] * 138  # six exceptions within 12 days
    >>> duration(pnl, var=[2] * 250).result
    'fail'
    """
    return DURATION.result(one_sample(0.99, pnl, var), significance, by_level=False)


def _first_failure(sample: BacktestSample) -> Outcome:
    waits, alpha = np.arange(1, sample.days + 1), sample.alpha
    ratios = np.append(kupiec_ratio(1, waits, alpha), kupiec_ratio(0, sample.days, alpha))
    chances = np.append(alpha * (1 - alpha) ** (waits - 1), (1 - alpha) ** sample.days)
    statistics = ratios[np.where(sample.exceptions > 0, sample.hits.argmax(axis=1), sample.days)]
    return statistics, Null.exact(ratios, chances).p_values(statistics)


def _duration(sample: BacktestSample) -> Outcome:
    statistics, p_values = np.empty((2, len(sample.pnl)))
    for count, rows in groups(sample.exceptions):
        statistics[rows] = _weibull_ratio(np.nonzero(sample.hits[rows])[1].reshape(-1, count), sample.days)
        p_values[rows] = _duration_null(sample.days, count).p_values(statistics[rows])
    return statistics, p_values


def _weibull_ratio(places: IntArray, days: int) -> FloatArray:
    """The ratio for exceptions on the ascending `places` (series, exceptions), with the Weibull scale profiled out."""
    places = np.ascontiguousarray(places.T)  # sums across long rows are faster than along short ones
    waits = np.vstack([np.where(places[0] > 0, places[0] + 1, 0), np.diff(places, axis=0), days - 1 - places[-1]])
    logs = np.log(np.maximum(waits, 1))
    logs -= logs[1:-1].mean(axis=0)

    def powers(shape: FloatArray) -> FloatArray:
        raised = np.exp(shape * logs)
        raised[0] *= waits[0] > 0
        raised[-1] *= waits[-1] > 0
        return raised

    shape = np.ones(waits.shape[1])
    memoryless = powers(shape).sum(axis=0)
    for _ in range(_NEWTON_STEPS):
        weights = powers(shape)
        total = weights.sum(axis=0)
        weights *= logs
        mean = weights.sum(axis=0) / total
        variance = np.einsum("ws,ws->s", weights, logs) / total - mean**2
        step = (1 - shape * mean) / np.maximum(shape * mean + shape**2 * variance, 1e-9)
        shape = np.clip(shape * np.exp(np.clip(step, -1, 1)), *_SHAPES)
    return np.maximum(2 * (len(places) - 1) * np.log(shape * memoryless / powers(shape).sum(axis=0)), 0.0)


@lru_cache(maxsize=1024)
def _duration_null(days: int, count: int) -> Null:
    pieces = np.split(_shuffled_days(days)[:, :count], np.cumsum(list(batches(count, paths_of(days))))[:-1])
    return Null.simulated(np.concatenate([_weibull_ratio(np.sort(piece.astype(np.intp)), days) for piece in pieces]))


@lru_cache(maxsize=16)
def _shuffled_days(days: int) -> np.ndarray:
    order = np.tile(np.arange(days, dtype=np.min_scalar_type(days)), (paths_of(days), 1))
    return draws_for("shuffle", days).permuted(order, axis=1, out=order)


FIRST_FAILURE = BacktestKind(
    "first_failure",
    "Time to first exception",
    "var",
    _first_failure,
    passed="The wait for the first exception is in line with the VaR's confidence",
    failed="The wait for the first exception is too short, or too long, for the VaR's confidence",
)
DURATION = BacktestKind(
    "duration",
    "Time between exceptions",
    "var",
    _duration,
    passed="The gaps between exceptions look random",
    failed="The gaps between exceptions are not random: they come in bunches, or too evenly",
    least_exceptions=3,
)
