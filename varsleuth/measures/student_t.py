"""Student's t distribution, fitted to each scenario vector by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from varsleuth.core.arrays import FloatArray
from varsleuth.measures.forecast import Forecast, VectorMethod, as_vectors
from varsleuth.measures.normal import LocationScale

DEGREES = (2.0, 200.0)
"""The range of fitted degrees of freedom. ES grows without bound as they near 1, and 200 is as good as normal."""

_ITERATIONS = 100
_LAST_STEP = 1e-6
"""Newton's method squares the error, so the fit is good to about 1e-12 after a step this small."""
_CELLS_IN_CACHE = 32_768


@dataclass(frozen=True)
class Student(LocationScale):
    degrees: FloatArray

    def standard_quantile(self, alpha: FloatArray) -> FloatArray:
        return special.stdtrit(self.degrees[..., None], alpha)

    def standard_tail_mean(self, alpha: FloatArray) -> FloatArray:
        degrees, square = self.degrees[..., None], self.standard_quantile(alpha) ** 2
        density = (1 + square / degrees) ** (-(degrees + 1) / 2) / (np.sqrt(degrees) * special.beta(0.5, degrees / 2))
        return -(degrees + square) / (degrees - 1) * density / alpha

    def standard_cdf(self, z: FloatArray) -> FloatArray:
        return special.stdtr(self.degrees, z)


