"""What a backtest gives, and the words in which it says so."""

from dataclasses import dataclass
from math import isfinite
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from varsleuth.core.arrays import BoolArray

WORDS = ("pass", "fail", "green", "amber", "red", "too few days", "no var_pnl", "undefined")
PASS, FAIL, GREEN, AMBER, RED, TOO_FEW_DAYS, NO_VAR_PNL, UNDEFINED = range(len(WORDS))

Codes = NDArray[np.int8]
"""Results of many tests at once, as places in `WORDS`."""

SIGNIFICANCE = 0.05
LEAST_DAYS_TO_COUNT = 10
"""What the daily tests need. On fewer days the binomial rule would paint a single exception red."""
LEAST_DAYS = 30
"""What the other tests need."""


@dataclass(frozen=True)
class Result:
    """The result of one test on one series. A figure that does not exist is None, never NaN.

    Attributes:
        test: The test's name, such as `kupiec`.
        days: How many days it used.
        statistic, p_value: Its figures.
        result: `pass` or `fail`; `green`, `amber` or `red`; or why there is no answer, such as `too few days`.
        exceptions, confidence: The number of exceptions and the VaR's confidence, where the test has them.

    >>> from varsleuth.backtests import kupiec
    >>> result = kupiec(exceptions=1, days=5, confidence=0.99)
    >>> result.result, result.p_value
    ('too few days', None)
    """

    test: str
    days: int
    statistic: float | None
    p_value: float | None
    result: str
    exceptions: int | None = None
    confidence: float | None = None


def figure(value: SupportsFloat) -> float | None:
    number = float(value)
    return number if isfinite(number) else None


def rejects(p_values: ArrayLike, significance: float) -> BoolArray:
    """Whether each p-value is at or below `significance`. NaN is not."""
    if not 0 < significance < 1:
        raise ValueError(f"significance must lie strictly between 0 and 1, such as 0.05, not {significance}")
    # An exact p-value can equal the significance, and rounding must not decide which side it is on.
    return np.asarray(p_values) <= significance * (1 + 1e-9)


def decide(p_values: ArrayLike, significance: float) -> Codes:
    """Pass or fail. A NaN p-value stands for too few days."""
    cases = [np.isnan(np.asarray(p_values)), rejects(p_values, significance)]
    return np.select(cases, [np.int8(TOO_FEW_DAYS), np.int8(FAIL)], np.int8(PASS))
