"""RiskMetrics: a normal distribution with zero mean and an exponentially weighted variance."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.age_weighted import age_weights
from varsleuth.measures.forecast import Forecast, VectorMethod, as_vectors
from varsleuth.measures.normal import Gaussian


def ewma_forecast(vectors: ArrayLike, decay: float = 0.94) -> Forecast:
    """The RiskMetrics method: a normal distribution with mean 0 and an exponentially weighted variance.

    The variance is Σ wᵢ xᵢ², with weights that add up to 1. For linear positions b this is b′Σb, with Σ the factors'
    exponentially weighted covariance.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.
        decay: A scenario's weight as a share of the next day's, above 0 and at most 1.

    Returns:
        A `Forecast`, which gives VaR, ES and p-values.

    Raises:
        ValueError: If a scenario is NaN, or `decay` is out of range.

    >>> round(float(ewma_forecast([100, -100, 100]).var(0.99)), 1)
    232.6
    """
    vectors = as_vectors(vectors)
    volatility = np.sqrt(np.square(vectors) @ age_weights(vectors.shape[-1], decay))
    return Gaussian(np.zeros_like(volatility), volatility)


class Ewma(VectorMethod):
    decay: float = Field(0.94, gt=0, le=1)

    def forecast(self, vectors: FloatArray) -> Forecast:
        return ewma_forecast(vectors, self.decay)
