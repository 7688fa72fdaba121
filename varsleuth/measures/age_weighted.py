"""Age-weighted historical simulation (Boudoukh, Richardson and Whitelaw)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.measures.forecast import Forecast, VectorMethod, as_vectors

_ROUNDING = 1e-12
"""A cumulative weight this close to α equals it, as 5 × 1/500 equals 1%."""


def age_weights(scenarios: int, decay: float) -> FloatArray:
    """Weights that add up to 1, oldest scenario first, each `decay` times the next."""
    if not 0 < decay <= 1:
        raise ValueError(f"decay must be above 0 and at most 1, not {decay}")
    weights = float(decay) ** np.arange(scenarios - 1, -1, -1)
    return weights / weights.sum()


@dataclass(frozen=True)
class WeightedScenarios(Forecast):
    """Scenarios of unequal probability."""

    ascending: FloatArray
    """(..., scenarios), sorted."""
    cumulative: FloatArray
    """(..., scenarios): the weight of each scenario and of those before it."""
    effective_scenarios: float | FloatArray
    """1 / Σ weight²."""
    rank_offset: int = 0
    """Moves VaR by so many scenarios towards the profits."""

    def _positions(self, alphas: Sequence[Fraction]) -> IntArray:
        return np.stack([(self.cumulative > float(alpha) + _ROUNDING).argmax(axis=-1) for alpha in alphas], axis=-1)

    def _quantile_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        return -np.take_along_axis(self.ascending, self.var_positions(alphas), axis=-1)

    def var_positions(self, alphas: Sequence[Fraction]) -> IntArray:
        """Where each VaR is in `ascending`: (..., alphas)."""
        return np.clip(self._positions(alphas) + self.rank_offset, 0, self.ascending.shape[-1] - 1)

    def _tail_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        positions, alpha = self._positions(alphas), np.array(alphas, dtype=float)
        worst = slice(positions.max(initial=0) + 1)
        sums = np.cumsum(self.ascending[..., worst] * np.diff(self.cumulative[..., worst], prepend=0), axis=-1)
        total, boundary, weight = (
            np.take_along_axis(values, positions, axis=-1) for values in (sums, self.ascending, self.cumulative)
        )
        # Neither rounding nor a negative rank offset may put ES below VaR.
        least = np.maximum(-boundary, self._quantile_loss(alphas)) if self.rank_offset < 0 else -boundary
        return np.maximum((boundary * (weight - alpha) - total) / alpha, least)

    def p_value(self, pnl: ArrayLike) -> FloatArray:
        return self._weight(np.less_equal, pnl)

    def p_value_range(self, pnl: ArrayLike) -> tuple[FloatArray, FloatArray]:
        # The P&L takes the place of one more scenario of average weight; with equal weights that is exact.
        own = 1 / (self.effective_scenarios + 1)
        return self._weight(np.less, pnl) * (1 - own), 1 - (1 - self.p_value(pnl)) * (1 - own)

    def _weight(self, compare: np.ufunc, pnl: ArrayLike) -> FloatArray:
        pnl = np.asarray(pnl, dtype=np.float64)
        weight = np.where(compare(self.ascending, pnl[..., None]), self.cumulative, 0).max(axis=-1)
        return np.where(np.isnan(pnl), np.nan, weight)


def age_weighted_forecast(vectors: ArrayLike, decay: float = 0.98) -> Forecast:
    """Historical simulation in which recent scenarios weigh more.

    With α = 1 − confidence, VaR is the first loss, from the worst, at which the cumulative weight exceeds α. ES is the
    weighted mean of the worst α, and the boundary scenario takes what is left of α. In a p-value, a tie counts as
    below.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.
        decay: A scenario's weight as a share of the next day's, above 0 and at most 1.

    Returns:
        A `Forecast`, which gives VaR, ES and p-values.

    Raises:
        ValueError: If a scenario is NaN, or `decay` is out of range.

    >>> float(age_weighted_forecast([-9, -1, 2], decay=0.5).var(0.8))  # the old loss of 9 weighs only 1/7
    1.0
    """
    vectors = as_vectors(vectors)
    return weighted_forecast(vectors, age_weights(vectors.shape[-1], decay))


def weighted_forecast(vectors: FloatArray, weights: FloatArray, rank_offset: int = 0) -> WeightedScenarios:
    """As `age_weighted_forecast`, with any `weights` that add up to 1: (scenarios,), or the shape of `vectors`."""
    order = np.argsort(vectors, axis=-1, kind="stable" if weights.ndim > 1 else None)
    cumulative = np.cumsum(np.take_along_axis(np.broadcast_to(weights, vectors.shape), order, axis=-1), axis=-1)
    cumulative /= cumulative[..., -1:].copy()
    effective = 1 / np.square(weights).sum(axis=-1)
    return WeightedScenarios(np.take_along_axis(vectors, order, axis=-1), cumulative, effective, rank_offset)


class AgeWeighted(VectorMethod):
    decay: float = Field(0.98, gt=0, le=1)

    def forecast(self, vectors: FloatArray) -> Forecast:
        return age_weighted_forecast(vectors, self.decay)
