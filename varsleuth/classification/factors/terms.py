"""The regressors that a vector may be made of: each factor's return, its difference, and powers for curvature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varsleuth.classification.factors.moves import FactorMoves
from varsleuth.core.arrays import BoolArray, DateArray, FloatArray, IntArray

RETURN, DIFFERENCE, SQUARE, CUBE = range(4)
SHAPES = 4
"""A term's number is SHAPES × its factor's number + its shape."""
FEWEST_DATES = 20
USUAL_WEIGHT = 4
MOST_EVIDENCE = 12
"""A day's variance is estimated from at most this many series' worth of evidence, against USUAL_WEIGHT for 1."""


@dataclass(frozen=True)
class Terms:
    """The terms of those factors that have moves on some scenario dates."""

    factors: IntArray
    """(factors,): their numbers in the `FactorMoves`, ascending."""
    values: FloatArray
    """(factors × SHAPES, dates). A term that cannot be had is zero throughout."""
    by_returns: BoolArray
    """(factors,): whether it has returns, of which the powers then are. Otherwise they are of its differences."""
    priced: BoolArray
    """(dates,): whether any of the factors has a known move."""

    @classmethod
    def on(cls, moves: FactorMoves, dates: DateArray, only: IntArray | None = None) -> "Terms":
        """`only` spares the work on all but these terms' factors."""
        columns, there = moves.columns(dates)
        known = moves.known.take(columns, axis=1) & there
        factors = np.flatnonzero(known.sum(axis=1) >= FEWEST_DATES)
        priced = np.asarray(known[factors].any(axis=0))
        if only is not None:
            factors = np.intersect1d(factors, only // SHAPES)
        cells = factors[:, None] * len(moves.dates) + columns
        returns = np.where(priced, moves.returns.take(cells), 0)
        by_returns = ~np.asarray(np.isnan(returns).any(axis=1))
        values = np.empty((len(factors), SHAPES, len(dates)))
        values[:, RETURN] = np.where(by_returns[:, None], returns, 0)
        values[:, DIFFERENCE] = moves.differences.take(cells) * priced
        move = np.where(by_returns[:, None], returns, values[:, DIFFERENCE])
        values[:, SQUARE] = move * move
        values[:, CUBE] = values[:, SQUARE] * move
        return cls(factors, values.reshape(-1, len(dates)), by_returns, priced)

    @cached_property
    def numbers(self) -> IntArray:
        """The term in each row of `values`."""
        return (SHAPES * self.factors[:, None] + np.arange(SHAPES)).ravel()

    def rows(self, numbers: IntArray) -> tuple[IntArray, BoolArray]:
        """The rows of `values` for those of these terms that are here, and which those are."""
        if not len(self.factors):
            return numbers[:0], np.zeros(len(numbers), bool)
        found = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        here = self.numbers[found] == numbers
        return found[here], here


def heaviness(series: FloatArray) -> FloatArray:
    """Each date's variance as a multiple of a usual date's, from (series, dates) with a mean square of 1 each."""
    evidence = min(len(series), MOST_EVIDENCE)
    squares = np.einsum("ij,ij->j", series, series) / max(len(series), 1)
    return (USUAL_WEIGHT + evidence * squares) / (USUAL_WEIGHT + evidence)


def lengths(rows: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def standardised(rows: FloatArray) -> FloatArray:
    """Each row scaled to a mean square of 1."""
    return rows * (np.sqrt(rows.shape[1]) * reciprocal(lengths(rows)))[:, None]


def reciprocal(values: FloatArray) -> FloatArray:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros(np.shape(values)), where=values != 0)
