"""European options under Black-Scholes with a continuous dividend yield."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from varsleuth.core.arrays import FloatArray

TINY = 1e-100
"""Stands in for a zero price or deviation, at which the formulas then give their limits."""


@dataclass(frozen=True)
class OptionValue:
    """What `black_scholes` returns: an option's price and Greeks, in the shape of the arguments.

    Attributes:
        price: The value of one option.
        delta, gamma: Its first and second derivatives by the spot.
        vega, rho: Its derivatives by the volatility and the rate. Divide by 100 for one percentage point.
        theta: Its change with the passing of time, for each year.

    >>> value = black_scholes(spot=100, strike=100, years=1, volatility=0.2)
    >>> round(float(value.delta), 4), round(float(value.vega) / 100, 4)
    (0.5398, 0.397)
    """

    price: FloatArray
    delta: FloatArray
    gamma: FloatArray
    vega: FloatArray
    theta: FloatArray
    rho: FloatArray


def black_scholes(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    call: ArrayLike = True,
) -> OptionValue:
    """The price and Greeks of European calls, or of puts where `call` is false. The arguments broadcast.

    With A = spot·exp(−dividend_yield·years), B = strike·exp(−rate·years), s = volatility·√years and ω = ±1, the price
    is ω·(A·N(ω·d₁) − B·N(ω·d₂)), where d₁ = ln(A/B)/s + s/2 and d₂ = d₁ − s. Volatility and rates are annual decimals,
    compounded continuously. At expiry, or without volatility, the price is max(ω·(A − B), 0) and gamma and vega are 0.
    NaN gives NaN.

    Args:
        spot: The underlying's price.
        strike: The strike, in the same unit.
        years: The time to expiry.
        volatility: The yearly volatility: 0.2 for 20%.
        rate: The interest rate: 0.05 for 5%.
        dividend_yield: The underlying's yield, likewise.
        call: True for a call and False for a put.

    Returns:
        An `OptionValue`.

    Raises:
        ValueError: If `spot`, `strike`, `years` or `volatility` is negative.

    >>> prices = black_scholes(spot=42, strike=40, years=0.5, volatility=0.2, rate=0.1, call=[True, False]).price
    >>> prices.round(2).tolist()
    [4.76, 0.81]
    """
    given = {"spot": spot, "strike": strike, "years": years, "volatility": volatility}
    for name, values in given.items():
        if np.any(np.less(values, 0)):
            raise ValueError(f"{name} must not be negative, but its least value is {np.nanmin(np.asarray(values))}")
    s, k, t, sigma, r, q = (np.asarray(x, dtype=float) for x in (*given.values(), rate, dividend_yield))
    sign = np.where(call, 1.0, -1.0)
    asset, cash, deviation = s * np.exp(-q * t), k * np.exp(-r * t), sigma * np.sqrt(t)
    d1, d2 = distances(asset, cash, deviation)
    held, owed = sign * ndtr(sign * d1), sign * cash * ndtr(sign * d2)
    peak = np.where(deviation == 0, 0.0, asset * density(d1))
    return OptionValue(
        price=asset * held - owed,
        delta=np.exp(-q * t) * held,
        gamma=peak / np.maximum(s * s * deviation, TINY),
        vega=peak * np.sqrt(t),
        theta=q * asset * held - r * owed - peak * sigma / np.maximum(2 * np.sqrt(t), TINY),
        rho=t * owed,
    )


def distances(asset: FloatArray, cash: FloatArray, deviation: FloatArray) -> tuple[FloatArray, FloatArray]:
    """d₁ and d₂ from A, B and s."""
    deviation = np.maximum(deviation, TINY)
    d1 = np.log(np.maximum(asset, TINY) / np.maximum(cash, TINY)) / deviation + deviation / 2
    return d1, d1 - deviation


def density(x: FloatArray) -> FloatArray:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def premium(sign: FloatArray, asset: FloatArray, cash: FloatArray, deviation: FloatArray) -> FloatArray:
    """The price alone, from ω, A, B and s."""
    d1, d2 = distances(asset, cash, deviation)
    return sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * d2))
