"""Which few of many terms make up each vector: forward selection that starts from the terms of the close before.

A portfolio holds few of the factors, and mostly the same ones from day to day. So a term is let in only on strong
evidence, and then stays for as long as the recent vectors, taken together, bear it out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from varsleuth.classification.factors.terms import CUBE, DIFFERENCE, RETURN, SHAPES, SQUARE, lengths, reciprocal
from varsleuth.core.arrays import BoolArray, FloatArray, IntArray

PRECISION = 1e-5
"""What is left of a vector below this share of its size is rounding."""
LEAST_NEW = 1e-6
"""A term is a copy of others if they leave less than this share of its variance."""
MOST_TERMS = 0.6
"""As a share of the dates."""
SHORTLIST = 24
MOST_ROUNDS = 30
MARGIN = 3
"""To enter, a term's squared t-statistic must pass twice the log of the number of factors by this much."""
LONE_POWER = 5
"""A power of a factor that is not in the fit can single out one odd date, so it needs this many times as much."""
TO_NEXT_POWER = np.array([SQUARE - RETURN, SQUARE - DIFFERENCE, CUBE - SQUARE, 0])
"""By shape: how many rows further on the factor's next power is."""
BOLD = 5
"""The bar of a search that is kept only if it ends in an exact fit."""
MEMORY = 0.85
MOST_EVIDENCE = 30
LEAST_EVIDENCE = 3
"""A term leaves when the running mean of its squared t-statistic, capped at MOST_EVIDENCE a day, falls below this."""


@dataclass
class Fit:
    """Least squares of one vector on some terms. All of them have been scaled to unit length."""

    rows: IntArray
    whitener: FloatArray
    """The inverse of the Cholesky factor of the terms' cross products."""
    coefficients: FloatArray
    residual: FloatArray
    left: float
    """The sum of the squared residuals."""

    @property
    def exact(self) -> bool:
        return self.left < PRECISION**2

    def strength(self, dates: int) -> FloatArray:
        """Each term's squared t-statistic."""
        noise = max(self.left, PRECISION**2) / (dates - len(self.rows))
        return self.coefficients**2 / np.einsum("ij,ij->j", self.whitener, self.whitener) / noise


