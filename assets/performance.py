"""Diagnostics and performance of every portfolio's P&L, at period ends."""

import numpy as np
import pandas as pd

from assets.book import prices
from assets.pnl import pnl
from assets.run import Run
from assets.stage import Figures, daily_asset, looking_back
from varsleuth.backtests.diagnostics import diagnose
from varsleuth.backtests.profit import performance_of
from varsleuth.warehouse.forecasts import Span, read_pnl_grid
from varsleuth.warehouse.tables.backtests import DIAGNOSTICS, PERFORMANCE


@daily_asset(
    group="backtests",
    deps=[looking_back(stage, lambda settings: settings.backtests.window) for stage in (pnl, prices)],
    tables=[PERFORMANCE, DIAGNOSTICS],
)
def performance(run: Run) -> Figures:
    """At period ends, over the backtests' window: profit, Sharpe, Sortino and Treynor ratios, and drawdown.

    Also whether the clean P&L is normal, uncorrelated, of steady variance and stationary, as simple VaR methods assume.
    """
    settings, nodes = run.settings.backtests, list(run.inputs.tree.nodes)
    ends = run.calendar.period_ends(run.days, settings.every)
    if ends.empty:
        return None
    returns, totals = _market_returns(run), {}
    for number, day in enumerate(ends):
        stop = run.calendar.days.get_loc(day) + 1
        span = Span(run.calendar.days, max(stop - settings.window, 0), stop)
        days, clean = run.calendar.days[span.start : stop], read_pnl_grid(run.warehouse, span, nodes)[0]
        alive = {node: row for node, row in zip(nodes, clean, strict=True) if not np.isnan(row[-1])}
        if not alive:
            continue
        market = returns[days].to_numpy(float)
        table = pd.DataFrame(
            vars(performance_of(days.to_numpy(), row, market, settings.capital.get(node), settings.risk_free_rate))
            for node, row in alive.items()
        ).astype(float)
        run.warehouse.append(PERFORMANCE, table.assign(as_of=day, portfolio=list(alive)))
        found = run.map(diagnose, ((row, settings.significance) for row in alive.values()))
        rows = pd.DataFrame(
            vars(result) | {"as_of": day, "portfolio": node}
            for node, results in zip(alive, found, strict=True)
            for result in results
        )
        run.warehouse.append(DIAGNOSTICS, rows[DIAGNOSTICS.names].astype({"statistic": float, "p_value": float}))
        totals[day] = table["net_profit"][["/" not in node for node in alive]].sum()
        run.advance((number + 1) / len(ends))
    return pd.DataFrame({"net_profit": totals}) if totals else None


def _market_returns(run: Run) -> pd.Series:
    """The market's return on every day of the calendar; NaN unless it has a close on that day and on the one before."""
    rows = run.inputs.prices[run.inputs.prices["factor"] == run.settings.backtests.market]
    closes = rows.set_index("date")[["adjusted_close", "close"]].reindex(run.calendar.days)
    closes = closes.where(closes > 0)
    returns = closes / closes.shift() - 1
    return returns["adjusted_close"].fillna(returns["close"])
