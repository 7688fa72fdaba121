"""Monte Carlo: factor moves drawn with the look-back's mean and covariance, and revalued by the VaR model."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from pydantic import Field

from varsleuth.core.arrays import FloatArray
from varsleuth.core.seeds import seeded
from varsleuth.measures.forecast_values import ForecastValues
from varsleuth.measures.historical import historical_forecast
from varsleuth.measures.revaluation import revalue
from varsleuth.measures.settings import MethodSettings
from varsleuth.valuation.engine.day_model import DayModel

WORST_RETURN = -0.99
"""A drawn return stops here, since a price or a volatility cannot fall below zero."""


class MonteCarlo(MethodSettings):
    draws: int = Field(10_000, ge=100, le=100_000)
    degrees: float | None = Field(None, gt=2, le=1000)


def simulate_moves(history: FloatArray, draws: int, seed: int, day: str, degrees: float | None = None) -> FloatArray:
    """Draw Monte Carlo moves of the factors, with the mean and the n − 1 covariance of their history.

    The draws come in antithetic pairs. Each is a random combination of the centred past days, so a singular covariance
    needs no care, and a factor's draws do not depend on which other factors there are.

    Args:
        history: An array of past moves, (days, factors), of at least 2 days. It is not checked: NaN gives NaN.
        draws: How many to draw.
        seed: Together with `day`, it fixes the draws.
        day: The date, as text.
        degrees: The degrees of freedom of a multivariate t, above 2. By default the draws are normal.

    Returns:
        The moves, (draws, factors).

    >>> import numpy as np
    >>> history = np.array([[0.01, 0.02], [-0.01, 0.00], [0.03, 0.04]])
    >>> moves = simulate_moves(history, draws=1000, seed=0, day="2024-03-15")
    >>> moves.shape, moves.mean(axis=0).round(6).tolist()
    ((1000, 2), [0.01, 0.02])
    """
    days, mean = len(history), history.mean(axis=0)
    # Reordering the days and flipping their signs makes one table of normal numbers a new sample each day.
    today = seeded(seed, "monte_carlo", day)
    centred = (history - mean)[today.permutation(days)] * (today.choice([-1, 1], (days, 1)) / np.sqrt(days - 1))
    # Filled factor by factor, which is the layout that revaluation reads.
    pairs = -(-draws // 2)
    moves = np.empty((history.shape[1], 2 * pairs))
    half = np.matmul(centred.T, _normal_table(seed, days, pairs), out=moves[:, :pairs])
    if degrees is not None:
        half *= np.sqrt((degrees - 2) / today.chisquare(degrees, pairs))
    np.negative(half, out=moves[:, pairs:])
    moves += mean[:, None]
    return moves[:, :draws].T


@lru_cache(maxsize=2)
def _normal_table(seed: int, days: int, draws: int) -> FloatArray:
    return seeded(seed, "monte_carlo").standard_normal((days, draws))


def monte_carlo_values(
    method: MonteCarlo,
    seed: int,
    confidence: Sequence[float],
    model: DayModel,
    portfolios: list[str],
    pnl: FloatArray,
) -> ForecastValues:
    """One close's forecasts for `portfolios`, by the historical rules on the simulated P&L. `pnl` is the next day's."""
    moves = simulate_moves(model.history, method.draws, seed, f"{model.as_of:%Y-%m-%d}", method.degrees)
    np.maximum(
        moves, [-np.inf if factor.moves == "difference" else WORST_RETURN for factor in model.factors], out=moves
    )
    return ForecastValues.of(historical_forecast(revalue(model, moves, portfolios)), confidence, pnl)
