"""What a correct model's exceptions look like beside its ES, for the simulations of the ES tests.

The forecast distribution is taken to be the Student t that has the forecast's ratio of VaR to ES. For a normal or a t
forecast that is the distribution itself. A forecast read from few scenarios is treated as an estimate of such a t: its
ES is noisy, and a loss can exceed its worst scenario, without the model being wrong.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtrit

from varsleuth.backtests.nulls import draws_for
from varsleuth.backtests.sample import BacktestSample, alpha_of
from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.measures.forecast import tail_probability
from varsleuth.measures.historical import tail_weights, var_positions

DEGREES = np.array([1e6, 20, 10, 7, 5, 4, 3.5, 3, 2.5])
"""From normal to very heavy. A short list lets series share their simulations."""
_THINNEST_ESTIMATED = 4
"""A handful of tail scenarios cannot show that a tail is thin, so none is taken to be thinner than this."""
_POOL = 20_000


@dataclass(frozen=True)
class Tail:
    rate: float
    """The chance of an exception."""
    depths: FloatArray
    """Equally likely values of loss / ES on an exception day."""

    def draw(self, draws: np.random.Generator, shape: int | tuple[int, int]) -> FloatArray:
        return self.depths[draws.integers(len(self.depths), size=shape)]


def tail_shapes(sample: BacktestSample) -> IntArray:
    """For each series, the place in `DEGREES` of the t whose VaR / ES is nearest to the forecasts' mean ratio."""
    var, es = _var_es(DEGREES, sample.alpha)
    if sample.rank_offset:
        var, _ = _var_es(DEGREES, (_var_rank(sample.confidence, *sample.sampling) - 0.5) / sample.scenarios)
    nearest = np.abs((sample.var / sample.es).mean(axis=1)[:, None] - var / es).argmin(axis=1)
    return np.maximum(nearest, (DEGREES > _THINNEST_ESTIMATED).sum()) if sample.scarce_scenarios else nearest


@lru_cache(maxsize=256)
def correct_tail(shape: int, confidence: float, scenarios: int, rank_offset: int = 0) -> Tail:
    degrees, alpha = DEGREES[shape], alpha_of(confidence)
    if not scenarios:
        losses = _losses(degrees, alpha * (np.arange(_POOL) + 0.5) / _POOL)
        return Tail(alpha, losses / losses.mean())
    # On an exception day the P&L is one of the `rank` worst of n + 1 like draws, and the others are the scenarios.
    alphas, draws = [tail_probability(confidence)], draws_for("tail", confidence, scenarios)
    rank, kept = _var_rank(confidence, scenarios, rank_offset), _var_rank(confidence, scenarios, 0)
    spacings = draws.exponential(size=(_POOL, kept + 1)).cumsum(axis=1)
    worst = _losses(degrees, spacings / (spacings[:, -1:] + draws.gamma(scenarios + 1 - kept, size=(_POOL, 1))))
    is_pnl = np.arange(kept + 1) == np.arange(_POOL)[:, None] % rank
    weights, others = tail_weights(scenarios, alphas)[:, 0], worst[~is_pnl].reshape(_POOL, kept)
    es = np.maximum(others[:, : len(weights)] @ weights, others[:, rank - 1])
    return Tail(rank / (scenarios + 1), (worst[is_pnl] / es)[es > 0])


def _var_rank(confidence: float, scenarios: int, rank_offset: int) -> int:
    """1 if VaR is the worst scenario. A window whose vectors differ in length may ask for less, and gets that."""
    return max(var_positions(scenarios, [tail_probability(confidence)])[0] + 1 + rank_offset, 1)


def _var_es(degrees: FloatArray, alpha: float) -> tuple[FloatArray, FloatArray]:
    var = -stdtrit(degrees, alpha)
    log_peak = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - np.log(degrees * np.pi) / 2
    density = np.exp(log_peak - (degrees + 1) / 2 * np.log1p(var**2 / degrees))
    return var, density * (degrees + var**2) / ((degrees - 1) * alpha)


def _losses(degrees: float, chances: FloatArray) -> FloatArray:
    """The t's loss quantiles, interpolated on scales that make them nearly linear, as its own inverse is slow."""
    scores = np.linspace(-7, 7, 281)
    return -np.sinh(np.interp(ndtri(chances), scores, np.arcsinh(stdtrit(degrees, ndtr(scores)))))
