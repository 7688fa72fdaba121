"""Merton's (1974) model: a firm's equity is a call on its assets, struck at its debt."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr, ndtr

from varsleuth.core.arrays import FloatArray

NEWTON_STEPS = 200


@dataclass(frozen=True)
class Merton:
    """What Merton's model says about one firm or many. Each field has the shape of the inputs.

    >>> firm = solve_merton(equity=3, volatility=0.8, debt=10, rate=0.05)
    >>> print(f"{firm.distance:.4f} {firm.spread:.6f}")
    1.1408 0.012366
    """

    assets: FloatArray
    """Their market value, in the units of equity and debt."""
    asset_volatility: FloatArray
    """A year's, 0.2 for 20%."""
    distance: FloatArray
    """By how many standard deviations the assets are expected to end above the debt."""
    pd: FloatArray
    """N(−distance). Unless a drift was given it is risk-neutral: a ranking of firms, and not a frequency."""
    spread: FloatArray
    """The debt's yield over the rate, continuously compounded: 0.01 for 100 basis points."""
    drift: FloatArray
    """The assets' yearly growth: estimated, if there was a history; else the one that the distance assumes."""


def solve_merton(
    equity: ArrayLike,
    volatility: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike = 0.0,
    years: float = 1.0,
    drift: ArrayLike | None = None,
) -> Merton:
    """Solve E = V·N(d₁) − D·exp(−rT)·N(d₂) and σ_E·E = N(d₁)·σ·V for the assets V and their volatility σ.

    Rates are continuously compounded fractions, and arrays are broadcast.

    Args:
        equity: The market value of all shares, E.
        volatility: The equity's yearly volatility, σ_E.
        debt: The debt's face value, D.
        rate: The risk-free rate, r.
        years: The time until the debt falls due, T.
        drift: If given, the distance and the default probability let the assets grow at this in place of the rate.

    Returns:
        A `Merton`, with the assets, their volatility, the distance to default and its probability.

    Raises:
        ValueError: Unless equity, volatility, debt and years are finite and above zero.

    >>> firm = solve_merton(equity=3, volatility=0.8, debt=10, rate=0.05)
    >>> print(f"{firm.assets:.4f} {firm.asset_volatility:.4f} {firm.pd:.4f}")
    12.3954 0.2123 0.1270
    """
    require_positive(equity=equity, volatility=volatility, debt=debt, years=years)
    owed = present_debt(debt, rate, years)
    cushion = np.asarray(equity, float) / owed
    equity_deviation = np.asarray(volatility, float) * np.sqrt(years)

    # Given d₂, both unknowns follow in closed form. So one bracketed search does, and it cannot miss the root.
    least_deviation = equity_deviation * cushion / (1 + cushion)
    lowest = np.minimum(np.log(cushion), 0) / least_deviation - equity_deviation - 1
    highest = 2 * np.log1p(cushion) / least_deviation + 1
    d2 = find_root(_pricing_error, (lowest, highest), args=(cushion, equity_deviation)).x
    deviation = _asset_deviation(d2, cushion, equity_deviation)
    assets = owed * np.exp(deviation * d2 + deviation**2 / 2)
    return describe_firm(assets, deviation / np.sqrt(years), debt, rate, years, drift)


def _asset_deviation(d2: FloatArray, cushion: FloatArray, equity_deviation: FloatArray) -> FloatArray:
    return equity_deviation * cushion / (cushion + ndtr(d2))


def _pricing_error(d2: FloatArray, cushion: FloatArray, equity_deviation: FloatArray) -> FloatArray:
    """ln(V·N(d₁)) − ln(E + K·N(d₂)), with amounts as multiples of the present debt K."""
    deviation = _asset_deviation(d2, cushion, equity_deviation)
    log_assets = deviation * d2 + deviation**2 / 2
    return log_assets + log_ndtr(d2 + deviation) - np.log(cushion + ndtr(d2))


def describe_firm(
    assets: FloatArray,
    volatility: FloatArray,
    debt: ArrayLike,
    rate: ArrayLike,
    years: float,
    drift: ArrayLike | None = None,
) -> Merton:
    """The distance, default probability and spread that follow from the assets and their volatility."""
    growth = np.asarray(rate if drift is None else drift, float)
    deviation = volatility * np.sqrt(years)
    cover = assets / present_debt(debt, rate, years)
    d2 = np.log(cover) / deviation - deviation / 2
    distance = d2 + (growth - np.asarray(rate, float)) * years / deviation
    log_debt_value = np.logaddexp(log_ndtr(d2), np.log(cover) + log_ndtr(-d2 - deviation))
    spread = np.maximum(-log_debt_value / years, 0.0)
    return Merton(assets, volatility, distance, ndtr(-distance), spread, growth + np.zeros_like(distance))


def implied_assets(equity: FloatArray, owed: FloatArray, deviation: FloatArray) -> FloatArray:
    """The assets at which the call is worth `equity`. `owed` is the present debt and `deviation` is σ√T.

    The call is convex in the assets, so Newton's steps from the upper bound never overshoot. A NaN stays one.
    """
    shape = np.broadcast_shapes(equity.shape, owed.shape, deviation.shape)
    equity, owed, deviation = (np.broadcast_to(array, shape).ravel() for array in (equity, owed, deviation))
    assets = equity + owed
    moving = np.flatnonzero(np.isfinite(assets))
    for _ in range(NEWTON_STEPS):
        if not len(moving):
            break
        before, strike, width = assets[moving], owed[moving], deviation[moving]
        d1 = np.log(before / strike) / width + width / 2
        after = (equity[moving] + strike * ndtr(d1 - width)) / ndtr(d1)
        assets[moving] = after
        # The error left after a step is about the step's square over the deviation.
        moving = moving[before - after > 1e-7 * np.sqrt(width) * after]
    return assets.reshape(shape)


def present_debt(debt: ArrayLike, rate: ArrayLike, years: float) -> FloatArray:
    if not np.isfinite(np.asarray(rate, float)).all():
        raise ValueError("rate must be finite, such as 0.05 for 5%")
    return np.asarray(debt, float) * np.exp(-np.asarray(rate, float) * years)


def require_positive(**arguments: ArrayLike) -> None:
    for name, argument in arguments.items():
        values = np.asarray(argument, float)
        wrong = ~(np.isfinite(values) & (values > 0))
        if wrong.any():
            raise ValueError(f"{name} must be finite and above zero, not {values[wrong].flat[0]:g}")
