"""The stress tests of the settings."""

import numpy as np
import pandas as pd

from assets.book import positions, prices
from assets.running.run import Run
from assets.running.stage import Figures, daily_asset
from varsleuth.book.tree import Tree, lineage
from varsleuth.inputs.holdings import holdings_of
from varsleuth.valuation.priced import Priced
from varsleuth.valuation.stress import stress_leaves
from varsleuth.warehouse.tables.valuation import STRESS


@daily_asset(group="risk", deps=[prices, positions], tables=[STRESS])
def stress(run: Run) -> Figures:
    """Today's positions, fully revalued under each past window and each set of shocks in the settings.

    A past window counts from its last day on. Imported portfolios have no positions, and so no stress tests.
    """
    if not run.inputs.valued or not run.settings.stress:
        return None
    tree, worst = Tree.of(run.inputs.valued), []
    for priced in holdings_of(run.inputs).priced(run.days):
        rows = pd.concat([_rows(run, tree, priced, name) for name in run.settings.stress])
        run.warehouse.append(STRESS, rows)
        worst.append(rows.groupby("as_of")["pnl"].min().dropna())
    return pd.concat(worst).to_frame("worst_pnl")


def _rows(run: Run, tree: Tree, priced: Priced, name: str) -> pd.DataFrame:
    test = run.settings.stress[name]
    pnl, lacking = stress_leaves(priced, test)
    known = priced.days >= pd.Timestamp(test.end or priced.days[0])
    node, day = np.nonzero(tree.roll_up(priced.leaves, priced.present.T * known.astype(float)))
    sums = tree.roll_up(priced.leaves, np.where(priced.present, pnl, 0.0).T)

    drivers = np.zeros(sums.shape, dtype=np.intp)
    for leaf in np.flatnonzero(lacking.any(axis=0)):
        above = [tree.nodes.index(portfolio) for portfolio in lineage(priced.leaves[leaf])]
        drivers[above] = np.maximum(drivers[above], lacking[:, leaf])
    factors = pd.array([driver.factor or None for driver in priced.market.drivers], "str")
    keys = {"as_of": priced.days[day], "portfolio": pd.array(tree.nodes, "str")[node], "stress": name}
    return pd.DataFrame({**keys, "pnl": sums[node, day], "lacking": factors[drivers[node, day]]})
