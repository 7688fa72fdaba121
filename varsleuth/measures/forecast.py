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
    """A `ValueError` for data that a VaR method cannot work with, such as too few scenarios.

    >>> from varsleuth.measures import student_t_forecast
    >>> try:
    ...     student_t_forecast([1.0, 2.0])
    ... except CannotForecast as error:
    ...     print(error)
    the method needs at least 4 scenarios, and the vector has 2
    """


@lru_cache(maxsize=256, typed=True)
def tail_probability(confidence: float) -> Fraction:
    """α = 1 − confidence as an exact fraction, so that rounding never moves VaR to another scenario.

    Args:
        confidence: The VaR's confidence, such as 0.99.

    Returns:
        The fraction.

    Raises:
        ValueError: If `confidence` is outside (0, 1).

    >>> tail_probability(0.9), int(100 * tail_probability(0.9)), int(100 * (1 - 0.9))
    (Fraction(1, 10), 10, 9)
    """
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
    """What a VaR method returns: a distribution of tomorrow's P&L for each vector that it was given.

    For vectors of shape (..., scenarios), VaR and ES are (...) for one confidence and (..., levels) for a list. They
    are positive for a loss. A confidence outside (0, 1) raises `ValueError`.

    >>> from varsleuth.measures import historical_forecast
    >>> forecast = historical_forecast(range(-50, 50))
    >>> forecast.var([0.95, 0.99]).tolist(), round(float(forecast.es(0.95)), 6), float(forecast.p_value(-48))
    ([45.0, 49.0], 48.0, 0.03)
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
