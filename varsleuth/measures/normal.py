"""The variance-covariance method, and what it shares with other location-scale families."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import Forecast, VectorMethod, as_vectors


@dataclass(frozen=True)
class LocationScale(Forecast):
    """P&L = location + scale × a standard variable. A scale of zero puts all the probability on the location."""

    location: FloatArray
    scale: FloatArray

    @abstractmethod
    def standard_quantile(self, alpha: FloatArray) -> FloatArray: ...

    @abstractmethod
    def standard_tail_mean(self, alpha: FloatArray) -> FloatArray: ...

    @abstractmethod
    def standard_cdf(self, z: FloatArray) -> FloatArray: ...

    def _quantile_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        return self._loss(self.standard_quantile(np.array(alphas, dtype=float)))

    def _tail_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        return self._loss(self.standard_tail_mean(np.array(alphas, dtype=float)))

    def _loss(self, z: FloatArray) -> FloatArray:
        return -(self.location[..., None] + self.scale[..., None] * z)

    def p_value(self, pnl: ArrayLike) -> FloatArray:
        gap = np.asarray(pnl, dtype=np.float64) - self.location
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.scale == 0, np.heaviside(gap, 1), self.standard_cdf(gap / self.scale))

    def p_value_range(self, pnl: ArrayLike) -> tuple[FloatArray, FloatArray]:
        pv = self.p_value(pnl)
        return np.where((self.scale == 0) & (self.location == np.asarray(pnl)), 0.0, pv), pv


class Gaussian(LocationScale):
    def standard_quantile(self, alpha: FloatArray) -> FloatArray:
        return special.ndtri(alpha)

    def standard_tail_mean(self, alpha: FloatArray) -> FloatArray:
        return -np.exp(-0.5 * special.ndtri(alpha) ** 2) / (np.sqrt(2 * np.pi) * alpha)

    def standard_cdf(self, z: FloatArray) -> FloatArray:
        return special.ndtr(z)


def moments(vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each vector's mean and n − 1 standard deviation. A constant vector gives exactly its value and zero."""
    shifted = vectors - vectors[..., :1]
    return vectors[..., 0] + shifted.mean(axis=-1), shifted.std(axis=-1, ddof=1)


def normal_forecast(vectors: ArrayLike) -> Forecast:
    """The variance-covariance method: a normal distribution with each vector's mean μ and n − 1 standard deviation σ.

    With α = 1 − confidence, VaR = −μ − σ Φ⁻¹(α) and ES = −μ + σ φ(Φ⁻¹(α)) / α.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.

    Returns:
        A `Forecast`, which gives VaR, ES and p-values.

    Raises:
        ValueError: If a vector holds NaN or has fewer than 2 scenarios.

    >>> forecast = normal_forecast([-100, 0, 100])
    >>> round(float(forecast.var(0.99)), 1), round(float(forecast.es(0.975)), 1)
    (232.6, 233.8)
    """
    return Gaussian(*moments(as_vectors(vectors, least=2)))


class Normal(VectorMethod):
    def forecast(self, vectors: FloatArray) -> Forecast:
        return normal_forecast(vectors)
