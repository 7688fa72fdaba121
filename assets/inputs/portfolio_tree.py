"""The portfolio tree."""

import pandas as pd

from assets.inputs.engine_imports import engine_imports
from assets.inputs.positions import positions
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.core.tree import parent_of
from varsleuth.warehouse.tables.book import PORTFOLIOS


@daily_asset(group="inputs", deps=[positions, engine_imports], tables=[PORTFOLIOS], reads=[])
def portfolio_tree(run: Run) -> DailyMetrics:
    """The tree that portfolios' names define: Firm/Equities/Tech is a child of Firm/Equities."""
    first = run.inputs.first_days
    rows = pd.DataFrame(
        [
            (node, parent_of(node), node.count("/"), run.calendar.on_or_after(max(first[node], run.origin)))
            for node in first
        ],
        columns=PORTFOLIOS.names,
    )
    run.warehouse.append(PORTFOLIOS, rows[rows["as_of"].between(run.first, run.last)])
    return None
