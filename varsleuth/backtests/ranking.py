"""Which method forecasts best: consistent losses, and the Diebold-Mariano test of their difference."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr

from varsleuth.backtests.kind import Outcome
from varsleuth.backtests.result import LEAST_DAYS, SIGNIFICANCE, TOO_FEW_DAYS, WORDS, Result, figure, rejects
from varsleuth.backtests.sample import BacktestSample, alpha_of, refuse_wrong_sign, series
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

Loss = Literal["quantile", "fissler_ziegel"]
LOSSES: tuple[Loss, ...] = ("quantile", "fissler_ziegel")

_HORIZON = 5
"""Bartlett's weights span a week: two methods' losses differ in the same way for days on end."""
_LEAST_EXCEPTIONS = 3
"""Without exceptions the lower VaR wins every day, which the test would take for certainty."""


def quantile_loss(pnl: ArrayLike, var: ArrayLike, confidence: float) -> FloatArray:
    """Score each day's VaR by the quantile loss. Lower is better.

    With α = 1 − confidence, it is (α − 1) × (P&L + VaR) on the day of an exception, and α × (P&L + VaR) on other days.
    The true VaR has the lowest expected score.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.

    Returns:
        One score a day. NaN gives NaN.

    Raises:
        ValueError: If VaR is negative on most days, which suggests the wrong sign.

    >>> quantile_loss(pnl=[0, -3], var=[2, 2], confidence=0.95).round(6).tolist()
    [0.1, 0.95]
    """
    var = np.asarray(var, dtype=np.float64)
    refuse_wrong_sign("var", var)
    return _quantile_loss(np.asarray(pnl, dtype=np.float64), var, confidence)


def _quantile_loss(pnl: FloatArray, var: FloatArray, confidence: float) -> FloatArray:
    margin = pnl + var
    return (alpha_of(confidence) - (margin < 0)) * margin


def fissler_ziegel_loss(pnl: ArrayLike, var: ArrayLike, es: ArrayLike, confidence: float) -> FloatArray:
    """Score each day's VaR and ES together, by Fissler and Ziegel's FZ0 loss. Lower is better.

    With α = 1 − confidence, it is max(loss − VaR, 0) / (α ES) + VaR / ES + ln ES − 1. The true VaR and ES have the
    lowest expected score. Differences between scores do not depend on the unit of money.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        es: The ES made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.

    Returns:
        One score a day. It is NaN where ES is not positive.

    Raises:
        ValueError: If VaR is negative on most days, which suggests the wrong sign.

    >>> fissler_ziegel_loss(pnl=[0.0, -1.0], var=[0.8, 0.8], es=[1.0, 1.0], confidence=0.95).round(6).tolist()
    [-0.2, 3.8]
    """
    pnl, var, es = (np.asarray(values, dtype=np.float64) for values in (pnl, var, es))
    refuse_wrong_sign("var", var)
    return _fissler_ziegel_loss(pnl, var, es, confidence)


def _fissler_ziegel_loss(pnl: FloatArray, var: FloatArray, es: FloatArray, confidence: float) -> FloatArray:
    es = np.where(es > 0, es, np.nan)
    return (np.maximum(-pnl - var, 0) / alpha_of(confidence) + var) / es + np.log(es) - 1


def diebold_mariano(losses: ArrayLike, baseline_losses: ArrayLike, significance: float = SIGNIFICANCE) -> Result:
    """The Diebold-Mariano test: does one VaR method score better than another?

    The statistic is the t ratio of the mean difference in scores, with Bartlett's weights on 4 lags and the
    small-sample factor of Harvey, Leybourne and Newbold. The p-value is two-sided. A day on which either score is NaN
    is left out.

    Args:
        losses: One method's daily scores, from `quantile_loss` or `fissler_ziegel_loss`. Lower is better.
        baseline_losses: The other method's, on the same days.
        significance: A difference counts at or below this p-value.

    Returns:
        A `Result` that says `better`, `worse`, `no difference` or `too few days`.

    Raises:
        ValueError: If the series differ in length or index, or hold an infinity.

    >>> import numpy as np
    >>> from varsleuth.backtests import quantile_loss
    >>> pnl = np.random.default_rng(0).standard_normal(500)
    >>> right, far_too_high = quantile_loss(pnl, 1.645, 0.95), quantile_loss(pnl, 5.0, 0.95)
    >>> diebold_mariano(right, far_too_high).result
    'better'
    """
    own, baseline = series(losses=losses, baseline_losses=baseline_losses)
    shared = ~np.isnan(own) & ~np.isnan(baseline)
    statistics, p_values = _diebold_mariano(own[None], baseline[None], shared[None])
    word = str(_words(statistics, p_values, significance)[0])
    return Result("diebold_mariano", int(shared.sum()), figure(statistics[0]), figure(p_values[0]), word)


def rank_methods(
    windows: BacktestSample, contest: IntArray, is_baseline: BoolArray, loss: Loss, significance: float
) -> pd.DataFrame:
    """`days`, `mean_loss`, `rank`, `statistic`, `p_value` and `result` for each row of `windows`.

    Rows with one value of the ascending `contest` are methods on the same P&L, and one of them is the baseline. They
    are scored on the days that all have. A method with under half the days of the fullest one is left out, so that its
    warm-up does not shorten the others' record.
    """
    usable = windows.usable("var" if loss == "quantile" else "es")
    _, firsts, group = np.unique(contest, return_index=True, return_inverse=True)
    own_days = np.count_nonzero(usable, axis=1)
    entered = (own_days >= LEAST_DAYS) & (2 * own_days >= np.maximum.reduceat(own_days, firsts)[group])
    shared = np.logical_and.reduceat(usable | ~entered[:, None], firsts)[group] & usable
    days = np.count_nonzero(shared, axis=1)
    entered &= days >= LEAST_DAYS
    if loss == "quantile":
        losses = _quantile_loss(windows.pnl, windows.var, windows.confidence)
    else:
        losses = _fissler_ziegel_loss(windows.pnl, windows.var, windows.es, windows.confidence)
    mean_loss = np.where(entered, np.where(shared, losses, 0).sum(axis=1) / np.maximum(days, 1), np.nan)

    baselines = np.full(len(firsts), -1)
    baselines[group[is_baseline]] = np.flatnonzero(is_baseline)
    baseline = baselines[group]
    exceptions = np.count_nonzero((windows.hits | windows.hits[baseline]) & shared, axis=1)
    compared = entered & (baseline >= 0) & entered[baseline] & ~is_baseline & (exceptions >= _LEAST_EXCEPTIONS)
    statistics, p_values = np.full((2, len(losses)), np.nan)
    statistics[compared], p_values[compared] = _diebold_mariano(
        losses[compared], losses[baseline[compared]], shared[compared]
    )
    return pd.DataFrame(
        {
            "days": days,
            "mean_loss": mean_loss,
            # Single precision lets two routes to the same forecast share a rank.
            "rank": pd.Series(mean_loss.astype(np.float32)).groupby(group).rank(method="min"),
            "statistic": np.where(np.isfinite(statistics), statistics, np.nan),
            "p_value": p_values,
            "result": np.where(is_baseline & entered, "baseline", _words(statistics, p_values, significance)),
        }
    )


def _diebold_mariano(losses: FloatArray, baseline: FloatArray, shared: BoolArray) -> Outcome:
    differences = losses - baseline
    differences = np.where(shared & (np.abs(differences) > 1e-12 * np.abs(baseline)), differences, 0)
    days = np.count_nonzero(shared, axis=1).astype(float)
    days[days < LEAST_DAYS] = np.nan
    mean = differences.sum(axis=1) / days
    centred = (differences - mean[:, None]) * shared
    lagged = sum((1 - lag / _HORIZON) * np.vecdot(centred[:, lag:], centred[:, :-lag]) for lag in range(1, _HORIZON))
    error = np.sqrt(np.maximum(np.vecdot(centred, centred) + 2 * lagged, 0)) / days
    factor = np.sqrt((days + 1 - 2 * _HORIZON + _HORIZON * (_HORIZON - 1) / days) / days)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = np.where(mean == 0, 0.0, factor * mean / error)
    return statistics, 2 * stdtr(days - 1, -np.abs(statistics))


def _words(statistics: FloatArray, p_values: FloatArray, significance: float) -> np.ndarray:
    cases = [np.isnan(p_values), ~rejects(p_values, significance), statistics < 0]
    return np.select(cases, [WORDS[TOO_FEW_DAYS], "no difference", "better"], "worse")
