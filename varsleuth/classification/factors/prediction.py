"""A day's VaR P&L from the factors' moves on that day, together with the portfolio's own later vectors.

The terms that make up the vector give most of it. What they leave, such as names without prices, is read off what they
leave of the later vectors. Those also hold the day itself, so they show up a price that the engine did not see.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dposv

from varsleuth.classification.factors.exposures import LEAST_EXPLAINED, Supports
from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.classification.factors.selection import PRECISION
from varsleuth.classification.factors.terms import FEWEST_DATES, SHAPES, SQUARE, Terms, heaviness, lengths, reciprocal
from varsleuth.classification.regression import MOST_DATES, MOST_OWN, later_on_dates, rows_alike
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import DayVectors

FEWEST_SPARE_DATES = 10
RIDGE = 1e-12
"""Keeps the terms' cross products positive definite when one has become a copy of others."""
SEARCH_ALLOWANCE = 1.1
"""The terms were chosen to fit these very dates, so the residuals understate the error of a new one by about this."""


@dataclass(frozen=True)
class FactorEvidence:
    moves: FactorMoves
    supports: Mapping[pd.Timestamp, Supports]
    """By close."""


class FactorFit(NamedTuple):
    pnl: float
    error: float
    catch_up_pnl: float
    """The part of `pnl` from levels that had stood still."""
    informed: bool
    """Whether any factor took part."""
    residual: FloatArray


