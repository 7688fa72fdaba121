"""Merton's model fitted to a history of equity values. Arrays are (firms, days), and NaN before a firm's first day."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import bracket_minimum, find_minimum
from scipy.special import log_ndtr

from varsleuth.core.arrays import FloatArray, IntArray
from varsleuth.credit.merton import Merton, describe_firm, implied_assets, present_debt, require_positive, solve_merton

Method = Literal["iterative", "likelihood", "two_equations"]

DAYS_A_YEAR = 252
ITERATIONS = 500
TOLERANCE = 1e-10


@dataclass(frozen=True)
class _History:
    equity: FloatArray
    owed: FloatArray
    years: float
    step: float

    def assets(self, volatility: FloatArray, firms: IntArray) -> FloatArray:
        return implied_assets(self.equity[firms], self.owed[firms], volatility[:, None] * np.sqrt(self.years))


def fit_merton(
    equity: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike = 0.0,
    years: float = 1.0,
    method: Method = "iterative",
    step: float = 1 / DAYS_A_YEAR,
) -> Merton:
    """Fit Merton's model to the market values of a firm's equity, oldest first, and describe the last day.

    There are three methods. In each, variances divide by the number of returns.

    - `iterative`: the volatility at which the implied assets have that very volatility (Vassalou and Xing, 2004);
    - `likelihood`: the one under which the equity values are most likely (Duan, 1994);
    - `two_equations`: `solve_merton` on the last day, with the history's equity volatility.

    Args:
        equity: The values, (days,), or (firms, days) with NaN before a firm's first.
        debt: Broadcast against `equity`. Give the latest debt for all days: a step in it would count as a move in the
            assets.
        rate: The risk-free rate, as a continuously compounded fraction. It is broadcast too.
        years: The time until the debt falls due.
        method: One of the three above.
        step: The years between two values.

    Returns:
        A `Merton` for the last day. Its distance is risk-neutral; the estimated `drift` is only reported.

    Raises:
        ValueError: For an amount that is not above zero, fewer than three values, equity that never moves, or another
            method.

    >>> firm = fit_merton([30.0, 31.0, 29.5, 30.5, 29.0, 30.0], debt=70, rate=0.01)
    >>> print(f"{firm.assets:.1f} {firm.asset_volatility:.2f}")
    99.0 0.20
    """
    values = np.atleast_2d(np.asarray(equity, float))
    require_positive(equity=values[~np.isnan(values)], debt=debt, years=years, step=step)
    if values.shape[1] < 3 or np.isnan(values[:, -3:]).any():
        raise ValueError("equity must end in at least three values")
    debts, rates = (np.broadcast_to(np.asarray(given, float), values.shape) for given in (debt, rate))
    history = _History(values, present_debt(debts, rates, years), years, step)
    firms = np.arange(len(values))

    volatility = solve_merton(
        values[:, -1], log_volatility(values, step), debts[:, -1], rates[:, -1], years
    ).asset_volatility
    if method == "iterative":
        volatility = _iterate(history, volatility)
    elif method == "likelihood":
        volatility = _maximise_likelihood(history, volatility)
    elif method != "two_equations":
        raise ValueError(f'method must be "iterative", "likelihood" or "two_equations", not {method!r}')

    assets = history.assets(volatility, firms)
    drift = np.nanmean(np.diff(np.log(assets)), axis=1) / step + volatility**2 / 2
    which = 0 if np.ndim(equity) == 1 else firms
    last = describe_firm(assets[which, -1], volatility[which], debts[which, -1], rates[which, -1], years)
    return replace(last, drift=drift[which])


def log_volatility(values: FloatArray, step: float) -> FloatArray:
    """(firms,): the yearly standard deviation of the log returns."""
    return np.nanstd(np.diff(np.log(values)), axis=1) / np.sqrt(step)


def _iterate(history: _History, start: FloatArray) -> FloatArray:
    """Each firm stops by itself, so that its result does not depend on which others are fitted with it."""
    volatility = start.copy()
    last_volatility, last_change = np.full((2, len(start)), np.nan)
    firms = np.arange(len(start))
    for _ in range(ITERATIONS):
        tried = volatility[firms]
        change = log_volatility(history.assets(tried, firms), history.step) - tried
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = (last_volatility[firms] - tried) / (change - last_change[firms])
        # A secant step saves most of the rounds. It is taken only where it goes the way of the plain one.
        is_safe = (stretch > 0) & (stretch < 20) & (stretch * change > -tried / 2)
        volatility[firms] = tried + np.where(is_safe, stretch, 1.0) * change
        last_volatility[firms], last_change[firms] = tried, change
        firms = firms[np.abs(change) > TOLERANCE * tried]
        if not len(firms):
            break
    volatility[firms] = np.nan
    return volatility


def _maximise_likelihood(history: _History, start: FloatArray) -> FloatArray:
    def minus_log_likelihood(log_volatilities: FloatArray, numbers: FloatArray) -> FloatArray:
        firms, volatility = numbers.astype(np.intp).ravel(), np.exp(log_volatilities).ravel()
        assets = history.assets(volatility, firms)
        returns = np.diff(np.log(assets))
        deviation = volatility[:, None] * np.sqrt(history.years)
        d1 = np.log(assets / history.owed[firms]) / deviation + deviation / 2
        # The equity is observed and the assets are not, hence the derivative of one by the other.
        jacobian = np.where(np.isnan(returns), np.nan, (np.log(assets) + log_ndtr(d1))[:, 1:])
        misfit = np.nanvar(returns, axis=1) / (2 * volatility**2 * history.step)
        return (np.log(volatility) + misfit + np.nanmean(jacobian, axis=1)).reshape(log_volatilities.shape)

    numbers, middle = np.arange(len(start), dtype=float), np.log(start)
    around = bracket_minimum(minus_log_likelihood, middle, xl0=middle - 0.2, xr0=middle + 0.2, args=(numbers,))
    found = find_minimum(minus_log_likelihood, around.bracket, args=(numbers,))
    return np.where(found.success, np.exp(found.x), np.nan)


def naive_distance(
    equity: ArrayLike, volatility: ArrayLike, debt: ArrayLike, past_return: ArrayLike, years: float = 1.0
) -> FloatArray:
    """Bharath and Shumway's (2008) distance to default, which solves no equation.

    The assets are the equity plus the debt, and the debt's volatility is 5% plus a quarter of the equity's. Rates are
    fractions, and arrays are broadcast.

    Args:
        equity: The market value of all shares.
        volatility: The equity's yearly volatility.
        debt: The debt's face value.
        past_return: The share's return over the last year, at which the assets are taken to grow.
        years: The time until the debt falls due.

    Returns:
        The distance to default, in standard deviations.

    Raises:
        ValueError: Unless equity, volatility, debt and years are above zero.

    >>> print(f"{naive_distance(equity=3, volatility=0.8, debt=10, past_return=0.05):.4f}")
    0.6403
    """
    require_positive(equity=equity, volatility=volatility, debt=debt, years=years)
    equity, volatility, debt = (np.asarray(given, float) for given in (equity, volatility, debt))
    assets = equity + debt
    asset_volatility = (equity * volatility + debt * (0.05 + 0.25 * volatility)) / assets
    growth = (np.asarray(past_return, float) - asset_volatility**2 / 2) * years
    return (np.log(assets / debt) + growth) / (asset_volatility * np.sqrt(years))
