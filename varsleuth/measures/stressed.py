"""Stressed VaR and ES: today's positions under the worst past year of moves."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.measures.forecast import Confidence, as_vectors, tail_probabilities
from varsleuth.measures.historical import historical_var_es, var_positions, worst_scenarios

YEAR = 250


@dataclass(frozen=True)
class Stressed:
    """The worst window of each series. Arrays are (...) for one confidence, and (..., levels) for a sequence."""

    var: FloatArray
    es: FloatArray
    start: IntArray
    """The position of the window's first day."""


def stressed_var_es(history: ArrayLike, confidence: Confidence, window: int = YEAR, rank_offset: int = 0) -> Stressed:
    """Historical VaR and ES over the `window` consecutive days of `history` (..., days) with the highest VaR.

    `history` is the P&L of today's positions under each past day's moves, oldest first. Every window is considered.
    Among those with the same VaR the highest ES wins, and then the latest. Each level has its own. NaN is refused.
    """
    history = as_vectors(history, least=window)
    pnl = history.reshape(-1, history.shape[-1])
    positions = var_positions(window, tail_probabilities(confidence), rank_offset)
    apart = worst_scenarios(pnl[:, pnl.shape[1] % window :].reshape(len(pnl), -1, window), max(positions) + 1)
    levels = []
    for level, position in zip(np.atleast_1d(confidence), positions, strict=True):
        row, start = _candidates(pnl, apart[..., position], window, position)
        var, es = historical_var_es(sliding_window_view(pnl, window, axis=-1)[row, start], level, rank_offset)
        # Two windows with the same tail must tie, whatever rounding the sums met.
        order = np.lexsort((start, es.astype(np.float32), var, row))
        best = order[np.searchsorted(row[order], np.arange(len(pnl)), side="right") - 1]
        levels.append((var[best], es[best], start[best]))
    shape = history.shape[:-1] + np.shape(confidence)
    return Stressed(*(np.column_stack(values).reshape(shape) for values in zip(*levels, strict=True)))


def _candidates(pnl: FloatArray, apart: FloatArray, window: int, position: int) -> tuple[IntArray, IntArray]:
    """The row and start of a few windows, among which is each row's worst.

    `apart` is minus the VaR of the windows that lie end to end, and the worst of them sets a bar. A window that reaches
    it holds `position` + 1 losses at or beyond the bar, and loses none of them if it moves on to start at the first.
    """
    rows, days = pnl.shape
    last, spare = days - window, days % window
    bar = apart.min(axis=1, keepdims=True)
    # A flat portfolio would make every day a candidate.
    row, day = np.divmod(np.flatnonzero(pnl <= np.where(bar == 0, -np.finfo(float).tiny, bar)), days)
    spaced = row * (days + window) + day
    enough = np.searchsorted(spaced, spaced + window) - np.arange(len(day)) > np.where(bar[row, 0] == 0, 0, position)
    # If the bar is zero and nothing goes beyond it, the window that set it stands in.
    level = np.flatnonzero(bar == 0)
    row = np.concatenate([row[enough], level, np.arange(rows)])
    start = np.concatenate([day[enough], spare + window * apart[level].argmin(axis=1), np.full(rows, last)])
    return np.divmod(np.unique(row * days + np.minimum(start, last)), days)
