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
    """Filtered historical simulation: each scenario is rescaled from its own day's volatility to tomorrow's.

    Scenario xᵢ becomes xᵢ σₙ₊₁ / σᵢ. Here σᵢ is the exponentially weighted volatility forecast before scenario i,
    started from the vector's root mean square.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.
        decay: The weight that each day's variance forecast gives to the one before, above 0 and at most 1.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Forecast`, which gives VaR, ES and p-values.

    Raises:
        ValueError: If a scenario is NaN, or `decay` is out of range.

    >>> calm_then_wild = [1, -1] * 45 + [3, -3] * 5
    >>> bool(filtered_forecast(calm_then_wild).var(0.99) > 3)
    True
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
