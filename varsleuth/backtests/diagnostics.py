"""Whether P&L has the properties that simple VaR methods assume.

Each test takes P&L or returns, (days,), and leaves NaN out. `pass` always means that the assumption stands. A series
that never changes is `undefined`. scipy.stats and statsmodels are imported late, as an ordinary night needs neither.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from varsleuth.backtests.result import (
    FAIL,
    LEAST_DAYS,
    PASS,
    SIGNIFICANCE,
    TOO_FEW_DAYS,
    UNDEFINED,
    WORDS,
    Result,
    figure,
    rejects,
)
from varsleuth.backtests.sample import groups, series
from varsleuth.core.arrays import FloatArray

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


def diagnose(windows: FloatArray, significance: float) -> list[list[Result]]:
    """For each of the four tests, its result on each row of (series, days)."""
    return [_of_many(name, windows, significance) for name in _TESTS]


def _of_one(name: str, pnl: ArrayLike, significance: float) -> Result:
    return _of_many(name, np.array(series(pnl=pnl)), significance)[0]


def _of_many(name: str, windows: FloatArray, significance: float) -> list[Result]:
    known = ~np.isnan(windows)
    lengths, figures = np.count_nonzero(known, axis=1), np.full((2, len(windows)), np.nan)
    for days, rows in groups(lengths):
        if days < LEAST_DAYS:
            continue
        values = windows[rows][known[rows]].reshape(-1, days)
        if (varies := np.ptp(values, axis=1) > 1e-12 * np.abs(values).max(axis=1)).any():
            # A series that barely moves makes the libraries warn. What comes of it is reported as undefined.
            with warnings.catch_warnings(action="ignore"):
                figures[:, rows[varies]] = _TESTS[name](values[varies] / values[varies].std(axis=1, keepdims=True))
    figures[:, ~np.isfinite(figures).all(axis=0)] = np.nan
    cases = [lengths < LEAST_DAYS, np.isnan(figures[1]), rejects(figures[1], significance) == (name == "adf")]
    return [
        Result(name, int(days), figure(statistic), figure(p_value), WORDS[code])
        for days, statistic, p_value, code in zip(
            lengths, *figures, np.select(cases, [TOO_FEW_DAYS, UNDEFINED, PASS], FAIL), strict=True
        )
    ]


def _shapiro_wilk(windows: FloatArray) -> ArrayLike:
    from scipy import stats

    return stats.shapiro(windows, axis=1)


def _ljung_box(windows: FloatArray) -> ArrayLike:
    from statsmodels.tsa.stattools import acf, q_stat

    days = windows.shape[1]
    by_lag = [q_stat(acf(values, nlags=min(_LJUNG_BOX_LAGS, days // 5), fft=False)[1:], days) for values in windows]
    return np.array(by_lag)[:, :, -1].T


def _levene(windows: FloatArray) -> ArrayLike:
    from scipy import stats

    return stats.levene(*np.array_split(windows, _LEVENE_GROUPS, axis=1), axis=1)


def _adf(windows: FloatArray) -> ArrayLike:
    from statsmodels.tsa.stattools import adfuller

    found = [adfuller(values, maxlag=_lags_by_aic(values), autolag=None, result_object=True) for values in windows]
    return [[test.statistic for test in found], [test.pvalue for test in found]]


def _lags_by_aic(values: FloatArray) -> int:
    """What adfuller's own search would choose. The models are nested, so one QR does the work of its 17 fits."""
    most = min(int(np.ceil(12 * (len(values) / 100) ** 0.25)), len(values) // 2 - 2)
    changes = sliding_window_view(np.diff(values), most + 1)[:, ::-1]
    columns = np.column_stack([np.ones(len(changes)), values[most:-1], changes[:, 1:], changes[:, 0]])
    unexplained = np.cumsum(np.asarray(np.linalg.qr(columns, mode="r"))[::-1, -1] ** 2)[::-1][2:]
    return int(np.argmin(len(changes) * np.log(unexplained) + 2 * np.arange(len(unexplained))))


_TESTS: dict[str, Callable[[FloatArray], ArrayLike]] = {
    "shapiro_wilk": _shapiro_wilk,
    "ljung_box": _ljung_box,
    "levene": _levene,
    "adf": _adf,
}
"""Each takes (series, days) without NaN, and gives the statistics and the p-values."""
