"""Stressed VaR and ES of a book's portfolios, from each close's positions and the factors' whole history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.measures.revaluation import revalue
from varsleuth.measures.stressed import PADDING, YEAR, highest_es, stressed_var_es
from varsleuth.valuation.engine.day_model import DayModel
from varsleuth.valuation.market_data.conventions import Driver

_CELLS_AT_ONCE = 500_000


class _Search(NamedTuple):
    model: DayModel
    portfolios: list[str]
    columns: IntArray
    """Where the model's factors are among the moves."""
    days: slice


def stress_closes(
    closes: Sequence[tuple[DayModel, list[str]]],
    factors: Sequence[Driver],
    moves: pd.DataFrame,
    days: int,
    confidence: Sequence[float],
    rank_offset: int,
) -> pd.DataFrame | None:
    """The rows of `stressed_risk` for each close's model and portfolios, searching the `days` that end at the close.

    `moves` is (trading days, `factors`). A NaN move counts as none, and `lacking` names its factor. A close with less
    than a year of moves behind it has no rows.
    """
    column = {factor: number for number, factor in enumerate(factors)}
    dates, gaps = moves.index.to_numpy(), np.isnan(moves.to_numpy())
    gaps_before = np.cumsum(np.pad(gaps, [(1, 0), (0, 0)]), axis=0, dtype=np.int32)
    by_factor = np.ascontiguousarray(np.where(gaps, 0, moves.to_numpy()).T)
    next_move = np.minimum.accumulate(np.where(gaps, len(gaps), np.arange(len(gaps))[:, None])[::-1])[::-1]
    searches = []
    for model, portfolios in closes:
        columns = np.array([column[factor] for factor in model.factors], dtype=np.intp)
        stop = int(np.searchsorted(dates, model.as_of.to_datetime64(), side="right"))
        since = max(stop - days, 0)
        if len(columns):
            since = int(next_move[since, columns].min())
        if stop - since >= YEAR:
            searches.append(_Search(model, portfolios, columns, slice(since, stop)))
    if not searches:
        return None

    size = max(1, _CELLS_AT_ONCE // (len(searches[-1].portfolios) * len(dates)))
    found = [
        _worst(searches[at : at + size], by_factor, confidence, rank_offset) for at in range(0, len(searches), size)
    ]
    var, es, start, highest, highest_start = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    counts, levels = [len(search.portfolios) for search in searches], len(confidence)
    starts = np.split(start, np.cumsum(counts)[:-1])
    lacking = [_lacking(search, own, gaps_before) for search, own in zip(searches, starts, strict=True)]
    return pd.DataFrame(
        {
            "as_of": pd.DatetimeIndex([search.model.as_of for search in searches]).repeat(np.multiply(counts, levels)),
            "portfolio": [name for search in searches for name in search.portfolios for _ in confidence],
            "confidence": np.tile(confidence, len(var)),
            "var": var.ravel(),
            "es": es.ravel(),
            "window_start": dates[start.ravel()],
            "window_end": dates[start.ravel() + YEAR - 1],
            "lacking": pd.array([text for texts in lacking for text in texts], dtype="str"),
            "highest_es": highest.ravel(),
            "highest_es_start": dates[highest_start.ravel()],
            "highest_es_end": dates[highest_start.ravel() + YEAR - 1],
        }
    )


def _worst(
    searches: list[_Search], by_factor: FloatArray, confidence: Sequence[float], rank_offset: int
) -> tuple[FloatArray, FloatArray, IntArray, FloatArray, IntArray]:
    """VaR, ES and first day of the worst window, then the highest ES and its first day: (all portfolios, levels)."""
    counts = [len(search.portfolios) for search in searches]
    length = max(search.days.stop - search.days.start for search in searches)
    history = np.full((sum(counts), length), PADDING)
    for (model, portfolios, columns, days), stop in zip(searches, np.cumsum(counts), strict=True):
        pnl = revalue(model, by_factor[columns, days].T, portfolios)
        history[stop - len(pnl) : stop, length - pnl.shape[1] :] = pnl
    worst = stressed_var_es(history, confidence, YEAR, rank_offset)
    offsets = np.repeat([search.days.stop - length for search in searches], counts)
    highest, highest_start = highest_es(history, confidence, worst)
    return worst.var, worst.es, worst.start + offsets[:, None], highest, highest_start + offsets[:, None]


def _lacking(search: _Search, start: IntArray, gaps_before: NDArray[np.int32]) -> list[str | None]:
    """For each portfolio and level, the factors that it responds to and that miss a move in its window."""
    model, portfolios, columns, days = search
    gapped = np.flatnonzero(gaps_before[days.stop, columns] > gaps_before[days.start, columns])
    if not len(gapped):
        return [None] * start.size
    nudges = np.zeros((len(gapped), len(columns)))
    nudges[np.arange(len(gapped)), gapped] = 0.01
    exposed: BoolArray = revalue(model, nudges, portfolios) != 0
    missed = gaps_before[start[..., None] + YEAR, columns[gapped]] > gaps_before[start[..., None], columns[gapped]]
    names = np.array([model.factors[factor].factor for factor in gapped])
    return [", ".join(sorted(set(names[row]))) or None for row in (exposed[:, None] & missed).reshape(start.size, -1)]
