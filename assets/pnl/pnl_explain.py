"""Unexplained P&L by cause."""

import pandas as pd

from assets.pnl.pnl import pnl
from assets.pnl.position_pnl import leaf_figures, position_pnl
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.core.tree import Tree
from varsleuth.valuation.causes.explain import CAUSES, FIGURES
from varsleuth.valuation.causes.portfolios import portfolio_causes
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.valuation import PNL_CAUSES


@daily_asset(group="pnl", deps=[position_pnl, pnl], tables=[PNL_CAUSES], reads=[])
def pnl_explain(run: Run) -> DailyMetrics:
    """Why the VaR model's P&L differs from the clean P&L, for every portfolio with positions in or below it.

    The causes are time decay, stale data, proxy basis, omitted factors and nonlinearity, taken in that order. With the
    residual, which holds what imported portfolios leave unexplained, they add up to the unexplained P&L.
    """
    if not run.inputs.valued:
        return None
    tree, leaves, totals = Tree.of(run.inputs.valued), run.inputs.valued, []
    for block in run.blocks(len(tree.nodes) * 8 * len(FIGURES)):
        if len(days := block[block > run.origin]):
            stored = run.warehouse.read(PNL, days[0], days[-1], ["date", "portfolio", "unexplained_pnl"])
            rows = portfolio_causes(tree, leaves, days, leaf_figures(run, days), stored)
            run.warehouse.append(PNL_CAUSES, rows[PNL_CAUSES.names])
            totals.append(rows[~rows["portfolio"].str.contains("/")].groupby("date")[list(CAUSES)].sum())
    return pd.concat(totals) if totals else None
