"""Profit, risk-adjusted return and drawdown.

Series are daily, (days,), and NaN is left out. Rates are yearly, and are divided evenly among `days_a_year` days. A
figure that is not defined, such as the Sharpe ratio of equal returns, is None.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varsleuth.backtests.sample import series
from varsleuth.core.arrays import DateArray, FloatArray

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
    excess = _known(returns) - risk_free_rate / days_a_year
    deviation = _deviation(excess)
    return float(excess.mean() / deviation * np.sqrt(days_a_year)) if deviation else None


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
    shortfalls = np.minimum(_known(returns) - target, 0)
    return float(np.sqrt(np.mean(shortfalls**2))) if len(shortfalls) else None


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
    excess = _known(returns) - risk_free_rate / days_a_year
    deviation = downside_deviation(excess)
    return float(excess.mean() / deviation * np.sqrt(days_a_year)) if deviation and len(excess) > 1 else None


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
    return _beta_and_treynor(own - risk_free_rate / days_a_year, market, days_a_year)[1]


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
    if not len(wealth):
        raise ValueError("wealth must hold at least one number")
    peaks = np.maximum.accumulate(wealth)
    trough = int(np.argmax(peaks - wealth))
    peak = int(np.flatnonzero(wealth[: trough + 1] == peaks[trough])[-1])
    recovered = np.flatnonzero(wealth[trough:] >= peaks[trough])
    share = float((1 - wealth / peaks).max()) if wealth[0] > 0 else None
    return Drawdown(
        float(peaks[trough] - wealth[trough]), trough - peak, int(recovered[0]) if len(recovered) else None, share
    )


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
    return performance_of(pnl.index.tz_localize(None).to_numpy(), values, market, capital, risk_free_rate)


def performance_of(
    dates: DateArray, pnl: FloatArray, market: FloatArray, capital: float | None, risk_free_rate: float
) -> Performance:
    known = ~np.isnan(pnl)
    if not known.any():
        raise ValueError("pnl must hold at least one number")
    pnl, market, months = pnl[known], market[known], dates[known].astype("datetime64[M]")
    monthly = np.bincount(np.unique(months, return_inverse=True)[1], pnl)
    profit, loss, mean = float(pnl[pnl > 0].sum()), float(pnl[pnl < 0].sum()), float(pnl.mean())
    deviation = _deviation(pnl)
    scores = (pnl - mean) / pnl.std() if deviation else None
    excess = pnl - (capital or 0) * risk_free_rate / DAYS_A_YEAR
    beta, treynor = _beta_and_treynor(excess, market, DAYS_A_YEAR)
    drawdown = max_drawdown((capital or 0) + np.r_[0, pnl.cumsum()])
    return Performance(
        days=len(pnl),
        gross_profit=profit,
        gross_loss=loss,
        net_profit=profit + loss,
        profit_factor=profit / -loss if loss else None,
        win_rate=float((pnl > 0).mean()),
        best_day=float(pnl.max()),
        worst_day=float(pnl.min()),
        best_month=float(monthly.max()),
        worst_month=float(monthly.min()),
        mean=mean,
        annual_mean=mean * DAYS_A_YEAR,
        annual_volatility=None if deviation is None else deviation * DAYS_A_YEAR**0.5,
        skewness=None if scores is None else float(np.mean(scores**2 * scores)),
        excess_kurtosis=None if scores is None else float(np.mean((scores**2) ** 2) - 3),
        sharpe=sharpe_ratio(excess),
        sortino=sortino_ratio(excess),
        beta=beta,
        treynor=treynor,
        max_drawdown=drawdown.depth,
        drawdown_days=drawdown.days,
        recovery_days=drawdown.recovery_days,
        total_return=(profit + loss) / capital if capital else None,
        max_drawdown_share=drawdown.share,
    )


def _known(returns: ArrayLike) -> FloatArray:
    (values,) = series(returns=returns)
    return values[~np.isnan(values)]


def _deviation(values: FloatArray) -> float | None:
    """The n − 1 standard deviation; exactly 0 where only rounding sets the values apart."""
    if len(values) < 2:
        return None
    deviation = float(values.std(ddof=1))
    return deviation if deviation > 1e-12 * np.abs(values).max() else 0.0


def _beta_and_treynor(excess: FloatArray, market: FloatArray, days_a_year: int) -> tuple[float | None, float | None]:
    both = ~np.isnan(excess) & ~np.isnan(market)
    excess, market = excess[both], market[both]
    if not _deviation(market):
        return None, None
    moves = market - market.mean()
    beta = float(moves @ excess / (moves @ moves)) if _deviation(excess) else 0.0
    return beta, float(excess.mean() * days_a_year / beta) if beta else None
