"""Filtered historical simulation (Hull and White): past scenarios rescaled to today's volatility."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import Forecast, VectorMethod, as_vectors
from varsleuth.measures.historical import historical_forecast

VOLATILITY_FLOOR = 0.05
"""As a share of the vector's root mean square. Without it, the first move after a frozen spell grows without bound."""


def volatility_forecasts(vectors: FloatArray, decay: float) -> FloatArray:
    """The volatility forecast before each scenario, and after the last: (..., scenarios + 1).

    σ²ᵢ₊₁ = decay σ²ᵢ + (1 − decay) xᵢ², from σ²₁ = the vector's mean square. No σ is below `VOLATILITY_FLOOR` × σ₁.
    """
    if not 0 < decay <= 1:
        raise ValueError(f"decay must be above 0 and at most 1, not {decay}")
    squares = np.square(vectors)
    variance = np.empty((vectors.shape[-1] + 1, *vectors.shape[:-1]))
    variance[0] = squares.mean(axis=-1)
    np.multiply(np.moveaxis(squares, -1, 0), 1 - decay, out=variance[1:])
    for scenario in range(vectors.shape[-1]):
        variance[scenario + 1] += decay * variance[scenario]
    np.maximum(variance, VOLATILITY_FLOOR**2 * variance[0], out=variance)
    return np.moveaxis(np.sqrt(variance, out=variance), 0, -1)


def filtered_forecast(vectors: ArrayLike, decay: float = 0.94, rank_offset: int = 0) -> Forecast:
    """Historical simulation on xᵢ σₙ₊₁ / σᵢ for each of `vectors` (..., scenarios; oldest first). NaN is refused.

    σᵢ is the exponentially weighted volatility forecast before scenario i, started from the vector's root mean square.
    """
    vectors = as_vectors(vectors)
    volatility = volatility_forecasts(vectors, decay)
    volatility[volatility[..., 0] == 0] = 1  # a flat portfolio stays flat
    return historical_forecast(vectors * (volatility[..., -1:] / volatility[..., :-1]), rank_offset)


class Filtered(VectorMethod):
    decay: float = Field(0.94, gt=0, le=1)
    rank_offset: int = Field(0, strict=True)

    def forecast(self, vectors: FloatArray) -> Forecast:
        return filtered_forecast(vectors, self.decay, self.rank_offset)
