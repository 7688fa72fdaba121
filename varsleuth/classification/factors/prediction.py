"""A day's VaR P&L from the factors' moves on that day, together with the portfolio's own later vectors.

The terms that make up the vector give most of it. What they leave, such as names without prices, is read off what they
leave of the later vectors. Those also hold the day itself, so they show up a price that the engine did not see.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsleuth.classification.factors.exposures import LEAST_EXPLAINED, Supports
from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.classification.factors.selection import PRECISION
from varsleuth.classification.factors.terms import FEWEST_DATES, SHAPES, Terms, heaviness, reciprocal
from varsleuth.classification.regression import MOST_DATES, MOST_OWN, later_on_dates
from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.core.tree import Tree
from varsleuth.core.vectors import DayVectors

FEWEST_SPARE_DATES = 10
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
    candidates, own = later_on_dates(made.portfolios, dates, later)
    fits = {}
    for number, name in enumerate(made.portfolios):
        if name in supports and not supports[name].summed:
            rows = terms.rows(supports[name].terms)[0]
            rows = rows[known[rows] & (supports[name].explained_share >= LEAST_EXPLAINED)]
            vector, mine = made.pnl[number, -MOST_DATES:], candidates[own[number]]
            if fit := _fit(vector, mine, terms.values[rows], terms.priced[:-1], catches_up[rows]):
                fits[name] = fit
    if parents := [name for name in reversed(made.portfolios) if name in supports and supports[name].summed]:
        children = Tree.of(made.portfolios).children
        for parent in parents:
            if all(child in fits for child in children[parent]):
                fits[parent] = _summed([fits[child] for child in children[parent]])
    return {name: fit for name, fit in fits.items() if fit.informed}


def _fit(
    vector: FloatArray, later: FloatArray, terms: FloatArray, priced: BoolArray, catches_up: BoolArray
) -> FactorFit | None:
    """`vector` is (dates,). `later` and `terms` have one more column, for the day itself."""
    used = priced & ~np.isnan(vector)
    lacks = np.isnan(later)
    later = later[~lacks[:, -1] & ((lacks[:, :-1] & used).sum(axis=1) <= used.sum() / 2)][:MOST_OWN]
    used &= ~np.isnan(later[:, :-1]).any(axis=0)
    dates = int(used.sum())
    spare = dates - len(terms) - len(later)
    if dates < FEWEST_DATES or spare < FEWEST_SPARE_DATES:
        return None
    if not vector[used].any():
        return FactorFit(0.0, 0.0, 0.0, False, np.zeros(len(vector)))

    columns = np.append(used, True)
    terms = terms[:, columns]
    terms *= reciprocal(np.sqrt(np.einsum("ij,ij->i", terms[:, :-1], terms[:, :-1]) / dates))[:, None]
    weights = heaviness(terms) ** -0.5
    terms *= weights
    series = np.vstack([np.append(vector[used], 0), later[:, columns]]) * weights
    past, today = terms[:, :-1], terms[:, -1]
    gram = past @ past.T
    gram.flat[:: len(gram) + 1] += 1e-12 * dates
    solved = np.linalg.solve(gram, np.column_stack([past @ series[:, :-1].T, today]))
    by_term, leverage = solved[:, 0] * today, solved[:, -1] @ today
    left = series - solved[:, :-1].T @ terms

    rounding = PRECISION**2 * (series[0] @ series[0]) / dates
    rest, variance, miss = _from_later(left[0, :-1], left[1:], leverage, spare, rounding)
    residual = np.zeros(len(vector))
    residual[used] = miss
    pnl, error = by_term.sum() + rest, np.sqrt(SEARCH_ALLOWANCE * variance)
    scale = 1 / weights[-1]
    return FactorFit(scale * pnl, scale * error, scale * by_term[catches_up].sum(), len(terms) > 0, residual)


def _from_later(
    left: FloatArray, later: FloatArray, leverage: float, spare: int, rounding: float
) -> tuple[float, float, FloatArray]:
    """Regress what the terms leave of the vector on what they leave of the later ones, the day itself last.

    Gives the fit for the day, the variance of the whole estimate, and the residuals. The prior is centred on the next
    vector: with no trading, that is the answer.
    """
    if not len(later):
        return 0.0, (left @ left / spare + rounding) * (1 + leverage), left
    past, today = later[:, :-1], later[:, -1]
    change = left - past[0]
    gram = past @ past.T
    gram.flat[:: len(gram) + 1] += change @ change / spare + rounding
    coefficients, reach = np.linalg.solve(gram, np.column_stack([past @ change, today])).T
    residual = change - coefficients @ past
    # If the terms miss the next vector's entry for the day by far more than usual, the day's prices are not to be
    # trusted, or the day lies beyond the moves that the curvature was fitted to.
    surprise = today[0] ** 2 / ((past[0] @ past[0] / spare + rounding) * (1 + leverage))
    widening = max((3 + surprise) / 4, surprise - 6)
    variance = (residual @ residual / spare + rounding) * (widening * (1 + leverage) + reach @ today)
    return today[0] + coefficients @ today, variance, residual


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
