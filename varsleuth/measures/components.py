"""Component VaR and ES: each part's loss in the scenarios that set the total's historical VaR and ES."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.measures.age_weighted import weighted_forecast
from varsleuth.measures.forecast import Confidence, as_vectors, tail_probabilities
from varsleuth.measures.historical import tail_weights, var_positions

_FEW = 100
_CELLS_IN_CACHE = 65_536


def deciding_scenarios(totals: FloatArray, alphas: Sequence[Fraction], rank_offset: int) -> tuple[IntArray, FloatArray]:
    """The worst k scenarios of each of `totals` (..., scenarios), and the weights (k, 2, levels) of VaR and of ES.

    Among equal losses, the older scenario ranks as the worse.
    """
    positions, es = var_positions(totals.shape[-1], alphas, rank_offset), tail_weights(totals.shape[-1], alphas)
    weights = np.zeros((max(max(positions) + 1, len(es)), 2, len(alphas)))
    weights[positions, 0, np.arange(len(alphas))] = 1
    weights[: len(es), 1] = es
    return _worst_places(totals, len(weights)), weights


def _worst_places(totals: FloatArray, count: int) -> IntArray:
    """The first `count` places of a stable `argsort`. A few are found much faster one by one."""
    if count > _FEW:
        return np.argsort(totals, axis=-1, kind="stable")[..., :count].copy()
    rows = totals.reshape(-1, totals.shape[-1])
    places = np.empty((len(rows), count), dtype=np.intp)
    step = max(1, _CELLS_IN_CACHE // rows.shape[1])
    for start in range(0, len(rows), step):
        left = rows[start : start + step].copy()
        for rank in range(count):
            places[start : start + step, rank] = lowest = left.argmin(axis=1)
            left[np.arange(len(left)), lowest] = np.inf
    return places.reshape(*totals.shape[:-1], count)


def deciding_weighted_scenarios(
    totals: FloatArray, probabilities: FloatArray, alphas: Sequence[Fraction], rank_offset: int
) -> tuple[IntArray, FloatArray]:
    """As `deciding_scenarios`, for `totals` (rows, scenarios) of unequal probability: weights (rows, k, 2, levels)."""
    forecast = weighted_forecast(totals, probabilities, rank_offset)
    positions, alpha = forecast.var_positions(alphas), np.array(alphas, dtype=float)
    count = max(positions.max(), np.count_nonzero(forecast.cumulative < alpha.max(), axis=1).max()) + 1
    var = np.arange(count)[:, None] == positions[:, None]
    es = np.diff(np.minimum(forecast.cumulative[:, :count, None], alpha), axis=1, prepend=0) / alpha
    return np.argsort(totals, axis=1, kind="stable")[:, :count], np.stack([var, es], axis=2)


def component_var_es(parts: ArrayLike, confidence: Confidence, rank_offset: int = 0) -> tuple[FloatArray, FloatArray]:
    """Split a portfolio's historical VaR and ES among its parts.

    The shares add up to `historical_var_es` of the parts' sum, and a hedge's is negative. Among equal total losses, the
    older scenario ranks as the worse.

    Args:
        parts: The parts' scenario P&Ls, (..., parts, scenarios), oldest scenario first.
        confidence: One confidence, such as 0.99, or a list of them.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        The shares of VaR and of ES. Each is (..., parts), or (..., parts, levels) for a list.

    Raises:
        ValueError: If a scenario is NaN, or `rank_offset` puts VaR outside the scenarios.

    >>> shares, hedge = [-10, -6, 3, 8], [4, 2, -1, -3]
    >>> var, es = component_var_es([shares, hedge], confidence=0.75)
    >>> var.tolist(), es.tolist()
    ([6.0, -2.0], [10.0, -4.0])
    """
    parts = np.atleast_2d(as_vectors(parts))
    worst, weights = deciding_scenarios(parts.sum(axis=-2), tail_probabilities(confidence), rank_offset)
    pnl = np.take_along_axis(parts, worst[..., None, :], axis=-1)
    var, es = 0.0 - pnl @ weights[:, 0], 0.0 - pnl @ weights[:, 1]
    es = np.where(var.sum(axis=-2, keepdims=True) > es.sum(axis=-2, keepdims=True), var, es)
    return (var, es) if np.ndim(confidence) else (var[..., 0], es[..., 0])
