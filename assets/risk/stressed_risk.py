"""Stressed VaR and ES."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from assets.pnl.position_pnl import day_models, factor_moves
from assets.pnl.scenario_vectors import scenario_vectors
from assets.risk.methods import wholly_valued
from assets.running.run import Run
from assets.running.stage import DailyMetrics, daily_asset
from varsleuth.measures.historical import official_method
from varsleuth.measures.stressed import YEAR
from varsleuth.measures.stressed_closes import stress_closes
from varsleuth.warehouse.tables.book import SCENARIO_VECTORS
from varsleuth.warehouse.tables.measures import STRESSED_RISK

CLOSES_A_TASK = 40


@daily_asset(group="risk", deps=[scenario_vectors], tables=[STRESSED_RISK])
def stressed_risk(run: Run) -> DailyMetrics:
    """VaR and ES of today's positions over the past year of moves that would have hurt each portfolio most.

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
            run.warehouse.append(STRESSED_RISK, rows)
            figures.append(rows.groupby("as_of")[["var", "es"]].max())
    return pd.concat(figures) if figures else None


def _tasks(run: Run, keys: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    if keys.empty:
        return
    method, portfolios = official_method(run.settings.methods), keys.groupby("as_of")["portfolio"].agg(list)
    closes, days = zip(day_models(run, portfolios.index), portfolios, strict=True), method.stressed_years * YEAR
    first_price = min(run.inputs.prices["date"].min(), portfolios.index[0])
    while some := list(islice(closes, CLOSES_A_TASK)):
        factors = sorted({factor for model, _ in some for factor in model.factors})
        since = max(run.calendar.shift(some[0][0].as_of, 1 - days), first_price)
        moves = factor_moves(run, factors, since, some[-1][0].as_of)
        yield some, factors, moves, days, run.settings.risk.confidence, method.rank_offset
