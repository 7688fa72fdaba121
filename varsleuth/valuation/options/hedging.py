"""The trades that make a portfolio delta, gamma and vega neutral."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray

PARALLEL = 1e-9
"""Two options are too much alike to hedge with when their determinant is below this share of its terms."""


@dataclass(frozen=True)
class Hedge:
    """What `neutralising_trades` returns: the units to trade, positive to buy and negative to sell.

    Attributes:
        first, second: Units of each option.
        underlying: Units of the underlying.

    >>> float(neutralising_trades([100, -2, -3], first=[0.5, 1, 0], second=[0.5, 0, 1]).underlying)
    -102.5
    """

    first: FloatArray
    second: FloatArray
    underlying: FloatArray


def neutralising_trades(portfolio: ArrayLike, first: ArrayLike, second: ArrayLike) -> Hedge:
    """How much of two options and of their underlying brings a portfolio's delta, gamma and vega to zero.

    Each argument is (..., 3): delta, gamma and vega to one underlying, for the whole portfolio and for one unit of each
    option. Any units will do if all three share them; the underlying's delta is 1. The options solve

        Γ + w₁Γ₁ + w₂Γ₂ = 0,    V + w₁V₁ + w₂V₂ = 0,

    and the underlying takes off the delta that is left, Δ + w₁Δ₁ + w₂Δ₂. The results are (...). They are NaN where the
    options have the same ratio of vega to gamma, as any two of one expiry and volatility have: no such hedge exists.

    Args:
        portfolio: The portfolio's delta, gamma and vega.
        first: Those of one unit of the first option.
        second: Those of one unit of the second.

    Returns:
        A `Hedge`.

    Raises:
        ValueError: If an argument's last axis does not have three values.

    >>> hedge = neutralising_trades([0, -5000, -8000], first=[0.6, 0.5, 2.0], second=[0.5, 0.8, 1.2])
    >>> [round(float(units)) for units in (hedge.first, hedge.second, hedge.underlying)]
    [400, 6000, -3240]
    """
    greeks = [np.asarray(argument, dtype=float) for argument in (portfolio, first, second)]
    for name, values in zip(("portfolio", "first", "second"), greeks, strict=True):
        if values.shape[-1:] != (3,):
            raise ValueError(f"{name} must end in an axis of delta, gamma and vega, but its shape is {values.shape}")
    (delta, gamma, vega), (delta_1, gamma_1, vega_1), (delta_2, gamma_2, vega_2) = (
        np.moveaxis(values, -1, 0) for values in greeks
    )
    determinant = gamma_1 * vega_2 - gamma_2 * vega_1
    distinct = np.abs(determinant) > PARALLEL * (np.abs(gamma_1 * vega_2) + np.abs(gamma_2 * vega_1))
    determinant = np.where(distinct, determinant, np.nan)
    units_1 = (vega * gamma_2 - gamma * vega_2) / determinant
    units_2 = (gamma * vega_1 - vega * gamma_1) / determinant
    return Hedge(units_1, units_2, -(delta + units_1 * delta_1 + units_2 * delta_2))
