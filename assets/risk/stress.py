"""The stress tests of the settings."""

import pandas as pd

from assets.inputs.positions import positions
from assets.inputs.prices import prices
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.core.tree import Tree
from varsleuth.valuation.engine.stress import stress_portfolios
from varsleuth.warehouse.tables.valuation import STRESS


@daily_asset(group="risk", deps=[prices, positions], tables=[STRESS], reads=["stress", "shocked prices"])
def stress(run: Run) -> DailyMetrics:
    """Today's positions, fully revalued under each past window and each set of shocks in the settings.

    A past window counts from its last day on. Imported portfolios have no positions, and so no stress tests.
    """
    if not run.inputs.valued or not run.settings.stress:
        return None
    tree, worst = Tree.of(run.inputs.valued), []
    for priced in run.holdings.priced(run.days):
        rows = pd.concat([stress_portfolios(tree, priced, name, test) for name, test in run.settings.stress.items()])
        run.warehouse.append(STRESS, rows)
        worst.append(rows.groupby("as_of")["pnl"].min().dropna())
    return pd.concat(worst).to_frame("worst_pnl")