class Selection:
    """The search on one set of scenario dates. `terms` is (factors × SHAPES, dates), in rows of length 1 or 0."""

    def __init__(self, terms: FloatArray) -> None:
        self.terms = terms
        self.dates = terms.shape[1]
        self.usable = np.asarray(terms.any(axis=1))
        self.bar = 2 * np.log(max(len(terms) // SHAPES, 20)) + MARGIN

    @cached_property
    def probes(self) -> FloatArray:
        """The terms to screen by. A difference is nearly the return, so only what is new in it can tell them apart."""
        probes = self.terms.copy()
        returns, differences = probes[RETURN::SHAPES], probes[DIFFERENCE::SHAPES]
        differences -= np.einsum("ij,ij->i", returns, differences)[:, None] * returns
        differences *= reciprocal(lengths(differences).round(9))[:, None]
        return probes

    def update(
        self, vectors: FloatArray, before: list[tuple[IntArray, FloatArray]], bold: BoolArray
    ) -> list[tuple[Fit, FloatArray]]:
        """Each vector's fit and the evidence for its terms, from the rows and evidence that it had `before`.

        Where `bold`, a fit that stalls is pushed on, since a wide portfolio's terms may each be too weak to enter.
        """
        kept = [rows[(evidence >= LEAST_EVIDENCE) & self.usable[rows]] for rows, evidence in before]
        fits = self._grown(vectors, [self.fit(*pair) for pair in zip(vectors, kept, strict=True)], self.bar)
        stalled = [number for number, fit in enumerate(fits) if bold[number] and not fit.exact and fit.left < 0.5]
        for number, fit in zip(stalled, self._grown(vectors[stalled], [fits[n] for n in stalled], BOLD), strict=True):
            if fit.exact:
                fits[number] = fit
        return [self._pruned(vector, fit, *past) for vector, fit, past in zip(vectors, fits, before, strict=True)]

    def fit(self, vector: FloatArray, rows: IntArray) -> Fit:
        """On `rows`, less any that has become a copy of those before it."""
        rows = rows[: int(MOST_TERMS * self.dates)]
        if not len(rows):
            return Fit(rows, np.empty((0, 0)), np.empty(0), vector, float(vector @ vector))
        chosen = self.terms.take(rows, axis=0)
        factor, failed_at = dpotrf(chosen @ chosen.T, lower=True)
        weakest = failed_at - 1 if failed_at else factor.diagonal().argmin()
        if failed_at or factor[weakest, weakest] ** 2 < LEAST_NEW / 10:
            return self.fit(vector, np.delete(rows, weakest))
        whitener = dtrtri(factor, lower=True)[0]
        coefficients = whitener @ (chosen @ vector) @ whitener
        residual = vector - coefficients @ chosen
        return Fit(rows, whitener, coefficients, residual, float(residual @ residual))

    def _grown(self, vectors: FloatArray, fits: list[Fit], bar: float) -> list[Fit]:
        """Add terms until none passes the bar. One product a round screens all terms for all vectors."""
        fits = list(fits)
        growing = [number for number, fit in enumerate(fits) if not fit.exact]
        for _ in range(MOST_ROUNDS):
            if not growing:
                break
            scores = (np.array([fits[number].residual for number in growing]) @ self.probes.T) ** 2
            grown = []
            for number, score in zip(growing, scores, strict=True):
                if entering := self._entering(fits[number], score, bar):
                    fits[number] = self.fit(vectors[number], np.append(fits[number].rows, entering))
                    grown.append(number)
            growing = [number for number in grown if not fits[number].exact]
        return fits

    @cached_property
    def _first_hurdles(self) -> FloatArray:
        """The multiple of the bar that each term must pass while its factor is not in the fit."""
        hurdles = np.ones(len(self.terms))
        hurdles[SQUARE::SHAPES], hurdles[CUBE::SHAPES] = LONE_POWER, np.inf
        # Most factors are shares, so a return wins a near tie with its difference.
        hurdles[DIFFERENCE::SHAPES] = np.where(self.usable[RETURN::SHAPES], 1.5, 1)
        return hurdles

    def _hurdles(self, rows: IntArray) -> FloatArray:
        """The same beside the terms in `rows`, each of which makes it easier for its next power."""
        hurdles = self._first_hurdles.copy()
        hurdles[rows + TO_NEXT_POWER[rows % SHAPES]] = 1.5
        hurdles[rows] = np.inf
        return hurdles

    def _entering(self, fit: Fit, score: FloatArray, bar: float) -> list[int]:
        """Forward selection among the terms that look best, each judged by what it adds to those before it."""
        hurdles = self._hurdles(fit.rows)
        count = min(SHORTLIST, len(score))
        shortlist = np.sort(np.argpartition(score / hurdles, -count)[-count:])
        candidates, hurdles = self.terms.take(shortlist, axis=0), hurdles[shortlist]
        overlap = candidates @ self.terms.take(fit.rows, axis=0).T @ fit.whitener.T
        new = candidates @ candidates.T - overlap @ overlap.T
        pull, left = candidates @ fit.residual, fit.left
        entering: list[int] = []
        while left >= PRECISION**2 and (size := len(fit.rows) + len(entering) + 1) <= MOST_TERMS * self.dates:
            variance = new.diagonal()
            gain = pull**2 / np.where(variance > LEAST_NEW, variance, np.inf)
            evidence = (self.dates - size) * np.log(left / np.maximum(left - gain, PRECISION**2 / 2)) / hurdles
            best = evidence.round(6).argmax()
            if evidence[best] < bar:
                break
            entering.append(shortlist[best])
            step = new[best] / variance[best]
            left, pull, new = left - gain[best], pull - step * pull[best], new - step[:, None] * new[best]
        return entering

    def _pruned(self, vector: FloatArray, fit: Fit, rows: IntArray, evidence: FloatArray) -> tuple[Fit, FloatArray]:
        """Drop the new terms that later ones have made idle, and in an exact fit all that are idle."""
        past = np.full(len(self.terms), np.nan)
        past[rows] = np.where(evidence >= LEAST_EVIDENCE, evidence, np.nan)
        while True:
            strength = fit.strength(self.dates)
            idle = (strength < self.bar / 2) & (fit.exact | np.isnan(past[fit.rows]))
            if not idle.any():
                break
            weakest = np.where(idle, strength, np.inf).argmin()
            fit = self.fit(vector, fit.rows[~idle] if fit.exact else np.delete(fit.rows, weakest))
        today, before = np.minimum(strength, MOST_EVIDENCE), past[fit.rows]
        return fit, np.where(np.isnan(before), today, MEMORY * before + (1 - MEMORY) * today)
