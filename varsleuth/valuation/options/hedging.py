"""The trades that make a portfolio delta, gamma and vega neutral."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from varsleuth.core.arrays import FloatArray

PARALLEL = 1e-9
"""Two options are too much alike to hedge with when their determinant is below this share of its terms."""


@dataclass(frozen=True)
class Hedge:
    """Units to trade: positive to buy, negative to sell."""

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
