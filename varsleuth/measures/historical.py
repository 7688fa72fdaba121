"""Historical simulation: every scenario is equally likely."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import (
    CannotForecast,
    Confidence,
    Forecast,
    VectorMethod,
    as_vectors,
    tail_probabilities,
)
from varsleuth.measures.settings import HISTORICAL, ONE_OR_MANY, MethodSettings

_CELLS_IN_CACHE = 65_536


def var_positions(scenarios: int, alphas: Sequence[Fraction], rank_offset: int = 0) -> list[int]:
    """Where each VaR is among the scenarios sorted worst first, counting from 0: ⌊nα⌋ + `rank_offset`."""
    positions = [scenarios * alpha.numerator // alpha.denominator + rank_offset for alpha in alphas]
    for alpha, position in zip(alphas, positions, strict=True):
        if not 0 <= position < scenarios:
            raise CannotForecast(
                f"at confidence {float(1 - alpha):g}, rank_offset = {rank_offset} asks for the loss of rank "
                f"{position + 1} among {scenarios} scenarios"
            )
    return positions


def tail_weights(scenarios: int, alphas: Sequence[Fraction]) -> FloatArray:
    """What each of the worst scenarios weighs in ES: (worst scenarios, alphas). The boundary one has its fraction."""
    counts = np.array([scenarios * alpha.numerator / alpha.denominator for alpha in alphas])
    return np.minimum(np.maximum(counts - np.arange(counts.max())[:, None], 0), 1) / counts


def _shortfall(ascending: FloatArray, weights: FloatArray) -> FloatArray:
    # Where the tail's losses are equal, rounding must not put their mean below them.
    boundary = ascending[..., np.count_nonzero(weights, axis=0) - 1]
    return 0.0 - np.minimum(ascending[..., : len(weights)] @ weights, boundary)


@dataclass(frozen=True)
class EqualScenarios(Forecast):
    """Equally likely scenarios."""

    ascending: FloatArray
    """(..., scenarios), sorted."""
    rank_offset: int = 0

    def _quantile_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        return -self.ascending[..., var_positions(self.ascending.shape[-1], alphas, self.rank_offset)]

    def _tail_loss(self, alphas: Sequence[Fraction]) -> FloatArray:
        es = _shortfall(self.ascending, tail_weights(self.ascending.shape[-1], alphas))
        return np.maximum(es, self._quantile_loss(alphas)) if self.rank_offset < 0 else es

    def p_value(self, pnl: ArrayLike) -> FloatArray:
        return self._count(np.less_equal, pnl) / self.ascending.shape[-1]

    def p_value_range(self, pnl: ArrayLike) -> tuple[FloatArray, FloatArray]:
        # A P&L drawn like the n scenarios is equally likely to take each of the n + 1 places among them.
        places = self.ascending.shape[-1] + 1
        return self._count(np.less, pnl) / places, (self._count(np.less_equal, pnl) + 1) / places

    def _count(self, compare: np.ufunc, pnl: ArrayLike) -> FloatArray:
        pnl = np.asarray(pnl, dtype=np.float64)
        return np.where(np.isnan(pnl), np.nan, compare(self.ascending, pnl[..., None]).sum(axis=-1, dtype=np.int32))


def historical_forecast(vectors: ArrayLike, rank_offset: int = 0) -> Forecast:
    """Historical simulation: each scenario is equally likely.

    With n scenarios and α = 1 − confidence, VaR is the loss of rank ⌊nα⌋ + 1 + `rank_offset` from the worst: the third
    worst of 250 at 99%. ES is the mean of the worst nα losses, with the boundary one weighted by its fraction.
    `rank_offset` does not move ES, except that ES is never below VaR. In a p-value, a tie counts as below.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        A `Forecast`, which gives VaR, ES and p-values.

    Raises:
        ValueError: If a scenario is NaN, or `rank_offset` puts VaR outside the scenarios.

    >>> float(historical_forecast(range(-125, 125)).var(0.99))
    123.0
    """
    return EqualScenarios(np.sort(as_vectors(vectors), axis=-1), rank_offset)


def historical_var_es(
    vectors: ArrayLike, confidence: Confidence, rank_offset: int = 0
) -> tuple[FloatArray, FloatArray]:
    """Historical VaR and ES, as `historical_forecast` defines them. It is quicker for many vectors.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.
        confidence: One confidence, such as 0.99, or a list of them.
        rank_offset: How many scenarios VaR lies from the usual rank: -1 is one nearer to the worst.

    Returns:
        VaR and ES, positive for a loss. Each is (...) for one confidence, and (..., levels) for a list.

    Raises:
        ValueError: If a scenario is NaN, or `rank_offset` puts VaR outside the scenarios.

    >>> var, es = historical_var_es(range(-50, 50), confidence=0.95)
    >>> float(var), round(float(es), 6)
    (45.0, 48.0)
    """
    vectors = np.atleast_1d(np.asarray(vectors, dtype=np.float64))
    scenarios, alphas = vectors.shape[-1], tail_probabilities(confidence)
    positions, weights = var_positions(scenarios, alphas, rank_offset), tail_weights(scenarios, alphas)
    worst = worst_scenarios(vectors, max(max(positions) + 1, len(weights)))
    var = 0.0 - worst[..., positions]
    es = np.maximum(_shortfall(worst, weights), var)  # a negative rank_offset can put VaR above the tail's mean
    return (var, es) if np.ndim(confidence) else (var[..., 0][()], es[..., 0][()])


def worst_scenarios(vectors: FloatArray, count: int) -> FloatArray:
    """The `count` lowest P&Ls of each vector, ascending."""
    rows = vectors.reshape(-1, vectors.shape[-1])
    worst = np.empty((len(rows), count))
    step = max(1, _CELLS_IN_CACHE // rows.shape[1])
    for start in range(0, len(rows), step):
        # At these lengths numpy sorts faster than it partitions, and whatever is not finite lands at an end.
        piece = np.sort(rows[start : start + step])
        as_vectors(piece[:, [0, -1]])
        worst[start : start + step] = piece[:, :count]
    return worst.reshape(*vectors.shape[:-1], count)


class Historical(VectorMethod):
    rank_offset: int = Field(0, strict=True)

    def forecast(self, vectors: FloatArray) -> Forecast:
        return historical_forecast(vectors, self.rank_offset)


class OfficialMethod(Historical):
    """`[methods.historical]`: the method that defines exceptions, and on which components and stress are built."""

    components: int = Field(25, ge=0, strict=True)
    """How many of a portfolio's components are listed by name. 0 turns components off."""
    component_confidence: Annotated[tuple[float, ...] | None, ONE_OR_MANY] = Field(None, min_length=1)
    """By default, the highest level alone."""
    stressed_years: int = Field(20, ge=0, le=100, strict=True)
    """How many years of 250 days are searched for the worst. 0 turns stressed VaR off."""


def official_method(methods: Mapping[str, MethodSettings]) -> OfficialMethod:
    return cast(OfficialMethod, methods[HISTORICAL])
