"""Rolling historical VaR of series that do not change from day to day, such as one strategy's returns."""

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import tail_probability
from varsleuth.measures.historical import var_positions


def rolling_var(pnl: ArrayLike, lookback: int, confidence: float, rank_offset: int = 0) -> FloatArray:
    """Historical VaR at each close, from the P&L of the last `lookback` days.

    Day t's window includes day t, so its VaR is the one to test against day t + 1.

    Args:
        pnl: Daily P&L, (..., days), oldest first and negative for a loss.
        lookback: The number of days in a window.
        confidence: The VaR's confidence, such as 0.99.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        VaR in the shape of `pnl`. It is NaN for the first `lookback` − 1 days, and wherever the window holds a NaN or
        an infinity.

    Raises:
        ValueError: If `lookback` is below 1, or `confidence` is outside (0, 1).

    >>> rolling_var([-5, 1, -2, 3, -1], lookback=3, confidence=0.99).tolist()
    [nan, nan, 5.0, 2.0, 2.0]
    """
    from scipy.ndimage import rank_filter  # slow to import, and the pipeline does not need it

    if lookback < 1:
        raise ValueError(f"lookback must be at least 1, not {lookback}")
    (position,) = var_positions(lookback, [tail_probability(confidence)], rank_offset)
    series = np.atleast_1d(np.asarray(pnl, dtype=np.float64))
    var = np.full(series.shape, np.nan)
    if series.shape[-1] < lookback:
        return var
    # scipy's O(log n) filter serves one-dimensional arrays only.
    for row in np.ndindex(series.shape[:-1]):
        known = np.isfinite(series[row])
        ranked = rank_filter(np.where(known, series[row], 0), position, lookback, origin=(lookback - 1) // 2)
        full = var[row][lookback - 1 :]
        np.subtract(0, ranked[lookback - 1 :], out=full)
        if not known.all():
            gaps = np.cumsum(np.r_[False, ~known])
            full[gaps[lookback:] > gaps[:-lookback]] = np.nan
    return var
