"""Whether P&L has the properties that simple VaR methods assume.

Each test takes P&L or returns, (days,), and leaves NaN out. `pass` always means that the assumption stands. A series
that never changes is `undefined`. scipy.stats and statsmodels are imported late, as an ordinary night needs neither.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from varsleuth.arrays import FloatArray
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
from varsleuth.backtests.sample import series

_LJUNG_BOX_LAGS = 35
_LEVENE_GROUPS = 5


def shapiro_wilk(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Is it normal? Beyond 5,000 days the p-value is only approximate."""
    from scipy.stats import shapiro

    return _diagnose("shapiro_wilk", pnl, significance, shapiro)


def ljung_box(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Is it free of autocorrelation, over 35 lags or a fifth of the days, whichever is less?"""
    from statsmodels.tsa.stattools import acf, q_stat

    def test(values: FloatArray) -> tuple[float, float]:
        statistics, p_values = q_stat(acf(values, nlags=min(_LJUNG_BOX_LAGS, len(values) // 5))[1:], len(values))
        return statistics[-1], p_values[-1]

    return _diagnose("ljung_box", pnl, significance, test)


def levene(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Is its variance the same in five consecutive spells, each centred on its median?"""
    from scipy import stats

    return _diagnose("levene", pnl, significance, lambda values: stats.levene(*np.array_split(values, _LEVENE_GROUPS)))


def adf(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """Is it stationary? The augmented Dickey-Fuller test, with a constant and the lags that AIC chooses.

    Its null is a unit root, so here a small p-value passes.
    """
    from statsmodels.tsa.stattools import adfuller

    def test(values: FloatArray) -> tuple[float, float]:
        statistic, p_value, *_ = adfuller(values, maxlag=_lags_by_aic(values), autolag=None)
        return statistic, p_value

    return _diagnose("adf", pnl, significance, test, rejection_passes=True)


def diagnose(pnl: ArrayLike, significance: float = SIGNIFICANCE) -> list[Result]:
    return [test(pnl, significance) for test in (shapiro_wilk, ljung_box, levene, adf)]


def _lags_by_aic(values: FloatArray) -> int:
    """What adfuller's own search would choose. The models are nested, so one QR does the work of its 17 fits."""
    most = min(int(np.ceil(12 * (len(values) / 100) ** 0.25)), len(values) // 2 - 2)
    changes = sliding_window_view(np.diff(values), most + 1)[:, ::-1]
    columns = np.column_stack([np.ones(len(changes)), values[most:-1], changes[:, 1:], changes[:, 0]])
    unexplained = np.cumsum(np.linalg.qr(columns, mode="r")[::-1, -1] ** 2)[::-1][2:]
    return int(np.argmin(len(changes) * np.log(unexplained) + 2 * np.arange(len(unexplained))))


def _diagnose(
    name: str,
    pnl: ArrayLike,
    significance: float,
    test: Callable[[FloatArray], tuple[float, float]],
    rejection_passes: bool = False,
) -> Result:
    (values,) = series(pnl=pnl)
    values = values[~np.isnan(values)]
    if len(values) < LEAST_DAYS:
        return Result(name, len(values), None, None, WORDS[TOO_FEW_DAYS])
    statistic = p_value = None
    if np.ptp(values) > 1e-12 * np.abs(values).max():
        # A series that barely moves makes the libraries warn. What comes of it is reported as undefined.
        with warnings.catch_warnings(action="ignore"):
            statistic, p_value = map(figure, test(values / values.std()))
    if statistic is None or p_value is None:
        return Result(name, len(values), None, None, WORDS[UNDEFINED])
    passed = rejects(p_value, significance) == rejection_passes
    return Result(name, len(values), statistic, p_value, WORDS[PASS if passed else FAIL])
