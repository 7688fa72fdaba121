"""Profit, risk-adjusted return and drawdown.

Series are daily, (days,), and NaN is left out. Rates are yearly, and are divided evenly among `days_a_year` days. A
figure that is not defined, such as the Sharpe ratio of equal returns, is None. The private functions take many series
at once, as (series, days) without NaN, and give NaN for such a figure.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varsleuth.backtests.result import figure
from varsleuth.backtests.sample import closed_up, series
from varsleuth.core.arrays import DateArray, FloatArray, IntArray

DAYS_A_YEAR = 252


@dataclass(frozen=True)
class Drawdown:
    """What `max_drawdown` returns: the deepest fall from a peak.

    Attributes:
        depth: The fall, in the unit of the wealth.
        days: The days from the peak to the trough.
        recovery_days: The days from the trough until the peak is reached again. None if it never is.
        share: The deepest fall as a share of its peak, which may be another fall. None unless wealth starts above 0.

    >>> max_drawdown([100, 75, 80])
    Drawdown(depth=25.0, days=1, recovery_days=None, share=0.25)
    """

    depth: float
    days: int
    recovery_days: int | None
    share: float | None


@dataclass(frozen=True)
class Performance:
    """What `performance` returns: one row of the table `performance`.

    The tables page defines each attribute under its own name. Amounts are in the P&L's currency, and a figure that does
    not exist is None.

    >>> import pandas as pd
    >>> table = performance(pd.Series([30.0, -10.0], pd.bdate_range("2024-01-01", periods=2)))
    >>> table.profit_factor, table.beta
    (3.0, None)
    """

    days: int
    gross_profit: float
    gross_loss: float
    net_profit: float
    profit_factor: float | None
    win_rate: float
    best_day: float
    worst_day: float
    best_month: float
    worst_month: float
    mean: float
    annual_mean: float
    annual_volatility: float | None
    skewness: float | None
    excess_kurtosis: float | None
    sharpe: float | None
    sortino: float | None
    beta: float | None
    treynor: float | None
    max_drawdown: float
    drawdown_days: int
    recovery_days: int | None
    total_return: float | None
    max_drawdown_share: float | None


def sharpe_ratio(returns: ArrayLike, risk_free_rate: float = 0.0, days_a_year: int = DAYS_A_YEAR) -> float | None:
    """The yearly Sharpe ratio: the mean excess return over its n − 1 standard deviation, times √`days_a_year`.

    Args:
        returns: Daily returns, as fractions. NaN is left out.
        risk_free_rate: The yearly rate, as a fraction.
        days_a_year: The number of trading days in a year.

    Returns:
        The ratio, or None if the returns do not vary.

    Raises:
        ValueError: If `returns` is not one number a day, or holds an infinity.

    >>> round(sharpe_ratio([0.00, 0.01, 0.02], days_a_year=256), 6)
    16.0
    """
    return figure(_sharpe(_known(returns) - risk_free_rate / days_a_year, days_a_year)[0])


def downside_deviation(returns: ArrayLike, target: float = 0.0) -> float | None:
    """The root mean square of the returns' shortfalls below a target, over all days. It is not annualised.

    Args:
        returns: Daily returns, as fractions. NaN is left out.
        target: The daily return below which a day counts as a shortfall.

    Returns:
        The deviation, or None if there are no days.

    Raises:
        ValueError: If `returns` is not one number a day, or holds an infinity.

    >>> round(downside_deviation([0.01, -0.02, 0.03, 0.0]), 6)
    0.01
    """
    excess = _known(returns) - target
    return float(_downside(excess)[0]) if excess.size else None


def sortino_ratio(returns: ArrayLike, risk_free_rate: float = 0.0, days_a_year: int = DAYS_A_YEAR) -> float | None:
    """The yearly Sortino ratio: the mean excess return over its downside deviation, times √`days_a_year`.

    Args:
        returns: Daily returns, as fractions. NaN is left out.
        risk_free_rate: The yearly rate, as a fraction.
        days_a_year: The number of trading days in a year.

    Returns:
        The ratio, or None if no excess return is negative or there is only one day.

    Raises:
        ValueError: If `returns` is not one number a day, or holds an infinity.

    >>> round(sortino_ratio([0.01, -0.02, 0.03, 0.0], days_a_year=256), 6)
    8.0
    """
    return figure(_sortino(_known(returns) - risk_free_rate / days_a_year, days_a_year)[0])


def treynor_ratio(
    returns: ArrayLike, market_returns: ArrayLike, risk_free_rate: float = 0.0, days_a_year: int = DAYS_A_YEAR
) -> float | None:
    """The Treynor ratio: the yearly mean excess return over beta.

    Beta is the slope of the excess return on the market's, on the days that have both.

    Args:
        returns: Daily returns, as fractions. NaN is left out.
        market_returns: The market's returns on the same days.
        risk_free_rate: The yearly rate, as a fraction.
        days_a_year: The number of trading days in a year.

    Returns:
        The ratio, or None if there is no beta or it is 0.

    Raises:
        ValueError: If the series differ in length or index, or hold an infinity.

    >>> round(treynor_ratio([0.00, 0.02, 0.04], market_returns=[0.00, 0.01, 0.02], days_a_year=250), 6)
    2.5
    """
    own, market = series(returns=returns, market_returns=market_returns)
    _, (ratio,) = _beta_and_treynor(own[None] - risk_free_rate / days_a_year, market[None], days_a_year)
    return figure(ratio)


def max_drawdown(wealth: ArrayLike) -> Drawdown:
    """The deepest fall of wealth from a peak. Of equal falls, the first is taken.

    Args:
        wealth: The value at each close, starting with the one before any return. NaN is left out.

    Returns:
        A `Drawdown`.

    Raises:
        ValueError: If `wealth` holds no number.

    >>> max_drawdown([100, 120, 90, 110, 125])
    Drawdown(depth=30.0, days=1, recovery_days=2, share=0.25)
    """
    wealth = _known(wealth)
    if not wealth.size:
        raise ValueError("wealth must hold at least one number")
    (depth,), (days,), (recovery_days,), (share,) = _drawdowns(wealth)
    return Drawdown(float(depth), int(days), _count(recovery_days), figure(share))


def performance(
    pnl: pd.Series, market_returns: ArrayLike | None = None, capital: float | None = None, risk_free_rate: float = 0.0
) -> Performance:
    """Profit, win rate, ratios and drawdown of a daily P&L.

    Args:
        pnl: A Series of each day's P&L, on ascending dates.
        market_returns: The market's return on the same days, for beta and the Treynor ratio.
        capital: The constant capital that turns P&L into returns. Without it, all P&L is excess return.
        risk_free_rate: The yearly rate charged on `capital`, as a fraction.

    Returns:
        A `Performance`.

    Raises:
        ValueError: If `pnl` is not on ascending dates, `capital` is not positive, or a rate is given without capital.

    >>> import pandas as pd
    >>> table = performance(pd.Series([30.0, -10.0, 20.0, -20.0], pd.bdate_range("2024-01-01", periods=4)))
    >>> table.net_profit, table.win_rate, table.max_drawdown
    (20.0, 0.5, 20.0)
    """
    if not (isinstance(getattr(pnl, "index", None), pd.DatetimeIndex) and pnl.index.is_monotonic_increasing):
        raise ValueError("pnl must be a Series on an ascending DatetimeIndex")
    if capital is not None and not capital > 0:
        raise ValueError(f"capital must be positive, not {capital}")
    if risk_free_rate and capital is None:
        raise ValueError("risk_free_rate needs the capital on which it is charged")
    values, market = series(pnl=pnl, market_returns=market_returns)
    if np.isnan(values).all():
        raise ValueError("pnl must hold at least one number")
    dates = pnl.index.tz_localize(None).to_numpy()
    table = performance_table(dates[None], values[None], market[None], np.array([capital or 0.0]), risk_free_rate)
    row: dict[str, Any] = {
        name: (_count if name.endswith("days") else figure)(table[name].item()) for name in table.columns
    }
    return Performance(**row)


def performance_table(
    dates: DateArray, pnl: FloatArray, market: FloatArray, capital: FloatArray, risk_free_rate: float
) -> pd.DataFrame:
    """The attributes of `Performance` for each row of (series, days), which has a P&L on some day.

    `capital` is (series,), and 0 where there is none.
    """
    table = {field.name: np.empty(len(pnl)) for field in fields(Performance)}
    for rows, (own_dates, own_pnl, own_market) in closed_up(~np.isnan(pnl), dates, pnl, market):
        for name, values in _figures(own_dates, own_pnl, own_market, capital[rows], risk_free_rate).items():
            table[name][rows] = values
    return pd.DataFrame(table)


def _figures(
    dates: DateArray, pnl: FloatArray, market: FloatArray, capital: FloatArray, risk_free_rate: float
) -> dict[str, ArrayLike]:
    profit, loss, mean = np.maximum(pnl, 0).sum(axis=1), np.minimum(pnl, 0).sum(axis=1), pnl.mean(axis=1)
    monthly, deviation = _monthly(dates, pnl), _deviation(pnl)
    scores = (pnl - mean[:, None]) / np.where(deviation > 0, pnl.std(axis=1), np.nan)[:, None]
    excess = pnl - capital[:, None] * risk_free_rate / DAYS_A_YEAR
    beta, treynor = _beta_and_treynor(excess, market, DAYS_A_YEAR)
    wealth = capital[:, None] + np.pad(pnl.cumsum(axis=1), ((0, 0), (1, 0)))
    depth, drawdown_days, recovery_days, share = _drawdowns(wealth)
    return {
        "days": pnl.shape[1],
        "gross_profit": profit,
        "gross_loss": loss,
        "net_profit": profit + loss,
        "profit_factor": _ratio(profit, -loss),
        "win_rate": (pnl > 0).mean(axis=1),
        "best_day": pnl.max(axis=1),
        "worst_day": pnl.min(axis=1),
        "best_month": np.nanmax(monthly, axis=1),
        "worst_month": np.nanmin(monthly, axis=1),
        "mean": mean,
        "annual_mean": mean * DAYS_A_YEAR,
        "annual_volatility": deviation * DAYS_A_YEAR**0.5,
        "skewness": np.mean(scores**2 * scores, axis=1),
        "excess_kurtosis": np.mean((scores**2) ** 2, axis=1) - 3,
        "sharpe": _sharpe(excess, DAYS_A_YEAR),
        "sortino": _sortino(excess, DAYS_A_YEAR),
        "beta": beta,
        "treynor": treynor,
        "max_drawdown": depth,
        "drawdown_days": drawdown_days,
        "recovery_days": recovery_days,
        "total_return": _ratio(profit + loss, capital),
        "max_drawdown_share": share,
    }


def _known(returns: ArrayLike) -> FloatArray:
    """A caller's one series as (1, days)."""
    (values,) = series(returns=returns)
    return values[None, ~np.isnan(values)]


