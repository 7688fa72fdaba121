"""Tests of expected shortfall from the size of the losses beyond VaR.

`pnl`, `var` and `es` are (days,), with VaR and ES positive for a loss. A day with NaN, or with an ES that is not
positive, is left out. Give `scenarios` if the forecasts were read from so many scenarios, and a negative
`rank_offset` if their VaR is a worse scenario than the usual one. The p-values are simulated as `tails` describes, and
one-sided: only an ES that is too low fails.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.backtests.kind import BacktestKind, Outcome
from varsleuth.backtests.nulls import PATHS, Null, batches, draws_for
from varsleuth.backtests.result import SIGNIFICANCE, Result
from varsleuth.backtests.sample import BacktestSample, alpha_of, groups, one_sample
from varsleuth.backtests.tails import DEGREES, correct_tail, tail_shapes
from varsleuth.core.arrays import FloatArray

Statistic = Callable[[FloatArray, FloatArray, int], FloatArray]
"""From the mean and the variance of the residuals (ES − loss) / ES, and their number. Negative if ES is too low."""

_RUN = 32
"""Residuals are simulated so many at a time, so that the null distributions of all small counts share their draws."""


def acerbi_szekely_z1(
    pnl: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    confidence: float,
    scenarios: int | None = None,
    significance: float = SIGNIFICANCE,
    rank_offset: int = 0,
) -> Result:
    """Acerbi and Székely's first test of ES: are the losses beyond VaR as large as ES said?

    The statistic is 1 − the mean of loss / ES over the exceptions, so it is negative when ES is too low. It takes their
    number as given, and needs at least one.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        es: The ES made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [-6, -6, -6] + [0.5] * 247  # three losses of twice the ES
    >>> result = acerbi_szekely_z1(pnl, var=[2] * 250, es=[3] * 250, confidence=0.975)
    >>> result.statistic, result.result
    (-1.0, 'fail')
    """
    return Z1.result(one_sample(confidence, pnl, var, es, scenarios=scenarios, rank_offset=rank_offset), significance)


def acerbi_szekely_z2(
    pnl: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    confidence: float,
    scenarios: int | None = None,
    significance: float = SIGNIFICANCE,
    rank_offset: int = 0,
) -> Result:
    """Acerbi and Székely's second test of ES: are the number and the size of the losses beyond VaR right together?

    The statistic is 1 − Σ (loss / ES) / nα, summed over the exceptions in n days, with α = 1 − confidence. It is
    negative when the risk is understated.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        es: The ES made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [-3] * 5 + [0.5] * 195  # the 5 exceptions expected in 200 days, each as large as the ES
    >>> result = acerbi_szekely_z2(pnl, var=[2] * 200, es=[3] * 200, confidence=0.975)
    >>> round(result.statistic, 6), result.result
    (0.0, 'pass')
    """
    return Z2.result(one_sample(confidence, pnl, var, es, scenarios=scenarios, rank_offset=rank_offset), significance)


def mcneil_frey(
    pnl: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    confidence: float,
    scenarios: int | None = None,
    significance: float = SIGNIFICANCE,
    rank_offset: int = 0,
) -> Result:
    """McNeil and Frey's test of ES: on the days of an exception, is the loss larger than ES on average?

    The statistic is the t ratio of the residuals (ES − loss) / ES on those days. It needs 3 of them. If the residuals
    are all equal there is no ratio, and their sign alone gives the p-value.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        es: The ES made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [-6, -7, -8, -9, -10] + [0.5] * 245
    >>> mcneil_frey(pnl, var=[2] * 250, es=[3] * 250, confidence=0.975).result
    'fail'
    """
    return MCNEIL_FREY.result(
        one_sample(confidence, pnl, var, es, scenarios=scenarios, rank_offset=rank_offset), significance
    )


def _mean(mean: FloatArray, variance: FloatArray, count: int) -> FloatArray:
    return mean


def _t_ratio(mean: FloatArray, variance: FloatArray, count: int) -> FloatArray:
    error = np.sqrt(variance / (count - 1))
    unbounded = np.where(np.abs(mean) > 1e-12, np.copysign(np.inf, mean), 0.0)
    return np.divide(mean, error, out=unbounded, where=error > 1e-12)


def _given_the_count(statistic: Statistic, sample: BacktestSample) -> Outcome:
    rows, columns = np.nonzero(sample.hits)
    residuals = 1 + sample.pnl[rows, columns] / sample.es[rows, columns]
    mean = np.bincount(rows, residuals) / sample.exceptions
    variance = np.bincount(rows, (residuals - mean[rows]) ** 2) / sample.exceptions
    statistics, p_values = np.empty((2, len(sample.pnl)))
    for key, alike in groups(sample.exceptions * len(DEGREES) + tail_shapes(sample)):
        count, shape = divmod(key, len(DEGREES))
        statistics[alike] = statistic(mean[alike], variance[alike], count)
        null = _count_null(statistic, count, shape, sample.confidence, *sample.sampling)
        p_values[alike] = null.p_values(-statistics[alike])
    return statistics, p_values


@lru_cache(maxsize=256)
def _count_null(
    statistic: Statistic, count: int, shape: int, confidence: float, scenarios: int, rank_offset: int
) -> Null:
    sums = np.zeros((2, PATHS))
    for start in range(0, count, _RUN):
        sums += _running_sums(start, shape, confidence, scenarios, rank_offset)[:, min(count - start, _RUN) - 1]
    mean, square = sums / count
    return Null.simulated(-statistic(mean, np.maximum(square - mean**2, 0), count))


@lru_cache(maxsize=32)
def _running_sums(start: int, shape: int, confidence: float, scenarios: int, rank_offset: int) -> FloatArray:
    """Of a correct model's next residuals and of their squares: (2, residuals, paths)."""
    draws = draws_for("residuals", start, shape, confidence, scenarios)
    residuals = 1 - correct_tail(shape, confidence, scenarios, rank_offset).draw(draws, (_RUN, PATHS))
    return np.stack([residuals, residuals**2]).cumsum(axis=1)


