"""Engle and Manganelli's dynamic quantile test: could exceptions have been foreseen?"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from varsleuth.backtests.kind import BacktestKind, Outcome
from varsleuth.backtests.nulls import Null, batches, draws_for, paths_of
from varsleuth.backtests.result import SIGNIFICANCE, Result
from varsleuth.backtests.sample import BacktestSample, alpha_of, one_sample
from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.measures.forecast import tail_probability
from varsleuth.measures.historical import var_positions

LAGS = 4
_NULL_DEGREES = 5
_NULL_VOLATILITY_DAYS = 20
_PATH_STEP = 250
"""Paths are simulated in multiples of this length, so that the short windows of a young portfolio share them."""
_CELLS_IN_CACHE = 16_384


def dynamic_quantile(
    pnl: ArrayLike, var: ArrayLike, confidence: float, scenarios: int | None = None, significance: float = SIGNIFICANCE
) -> Result:
    """Engle and Manganelli's dynamic quantile test: could the exceptions have been predicted?

    With α = 1 − confidence, it regresses (exception − α) on a constant, its own last 4 values and the day's VaR. The
    statistic is the fitted sum of squares over α(1 − α). The p-value is simulated, from independent exceptions and a
    VaR that follows recent volatility. With `scenarios`, it is simulated from a rolling historical VaR of steady P&L,
    whose sampling error does predict exceptions a little.

    Args:
        pnl: Each day's P&L, oldest first and negative for a loss. NaN marks a missing day.
        var: The VaR made for each of those days, positive for a loss.
        confidence: The VaR's confidence, such as 0.99.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If the series differ in length or index, VaR is negative on most days, or an argument is out of
            range.

    >>> pnl = [0.5] * 100 + [-3] * 6 + [0.5] * 144
    >>> dynamic_quantile(pnl, var=[2] * 250, confidence=0.99).result
    'fail'
    """
    return DYNAMIC_QUANTILE.result(one_sample(confidence, pnl, var, scenarios=scenarios), significance)


def _dynamic_quantile(sample: BacktestSample) -> Outcome:
    statistics = _statistics(sample.hits, sample.var, sample.alpha)
    return statistics, _null(sample.days, sample.confidence, sample.scarce_scenarios).p_values(statistics)


def _statistics(hits: BoolArray, var: np.ndarray, alpha: float) -> FloatArray:
    days, step = hits.shape[1] - LAGS, max(1, _CELLS_IN_CACHE // hits.shape[1])
    products = np.concatenate(
        [_products(hits[at : at + step], var[at : at + step]) for at in range(0, len(hits), step)]
    )
    fitted = days * (hits[:, LAGS:].mean(axis=1) - alpha) ** 2
    # Sweeping out one regressor at a time skips any that is constant, or that the others already span.
    for column in range(LAGS + 2):
        pivot = products[:, column, column]
        scaled = products[:, column] * np.where(pivot > 1e-8, 1 / np.maximum(pivot, 1e-8), 0)[:, None]
        if column:
            fitted += scaled[:, -1] * products[:, column, -1]
        products = products - scaled[:, :, None] * products[:, None, column]
    return fitted / (alpha * (1 - alpha))


def _products(hits: BoolArray, var: np.ndarray) -> FloatArray:
    """Sums of products of the constant, the lagged exceptions, the standardised VaR and, last, the exception."""
    days = hits.shape[1] - LAGS
    columns = np.ones((len(hits), LAGS + 3, days))
    for lag in range(1, LAGS + 1):
        columns[:, lag] = hits[:, LAGS - lag : -lag]
    level = var[:, LAGS:].astype(np.float64)
    mean = level.mean(axis=1, keepdims=True)
    level -= mean
    spread = np.sqrt(np.vecdot(level, level) / days)[:, None]
    columns[:, -2] = level / np.where(spread > 1e-7 * np.abs(mean), spread, np.inf)
    columns[:, -1] = hits[:, LAGS:]
    return np.vecdot(columns[:, :, None], columns[:, None])


@lru_cache(maxsize=1024)
def _null(days: int, confidence: float, scenarios: int) -> Null:
    length = -(-days // _PATH_STEP) * _PATH_STEP
    sizes = batches(length, paths_of(length))
    pieces = (_correct_model(paths, length, confidence, scenarios, piece) for piece, paths in enumerate(sizes))
    alpha = alpha_of(confidence)
    return Null.simulated(np.concatenate([_statistics(hits[:, :days], var[:, :days], alpha) for hits, var in pieces]))


@lru_cache(maxsize=12)
def _correct_model(
    paths: int, days: int, confidence: float, scenarios: int, piece: int
) -> tuple[BoolArray, np.ndarray]:
    """Exceptions and VaR, each (paths, days), cut from one long steady series."""
    from scipy.ndimage import rank_filter, uniform_filter1d  # only period ends need it

    past = scenarios or _NULL_VOLATILITY_DAYS
    pnl = draws_for("dynamic_quantile", days, piece).standard_t(_NULL_DEGREES, past + paths * days)
    before = slice(past // 2, past // 2 + paths * days)  # the filters are centred
    if scenarios:
        var = -rank_filter(pnl, var_positions(scenarios, [tail_probability(confidence)])[0], past)[before]
        hits = pnl[past:] < -var
    else:
        var = np.sqrt(uniform_filter1d(pnl**2, past)[before])
        hits = pnl[past:] < stdtrit(_NULL_DEGREES, alpha_of(confidence))
    return hits.reshape(paths, days), var.astype(np.float32).reshape(paths, days)


DYNAMIC_QUANTILE = BacktestKind(
    "dynamic_quantile",
    "Dynamic quantile",
    "var",
    _dynamic_quantile,
    passed="Neither recent exceptions nor the level of VaR foretell the next exception",
    failed="Exceptions were foreseeable from their rate, from recent ones or from the level of VaR",
)