def _count(value: float) -> int | None:
    return None if np.isnan(value) else int(value)


def _ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    return numerator / np.where(denominator == 0, np.nan, denominator)


def _monthly(dates: DateArray, pnl: FloatArray) -> FloatArray:
    """The P&L of each calendar month that has one, and then NaN: (series, months)."""
    months = dates.astype("datetime64[M]")
    number = np.pad(months[:, 1:] != months[:, :-1], ((0, 0), (1, 0))).cumsum(axis=1)
    most = number.max() + 1
    cells = np.arange(len(pnl))[:, None] * most + number
    sums = np.bincount(cells.ravel(), pnl.ravel(), len(pnl) * most).reshape(len(pnl), most)
    return np.where(np.arange(most) <= number[:, -1:], sums, np.nan)


def _deviation(values: FloatArray) -> FloatArray:
    """The n − 1 standard deviation; exactly 0 where only rounding sets the values apart."""
    if values.shape[1] < 2:
        return np.full(len(values), np.nan)
    deviation = values.std(axis=1, ddof=1)
    return np.where(deviation > 1e-12 * np.abs(values).max(axis=1), deviation, 0.0)


def _downside(excess: FloatArray) -> FloatArray:
    return np.sqrt(np.mean(np.minimum(excess, 0) ** 2, axis=1))


