"""Stressed VaR and ES: today's positions under the worst past year of moves."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.measures.forecast import Confidence, as_vectors, tail_probabilities
from varsleuth.measures.historical import historical_var_es, tail_weights, var_positions, worst_scenarios

YEAR = 250
PADDING = 1e30
"""A gain that brings histories to one length. A window that holds it is never worse than the first whole one."""
_HALF = YEAR // 2
_SAME_ES = 1e-10
"""Two years whose ES differ by less than this share have the same tail, and differ by rounding."""


@dataclass(frozen=True)
class Stressed:
    """What `stressed_var_es` returns: the worst window of each series.

    Attributes:
        var, es: The window's VaR and ES: (...) for one confidence, and (..., levels) for a list.
        start: The position of its first day, in the same shape.

    >>> int(stressed_var_es([1, -5, -6, 1, 1], confidence=0.5, window=2).start)
    1
    """

    var: FloatArray
    es: FloatArray
    start: IntArray


def stressed_var_es(history: ArrayLike, confidence: Confidence, window: int = YEAR, rank_offset: int = 0) -> Stressed:
    """Stressed VaR and ES: the historical figures of the past window with the highest VaR.

    Every window is considered. Among those with the same VaR the highest ES wins, and then the latest. Each confidence
    has its own window.

    Args:
        history: The P&L of today's positions under each past day's moves, (..., days), oldest first.
        confidence: One confidence, such as 0.99, or a list of them.
        window: The number of consecutive days in a window.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Stressed`.

    Raises:
        ValueError: If `history` holds NaN or is shorter than `window`.

    >>> stressed = stressed_var_es([1, -1, -8, -9, 2, 1, -2, 1], confidence=0.75, window=4)
    >>> float(stressed.var), float(stressed.es)
    (8.0, 9.0)
    """
    history = as_vectors(history, least=window)
    pnl = history.reshape(-1, history.shape[-1])
    alphas = tail_probabilities(confidence)
    positions = var_positions(window, alphas, rank_offset)
    apart = worst_scenarios(pnl[:, pnl.shape[1] % window :].reshape(len(pnl), -1, window), max(positions) + 1)
    levels = []
    for level, alpha, position in zip(np.atleast_1d(confidence), alphas, positions, strict=True):
        row, start = _candidates(pnl, apart[..., position], window, position)
        if (within_var := len(tail_weights(window, [alpha])) - position - 1) > 0:
            row, start = _with_earlier_starts(pnl, row, start, window, within_var)
        var, es = historical_var_es(sliding_window_view(pnl, window, axis=-1)[row, start], level, rank_offset)
        # Two windows with the same tail must tie, whatever rounding the sums met.
        order = np.lexsort((start, es.astype(np.float32), var, row))
        best = order[np.searchsorted(row[order], np.arange(len(pnl)), side="right") - 1]
        levels.append((var[best], es[best], start[best]))
    shape = history.shape[:-1] + np.shape(confidence)
    return Stressed(*(np.column_stack(values).reshape(shape) for values in zip(*levels, strict=True)))


def highest_es(pnl: FloatArray, confidence: Sequence[float], worst: Stressed) -> tuple[FloatArray, IntArray]:
    """(rows, levels): the highest ES of any year of `pnl` (rows, days), and that year's first day.

    `worst` is the year with the highest VaR, which stays unless another has a higher ES. Among equals the latest wins.
    """
    es, start = worst.es.copy(), worst.start.copy()
    years = sliding_window_view(pnl, YEAR, axis=-1)
    alphas = tail_probabilities(confidence)
    halves = _HalfYears.of(pnl, len(tail_weights(YEAR, alphas)))
    for level, alpha in enumerate(alphas):
        bar = es[:, level] + _SAME_ES * np.abs(es[:, level])
        row, first = halves.years_that_may_pass(bar, alpha, worst.var[:, level])
        found = historical_var_es(years[row, first], confidence[level])[1]
        higher = np.flatnonzero(found > bar[row])
        ascending = higher[np.lexsort((first[higher], found[higher].astype(np.float32), row[higher]))]
        best = ascending[np.diff(row[ascending], append=-1) != 0]
        es[row[best], level], start[row[best], level] = found[best], first[best]
    return es, start


@dataclass(frozen=True)
class _HalfYears:
    """Histories cut into half-years. A year that starts in one of them holds all of the next, and ends in the third."""

    pnl: FloatArray
    """(rows, halves, days of a half)"""
    padding: int
    """How many days of `PADDING` the first half starts with."""
    tails: FloatArray
    """(rows, halves, some): the worst P&Ls of each half, ascending."""
    tails_of_three: FloatArray
    """(rows, halves − 2, some): the same of each three halves in a row."""

    @classmethod
    def of(cls, pnl: FloatArray, tail: int) -> Self:
        padding = -pnl.shape[1] % _HALF
        halves = np.hstack([np.full((len(pnl), padding), PADDING), pnl]).reshape(len(pnl), -1, _HALF)
        tails = worst_scenarios(halves, min(tail, _HALF))
        of_three = np.concatenate([tails[:, :-2], tails[:, 1:-1], tails[:, 2:]], axis=-1)
        return cls(halves, padding, tails, worst_scenarios(of_three, tail))

    def years_that_may_pass(
        self, bar: FloatArray, alpha: Fraction, highest_var: FloatArray
    ) -> tuple[IntArray, IntArray]:
        """The row and first day of a few years. If any year's ES is above its row's `bar`, the highest is among them.

        Three facts rule out the others:

        1. A year's ES is at most that of the worst days in the three halves that it lies in.
        2. For any threshold t, a year's ES is at most t + Σ max(loss − t, 0) / nα.
        3. Any year but the last can be moved on, with no fall in its ES, until it starts with a loss of its own tail.
           If that loss is below t, the second bound falls by its share of the gap.
        """
        weights = tail_weights(YEAR, [alpha])[:, 0]
        tail, (rows, halves, _) = len(weights), self.pnl.shape
        row, half = np.nonzero(-self.tails_of_three[..., :tail] @ weights > bar[:, None])

        threshold = np.minimum(highest_var[row], -self.tails_of_three[row, half, tail - 1])[:, None]
        first, second, third = (-threshold - self.pnl[row, half + later] for later in range(3))
        leaving, joining = np.maximum(first, 0), np.maximum(third, 0)
        excess = np.empty_like(first)
        excess[:, 0] = leaving.sum(axis=1) + np.maximum(second, 0).sum(axis=1)
        excess[:, 1:] = joining[:, :-1] - leaving[:, :-1]
        bound = threshold + excess.cumsum(axis=1) / float(YEAR * alpha) + (first - leaving) * weights[-1]

        may_pass = bound > bar[row, None]
        if tail <= _HALF:
            may_pass &= self.pnl[row, half] < self.tails[row, half + 1, tail - 1, None]
        case, day = np.divmod(np.flatnonzero(may_pass), _HALF)
        row = np.concatenate([row[case], np.arange(rows)])
        start = np.concatenate([half[case] * _HALF + day, np.full(rows, (halves - 2) * _HALF)]) - self.padding
        return row, np.maximum(start, 0)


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
    windows = np.sort(row * days + np.minimum(start, last))
    return np.divmod(windows[np.diff(windows, prepend=-1) != 0], days)


def _with_earlier_starts(
    pnl: FloatArray, row: IntArray, start: IntArray, window: int, count: int
) -> tuple[IntArray, IntArray]:
    """More candidates, for an ES whose tail has `count` losses that are smaller than the VaR.

    The worst window may then start with one of those, shortly before a candidate. Fewer than `count` of the days
    between can be as bad, so it is found by taking the record losses backwards from the candidate, `count` times over.
    """
    days = start[:, None] - np.arange(window)
    earlier = np.where((days >= 0) & (days < start[:, None]), pnl[row[:, None], days], np.inf)
    is_start = days == start[:, None]
    for _ in range(count):
        is_start[:, 1:] |= earlier[:, 1:] < np.minimum.accumulate(earlier, axis=1)[:, :-1]
        earlier[is_start] = np.inf
    windows = np.unique((row[:, None] * pnl.shape[1] + days)[is_start])
    return np.divmod(windows, pnl.shape[1])
