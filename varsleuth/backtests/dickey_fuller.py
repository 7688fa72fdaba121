"""The augmented Dickey-Fuller test with a constant, for many series at once.

It gives the figures of statsmodels' `adfuller`, which takes one series at a time.
"""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr

from varsleuth.backtests.kind import Outcome
from varsleuth.backtests.sample import groups
from varsleuth.core.arrays import FloatArray, IntArray

_SERIES_IN_CACHE = 32
_COLLINEAR = 1e-4
"""A column is nearly spanned by those before it if they leave less than this share of its length."""


def dickey_fuller_tests(windows: FloatArray) -> Outcome:
    """The statistic and p-value of each row of (series, days), which has no NaN, with the lags that AIC chooses."""
    starts = range(0, len(windows), _SERIES_IN_CACHE)
    chosen = np.concatenate([_lags_by_aic(windows[start : start + _SERIES_IN_CACHE]) for start in starts])
    statistics = np.empty(len(windows))
    for lags, rows in groups(chosen):
        statistics[rows] = _t_ratios(windows[rows], lags)
    return statistics, _p_values(statistics)


def _columns(windows: FloatArray, lags: int) -> FloatArray:
    """A constant, the day before's level, the earlier changes and, last, the day's change: (series, columns, days)."""
    days = windows.shape[1] - 1 - lags
    changes = sliding_window_view(np.diff(windows), days, axis=1)[:, ::-1]
    level = windows[:, None, lags:-1]
    return np.concatenate([np.ones_like(level), level, changes[:, 1:], changes[:, :1]], axis=1)


def _triangles(columns: FloatArray) -> FloatArray:
    """R of each series' QR decomposition."""
    return np.asarray(np.linalg.qr(columns.mT, mode="r"))


def _lags_by_aic(windows: FloatArray) -> IntArray:
    """The models are nested, so one QR gives the sums of squares that all of them leave."""
    days = windows.shape[1]
    columns = _columns(windows, min(int(np.ceil(12 * (days / 100) ** 0.25)), days // 2 - 2))
    unexplained = np.cumsum(_triangles(columns)[:, ::-1, -1] ** 2, axis=1)[:, ::-1][:, 2:]
    return np.argmin(columns.shape[2] * np.log(unexplained) + 2 * np.arange(unexplained.shape[1]), axis=1)


def _t_ratios(windows: FloatArray, lags: int) -> FloatArray:
    """Of the level's coefficient. With the level as the last regressor, it can be read from the corner of R."""
    columns = _columns(windows, lags)[:, [0, *range(2, lags + 2), 1, -1]]
    triangles = _triangles(columns)
    error = np.abs(triangles[:, -1, -1]) / np.sqrt(columns.shape[2] - lags - 2)
    ratios = np.sign(triangles[:, -2, -2]) * triangles[:, -2, -1] / error

    collinear = np.abs(np.linalg.diagonal(triangles)) <= _COLLINEAR * np.linalg.norm(triangles, axis=1)
    for row in np.flatnonzero(collinear.any(axis=1)):
        ratios[row] = _collinear_t_ratio(windows[row], lags)
    return ratios


def _collinear_t_ratio(values: FloatArray, lags: int) -> float:
    """A P&L that moved on only a few days has no single best fit, so statsmodels chooses one."""
    from statsmodels.tsa.stattools import adfuller  # slow to import, and seldom needed

    with warnings.catch_warnings(action="ignore"):
        return float(adfuller(values, maxlag=lags, autolag=None, result_object=True).statistic)


def _p_values(statistics: FloatArray) -> FloatArray:
    """MacKinnon's (1994) approximation, for one series and a constant."""
    small = polyval(statistics, [2.1659, 1.4412, 0.038269])
    large = polyval(statistics, [1.7339, 0.93202, -0.12745, -0.010368])
    cases = [statistics < -18.83, statistics <= -1.61, statistics > 2.74]
    return ndtr(np.select(cases, [-np.inf, small, np.inf], large))
