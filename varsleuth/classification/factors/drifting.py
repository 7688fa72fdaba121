"""A sparse regression whose coefficients drift, as a position does that is traded from day to day.

Each regressor x adds γ · x(s) x(t) · T(s, t) to the covariance of days s and t, where T says how its coefficient
drifts. Regressors enter one at a time, by the rise in the marginal likelihood (Rasmussen and Williams, eq. 2.30).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dtrtrs

from varsleuth.core.arrays import FloatArray, IntArray

DRIFTS = ((0.92, 0.85), (0.4, 0.75), (0.05, 0.9))
"""The share of a coefficient's variance that is constant, and the daily persistence of the rest."""
WAVES = 32
SHORTLIST = 2
"""How many of the best steady candidates are tried in full, and as many drifting ones."""
MOST_TERMS = 6
PATIENCE = 3
"""Each of several missed factors may be too weak to enter alone, so the search goes this many terms beyond its best."""
UNDIRECTED = 6.0
"""The further rise that is asked of a regressor that tells only how large a day's figure is, and not its sign."""
MARGIN = 2.0
"""To enter, a regressor must raise the log-likelihood by this much more than the log of the number of candidates."""
OUTLIER = 2.5
"""In the search, no day lies more than this many standard deviations out, so that no single day can name a factor."""
ALIKE = 0.7
"""Regressors that correlate more than this are rival explanations."""
LARGEST_SIZE = 1e4


@dataclass
class Term:
    candidate: int
    drift: int
    covariance: FloatArray
    """With a mean variance of 1 for each unit of noise."""
    size: float
    """γ, against the noise."""
    surplus: float = 0.0
    """By how much it passed the bar when it entered."""
    rival_odds: float = 0.0
    """That a regressor which is much like it belongs in its place."""
    variant_share: float = 1.0


@dataclass(frozen=True)
class Part:
    """What one regressor made of the last day."""

    candidate: int
    mean: float
    error: float
    probability: float
    """That it belongs, and not one of its rivals or nothing."""
    variant_share: float
    """The probability of this variant among those of its group."""
    explained_share: float
    """The share of the series' variance that all the regressors explain together."""


def explain_last_day(
    series: FloatArray,
    days: IntArray,
    noise: FloatArray,
    candidates: FloatArray,
    groups: IntArray,
    handicaps: FloatArray,
) -> list[Part]:
    """Split the last entry of `series` among those of `candidates`, (candidates, days), that its history bears out.

    `days` number the entries, and `noise` is each one's variance up to a scale. Candidates of one group are variants of
    one explanation. A handicap is added to the bar that a candidate must pass.
    """
    scaled = series / np.sqrt(noise)
    usual = np.sqrt(np.mean(np.minimum(scaled**2, np.quantile(scaled**2, 0.95))))
    if not usual > 0:
        return []
    inflation = np.maximum((scaled / (OUTLIER * usual)) ** 2, 1)
    weights = (noise * inflation) ** -0.5
    search = _Search(series * weights / usual, days, candidates * weights, groups, handicaps)
    search.run()
    search.review()
    return search.last_day(1 / inflation[-1], usual / weights[-1])


