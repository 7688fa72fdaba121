"""RiskMetrics: a normal distribution with zero mean and an exponentially weighted variance."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.age_weighted import age_weights
from varsleuth.measures.forecast import Forecast, VectorMethod, as_vectors
from varsleuth.measures.normal import Gaussian


def ewma_forecast(vectors: ArrayLike, decay: float = 0.94) -> Forecast:
    """A normal distribution with mean 0 and variance Σ wᵢ xᵢ² for each of `vectors` (..., scenarios; oldest first).

    The weights are ∝ decay ** age and add up to 1. For linear positions b this is b′Σb, with Σ the factors'
    exponentially weighted covariance. NaN is refused.
    """
    vectors = as_vectors(vectors)
    volatility = np.sqrt(np.square(vectors) @ age_weights(vectors.shape[-1], decay))
    return Gaussian(np.zeros_like(volatility), volatility)


class Ewma(VectorMethod):
    decay: float = Field(0.94, gt=0, le=1)

    def forecast(self, vectors: FloatArray) -> Forecast:
        return ewma_forecast(vectors, self.decay)
