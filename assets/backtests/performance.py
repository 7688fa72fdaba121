"""Diagnostics and performance of every portfolio's P&L, at period ends."""

import numpy as np
import pandas as pd

from assets.inputs.prices import prices
from assets.pnl.pnl import pnl
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.backtests.diagnostics import diagnose
from varsleuth.backtests.performance_ratios import performance_of
from varsleuth.core.arrays import FloatArray
from varsleuth.warehouse.forecasts import Span, read_pnl_grid
from varsleuth.warehouse.tables.backtests import DIAGNOSTICS, PERFORMANCE

_WINDOWS_A_TASK = 200


@daily_asset(
    group="backtests",
    deps=[looking_back(stage, lambda settings: settings.backtests.window) for stage in (pnl, prices)],
    tables=[PERFORMANCE, DIAGNOSTICS],
    reads=["backtests", "backtests.market", "backtests.capital", "backtests.risk_free_rate", "market prices"],
)
def performance(run: Run) -> DailyMetrics:
    """At period ends, over the backtests' window: profit, Sharpe, Sortino and Treynor ratios, and drawdown.

    Also whether the clean P&L is normal, uncorrelated, of steady variance and stationary, as simple VaR methods assume.
    """
    if run.calendar.period_ends(run.days, run.settings.backtests.every).empty:
        return None
    returns = _market_returns(run).to_numpy(float)
    tables = [table for days in run.blocks() if (table := _store(run, days, returns)) is not None]
    if not tables:
        return None
    rows = pd.concat(tables)
    return rows[~rows["portfolio"].str.contains("/")].groupby("as_of")[["net_profit"]].sum()


def _store(run: Run, days: pd.DatetimeIndex, returns: FloatArray) -> pd.DataFrame | None:
    """Append the rows of the period ends among `days`, for the portfolios that have a P&L on them."""
    settings, nodes, calendar = run.settings.backtests, np.array(run.inputs.tree.nodes), run.calendar.days
    stops = calendar.get_indexer(run.calendar.period_ends(days, settings.every)) + 1
    if not len(stops):
        return None
    span = Span(calendar, stops[0] - settings.window, stops[-1])
    clean = read_pnl_grid(run.warehouse, span, nodes.tolist())[0]
    ends, rows = np.nonzero(~np.isnan(clean[:, stops - 1 - span.start].T))
    if not len(rows):
        return None
    places = stops[ends, None] + np.arange(-settings.window, 0)
    windows, dates = clean[rows[:, None], places - span.start], calendar.to_numpy()
    keys = pd.DataFrame({"as_of": calendar[places[:, -1]], "portfolio": nodes[rows]})

    pieces = np.array_split(np.arange(len(keys)), -(-len(keys) // _WINDOWS_A_TASK))
    found = run.map(diagnose, ((windows[piece], settings.significance) for piece in pieces))
    results = pd.concat(
        pd.DataFrame(map(vars, test), piece) for piece, tests in zip(pieces, found, strict=True) for test in tests
    )
    results = results.astype({"statistic": float, "p_value": float}).join(keys)
    run.warehouse.append(DIAGNOSTICS, results[DIAGNOSTICS.names])

    figures = pd.DataFrame(
        vars(performance_of(dates[at], window, returns[at], settings.capital.get(node), settings.risk_free_rate))
        for window, at, node in zip(windows, places, nodes[rows], strict=True)
    )
    table = keys.join(figures.astype(float))
    run.warehouse.append(PERFORMANCE, table)
    return table


def _market_returns(run: Run) -> pd.Series:
    """The market's return on every day of the calendar; NaN unless it has a close on that day and on the one before."""
    rows = run.inputs.prices[run.inputs.prices["factor"] == run.settings.backtests.market]
    closes = rows.set_index("date")[["adjusted_close", "close"]].reindex(run.calendar.days)
    closes = closes.where(closes > 0)
    returns = closes / closes.shift() - 1
    return returns["adjusted_close"].fillna(returns["close"])