class _Search:
    def __init__(
        self, series: FloatArray, days: IntArray, candidates: FloatArray, groups: IntArray, handicaps: FloatArray
    ) -> None:
        self.series, self.groups = series, groups
        sizes = np.sqrt(np.mean(candidates**2, axis=1))
        self.candidates = candidates / np.where(sizes > 0, sizes, np.inf)[:, None]
        self.squares = self.candidates**2
        self.bars = np.log(max(len(candidates), 100)) + MARGIN + handicaps
        lags = np.abs(days[:, None] - days)
        self.drifts = [
            steady + (1 - steady) * (persistence ** np.arange(lags.max() + 1))[lags] for steady, persistence in DRIFTS
        ]
        self.terms: list[Term] = []
        count = len(series)
        # A constant and some slow waves stand for the drifts in a quick first look at all candidates.
        self.waves = np.cos(np.pi * np.outer((np.arange(count) + 0.5) / count, np.arange(min(WAVES, count // 2))))
        self.waves[:, 1:] *= np.sqrt(2)

    def covariance(self) -> FloatArray:
        return sum((term.size * term.covariance for term in self.terms), np.eye(len(self.series)))

    def likelihood(self, covariance: FloatArray) -> float:
        """The log of the marginal likelihood, at the best overall scale."""
        factor = dpotrf(covariance.T, lower=True, clean=False)[0]  # It is symmetric, and LAPACK reads by column.
        white = dtrtrs(factor, self.series, lower=True)[0]
        return float(-len(white) / 2 * np.log(white @ white) - np.log(factor.diagonal()).sum())

    def run(self) -> None:
        """Add terms, and keep as many as gave the best total surplus."""
        total, best, kept, sizes = 0.0, 0.0, 0, []
        while len(self.terms) < min(MOST_TERMS, kept + PATIENCE) and (term := self.next_term()):
            total += term.surplus
            if total < best - self.bars.min():
                break
            self.terms.append(term)
            self.resize()
            if total > best:
                best, kept, sizes = total, len(self.terms), [term.size for term in self.terms]
        self.terms = [replace(term, size=size) for term, size in zip(self.terms, sizes, strict=False)]

    def review(self) -> None:
        """Choose each term's variant and drift again, now that the others are in, and drop any that has become idle."""
        for term in list(self.terms):
            others = self.covariance() - term.size * term.covariance
            variants = np.flatnonzero(self.groups == self.groups[term.candidate]).tolist()
            values = np.array([self.likelihood(others + term.size * self.spread(n, term.drift)) for n in variants])
            values -= self.bars[variants]
            best = values.round(6).argmax()
            if values[best] < self.likelihood(others) - MARGIN:
                self.terms = [other for other in self.terms if other is not term]
                continue
            term.candidate, term.variant_share = variants[best], 1 / np.exp(values - values[best]).sum()
            spreads = [self.spread(term.candidate, drift) for drift in range(len(DRIFTS))]
            term.drift = int(np.round([self.likelihood(others + term.size * own) for own in spreads], 6).argmax())
            term.covariance = spreads[term.drift]
        if self.terms:
            self.resize()

    def spread(self, candidate: int, drift: int) -> FloatArray:
        """The covariance that a candidate adds at a size of 1."""
        return self.candidates[candidate, :, None] * self.candidates[candidate] * self.drifts[drift]

    def next_term(self) -> Term | None:
        covariance = self.covariance()
        before, inverse = self.likelihood(covariance), _inverse(covariance)
        trials = [self.trial(number, covariance, inverse) for number in self.shortlist(inverse)]
        if not trials:
            return None
        surplus = np.array([value - before - self.bars[term.candidate] for term, value in trials])
        term, _ = trials[surplus.round(6).argmax()]
        undirected = self.likelihood(covariance + term.size * np.diag(term.covariance.diagonal()))
        term.surplus = surplus.max() - np.clip(undirected - before, 0, UNDIRECTED)
        for (other, _), gain in zip(trials, surplus, strict=True):
            alike = abs(self.candidates[other.candidate] @ self.candidates[term.candidate]) > ALIKE * len(self.series)
            if alike and self.groups[other.candidate] != self.groups[term.candidate]:
                term.rival_odds += np.exp(gain - surplus.max())
        return term

    def shortlist(self, inverse: FloatArray) -> IntArray:
        """The candidates that look best with a steady coefficient, and those that do with a drifting one."""
        pull = inverse @ self.series
        spread = np.maximum(self.squares @ inverse.diagonal(), 1e-12) * (pull @ self.series) / len(pull)
        strength = (self.candidates @ (pull[:, None] * self.waves)) ** 2 / spread[:, None]
        drifting = strength @ (1 / (1 + (np.arange(strength.shape[1]) / 12) ** 2))
        free = np.flatnonzero(~np.isin(self.groups, [self.groups[term.candidate] for term in self.terms]))
        free = free[strength[free].any(axis=1)]
        ranked = [
            np.argsort((2 * self.bars - look)[free].round(6), kind="stable") for look in (strength[:, 0], drifting)
        ]
        return free[np.union1d(ranked[0][:SHORTLIST], ranked[1][:SHORTLIST])]

    def trial(self, candidate: int, covariance: FloatArray, inverse: FloatArray) -> tuple[Term, float]:
        """The candidate's best drift and size, with the likelihood that they give."""
        pull = inverse @ self.series
        scale = pull @ self.series / len(pull)
        options = []
        for drift in range(len(DRIFTS)):
            own = self.spread(candidate, drift)
            # One step of scoring from zero, with the share explained taken out of the noise.
            explained = (pull @ own @ pull / scale - np.vdot(inverse, own)) / max(_information(inverse, own), 1e-12)
            share = float(np.clip(explained * np.vdot(inverse, own) / len(pull), 0.02, 0.9))
            size = share / (1 - share) * len(pull) / np.vdot(inverse, own)
            options.append((Term(candidate, drift, own, size), self.likelihood(covariance + size * own)))
        return max(options, key=lambda option: round(option[1], 6))

    def resize(self) -> None:
        """MacKay's fixed-point steps towards the most likely sizes."""
        for _ in range(2):
            inverse = _inverse(self.covariance())
            pull = inverse @ self.series
            scale = pull @ self.series / len(pull)
            noise = pull @ pull / scale / inverse.trace()
            for term in self.terms:
                step = pull @ term.covariance @ pull / scale / np.vdot(inverse, term.covariance)
                term.size = min(term.size * step / noise, LARGEST_SIZE)

    def last_day(self, noise: float, unit: float) -> list[Part]:
        """Each term's posterior on the last day, whose `noise` is no longer inflated."""
        if not self.terms:
            return []
        searched, covariance = self.covariance(), self.covariance()
        covariance[-1, -1] += noise - 1
        inverse = _inverse(covariance)
        pull = inverse @ self.series
        scale = pull @ self.series / len(pull)
        parts, together = [], self.likelihood(searched)
        explained = 1 - 1 / (1 + sum(term.size for term in self.terms))
        for term in self.terms:
            gain = together - self.likelihood(searched - term.size * term.covariance) - self.bars[term.candidate]
            probability = 1 / (1 + np.exp(min(-gain - MARGIN, 50)) + term.rival_odds)
            reach = term.size * term.covariance[-1]
            error = np.sqrt(scale * max(reach[-1] - reach @ inverse @ reach, 0))
            mean = float(unit * (reach @ pull))
            parts.append(Part(term.candidate, mean, float(unit * error), probability, term.variant_share, explained))
        return parts


def _information(inverse: FloatArray, covariance: FloatArray) -> float:
    """tr((K⁻¹ C)²), as if K were diagonal."""
    precision = inverse.diagonal()
    return float(precision @ covariance**2 @ precision)


def _inverse(covariance: FloatArray) -> FloatArray:
    lower = dpotri(dpotrf(covariance.T, lower=True)[0], lower=True, overwrite_c=True)[0]
    return lower + lower.T - np.diag(lower.diagonal())
