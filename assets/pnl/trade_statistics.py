"""How a portfolio's trades turned out."""

import pandas as pd

from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.valuation.trades.round_trips import running_statistics
from varsleuth.warehouse.tables.trades import TRADE_STATISTICS


@daily_asset(group="pnl", deps=[prices, positions], tables=[TRADE_STATISTICS], reads=[])
def trade_statistics(run: Run) -> DailyMetrics:
    """Winning, losing and even trades, P&L a trade, trades a day, commission and slippage, from the first fill on.

    A trade is a first-in, first-out round trip. An opening position counts as bought at its date's close.
    """
    trading = run.inputs.trading
    if not trading or trading.fills["date"].min() > run.last:
        return None
    # Given positions are those at the close, so they come after their date's fills.
    rows = pd.concat([trading.fills.assign(transfer=False), trading.transfers.assign(transfer=True)])
    fills = run.holdings.valued_fills(rows[rows["date"] <= run.last].sort_values("date", kind="stable"))
    fills["paid"] = fills["paid"].mask(fills["transfer"], fills["close"])
    statistics = running_statistics(fills, run.calendar.between(fills["day"].min(), run.last))
    statistics = statistics[statistics["as_of"] >= run.first]
    run.warehouse.append(TRADE_STATISTICS, statistics)
    roots = statistics[~statistics["portfolio"].str.contains("/")]
    return roots.groupby("as_of")[["trades", "realised_pnl", "commission"]].sum()
