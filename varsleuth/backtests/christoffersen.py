"""Christoffersen's tests of whether an exception makes the next day's more likely, with exact p-values.

Both statistics depend on a sequence only through its `Counts`. The number of sequences with given counts has a closed
form, so the null distributions are enumerated and not simulated.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from varsleuth.backtests.basel import YEAR
from varsleuth.backtests.coverage import binomial_chances, kupiec_ratio
from varsleuth.backtests.kind import Outcome
from varsleuth.backtests.nulls import TIE, Null
from varsleuth.backtests.result import LEAST_DAYS_TO_COUNT, SIGNIFICANCE, WORDS, Result, decide, figure
from varsleuth.backtests.sample import alpha_of, groups, observed, series
from varsleuth.core.arrays import FloatArray, IntArray

_NEGLIGIBLE = 1e-20


class Counts(NamedTuple):
    """Of each of many sequences of days."""

    days: IntArray
    exceptions: IntArray
    repeats: IntArray
    """Exceptions on the day after an exception."""
    ends: IntArray
    """How many of the first and the last day are exceptions. Which of them it is does not move a statistic."""


def independence(pnl: ArrayLike, var: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Christoffersen's independence test: does an exception make another on the next day more likely, or less?

    The statistic is the likelihood ratio of a first-order Markov chain against independent days. The neighbours of a
    day with NaN count as adjacent. The p-value is the share of all orders of the same exceptions whose ratio is at
    least as large, so too many or too few exceptions do not fail it.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 10 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [0.5] * 100 + [-3] * 3 + [0.5] * 147
    >>> independence(pnl, var=[2] * 250).result
    'fail'
    """
    counts = _counts(pnl, var)
    return _result("independence", counts, independence_tests(counts), significance, None)


def conditional_coverage(
    pnl: ArrayLike, var: ArrayLike, confidence: float, significance: float = SIGNIFICANCE
) -> Result:
    """Christoffersen's conditional coverage test: are the exceptions right in number, and independent?

    The statistic is the sum of those of `kupiec` and `independence`. The p-value is exact down to about 1e-15.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 10 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [0.5] * 100 + [-3] * 3 + [0.5] * 147  # about the right number, but all in a row
    >>> conditional_coverage(pnl, var=[2] * 250, confidence=0.99).result
    'fail'
    """
    counts = _counts(pnl, var)
    outcome = conditional_coverage_tests(counts, alpha_of(confidence))
    return _result("conditional_coverage", counts, outcome, significance, confidence)


def _counts(pnl: ArrayLike, var: ArrayLike) -> Counts:
    pnl, var = series(pnl=pnl, var=var)
    hits = (pnl < -var)[observed(pnl, var)]
    return Counts(
        *np.array([[len(hits)], [hits.sum()], [(hits[1:] & hits[:-1]).sum()], [hits[:1].sum() + hits[-1:].sum()]])
    )


def _result(test: str, counts: Counts, outcome: Outcome, significance: float, confidence: float | None) -> Result:
    (statistic,), (p_value,) = outcome
    word = WORDS[decide(p_value, significance)]
    return Result(
        test, int(counts.days[0]), figure(statistic), figure(p_value), word, int(counts.exceptions[0]), confidence
    )


def independence_tests(counts: Counts) -> Outcome:
    statistics, p_values = np.full((2, len(counts.days)), np.nan)
    for days, rows in groups(counts.days):
        if days < LEAST_DAYS_TO_COUNT:
            continue
        exceptions = counts.exceptions[rows]
        statistics[rows] = _ratio(days, exceptions, exceptions - counts.repeats[rows], counts.ends[rows])
        distinct = np.unique(exceptions)
        runs = np.arange(np.minimum(distinct, days - distinct + 1).max() + 1)
        ratios, chances = _orders(days, distinct, runs[None, :])
        order = np.argsort(ratios, axis=1)
        ratios, chances = np.take_along_axis(ratios, order, 1), np.take_along_axis(chances, order, 1)
        tails = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
        # Complex numbers sort by their real part first, so one search serves every count.
        places = np.searchsorted((distinct[:, None] + 1j * ratios).ravel(), exceptions + 1j * (statistics[rows] - TIE))
        p_values[rows] = (tails / tails[:, :1]).ravel()[places]
    return statistics, p_values


