"""A chain's volatility smile, and the state-price density that follows from it (Breeden and Litzenberger)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.polyutils import mapdomain
from numpy.typing import ArrayLike
from scipy.special import ndtr

from varsleuth.core.arrays import FloatArray
from varsleuth.valuation.options.black_scholes import density as normal_density

MIN_STRIKES = 4
MAX_DEGREE = 8


@dataclass(frozen=True)
class Smile:
    """What `fit_smile` returns: implied volatility as a smooth function of the strike, for one expiry.

    Every method takes strikes of any shape, and gives NaN outside the quoted ones: the quotes say nothing about those.

    Attributes:
        forward, years: The forward price and the time to expiry that it was fitted with.
        lowest_strike, highest_strike: The range of the quotes.
        fit_error: The root mean square distance between the smile and the quoted volatilities.

    >>> smile = fit_smile([80, 90, 100, 110, 120], [0.2] * 5, forward=100, years=1)
    >>> smile.probability_below([100, 150]).round(4).tolist()
    [0.5398, nan]
    """

    forward: float
    years: float
    lowest_strike: float
    highest_strike: float
    fit_error: float
    _curve: Chebyshev
    """log(volatility × √years) as a polynomial in asinh(log(strike / forward) / _width)."""
    _width: float

    def volatility(self, strikes: ArrayLike) -> FloatArray:
        """The implied volatility at each strike: 0.2 for 20%."""
        return self._shape(strikes)[1] / np.sqrt(self.years)

    def density(self, strikes: ArrayLike) -> FloatArray:
        """The risk-neutral density of the price at expiry: ∂²call/∂strike², over the discount factor.

        With k = log(strike / forward), s(k) = volatility × √years and d± = −k/s ± s/2, that derivative is
        φ(d₋) / (strike × s) × [(1 + d₊s′)(1 + d₋s′) + s s″]. A flat smile gives the lognormal density.
        """
        lower, deviation, slope, curvature = self._shape(strikes)
        bend = (1 + (lower + deviation) * slope) * (1 + lower * slope) + deviation * curvature
        return normal_density(lower) * bend / (np.asarray(strikes) * deviation)

    def probability_below(self, strikes: ArrayLike) -> FloatArray:
        """The risk-neutral probability that the price ends below the strike: Φ(−d₋) + φ(d₋) s′."""
        lower, _, slope, _ = self._shape(strikes)
        return ndtr(-lower) + normal_density(lower) * slope

    def grid(self, points: int) -> FloatArray:
        """Evenly spaced strikes, from the lowest quoted to the highest."""
        return np.linspace(self.lowest_strike, self.highest_strike, points)

    def _shape(self, strikes: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """d₋, s, s′ and s″."""
        at = np.asarray(strikes, dtype=float)
        moneyness = np.log(
            np.where((at >= self.lowest_strike) & (at <= self.highest_strike), at, np.nan) / self.forward
        )
        place, stretch = np.arcsinh(moneyness / self._width), 1 / np.hypot(moneyness, self._width)
        deviation = np.exp(self._curve(place))
        first = self._curve.deriv()(place) * stretch
        second = (self._curve.deriv(2)(place) - first * moneyness) * stretch**2
        return -moneyness / deviation - deviation / 2, deviation, deviation * first, deviation * (second + first**2)


def fit_smile(strikes: ArrayLike, volatilities: ArrayLike, forward: float, years: float) -> Smile:
    """Smooth one expiry's implied volatilities, (strikes,), so that they can be differentiated twice.

    The log of the volatility is fitted by a polynomial in asinh of the standardised log-moneyness, a scale that is fine
    near the money and coarse in the wings. Quotes are weighted by the root of their vega. Of the degrees up to 8 whose
    density is nowhere negative, the one with the least leave-one-out error is taken. A flat smile always qualifies, so
    look at `fit_error`. NaN volatilities are ignored; at least four distinct strikes must remain.

    Args:
        strikes: The quotes' strikes.
        volatilities: Their implied volatilities: 0.2 for 20%.
        forward: The underlying's forward price for the expiry.
        years: The time to expiry.

    Returns:
        A `Smile`.

    Raises:
        ValueError: If the shapes differ, a value is not positive and finite, or fewer than four strikes remain.

    >>> smile = fit_smile([80, 90, 100, 110, 120], [0.26, 0.23, 0.20, 0.18, 0.17], forward=100, years=0.5)
    >>> round(float(smile.volatility(95)), 2)
    0.21
    """
    at, quoted = np.asarray(strikes, dtype=float), np.asarray(volatilities, dtype=float)
    if at.ndim != 1 or at.shape != quoted.shape:
        raise ValueError(f"strikes and volatilities must be (strikes,), but they are {at.shape} and {quoted.shape}")
    at, quoted = at[~np.isnan(quoted)], quoted[~np.isnan(quoted)]
    for name, values in {"strikes": at, "volatilities": quoted, "forward": forward, "years": years}.items():
        if not np.all(np.isfinite(values) & np.greater(values, 0)):
            raise ValueError(f"{name} must be positive and finite, but got {values}")
    distinct = len(np.unique(at))
    if distinct < MIN_STRIKES:
        raise ValueError(f"a smile needs volatilities at {MIN_STRIKES} or more strikes, but there are {distinct}")

    moneyness, deviations = np.log(at / forward), quoted * np.sqrt(years)
    width = float(deviations[np.abs(moneyness).argmin()])
    places = np.arcsinh(moneyness / width)
    span = (places.min(), places.max())
    weights = np.sqrt(normal_density(moneyness / deviations - deviations / 2) + 1e-3)
    target = weights * np.log(deviations)

    # One orthogonal basis serves every degree: each fit is the one before it plus a term.
    basis, triangle = np.linalg.qr(
        weights[:, None] * chebvander(mapdomain(places, span, (-1, 1)), min(MAX_DEGREE, distinct - 2))
    )
    loadings = target @ basis
    misses = (target[:, None] - np.cumsum(basis * loadings, axis=1)) / np.maximum(1 - np.cumsum(basis**2, axis=1), 1e-9)
    for degree in np.argsort(np.maximum((misses**2).mean(axis=0), 1e-24), kind="stable"):
        terms = slice(degree + 1)
        curve = Chebyshev(np.linalg.solve(triangle[terms, terms], loadings[terms]), span)
        error = float(np.sqrt(np.mean((np.exp(curve(places)) - deviations) ** 2) / years))
        smile = Smile(forward, years, float(at.min()), float(at.max()), error, curve, width)
        if _is_a_distribution(smile):
            break
    return smile


def _is_a_distribution(smile: Smile) -> bool:
    strikes = smile.grid(401)
    below, through = smile.probability_below(strikes[[0, -1]])
    return bool(smile.density(strikes).min() >= 0 and below >= 0 and through <= 1)
