"""Tests of the number of exceptions."""

from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, gammaln, xlogy

from varsleuth.backtests.kind import Outcome
from varsleuth.backtests.nulls import Null
from varsleuth.backtests.result import LEAST_DAYS_TO_COUNT, SIGNIFICANCE, WORDS, Result, decide, figure
from varsleuth.backtests.sample import alpha_of, groups
from varsleuth.core.arrays import FloatArray, IntArray


def kupiec(exceptions: int, days: int, confidence: float, significance: float = SIGNIFICANCE) -> Result:
    """Kupiec's proportion-of-failures test: is the number of exceptions right?

    Too many fail, and so do too few. It takes counts; for series of P&L and VaR, use `backtest`. With x exceptions in n
    days and α = 1 − confidence, the statistic is 2 [x ln(x / nα) + (n − x) ln((n − x) / n(1 − α))], where 0 ln 0 = 0.
    The p-value is exact: the binomial chance of a count whose statistic is at least as large.

    Args:
        exceptions: The number of days on which the loss exceeded VaR.
        days: The number of days tested.
        confidence: The VaR's confidence, such as 0.99.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 10 days it says `too few days`.

    Raises:
        ValueError: If `exceptions` is negative or above `days`, or `confidence` is outside [0.5, 1).

    >>> result = kupiec(exceptions=7, days=250, confidence=0.99)
    >>> round(result.statistic, 3), result.result
    (5.497, 'fail')
    """
    (statistic,), (p_value,) = kupiec_tests(*one_count(exceptions, days), alpha_of(confidence))
    word = WORDS[decide(p_value, significance)]
    return Result("kupiec", days, figure(statistic), figure(p_value), word, exceptions, confidence)


def binomial(exceptions: int, days: int, confidence: float, significance: float = SIGNIFICANCE) -> Result:
    """The exact binomial test: are there too many exceptions? Too few do not fail.

    The statistic is their number, and the p-value the chance that a right VaR gives at least so many.

    Args:
        exceptions: The number of days on which the loss exceeded VaR.
        days: The number of days tested.
        confidence: The VaR's confidence, such as 0.99.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 10 days it says `too few days`.

    Raises:
        ValueError: If `exceptions` is negative or above `days`, or `confidence` is outside [0.5, 1).

    >>> result = binomial(exceptions=7, days=250, confidence=0.99)
    >>> round(result.p_value, 4), result.result
    (0.0137, 'fail')
    """
    (p_value,) = binomial_tests(*one_count(exceptions, days), alpha_of(confidence))
    word = WORDS[decide(p_value, significance)]
    return Result("binomial", days, float(exceptions), figure(p_value), word, exceptions, confidence)


def one_count(exceptions: int, days: int) -> tuple[IntArray, IntArray]:
    if not (isinstance(exceptions, Integral) and isinstance(days, Integral) and 0 <= exceptions <= days):
        raise ValueError(f"exceptions must be a whole number from 0 to days ({days}), not {exceptions}")
    return np.array([exceptions]), np.array([days])


def kupiec_ratio(exceptions: ArrayLike, days: ArrayLike, alpha: float) -> FloatArray:
    x, n = np.asarray(exceptions), np.asarray(days)
    return np.maximum(2 * (xlogy(x, x / (n * alpha)) + xlogy(n - x, (n - x) / (n * (1 - alpha)))), 0.0)


def binomial_chances(days: int, alpha: float) -> FloatArray:
    """The chance of 0, 1, ..., `days` exceptions."""
    x = np.arange(days + 1)
    ways = gammaln(days + 1) - gammaln(x + 1) - gammaln(days - x + 1)
    return np.exp(ways + x * np.log(alpha) + (days - x) * np.log1p(-alpha))


def at_least(exceptions: IntArray, days: IntArray, alpha: float) -> FloatArray:
    """The chance that a correct model gives at least so many exceptions."""
    inside = betainc(np.maximum(exceptions, 1), np.maximum(days - exceptions + 1, 1), alpha)
    return np.where(exceptions == 0, 1.0, np.where(exceptions > days, 0.0, inside))


def binomial_tests(exceptions: IntArray, days: IntArray, alpha: float) -> FloatArray:
    return np.where(days >= LEAST_DAYS_TO_COUNT, at_least(exceptions, days, alpha), np.nan)


def kupiec_tests(exceptions: IntArray, days: IntArray, alpha: float) -> Outcome:
    statistics, p_values = np.full((2, len(days)), np.nan)
    for length, rows in groups(days):
        if length >= LEAST_DAYS_TO_COUNT:
            statistics[rows] = kupiec_ratio(exceptions[rows], length, alpha)
            p_values[rows] = _kupiec_null(length, alpha).p_values(statistics[rows])
    return statistics, p_values


@lru_cache(maxsize=1024)
def _kupiec_null(days: int, alpha: float) -> Null:
    return Null.exact(kupiec_ratio(np.arange(days + 1), days, alpha), binomial_chances(days, alpha))
