"""Stressed VaR and ES."""

from collections.abc import Iterator

import pandas as pd

from assets.pnl.scenario_vectors import scenario_vectors
from assets.risk.methods import wholly_valued
from assets.risk.past_moves import closes_with_past_moves
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.measures.historical import official_method
from varsleuth.measures.stressed import YEAR
from varsleuth.measures.stressed_closes import stress_closes
from varsleuth.warehouse.tables.book import SCENARIO_VECTORS
from varsleuth.warehouse.tables.measures import STRESSED_RISK


@daily_asset(
    group="risk",
    deps=[scenario_vectors],
    tables=[STRESSED_RISK],
    reads=["risk.confidence", "methods.historical", "methods.historical.stressed_years"],
)
def stressed_risk(run: Run) -> DailyMetrics:
    """VaR and ES of today's positions over the past year of moves that would have hurt each portfolio most.

    Beside it stands the highest ES of any past year, which may be another year.
    It needs positions and 250 days of moves, so a portfolio that holds imported vectors has none.
    """
    if not (run.inputs.valued and official_method(run.settings.methods).stressed_years):
        return None
    figures = []
    for days in run.blocks():
        keys = run.warehouse.read(SCENARIO_VECTORS, days[0], days[-1], ["as_of", "portfolio"])
        keys = keys[wholly_valued(run, keys)]
        if found := [rows for rows in run.map(stress_closes, _tasks(run, keys)) if rows is not None]:
            rows = pd.concat(found)
            run.warehouse.append(STRESSED_RISK, rows[STRESSED_RISK.names])
            figures.append(rows.groupby("as_of")[["var", "es"]].max())
    return pd.concat(figures) if figures else None


def _tasks(run: Run, keys: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    method = official_method(run.settings.methods)
    for closes, factors, moves in closes_with_past_moves(run, keys):
        yield closes, factors, moves, method.stressed_years * YEAR, run.settings.risk.confidence, method.rank_offset
