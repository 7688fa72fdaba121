"""Diagnostics and performance of every portfolio's P&L, at period ends."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets.inputs.prices import prices
from assets.pnl.pnl import pnl
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset, looking_back
from varsleuth.backtests.rows import performance_rows
from varsleuth.warehouse.forecasts import Span, read_pnl_grid
from varsleuth.warehouse.tables.backtests import DIAGNOSTICS, PERFORMANCE

_WINDOWS_A_TASK = 1_000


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
    profits = []
    for rows, diagnostics in run.map(performance_rows, _tasks(run)):
        run.warehouse.append(PERFORMANCE, rows)
        run.warehouse.append(DIAGNOSTICS, diagnostics)
        profits.append(rows.loc[~rows["portfolio"].str.contains("/"), ["as_of", "net_profit"]])
    return pd.concat(profits).groupby("as_of").sum() if profits else None


def _tasks(run: Run) -> Iterator[tuple[object, ...]]:
    """The windows of the period ends, for the portfolios that have a P&L on them."""
    settings, nodes, calendar = run.settings.backtests, np.array(run.inputs.tree.nodes), run.calendar.days
    dates, returns = calendar.to_numpy(), _market_returns(run).to_numpy(float)
    capital = np.array([settings.capital.get(node, 0.0) for node in nodes])
    for days in run.blocks(16 * len(nodes)):
        stops = calendar.get_indexer(run.calendar.period_ends(days, settings.every)) + 1
        if not len(stops):
            continue
        span = Span(calendar, stops[0] - settings.window, stops[-1])
        clean = read_pnl_grid(run.warehouse, span, nodes.tolist())[0]
        ends, portfolios = np.nonzero(~np.isnan(clean[:, stops - 1 - span.start].T))
        for start in range(0, len(ends), _WINDOWS_A_TASK):
            some = slice(start, start + _WINDOWS_A_TASK)
            rows, places = portfolios[some], stops[ends[some], None] + np.arange(-settings.window, 0)
            keys = pd.DataFrame({"as_of": calendar[places[:, -1]], "portfolio": nodes[rows]})
            windows = clean[rows[:, None], places - span.start]
            yield (
                keys,
                dates.take(places, mode="clip"),
                windows,
                returns.take(places, mode="clip"),
                capital[rows],
                settings.risk_free_rate,
                settings.significance,
            )


def _market_returns(run: Run) -> pd.Series:
    """The market's return on every day of the calendar; NaN unless it has a close on that day and on the one before."""
    rows = run.inputs.prices[run.inputs.prices["factor"] == run.settings.backtests.market]
    closes = rows.set_index("date")[["adjusted_close", "close"]].reindex(run.calendar.days)
    closes = closes.where(closes > 0)
    returns = closes / closes.shift() - 1
    return returns["adjusted_close"].fillna(returns["close"])
