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
    """The deepest fall from a peak."""

    depth: float
    days: int
    """From the peak to the trough."""
    recovery_days: int | None
    """From the trough until the peak is reached again. None if it never is."""
    share: float | None
    """The deepest fall as a share of its peak, which may be another fall. None unless the first wealth is positive."""


@dataclass(frozen=True)
class Performance:
    """The columns of the table `performance`, whose comments define them. Amounts are in the P&L's currency."""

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
    """The mean excess return over its n − 1 standard deviation, times √`days_a_year`."""
    excess = _known(returns) - risk_free_rate / days_a_year
    deviation = _deviation(excess)
    return float(excess.mean() / deviation * np.sqrt(days_a_year)) if deviation else None


def downside_deviation(returns: ArrayLike, target: float = 0.0) -> float | None:
    """The root mean square of the shortfalls below a daily `target`, over all days. It is not annualised."""
    shortfalls = np.minimum(_known(returns) - target, 0)
    return float(np.sqrt(np.mean(shortfalls**2))) if len(shortfalls) else None


def sortino_ratio(returns: ArrayLike, risk_free_rate: float = 0.0, days_a_year: int = DAYS_A_YEAR) -> float | None:
    """The mean excess return over its downside deviation, times √`days_a_year`."""
    excess = _known(returns) - risk_free_rate / days_a_year
    deviation = downside_deviation(excess)
    return float(excess.mean() / deviation * np.sqrt(days_a_year)) if deviation and len(excess) > 1 else None


def treynor_ratio(
    returns: ArrayLike, market_returns: ArrayLike, risk_free_rate: float = 0.0, days_a_year: int = DAYS_A_YEAR
) -> float | None:
    """The yearly mean excess return over beta, the slope of the excess return on the market's, on days with both."""
    own, market = series(returns=returns, market_returns=market_returns)
    return _beta_and_treynor(own - risk_free_rate / days_a_year, market, days_a_year)[1]


def max_drawdown(wealth: ArrayLike) -> Drawdown:
    """The deepest fall of `wealth`, whose first value is the one before any return. Of equal falls, the first."""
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
    """The P&L table of daily `pnl` on an ascending date index.

    `risk_free_rate` is charged on `capital`, which stays constant. Without capital, all P&L is excess return.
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
