"""p-values: where a P&L ranks in a scenario vector."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.core.vectors import Vectors

_SORTED_TOGETHER = 500
"""Vectors: few enough for their sorted copy to stay in the processor's cache."""


def p_values(vectors: FloatArray, pnl: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """The share of each vector's scenarios that are no greater than the matching P&L (Xiong eq. 5 and 6).

    Ties are counted, so a flat portfolio has p-value 1.

    Args:
        vectors: The scenarios' P&L, (..., scenarios). A NaN scenario is left out.
        pnl: The P&L to rank in each vector, (...).
        weights: The scenarios' weights, shaped like `vectors`. With them, the share is by weight.

    Returns:
        The p-values, (...). A NaN P&L, or a vector of nothing but NaN, gives NaN.

    >>> p_values([[-3.0, -1.0, 2.0, 5.0]], [-1.0])
    array([0.5])
    >>> p_values([[-3.0, -1.0, 2.0, 5.0]], [-1.0], weights=[[1, 1, 3, 5]])
    array([0.2])
    """
    vectors, pnl = np.asarray(vectors, float), np.asarray(pnl, float)
    if weights is not None:
        total = np.where(np.isnan(vectors), 0, weights).sum(axis=-1)
        share = np.where(vectors <= pnl[..., None], weights, 0).sum(axis=-1) / np.where(total > 0, total, np.nan)
        return np.where(np.isnan(pnl), np.nan, share)
    scenarios: IntArray | int = vectors.shape[-1]
    # Adding bytes in the narrowest type that holds the count is several times faster than count_nonzero along an axis.
    below = (vectors <= pnl[..., None]).view(np.uint8).sum(axis=-1, dtype=np.min_scalar_type(scenarios))
    if np.isnan(vectors.sum()):
        scenarios = np.count_nonzero(~np.isnan(vectors), axis=-1)
    return np.where(np.isnan(pnl) | (scenarios == 0), np.nan, below / np.maximum(scenarios, 1))


def scenario_at(vectors: FloatArray, pv: FloatArray, weights: FloatArray | None = None) -> IntArray:
    """The position of the worst scenario whose p-value reaches `pv`: the inverse of `p_values`.

    `vectors` is (rows, scenarios) and `pv` is (rows,). NaN scenarios are left out. Of equal ones the oldest is taken.
    """
    if len(vectors) > _SORTED_TOGETHER:
        pieces = (slice(start, start + _SORTED_TOGETHER) for start in range(0, len(vectors), _SORTED_TOGETHER))
        return np.concatenate([scenario_at(vectors[p], pv[p], None if weights is None else weights[p]) for p in pieces])
    scenarios = np.count_nonzero(~np.isnan(vectors), axis=1) if np.isnan(vectors.sum()) else vectors.shape[1]
    # The allowance keeps 3/250 * 250 from becoming the fourth scenario.
    if weights is None:
        reached = np.ceil(pv * scenarios - 1e-9)
    else:
        worst_first = np.take_along_axis(np.where(np.isnan(vectors), 0, weights), np.argsort(vectors, axis=1), axis=1)
        cumulative = np.cumsum(worst_first, axis=1)
        reached = 1 + np.count_nonzero(cumulative < (pv[:, None] - 1e-12) * cumulative[:, -1:], axis=1)
    rank = np.clip(reached, 1, scenarios).astype(np.intp) - 1
    pnl = np.sort(vectors, axis=1)[np.arange(len(vectors)), rank]
    return np.argmax(vectors == pnl[:, None], axis=1)


def forward_p_values(block: Sequence[Vectors], trading_days: pd.DatetimeIndex, forward_days: int) -> pd.DataFrame:
    """The forward p-values that these vectors give (Xiong eq. 7): `date`, `portfolio`, `k`, `as_of` and `pv`.

    The vector made at `as_of` ranks its own entry for the day k − 1 trading days earlier. Entries are found by scenario
    date, and there is no row where the vector lacks that date.
    """
    days = trading_days.to_numpy()
    frames = []
    for vectors in block:
        made = np.searchsorted(days, vectors.keys["as_of"].to_numpy())
        for k in range(1, forward_days + 1):
            date = days[np.maximum(made - k + 1, 0)]
            pv = p_values(vectors.pnl, vectors.entries(date), vectors.weights)
            frames.append(vectors.keys.assign(date=date, k=k, pv=pv)[~np.isnan(pv) & (made >= k - 1)])
    if not frames:
        no_days = trading_days[:0]
        frames = [pd.DataFrame({"date": no_days, "as_of": no_days}).assign(portfolio="", k=0, pv=0.0)]
    return pd.concat(frames, ignore_index=True)[["date", "portfolio", "k", "as_of", "pv"]]
