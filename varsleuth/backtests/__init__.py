"""Backtests of VaR and ES, the comparison of methods, and diagnostics and performance of P&L.

P&L is negative for a loss, VaR and ES are positive, and a day's VaR is the one made for that day's P&L. An exception is
a loss strictly greater than VaR.
"""

from varsleuth.backtests.basel import TrafficLight, frtb_desk, traffic_light
from varsleuth.backtests.christoffersen import conditional_coverage, independence
from varsleuth.backtests.coverage import binomial, kupiec
from varsleuth.backtests.diagnostics import adf, levene, ljung_box, shapiro_wilk
from varsleuth.backtests.distribution import berkowitz, berkowitz_tail, du_escanciano, uniformity
from varsleuth.backtests.duration_tests import duration, first_failure
from varsleuth.backtests.engle_manganelli import dynamic_quantile
from varsleuth.backtests.frtb_pla import PlaResult, pla
from varsleuth.backtests.performance_ratios import (
    Drawdown,
    Performance,
    downside_deviation,
    max_drawdown,
    performance,
    sharpe_ratio,
    sortino_ratio,
    treynor_ratio,
)
from varsleuth.backtests.ranking import diebold_mariano, fissler_ziegel_loss, quantile_loss
from varsleuth.backtests.result import Result
from varsleuth.backtests.rolling import RollingCoverage, rolling_coverage
from varsleuth.backtests.shortfall import acerbi_szekely_z1, acerbi_szekely_z2, mcneil_frey
from varsleuth.backtests.suite import backtest
from varsleuth.backtests.wording import reading

__all__ = [
    "Drawdown",
    "Performance",
    "PlaResult",
    "Result",
    "RollingCoverage",
    "TrafficLight",
    "acerbi_szekely_z1",
    "acerbi_szekely_z2",
    "adf",
    "backtest",
    "berkowitz",
    "berkowitz_tail",
    "binomial",
    "conditional_coverage",
    "diebold_mariano",
    "downside_deviation",
    "du_escanciano",
    "duration",
    "dynamic_quantile",
    "first_failure",
    "fissler_ziegel_loss",
    "frtb_desk",
    "independence",
    "kupiec",
    "levene",
    "ljung_box",
    "max_drawdown",
    "mcneil_frey",
    "performance",
    "pla",
    "quantile_loss",
    "reading",
    "rolling_coverage",
    "shapiro_wilk",
    "sharpe_ratio",
    "sortino_ratio",
    "traffic_light",
    "treynor_ratio",
    "uniformity",
]
