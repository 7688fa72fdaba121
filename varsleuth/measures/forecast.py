"""What every method gives: a forecast of the next day's P&L, from which VaR, ES and p-values are read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.settings import MethodSettings

Confidence = float | Sequence[float]


class CannotForecast(ValueError):
    """The method has no answer for vectors like these. The message says why."""


@lru_cache(maxsize=256, typed=True)
def tail_probability(confidence: float) -> Fraction:
    """α = 1 − confidence as an exact fraction, so that ⌊nα⌋ is right however the level was spelled."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie strictly between 0 and 1, such as 0.99, not {confidence}")
    return 1 - Fraction(str(confidence)).limit_denominator(10**9)


def tail_probabilities(confidence: Confidence) -> list[Fraction]:
    return [tail_probability(level) for level in np.atleast_1d(confidence)]


def as_vectors(vectors: ArrayLike, least: int = 1) -> FloatArray:
    """`vectors` as finite floats of shape (..., scenarios), with at least `least` scenarios."""
    array = np.atleast_1d(np.asarray(vectors, dtype=np.float64))
    if array.shape[-1] < least:
        raise CannotForecast(f"the method needs at least {least} scenarios, and the vector has {array.shape[-1]}")
    if not np.isfinite(array).all():
        raise ValueError("vectors must be finite, but hold NaN or infinity")
    return array


class Forecast(ABC):
    """Distributions of P&L, one for each of the vectors (..., scenarios) that a method was given.

    VaR and ES are positive for a loss. They are (...) for one confidence, and (..., levels) for a sequence.
    """

    def var(self, confidence: Confidence) -> FloatArray:
        """The loss that is exceeded with probability 1 − confidence at most."""
        return _shaped(self._quantile_loss(tail_probabilities(confidence)), confidence)

    def es(self, confidence: Confidence) -> FloatArray:
        """The mean loss of the worst 1 − confidence of the distribution."""
        return _shaped(self._tail_loss(tail_probabilities(confidence)), confidence)

    @abstractmethod
    def p_value(self, pnl: ArrayLike) -> FloatArray:
        """The probability of a P&L at or below `pnl`, which is (...). NaN gives NaN."""

    def p_value_range(self, pnl: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Bounds between which a uniform draw is uniform on [0, 1] if the method is right.

        Both are the p-value where the distribution is continuous.
        """
        pv = self.p_value(pnl)
        return pv, pv

    @abstractmethod
    def _quantile_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        """VaR at each tail probability: (..., len(alphas))."""

    @abstractmethod
    def _tail_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        """ES at each tail probability: (..., len(alphas))."""


def _shaped(losses: FloatArray, confidence: Confidence) -> FloatArray:
    # Adding zero turns a flat portfolio's -0.0 into 0.0.
    return (losses if np.ndim(confidence) else losses[..., 0]) + 0.0


class VectorMethod(MethodSettings):
    """The settings of a method that needs only the scenario vector, and so serves imported portfolios too."""

    @abstractmethod
    def forecast(self, vectors: FloatArray) -> Forecast:
        """One distribution for each row of `vectors`, whatever the other rows hold."""
