"""The causes of unexplained P&L, summed up the portfolio tree."""

import numpy as np
import pandas as pd

from varsleuth.core.arrays import FloatArray
from varsleuth.core.tree import Tree
from varsleuth.valuation.causes.explain import CAUSES, FIGURES

ROUNDING = 1e-11
"""A residual within this share of the figures behind it is their rounding error."""


def portfolio_causes(
    tree: Tree, leaves: list[str], days: pd.DatetimeIndex, figures: FloatArray, unexplained: pd.DataFrame
) -> pd.DataFrame:
    """Each node's causes, and the `residual` of its unexplained P&L that they leave.

    `figures` is (days, leaves, `FIGURES`). `unexplained` has `date`, `portfolio` and `unexplained_pnl`.
    """
    figures = figures.transpose(1, 0, 2)
    node, day = np.nonzero(tree.roll_up(leaves, np.isfinite(figures[..., 0]).astype(float)))
    figures = np.nan_to_num(figures)
    sums = pd.DataFrame(tree.roll_up(leaves, figures)[node, day], columns=FIGURES)[list(CAUSES)]
    scale = tree.roll_up(leaves, np.abs(figures).sum(axis=-1))[node, day]
    rows = sums.assign(date=days[day], portfolio=pd.array(tree.nodes, "str")[node], scale=scale).merge(unexplained)
    rest = rows["unexplained_pnl"] - rows[list(CAUSES)].sum(axis=1)
    return rows.assign(residual=rest.mask(rest.abs() <= ROUNDING * rows["scale"], 0.0))
