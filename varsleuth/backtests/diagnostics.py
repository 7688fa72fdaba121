"""Whether P&L has the properties that simple VaR methods assume.

Each test takes P&L or returns, (days,), and leaves NaN out. `pass` always means that the assumption stands. A series
that never changes is `undefined`. scipy.stats is imported late, as an ordinary night does not need it.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from varsleuth.backtests.dickey_fuller import dickey_fuller_tests
from varsleuth.backtests.result import (
    FAIL,
    LEAST_DAYS,
    PASS,
    SIGNIFICANCE,
    TOO_FEW_DAYS,
    UNDEFINED,
    WORDS,
    Codes,
    Result,
    figure,
    rejects,
)
from varsleuth.backtests.sample import closed_up, series
from varsleuth.core.arrays import FloatArray, IntArray

_LJUNG_BOX_LAGS = 35
_LEVENE_GROUPS = 5


def shapiro_wilk(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """The Shapiro-Wilk test: is the P&L normal? Beyond 5,000 days the p-value is only approximate.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If `pnl` is not one number a day, or holds an infinity.

    >>> import numpy as np
    >>> shapiro_wilk(np.random.default_rng(0).standard_t(2, 250)).result
    'fail'
    """
    return _of_one("shapiro_wilk", pnl, significance)


def ljung_box(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """The Ljung-Box test: is the P&L free of autocorrelation?

    It takes 35 lags or a fifth of the days, whichever is less.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If `pnl` is not one number a day, or holds an infinity.

    >>> ljung_box([1, -1] * 50).result
    'fail'
    """
    return _of_one("ljung_box", pnl, significance)


def levene(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Levene's test: is the P&L's variance the same in five consecutive spells? Each is centred on its median.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If `pnl` is not one number a day, or holds an infinity.

    >>> import numpy as np
    >>> pnl = np.random.default_rng(0).standard_normal(250)
    >>> levene(pnl * np.repeat([1, 1, 1, 1, 4], 50)).result
    'fail'
    """
    return _of_one("levene", pnl, significance)


def adf(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """The augmented Dickey-Fuller test: is the P&L stationary?

    It has a constant and the lags that AIC chooses. Its null hypothesis is a unit root, so here a small p-value passes.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        significance: The test passes at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If `pnl` is not one number a day, or holds an infinity.

    >>> import numpy as np
    >>> pnl = np.random.default_rng(0).standard_normal(250)
    >>> adf(pnl).result, adf(pnl.cumsum()).result
    ('pass', 'fail')
    """
    return _of_one("adf", pnl, significance)


class Diagnosed(NamedTuple):
    """One test of many series."""

    days: IntArray
    statistic: FloatArray
    p_value: FloatArray
    result: Codes


def diagnose(windows: FloatArray, significance: float) -> dict[str, Diagnosed]:
    """Each of the four tests, on each row of (series, days)."""
    return {name: _of_many(name, windows, significance) for name in _TESTS}


def _of_one(name: str, pnl: ArrayLike, significance: float) -> Result:
    (days,), (statistic,), (p_value,), (code,) = _of_many(name, np.array(series(pnl=pnl)), significance)
    return Result(name, int(days), figure(statistic), figure(p_value), WORDS[code])


def _of_many(name: str, windows: FloatArray, significance: float) -> Diagnosed:
    known = ~np.isnan(windows)
    lengths, figures = np.count_nonzero(known, axis=1), np.full((2, len(windows)), np.nan)
    for rows, (values,) in closed_up(known, windows):
        if values.shape[1] < LEAST_DAYS:
            continue
        if (varies := np.ptp(values, axis=1) > 1e-12 * np.abs(values).max(axis=1)).any():
            # A series that barely moves makes the libraries warn. What comes of it is reported as undefined.
            with warnings.catch_warnings(action="ignore"):
                figures[:, rows[varies]] = _TESTS[name](values[varies] / values[varies].std(axis=1, keepdims=True))
    figures[:, ~np.isfinite(figures).all(axis=0)] = np.nan
    statistics, p_values = figures
    cases = [lengths < LEAST_DAYS, np.isnan(p_values), rejects(p_values, significance) == (name == "adf")]
    codes = np.select(cases, [TOO_FEW_DAYS, UNDEFINED, PASS], FAIL).astype(np.int8)
    return Diagnosed(lengths, statistics, p_values, codes)


def _shapiro_wilk(windows: FloatArray) -> ArrayLike:
    from scipy import stats

    return stats.shapiro(windows, axis=1)


def _ljung_box(windows: FloatArray) -> ArrayLike:
    days = windows.shape[1]
    lags = range(1, min(_LJUNG_BOX_LAGS, days // 5) + 1)
    centred = windows - windows.mean(axis=1, keepdims=True)
    squares = sum(np.vecdot(centred[:, lag:], centred[:, :-lag]) ** 2 / (days - lag) for lag in lags)
    statistics = days * (days + 2) * squares / np.vecdot(centred, centred) ** 2
    return statistics, chdtrc(len(lags), statistics)


def _levene(windows: FloatArray) -> ArrayLike:
    from scipy import stats

    return stats.levene(*np.array_split(windows, _LEVENE_GROUPS, axis=1), axis=1)


_TESTS: dict[str, Callable[[FloatArray], ArrayLike]] = {
    "shapiro_wilk": _shapiro_wilk,
    "ljung_box": _ljung_box,
    "levene": _levene,
    "adf": dickey_fuller_tests,
}
"""Each takes (series, days) without NaN, and gives the statistics and the p-values."""