def student_t_forecast(vectors: ArrayLike, degrees: float | None = None) -> Forecast:
    """A Student t distribution, fitted to each vector by maximum likelihood.

    With location μ, scale σ, ν degrees of freedom, α = 1 − confidence, and q and f the quantile and density of t, VaR =
    −μ − σq and ES = −μ + σ f(q) (ν + q²) / ((ν − 1) α). A constant vector is certain of its value.

    Args:
        vectors: Scenario P&Ls, (..., scenarios), oldest first and negative for a loss.
        degrees: Fixes ν, above 1. By default it is fitted, between 2 and 200.

    Returns:
        A `Forecast`. Its figures are NaN where the likelihood has no maximum: when a share ν / (ν + 1) or more of the
        scenarios, but not all, are equal.

    Raises:
        ValueError: If a vector holds NaN or has fewer than 4 scenarios, or `degrees` is 1 or less.

    >>> import numpy as np
    >>> vector = np.random.default_rng(0).standard_t(4, 5000)  # its true 95% VaR is 2.13
    >>> round(float(student_t_forecast(vector).var(0.95)))
    2
    """
    if degrees is not None and not 1 < degrees < np.inf:
        raise ValueError(f"degrees must be above 1, or ES is infinite, not {degrees}")
    vectors = as_vectors(vectors, least=4)
    rows = vectors.reshape(-1, vectors.shape[-1])
    fewest, most = DEGREES if degrees is None else (degrees, degrees)
    ascending = np.sort(rows)
    centre = ascending[:, rows.shape[1] // 2].copy()
    ascending -= centre[:, None]
    spread = np.abs(ascending).mean(axis=1)
    # A value that more than half of the scenarios share is the median.
    fitted = (ascending == 0).sum(axis=1) * (fewest + 1) < rows.shape[1] * fewest
    fit = np.full((len(rows), 3), np.nan)
    fit[spread == 0] = 0, 0, 1 / most
    fit[fitted] = _maximise(ascending[fitted] / spread[fitted, None], 1 / most, 1 / fewest)
    parameters = centre + spread * fit[:, 0], spread * np.exp(fit[:, 1]), 1 / fit[:, 2]
    return Student(*(values.reshape(vectors.shape[:-1]) for values in parameters))


def _maximise(rows: FloatArray, low: float, high: float) -> FloatArray:
    """(μ, log σ, 1/ν) for each row, with 1/ν from `low` to `high`; NaN if it does not settle.

    Newton's method, halving any step that lowers the likelihood. Each row stops by itself, so that its result does not
    depend on the others.
    """
    point = np.tile([0.0, 0.0, np.clip(0.2, low, high)], (len(rows), 1))
    step, best = np.zeros_like(point), np.full(len(rows), -np.inf)
    fit, active = np.full_like(point, np.nan), np.arange(len(rows))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        trial = point[active] + step[active]
        trial[:, 2] = trial[:, 2].clip(low, high)
        pieces = np.array_split(np.arange(len(active)), -(-len(active) * rows.shape[1] // _CELLS_IN_CACHE))
        means = np.hstack([_means(rows[active[piece]], trial[piece]) for piece in pieces])
        likelihood, gradient, hessian = _derivatives(means, trial)
        better = likelihood >= best[active] - 1e-12
        step[active[~better]] /= 2
        moved = active[better]
        point[moved], best[moved] = trial[better], likelihood[better]
        step[moved], size = _step(point[moved], gradient[better], hessian[better], low, high)
        done = moved[size < _LAST_STEP]
        fit[done] = point[done] + step[done]
        active = active[np.isnan(fit[active, 0])]
    return fit


def _means(rows: FloatArray, point: FloatArray) -> FloatArray:
    """With r = (x − μ) / σ and a = 1 / (ν + r²), each row's mean of a, a², ra, ra² and log a."""
    r = rows - point[:, :1]
    r *= np.exp(-point[:, 1:2])
    a = r * r
    a += 1 / point[:, 2:]
    np.reciprocal(a, out=a)
    r *= a
    return np.array([a.sum(1), np.vecdot(a, a), r.sum(1), np.vecdot(r, a), np.log(a).sum(1)]) / rows.shape[1]


def _derivatives(means: FloatArray, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean log-likelihood less a constant, and its gradient and Hessian in (μ in units of σ, log σ, 1/ν)."""
    a, aa, ra, raa, log_a = means
    v = 1 / point[:, 2]
    w = v + 1
    likelihood = -special.betaln(0.5, v / 2) + (v * np.log(v) + w * log_a) / 2 - point[:, 1]
    by_v = (special.digamma(w / 2) - special.digamma(v / 2) + np.log(v) + 1 + log_a - w * a) / 2
    by_vv = (special.zeta(2, w / 2) - special.zeta(2, v / 2)) / 4 + 1 / (2 * v) - a + w * aa / 2
    location_scale = -2 * v * w * raa
    location_tail = -(v**2) * (ra - w * raa)
    scale_tail = -(v**2) * (1 - v * a - w * (a - v * aa))
    gradient = np.array([w * ra, v - v * w * a, -(v**2) * by_v])
    hessian = np.array(
        [
            [w * (a - 2 * v * aa), location_scale, location_tail],
            [location_scale, -2 * v * w * (a - v * aa), scale_tail],
            [location_tail, scale_tail, v**4 * by_vv + 2 * v**3 * by_v],
        ]
    )
    return likelihood, gradient.T, hessian.T


def _step(
    point: FloatArray, gradient: FloatArray, hessian: FloatArray, low: float, high: float
) -> tuple[FloatArray, FloatArray]:
    """An uphill step that keeps 1/ν within its bounds, and how far the maximum seems to be."""
    tail = point[:, 2]
    step = _uphill(gradient, hessian)
    held = ((tail <= low + 1e-12) & (step[:, 2] <= 0)) | ((tail >= high - 1e-12) & (step[:, 2] >= 0))
    step[held] = np.pad(_uphill(gradient[held, :2], hessian[held, :2, :2]), [(0, 0), (0, 1)])
    size = np.abs(step).max(axis=1)
    room = np.where(step[:, 2] > 0, high - tail, tail - low)
    beyond = np.abs(step[:, 2]) > room
    step[beyond] *= (room[beyond] / np.abs(step[beyond, 2]))[:, None]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    step[:, 0] *= np.exp(point[:, 1])
    return step, size


def _uphill(gradient: FloatArray, hessian: FloatArray) -> FloatArray:
    """Newton's step, with the curvature's sign mended where the likelihood is not concave."""
    curvature = -hessian
    minors = [np.linalg.det(curvature[:, :size, :size]) for size in range(1, gradient.shape[1] + 1)]
    convex = np.min(minors, axis=0) <= 1e-12
    values, axes = np.linalg.eigh(curvature[convex])
    curvature[convex] = axes * np.maximum(np.abs(values), 1e-6)[:, None, :] @ axes.mT
    return np.linalg.solve(curvature, gradient[..., None])[..., 0].astype(np.float64)


class StudentT(VectorMethod):
    degrees: float | None = Field(None, gt=1, le=1000)

    def forecast(self, vectors: FloatArray) -> Forecast:
        return student_t_forecast(vectors, self.degrees)
