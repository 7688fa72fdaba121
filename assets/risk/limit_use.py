"""The use of limits."""

import pandas as pd

from assets.pnl.exposures import exposures
from assets.risk.risk import risk
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.book.settings.limits import limits_of
from varsleuth.measures.limits import MEASURES, with_limit_use
from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.tables.capital import LIMIT_USE
from varsleuth.warehouse.tables.funds import EXPOSURES
from varsleuth.warehouse.tables.measures import RISK


@daily_asset(group="risk", deps=[risk, exposures], tables=[LIMIT_USE], reads=["limits"])
def limit_use(run: Run) -> DailyMetrics:
    """Each close's historical VaR and ES against the portfolio's `[limits]`, at the book's main confidence."""
    if not run.settings.limits:
        return None
    by_portfolio = {node: own for node in run.inputs.tree.nodes if (own := limits_of(run.settings.limits, node))}
    limits = pd.DataFrame.from_dict(by_portfolio, orient="index").reindex(columns=MEASURES).add_suffix("_limit")
    limited, level = list(by_portfolio), run.settings.risk.main_confidence
    breaches = []
    for days in run.blocks(len(limited)):
        span = days[0], days[-1]
        rows = run.warehouse.read(RISK, *span, method=HISTORICAL, confidence=level, portfolio=limited)
        values = run.warehouse.read(EXPOSURES, *span, ["as_of", "portfolio", "market_value"], portfolio=limited)
        rows = with_limit_use(rows.merge(values, how="left").join(limits, on="portfolio"))
        run.warehouse.append(LIMIT_USE, rows[LIMIT_USE.names])
        breaches.append(rows.groupby("as_of")["breached"].sum().astype(int))
    return pd.concat(breaches).reindex(run.days, fill_value=0).to_frame("breaches")