def conditional_coverage_tests(counts: Counts, alpha: float) -> Outcome:
    statistics, p_values = np.full((2, len(counts.days)), np.nan)
    for days, rows in groups(counts.days):
        if days >= LEAST_DAYS_TO_COUNT:
            exceptions = counts.exceptions[rows]
            clustering = _ratio(days, exceptions, exceptions - counts.repeats[rows], counts.ends[rows])
            statistics[rows] = kupiec_ratio(exceptions, days, alpha) + clustering
            null = (_short_joint_null if days <= YEAR else _long_joint_null)(days, alpha)
            p_values[rows] = null.p_values(statistics[rows])
    return statistics, p_values


def _joint_null(days: int, alpha: float) -> Null:
    count_chances = binomial_chances(days, alpha)
    exceptions = np.flatnonzero(count_chances > _NEGLIGIBLE)
    mean_runs = exceptions * (days - exceptions + 1) // days
    reach = int(10 * mean_runs.max() / np.sqrt(days)) + 20  # ten standard deviations, and more where runs are few
    fewest = np.maximum(mean_runs - reach, 0)
    runs = fewest[:, None] + np.arange((np.minimum(mean_runs + reach, exceptions) - fewest).max() + 1)
    ratios, chances = _orders(days, exceptions, runs)
    ratios += kupiec_ratio(exceptions, days, alpha)[:, None]
    chances *= count_chances[exceptions, None]
    return Null.exact(ratios[chances > _NEGLIGIBLE], chances[chances > _NEGLIGIBLE])


# A young portfolio needs every length up to its window, but the distributions of long windows are too large to keep.
_short_joint_null = lru_cache(maxsize=1024)(_joint_null)
_long_joint_null = lru_cache(maxsize=8)(_joint_null)


def _orders(days: int, counts: IntArray, runs_by_count: IntArray) -> tuple[FloatArray, FloatArray]:
    """The ratio, and the chance given the count, of each number of runs with 0, 1 or 2 ends: (counts, 3 × runs)."""
    exceptions, runs, ends = np.broadcast_arrays(counts[:, None, None], runs_by_count[..., None], np.arange(3))
    quiet_days, quiet_runs = days - exceptions, runs + 1 - ends
    possible = _can_split(exceptions, runs) & _can_split(quiet_days, quiet_runs)
    log_factorials = gammaln(np.arange(days + 1) + 1)

    def log_splits(total: IntArray, parts: IntArray) -> FloatArray:
        n, k = np.maximum(total[possible] - 1, 0), np.maximum(parts[possible] - 1, 0)
        return log_factorials[n] - log_factorials[k] - log_factorials[n - k]

    log_orders = log_factorials[days] - log_factorials[exceptions[possible]] - log_factorials[quiet_days[possible]]
    ratios, chances = np.zeros((2, *possible.shape))
    ratios[possible] = _ratio(days, exceptions[possible], runs[possible], ends[possible])
    chances[possible] = np.exp(log_splits(exceptions, runs) + log_splits(quiet_days, quiet_runs) - log_orders)
    chances[..., 1] *= 2  # the first day or the last
    return ratios.reshape(len(counts), -1), chances.reshape(len(counts), -1)


def _can_split(total: IntArray, parts: IntArray) -> np.ndarray:
    return (parts <= total) & (parts >= np.minimum(total, 1))


def _ratio(days: int, exceptions: IntArray, runs: IntArray, ends: IntArray) -> FloatArray:
    n11, n01, n10 = exceptions - runs, runs - (ends > 0), runs - (ends > 1)
    n00 = days - 1 - n11 - n01 - n10
    n_log_n = xlogy(np.arange(days), np.arange(days))
    cells = n_log_n[n00] + n_log_n[n01] + n_log_n[n10] + n_log_n[n11] + n_log_n[days - 1]
    margins = n_log_n[n00 + n01] + n_log_n[n10 + n11] + n_log_n[n00 + n10] + n_log_n[n01 + n11]
    return np.maximum(2 * (cells - margins), 0.0)
