"""Tests of the daily p-values, which are independent and uniform if the whole forecast distribution is right.

`p_values` is (days,): the forecast probability of a P&L at or below the day's. Days with NaN are left out. If they are
shares of `scenarios` scenarios, each k/n is replaced by a seeded draw from [k, k + 1] / (n + 1), which is exactly
uniform when the P&L is drawn like the scenarios.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, kolmogorov, log_ndtr, ndtri

from varsleuth.backtests.kind import BacktestKind, Outcome
from varsleuth.backtests.nulls import PATHS, Null, batches, draws_for
from varsleuth.backtests.result import SIGNIFICANCE, Result
from varsleuth.backtests.sample import BacktestSample, one_sample
from varsleuth.core.arrays import FloatArray, IntArray

_SMALLEST = 1e-12
"""Normal scores stop at 7.03, so that a p-value of 0 or 1 gives a large statistic and not an infinite one."""
_NEWTON_STEPS = 12


def uniformity(p_values: ArrayLike, scenarios: int | None = None, significance: float = SIGNIFICANCE) -> Result:
    """The Kolmogorov-Smirnov test: are the p-values uniform, as those of a right forecast are?

    The statistic is their distance from the uniform distribution.

    Args:
        p_values: Each day's forecast probability of a P&L at or below the real one. NaN marks a missing day.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If a p-value is outside [0, 1], or another argument is out of range.

    >>> import numpy as np
    >>> p_values = (np.arange(250) + 0.5) / 250
    >>> uniformity(p_values).result, uniformity(p_values**2).result
    ('pass', 'fail')
    """
    return UNIFORMITY.result(one_sample(0.99, p_values=p_values, scenarios=scenarios), significance, by_level=False)


def berkowitz(p_values: ArrayLike, scenarios: int | None = None, significance: float = SIGNIFICANCE) -> Result:
    """Berkowitz's test: is the whole forecast distribution right, and are the days independent?

    The statistic is the likelihood ratio of a normal AR(1) for Φ⁻¹(p), given the first day, against independent
    standard normals. The p-value is from the chi-square distribution with 3 degrees of freedom.

    Args:
        p_values: Each day's forecast probability of a P&L at or below the real one. NaN marks a missing day.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If a p-value is outside [0, 1], or another argument is out of range.

    >>> import numpy as np
    >>> p_values = np.random.default_rng(0).uniform(size=250)
    >>> berkowitz(p_values).result, berkowitz(p_values**2).result
    ('pass', 'fail')
    """
    return BERKOWITZ.result(one_sample(0.99, p_values=p_values, scenarios=scenarios), significance, by_level=False)


def berkowitz_tail(
    p_values: ArrayLike, confidence: float, scenarios: int | None = None, significance: float = SIGNIFICANCE
) -> Result:
    """Berkowitz's tail test: is the forecast distribution right beyond VaR?

    The statistic is the likelihood ratio of any normal for Φ⁻¹(p) against the standard one, with every p at or above 1
    − confidence censored. The p-value is simulated.

    Args:
        p_values: Each day's forecast probability of a P&L at or below the real one. NaN marks a missing day.
        confidence: The VaR's confidence, such as 0.99.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If a p-value is outside [0, 1], or another argument is out of range.

    >>> import numpy as np
    >>> p_values = (np.arange(250) + 0.5) / 250
    >>> berkowitz_tail(p_values, 0.95).result, berkowitz_tail(p_values**2, 0.95).result
    ('pass', 'fail')
    """
    return BERKOWITZ_TAIL.result(one_sample(confidence, p_values=p_values, scenarios=scenarios), significance)


def du_escanciano(
    p_values: ArrayLike, confidence: float, scenarios: int | None = None, significance: float = SIGNIFICANCE
) -> Result:
    """Du and Escanciano's unconditional test of ES: is the tail heavier than forecast?

    With α = 1 − confidence and H = max(1 − p/α, 0), the statistic is √n (mean H − α/2) / √(α(1/3 − α/4)). The p-value
    is simulated and one-sided, so a tail that is lighter than forecast passes.

    Args:
        p_values: Each day's forecast probability of a P&L at or below the real one. NaN marks a missing day.
        confidence: The VaR's confidence, such as 0.99.
        scenarios: For a historical simulation, the number of scenarios behind each forecast. The test allows for it.
        significance: The test fails at or below this p-value.

    Returns:
        A `Result`. On fewer than 30 days it says `too few days`.

    Raises:
        ValueError: If a p-value is outside [0, 1], or another argument is out of range.

    >>> import numpy as np
    >>> p_values = (np.arange(250) + 0.5) / 250
    >>> du_escanciano(p_values, 0.975).result, du_escanciano(p_values**2, 0.975).result
    ('pass', 'fail')
    """
    return DU_ESCANCIANO.result(one_sample(confidence, p_values=p_values, scenarios=scenarios), significance)


def _uniformity(sample: BacktestSample) -> Outcome:
    days = sample.days
    distances = np.abs(np.sort(sample.uniform, axis=1) - (np.arange(days) + 0.5) / days).max(axis=1) + 0.5 / days
    scaled = np.sqrt(days) * distances
    # Vrbik's correction of the limit. The exact distribution costs a thousand times as much.
    return distances, kolmogorov(scaled + 1 / (6 * np.sqrt(days)) + (scaled - 1) / (4 * days))


def _scores(uniform: FloatArray) -> FloatArray:
    return ndtri(np.clip(uniform, _SMALLEST, 1 - _SMALLEST))


def _berkowitz(sample: BacktestSample) -> Outcome:
    scores, days = _scores(sample.uniform), sample.days - 1
    before, after = (part - part.mean(axis=1, keepdims=True) for part in (scores[:, :-1], scores[:, 1:]))
    explained = np.vecdot(before, after) ** 2 / np.maximum(np.vecdot(before, before), _SMALLEST)
    variance = np.maximum((np.vecdot(after, after) - explained) / days, _SMALLEST)
    ratios = np.maximum(np.vecdot(scores[:, 1:], scores[:, 1:]) - days * (1 + np.log(variance)), 0.0)
    return ratios, chdtrc(3, ratios)


def _berkowitz_tail(sample: BacktestSample) -> Outcome:
    rows, columns = np.nonzero(sample.uniform < sample.alpha)
    ratios = _censored_ratio(rows, sample.uniform[rows, columns], len(sample.pnl), sample.days, sample.alpha)
    return ratios, _tail_nulls(sample.days, sample.alpha)[0].p_values(ratios)


def _du_escanciano(sample: BacktestSample) -> Outcome:
    rows, columns = np.nonzero(sample.uniform < sample.alpha)
    statistics = _violation_score(rows, sample.uniform[rows, columns], len(sample.pnl), sample.days, sample.alpha)
    return statistics, _tail_nulls(sample.days, sample.alpha)[1].p_values(statistics)


def _violation_score(rows: IntArray, tail: FloatArray, series: int, days: int, alpha: float) -> FloatArray:
    mean = np.bincount(rows, 1 - tail / alpha, series) / days
    return np.sqrt(days) * (mean - alpha / 2) / np.sqrt(alpha * (1 / 3 - alpha / 4))


def _censored_ratio(rows: IntArray, tail: FloatArray, series: int, days: int, alpha: float) -> FloatArray:
    """The ratio of each series, from the p-values below α and the row of each.

    In θ = 1/σ and γ = (μ − cut)/σ the likelihood is concave, and the best θ for a given γ has a closed form.
    """
    cut = ndtri(alpha)
    depth = np.minimum(_scores(tail) - cut, -_SMALLEST)
    counts = np.bincount(rows, minlength=series)
    some = counts > 0
    count, total, squares = (
        counts[some],
        np.bincount(rows, depth, series)[some],
        np.bincount(rows, depth**2, series)[some],
    )
    censored = days - count

    def likelihood(theta: FloatArray | float, gamma: FloatArray) -> FloatArray:
        misfit = theta**2 * squares - 2 * theta * gamma * total + count * gamma**2
        return count * np.log(theta) - misfit / 2 + censored * log_ndtr(gamma)

    def best_theta(gamma: FloatArray) -> tuple[FloatArray, FloatArray]:
        root = np.sqrt((gamma * total) ** 2 + 4 * count * squares)
        theta = (gamma * total + root) / (2 * squares)
        return theta, theta * total / root

    gamma = ndtri((censored + 0.5) / (days + 1))
    for _ in range(_NEWTON_STEPS):
        theta, theta_slope = best_theta(gamma)
        hazard = np.exp(-(gamma**2) / 2 - log_ndtr(gamma)) / np.sqrt(2 * np.pi)
        slope = theta * total - count * gamma + censored * hazard
        curvature = count - theta_slope * total + censored * hazard * (gamma + hazard)
        # Only identical p-values on every day reach the bound: their likelihood has no maximum.
        gamma = np.maximum(gamma + slope / np.maximum(curvature, _SMALLEST), -1e3)
    ratios = np.full(series, -2 * days * np.log1p(-alpha))
    ratios[some] = 2 * (likelihood(best_theta(gamma)[0], gamma) - likelihood(1.0, -cut))
    return np.maximum(ratios, 0.0)


@lru_cache(maxsize=1024)
def _tail_nulls(days: int, alpha: float) -> tuple[Null, Null]:
    draws, ratios, scores = draws_for("tail_p_values", days, alpha), [], []
    for paths in batches(int(days * alpha) + 1, 2 * PATHS + 1):
        rows = np.repeat(np.arange(paths), draws.binomial(days, alpha, paths))
        tail = alpha * draws.random(len(rows))
        ratios.append(_censored_ratio(rows, tail, paths, days, alpha))
        scores.append(_violation_score(rows, tail, paths, days, alpha))
    return Null.simulated(np.concatenate(ratios)), Null.simulated(np.concatenate(scores))


UNIFORMITY = BacktestKind(
    "uniformity",
    "Uniform p-values",
    "uniform",
    _uniformity,
    passed="P&L falls evenly across the forecast distribution",
    failed="P&L falls unevenly across the forecast distribution, so its centre, width or shape is wrong",
)
BERKOWITZ = BacktestKind(
    "berkowitz",
    "Berkowitz",
    "uniform",
    _berkowitz,
    passed="There is no clear sign of a wrong centre or width, or of errors that carry over from day to day",
    failed="The forecast has the wrong centre or width, or its errors carry over from day to day",
)
BERKOWITZ_TAIL = BacktestKind(
    "berkowitz_tail",
    "Berkowitz, tail",
    "uniform",
    _berkowitz_tail,
    passed="The number and depth of tail losses fit the forecast",
    failed="The number or depth of tail losses does not fit the forecast",
)
DU_ESCANCIANO = BacktestKind(
    "du_escanciano",
    "Du-Escanciano",
    "uniform",
    _du_escanciano,
    passed="There is no clear sign that losses reach further into the tail than forecast",
    failed="Losses reach into the tail more often, or further, than forecast",
)
