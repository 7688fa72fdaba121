"""The Basel traffic light with its capital multipliers, and the FRTB limits on a desk's exceptions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from varsleuth.backtests.coverage import at_least, binomial_tests, one_count
from varsleuth.backtests.result import (
    AMBER,
    FAIL,
    GREEN,
    LEAST_DAYS_TO_COUNT,
    PASS,
    RED,
    TOO_FEW_DAYS,
    UNDEFINED,
    WORDS,
    Codes,
    Result,
    figure,
)
from varsleuth.backtests.sample import alpha_of
from varsleuth.core.arrays import FloatArray, IntArray

YEAR = 250
"""The days over which the regulations count."""
DESK_LIMITS = {0.01: 12, 0.025: 30}
"""The most exceptions that a desk may have in a year, by α."""

_AMBER_FROM, _RED_FROM = 0.95, 0.9999
_PLUS_FACTORS = np.array([0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1])
_MULTIPLIERS = np.array([1.5, 1.5, 1.5, 1.5, 1.5, 1.70, 1.76, 1.83, 1.88, 1.92, 2])


@dataclass(frozen=True)
class TrafficLight(Result):
    """What `traffic_light` returns: a `Result` whose `result` is the zone, with the capital multipliers.

    Attributes:
        exception_rate: Exceptions over days.
        plus_factor: What the 1996 rules add to the capital multiplier of 3. None unless it is 250 days at 99%.
        multiplier: The FRTB multiplier. None unless it is 250 days at 99%.

    >>> traffic_light(exceptions=5, days=250, confidence=0.99).exception_rate
    0.02
    """

    exception_rate: float | None = None
    plus_factor: float | None = None
    multiplier: float | None = None


def traffic_light(exceptions: int, days: int, confidence: float) -> TrafficLight:
    """Basel's traffic light, for any number of days and any confidence.

    Amber starts where the binomial chance of at most so many exceptions reaches 95%, and red at 99.99%. No exceptions
    is always green. The statistic is the count, and the p-value the chance of at least so many.

    Args:
        exceptions: The number of days on which the loss exceeded VaR.
        days: The number of days tested.
        confidence: The VaR's confidence, such as 0.99.

    Returns:
        A `TrafficLight`. On fewer than 10 days it says `too few days`.

    Raises:
        ValueError: If `exceptions` is negative or above `days`, or `confidence` is outside [0.5, 1).

    >>> light = traffic_light(exceptions=5, days=250, confidence=0.99)
    >>> light.result, light.plus_factor
    ('amber', 0.4)
    """
    count, length = one_count(exceptions, days)
    alpha = alpha_of(confidence)
    (plus_factor,), (multiplier,) = capital_multipliers(count, length, alpha)
    return TrafficLight(
        "traffic_light",
        days,
        float(exceptions),
        figure(binomial_tests(count, length, alpha)[0]),
        WORDS[zones(count, length, alpha)[0]],
        exceptions,
        confidence,
        exceptions / days if days else None,
        figure(plus_factor),
        figure(multiplier),
    )


def frtb_desk(exceptions_99: int, exceptions_975: int, days: int = YEAR) -> Result:
    """The FRTB's desk-level backtest: does a desk keep its internal model?

    It may have at most 12 exceptions at 99%, and 30 at 97.5%, in the last 250 days.

    Args:
        exceptions_99: The number of exceptions of the 99% VaR.
        exceptions_975: The number of exceptions of the 97.5% VaR.
        days: The number of days tested. On fewer than 250 a desk can fail, but not yet pass.

    Returns:
        A `Result` whose statistic is the count at 99%. It has no p-value.

    Raises:
        ValueError: If `days` is above 250, or a count is negative or above `days`.

    >>> frtb_desk(12, 30).result, frtb_desk(13, 30).result
    ('pass', 'fail')
    """
    if days > YEAR:
        raise ValueError(f"days must be at most {YEAR}, as the limits are for the last {YEAR} days, not {days}")
    (at_99, length), (at_975, _) = one_count(exceptions_99, days), one_count(exceptions_975, days)
    word = WORDS[desk_results({0.01: at_99, 0.025: at_975}, length)[0]]
    return Result("frtb_desk", days, float(exceptions_99), None, word, exceptions_99, 0.99)


def zones(exceptions: IntArray, days: IntArray, alpha: float) -> Codes:
    cumulative = 1 - at_least(exceptions + 1, days, alpha)
    cases = [days < LEAST_DAYS_TO_COUNT, exceptions == 0, cumulative >= _RED_FROM, cumulative >= _AMBER_FROM]
    return np.select(cases, [TOO_FEW_DAYS, GREEN, RED, AMBER], GREEN).astype(np.int8)


def capital_multipliers(exceptions: IntArray, days: IntArray, alpha: float) -> tuple[FloatArray, FloatArray]:
    """The 1996 plus factor and the FRTB multiplier; NaN where the regulations give none."""
    defined, row = (days == YEAR) & (alpha == 0.01), np.minimum(exceptions, len(_MULTIPLIERS) - 1)
    return np.where(defined, _PLUS_FACTORS[row], np.nan), np.where(defined, _MULTIPLIERS[row], np.nan)


def plus_factors(exceptions: IntArray) -> FloatArray:
    """The 1996 plus factor for each count of exceptions at 99%."""
    return _PLUS_FACTORS[np.minimum(exceptions, len(_PLUS_FACTORS) - 1)]


def desk_results(exceptions: Mapping[float, IntArray], days: IntArray) -> Codes:
    """The desk's result from its `exceptions`, by α. On one level of the two it can fail, but not pass."""
    over = np.any([counts > DESK_LIMITS[alpha] for alpha, counts in exceptions.items()], axis=0)
    within = PASS if exceptions.keys() == DESK_LIMITS.keys() else UNDEFINED
    return np.select([over, days < YEAR], [FAIL, TOO_FEW_DAYS], within).astype(np.int8)
