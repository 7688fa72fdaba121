"""Stressed VaR and ES: today's positions under the worst past year of moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from varsleuth.arrays import BoolArray, FloatArray, IntArray
from varsleuth.measures.forecast import as_vectors, tail_probability
from varsleuth.measures.historical import historical_var_es, var_positions
from varsleuth.measures.revaluation import revalue
from varsleuth.valuation import DayModel
from varsleuth.valuation.quotes import Driver

YEAR = 250


@dataclass(frozen=True)
class Stressed:
    """The worst window of each series."""

    var: FloatArray
    es: FloatArray
    start: IntArray
    """The position of the window's first day."""


def stressed_var_es(history: ArrayLike, confidence: float, window: int = YEAR, rank_offset: int = 0) -> Stressed:
    """Historical VaR and ES over the `window` consecutive days of `history` (..., days) with the highest VaR.

    `history` is the P&L of today's positions under each past day's moves, oldest first. Every window is considered.
    Among those with the same VaR the highest ES wins, and then the latest. NaN is refused.
    """
    history = as_vectors(history, least=window)
    pnl = history.reshape(-1, history.shape[-1])
    (position,) = var_positions(window, [tail_probability(confidence)], rank_offset)
    row, start = _candidates(pnl, window, position)
    var, es = historical_var_es(sliding_window_view(pnl, window, axis=-1)[row, start], confidence, rank_offset)
    # Two windows with the same tail must tie, whatever rounding the sums met.
    order = np.lexsort((start, es.astype(np.float32), var, row))
    best = order[np.searchsorted(row[order], np.arange(len(pnl)), side="right") - 1]
    return Stressed(*(values[best].reshape(history.shape[:-1]) for values in (var, es, start)))


def _candidates(pnl: FloatArray, window: int, position: int) -> tuple[IntArray, IntArray]:
    """The row and start of a few windows, among which is each row's worst.

    The worst of the windows that lie end to end sets a bar. A window that reaches it holds `position` + 1 losses at or
    beyond the bar, and loses none of them if it is moved on to start at the first.
    """
    rows, days = pnl.shape
    last, spare = days - window, days % window
    apart = np.partition(pnl[:, spare:].reshape(rows, -1, window), position)[..., position]
    bar = apart.min(axis=1, keepdims=True)
    # A flat portfolio would make every day a candidate.
    row, day = np.divmod(np.flatnonzero(pnl <= np.where(bar == 0, -np.finfo(float).tiny, bar)), days)
    spaced = row * (days + window) + day
    enough = np.searchsorted(spaced, spaced + window) - np.arange(len(day)) > np.where(bar[row, 0] == 0, 0, position)
    every = np.arange(rows)
    starts = [np.minimum(day[enough], last), spare + window * apart.argmin(axis=1), np.full(rows, last)]
    return np.concatenate([row[enough], every, every]), np.concatenate(starts)


def stress_closes(
    closes: Sequence[tuple[DayModel, list[str]]],
    factors: Sequence[Driver],
    moves: pd.DataFrame,
    days: int,
    confidence: Sequence[float],
    rank_offset: int,
) -> pd.DataFrame:
    """The rows of `stressed_risk` for each close's model and portfolios, searching the `days` that end at the close.

    `moves` is (trading days, `factors`). A NaN move counts as none, and `lacking` names its factor. A close
    with less than a year of moves behind it has no rows.
    """
    column = {factor: number for number, factor in enumerate(factors)}
    dates, gaps, filled = moves.index.to_numpy(), np.isnan(moves.to_numpy()), np.nan_to_num(moves.to_numpy())
    first_moves = np.where(gaps.all(axis=0), len(gaps), gaps.argmin(axis=0))
    gaps_before = np.cumsum(np.pad(gaps, [(1, 0), (0, 0)]), axis=0, dtype=np.int32)
    rows: list[tuple[object, ...]] = []
    for model, portfolios in closes:
        used = np.array([column[factor] for factor in model.factors], dtype=np.intp)
        stop = int(np.searchsorted(dates, model.as_of.to_datetime64(), side="right"))
        since = max(stop - days, first_moves[used].min() if len(used) else max(stop - YEAR, 0))
        if stop - since < YEAR:
            continue
        history = revalue(model, filled[since:stop, used], portfolios)
        gapped = np.flatnonzero(gaps_before[stop, used] > gaps_before[since, used])
        exposed = _exposed(model, gapped, portfolios)
        for level in confidence:
            worst = stressed_var_es(history, level, YEAR, rank_offset)
            start = since + worst.start
            lacking = exposed & (
                gaps_before[np.ix_(start + YEAR, used[gapped])] > gaps_before[np.ix_(start, used[gapped])]
            )
            names = [", ".join(sorted({model.factors[f].factor for f in gapped[row]})) or None for row in lacking]
            figures = zip(portfolios, worst.var, worst.es, dates[start], dates[start + YEAR - 1], names, strict=True)
            rows += [(model.as_of, level, *row) for row in figures]
    columns = ["as_of", "confidence", "portfolio", "var", "es", "window_start", "window_end", "lacking"]
    return pd.DataFrame(rows, columns=columns)


def _exposed(model: DayModel, factors: IntArray, portfolios: list[str]) -> BoolArray:
    """(portfolios, factors): whose P&L responds to a small move of each of these factors alone."""
    if not len(factors):
        return np.zeros((len(portfolios), 0), dtype=bool)
    nudges = np.zeros((len(factors), len(model.factors)))
    nudges[np.arange(len(factors)), factors] = 0.01
    return revalue(model, nudges, portfolios) != 0
