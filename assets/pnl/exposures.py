"""What each portfolio is worth."""

import pandas as pd

from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.valuation.engine.exposures import portfolio_values
from varsleuth.warehouse.tables.funds import EXPOSURES, VALUE_MISMATCHES


@daily_asset(group="pnl", deps=[prices, positions], tables=[EXPOSURES, VALUE_MISMATCHES])
def exposures(run: Run) -> DailyMetrics:
    """The market value of each portfolio whose positions are known."""
    if not run.inputs.valued:
        return None
    rows = pd.concat(portfolio_values(priced) for priced in run.holdings.priced(run.days))
    rows = rows.assign(covered_share=1.0, marked_share=0.0, left_out=0, positions_date=rows["as_of"], stale=False)
    run.warehouse.append(EXPOSURES, rows)
    return rows[~rows["portfolio"].str.contains("/")].groupby("as_of")[["market_value"]].sum(min_count=1)