def _sharpe(excess: FloatArray, days_a_year: int) -> FloatArray:
    if excess.shape[1] < 2:
        return np.full(len(excess), np.nan)
    return _ratio(excess.mean(axis=1), _deviation(excess)) * np.sqrt(days_a_year)


def _sortino(excess: FloatArray, days_a_year: int) -> FloatArray:
    if excess.shape[1] < 2:
        return np.full(len(excess), np.nan)
    return _ratio(excess.mean(axis=1), _downside(excess)) * np.sqrt(days_a_year)


def _beta_and_treynor(excess: FloatArray, market: FloatArray, days_a_year: int) -> tuple[FloatArray, FloatArray]:
    """On the days that have both. Either may hold NaN."""
    beta, treynor = np.full((2, len(excess)), np.nan)
    for rows, (own, returns) in closed_up(~np.isnan(excess) & ~np.isnan(market), excess, market):
        if own.shape[1] < 2:
            continue
        moves = returns - returns.mean(axis=1, keepdims=True)
        covariation = np.where(_deviation(own) > 0, np.vecdot(moves, own), 0.0)
        beta[rows] = covariation / np.where(_deviation(returns) > 0, np.vecdot(moves, moves), np.nan)
        treynor[rows] = _ratio(own.mean(axis=1) * days_a_year, beta[rows])
    return beta, treynor


def _drawdowns(wealth: FloatArray) -> tuple[FloatArray, IntArray, FloatArray, FloatArray]:
    """The attributes of `Drawdown`, in order."""
    rows, days = np.arange(len(wealth)), np.arange(wealth.shape[1])
    peaks = np.maximum.accumulate(wealth, axis=1)
    trough = np.argmax(peaks - wealth, axis=1)
    height = peaks[rows, trough]
    reaches_height = wealth >= height[:, None]
    peak = np.where(reaches_height & (days <= trough[:, None]), days, 0).max(axis=1)
    recovered = reaches_height & (days >= trough[:, None])
    recovery_days = np.where(recovered.any(axis=1), recovered.argmax(axis=1) - trough, np.nan)
    share = (1 - wealth / np.where(wealth[:, :1] > 0, peaks, np.nan)).max(axis=1)
    return height - wealth[rows, trough], trough - peak, recovery_days, share