def _z2(sample: BacktestSample) -> Outcome:
    statistics = 1 + np.vecdot(sample.pnl / sample.es, sample.hits) / (sample.days * sample.alpha)
    p_values = np.empty(len(statistics))
    for shape, rows in groups(tail_shapes(sample)):
        p_values[rows] = _z2_null(sample.days, shape, sample.confidence, *sample.sampling).p_values(-statistics[rows])
    return statistics, p_values


@lru_cache(maxsize=256)
def _z2_null(days: int, shape: int, confidence: float, scenarios: int, rank_offset: int = 0) -> Null:
    tail, draws = (
        correct_tail(shape, confidence, scenarios, rank_offset),
        draws_for("z2", days, shape, confidence, scenarios),
    )
    sums = []
    for paths in batches(int(days * tail.rate) + 1, 5 * PATHS + 4):
        rows = np.repeat(np.arange(paths), draws.binomial(days, tail.rate, paths))
        sums.append(np.bincount(rows, tail.draw(draws, len(rows)), paths))
    return Null.simulated(np.concatenate(sums) / (days * alpha_of(confidence)) - 1)


Z1 = BacktestKind(
    "acerbi_szekely_z1",
    "Acerbi-Székely Z1",
    "es",
    lambda sample: _given_the_count(_mean, sample),
    passed="There is no clear sign that losses on exception days are larger than ES foretold",
    failed="Losses on exception days are larger than ES foretold",
    least_exceptions=1,
)
Z2 = BacktestKind(
    "acerbi_szekely_z2",
    "Acerbi-Székely Z2",
    "es",
    _z2,
    passed="In number and size together, the losses beyond VaR are within what ES allows",
    failed="In number and size together, the losses beyond VaR exceed what ES allows",
)
MCNEIL_FREY = BacktestKind(
    "mcneil_frey",
    "McNeil-Frey",
    "es",
    lambda sample: _given_the_count(_t_ratio, sample),
    passed="There is no clear sign that losses on exception days consistently exceed ES",
    failed="Losses on exception days consistently exceed ES",
    least_exceptions=3,
)