def fit_on_factors(
    made: DayVectors, later: Sequence[DayVectors], date: np.datetime64, evidence: FactorEvidence
) -> dict[str, FactorFit]:
    """What each vector of `made` would hold for the scenario `date`, for the portfolios of which the factors tell."""
    supports, moves = evidence.supports.get(made.as_of, {}), evidence.moves
    day, there = moves.columns(np.array([date]))
    if not there[0] or not any(support.explained_share >= LEAST_EXPLAINED for support in supports.values()):
        return {}
    dates = np.append(made.dates[-MOST_DATES:], date)
    terms = Terms.on(moves, dates, only=np.concatenate([support.terms for support in supports.values()]))
    # A factor whose price is late or on holiday is left out, as if it had none.
    known, catches_up = (flags[terms.numbers // SHAPES, day[0]] for flags in (moves.known, moves.catches_up))
    chosen = {}
    for number, name in enumerate(made.portfolios):
        if name in supports and not supports[name].summed:
            rows = terms.rows(supports[name].terms)[0]
            chosen[number] = rows[known[rows] & (supports[name].explained_share >= LEAST_EXPLAINED)]
    members = np.array(list(chosen))
    candidates, own = later_on_dates(made.portfolios, dates, later)
    vectors, mine = made.pnl[members, -MOST_DATES:], candidates[own[members]]
    taken, used = _usable(vectors, mine, terms.priced[:-1])

    fits: dict[str, FactorFit] = {}
    for group in rows_alike(np.hstack([taken, used])):
        # The day itself is the last column. The vector made before it has no entry there.
        series = np.concatenate([np.pad(vectors[group], ((0, 0), (0, 1)))[:, None], mine[group][:, taken[group[0]]]], 1)
        found = _fit(series, terms, [chosen[member] for member in members[group]], used[group[0]], catches_up)
        fits |= {made.portfolios[members[group[place]]]: fit for place, fit in found.items()}
    if parents := [name for name in reversed(made.portfolios) if name in supports and supports[name].summed]:
        children = Tree.of(made.portfolios).children
        for parent in parents:
            if all(child in fits for child in children[parent]):
                fits[parent] = _summed([fits[child] for child in children[parent]])
    return {name: fit for name, fit in fits.items() if fit.informed}


def _usable(vectors: FloatArray, later: FloatArray, priced: BoolArray) -> tuple[BoolArray, BoolArray]:
    """Which of each portfolio's later vectors hold the day and half of its dates, and the dates that those share."""
    held, lacks = priced & ~np.isnan(vectors), np.isnan(later)
    lost = np.count_nonzero(lacks[:, :, :-1] & held[:, None], axis=2)
    taken = ~lacks[:, :, -1] & (2 * lost <= held.sum(axis=1, keepdims=True))
    taken &= np.cumsum(taken, axis=1) <= MOST_OWN
    return taken, held & ~(lacks[:, :, :-1] & taken[:, :, None]).any(axis=1)


def _fit(
    series: FloatArray, terms: Terms, chosen: list[IntArray], used: BoolArray, catches_up: BoolArray
) -> dict[int, FactorFit]:
    """`series` is (portfolios, 1 + later vectors, dates + 1), and `chosen` has each portfolio's rows of `terms`."""
    dates, columns = int(used.sum()), np.append(used, True)
    spare = dates - series.shape[1] + 1 - np.array([len(rows) for rows in chosen])
    if dates < FEWEST_DATES or not len(fitted := np.flatnonzero(spare >= FEWEST_SPARE_DATES)):
        return {}
    rows = np.unique(np.concatenate(chosen))
    values = terms.values.take(rows, axis=0).compress(columns, axis=1)
    values *= reciprocal(lengths(values[:, :-1]))[:, None]
    weights = heaviness(np.sqrt(dates) * values[rows % SHAPES < SQUARE]) ** -0.5
    values *= weights
    series = series[fitted].compress(columns, axis=2) * weights
    places = [rows.searchsorted(chosen[place]) for place in fitted]
    left, coefficients, leverage = _least_squares(series, values, places)

    size = lengths(series[:, 0])
    rounding = (PRECISION * np.where(size > 0, size, 1)) ** 2 / dates
    rest, variance, misses = _from_later(left[:, 0, :-1], left[:, 1:], leverage, spare[fitted], rounding)
    by_term, scale = coefficients * values[:, -1], (size > 0) / weights[-1]
    pnl, error = scale * (by_term.sum(axis=1) + rest), scale * np.sqrt(SEARCH_ALLOWANCE * variance)
    catch_up = scale * by_term[:, catches_up[rows]].sum(axis=1)
    residuals = np.zeros((len(fitted), len(used)))
    residuals[:, used] = misses * (size > 0)[:, None]
    return {
        place: FactorFit(pnl[at], error[at], catch_up[at], len(chosen[place]) > 0, residuals[at])
        for at, place in enumerate(fitted.tolist())
    }


def _least_squares(
    series: FloatArray, terms: FloatArray, chosen: list[IntArray]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fit each portfolio's series on its `chosen` terms, leaving out the last date.

    Gives what is left of the series, the first one's coefficients as (portfolios, terms), and the last date's leverage.
    """
    left, coefficients, leverage = series.copy(), np.zeros((len(series), len(terms))), np.zeros(len(series))
    sides = np.zeros((series.shape[1] + 1, series.shape[2]))
    sides[-1, -1] = 1
    for place, rows in enumerate(chosen):
        if len(rows):
            own = terms.take(rows, axis=0)
            gram = own[:, :-1] @ own[:, :-1].T
            gram.flat[:: len(rows) + 1] += RIDGE
            # One more series, which is 1 on the last date alone, gives the leverage in the same solution.
            sides[:-1, :-1] = series[place, :, :-1]
            solved = dposv(gram, own @ sides.T, lower=True)[1].T
            left[place] -= solved[:-1] @ own
            coefficients[place, rows], leverage[place] = solved[0], solved[-1] @ own[:, -1]
    return left, coefficients, leverage


def _from_later(
    left: FloatArray, later: FloatArray, leverage: FloatArray, spare: IntArray, rounding: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Regress what the terms leave of each vector on what they leave of its later ones, the day itself last.

    Gives the fits for the day, the variances of the whole estimates, and the residuals. The prior is centred on the
    next vector: with no trading, that is the answer.
    """

    def noise(residuals: FloatArray) -> FloatArray:
        return lengths(residuals) ** 2 / spare + rounding

    if not later.shape[1]:
        return np.zeros(len(left)), noise(left) * (1 + leverage), left
    past, today = later[:, :, :-1], later[:, :, -1]
    change = left - past[:, 0]
    gram = past @ past.transpose(0, 2, 1) + noise(change)[:, None, None] * np.eye(later.shape[1])
    solved = np.linalg.solve(gram, np.concatenate([past @ change[:, :, None], today[:, :, None]], axis=2))
    residuals = change - (solved[:, None, :, 0] @ past)[:, 0]
    from_later, reach = np.einsum("pk,pkj->jp", today, solved)
    # If the terms miss the next vector's entry for the day by far more than usual, the day's prices are not to be
    # trusted, or the day lies beyond the moves that the curvature was fitted to.
    surprise = today[:, 0] ** 2 / (noise(past[:, 0]) * (1 + leverage))
    widening = np.maximum((3 + surprise) / 4, surprise - 6)
    return today[:, 0] + from_later, noise(residuals) * (widening * (1 + leverage) + reach), residuals


def _summed(fits: list[FactorFit]) -> FactorFit:
    """The children's errors add as their residuals do, and at least as if they were independent."""
    residual = np.sum([fit.residual for fit in fits], axis=0)
    apart = sum(fit.residual @ fit.residual for fit in fits)
    independent = sum(fit.error**2 for fit in fits)
    # The second term keeps the residuals of exact fits, which are rounding noise, from moving the ratio.
    together = max(residual @ residual / (apart + independent), 1.0) if independent else 1.0
    error = np.sqrt(independent * together)
    pnl, catch_up = sum(fit.pnl for fit in fits), sum(fit.catch_up_pnl for fit in fits)
    return FactorFit(pnl, error, catch_up, any(fit.informed for fit in fits), residual)
