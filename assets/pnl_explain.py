"""Unexplained P&L by cause."""

import numpy as np
import pandas as pd

from assets.pnl import pnl
from assets.running.run import Run
from assets.running.stage import Figures, daily_asset
from assets.valuation import leaf_figures, position_pnl
from varsleuth.book.tree import Tree
from varsleuth.valuation.explain import CAUSES, FIGURES
from varsleuth.warehouse.tables.book import PNL
from varsleuth.warehouse.tables.valuation import PNL_CAUSES

ROUNDING = 1e-11
"""A residual within this share of the figures behind it is their rounding error."""


@daily_asset(group="pnl", deps=[position_pnl, pnl], tables=[PNL_CAUSES])
def pnl_explain(run: Run) -> Figures:
    """Why the VaR model's P&L differs from the clean P&L, for every portfolio with positions in or below it.

    The causes are time decay, stale data, proxy basis, omitted factors and nonlinearity, taken in that order. With the
    residual, which holds what imported portfolios leave unexplained, they add up to the unexplained P&L.
    """
    if not run.inputs.valued:
        return None
    tree, leaves, totals = Tree.of(run.inputs.valued), run.inputs.valued, []
    for block in run.blocks(len(tree.nodes) * 8 * len(FIGURES)):
        if len(days := block[block > run.origin]):
            figures = leaf_figures(run, days).transpose(1, 0, 2)
            node, day = np.nonzero(tree.roll_up(leaves, np.isfinite(figures[..., 0]).astype(float)))
            figures = np.nan_to_num(figures)
            sums = pd.DataFrame(tree.roll_up(leaves, figures)[node, day], columns=FIGURES)[list(CAUSES)]
            scale = tree.roll_up(leaves, np.abs(figures).sum(axis=-1))[node, day]
            stored = run.warehouse.read(PNL, days[0], days[-1], ["date", "portfolio", "unexplained_pnl"])
            rows = sums.assign(date=days[day], portfolio=pd.array(tree.nodes, "str")[node], scale=scale).merge(stored)
            rest = rows["unexplained_pnl"] - rows[list(CAUSES)].sum(axis=1)
            rows["residual"] = rest.mask(rest.abs() <= ROUNDING * rows["scale"], 0.0)
            run.warehouse.append(PNL_CAUSES, rows[PNL_CAUSES.names])
            totals.append(rows[~rows["portfolio"].str.contains("/")].groupby("date")[list(CAUSES)].sum())
    return pd.concat(totals) if totals else None
