"""What the reruns of a backtest read, as (portfolios, days) arrays."""

from collections.abc import Sequence

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray
from varsleuth.warehouse.forecasts import Span, day_number, places_among
from varsleuth.warehouse.store import Warehouse


def mends_within(warehouse: Warehouse, span: Span) -> list[str]:
    """The fixes that change a VaR for a day of the span, or a P&L on one."""
    sql = """
        SELECT DISTINCT mend FROM mended_risk WHERE as_of BETWEEN ? AND ?
        UNION SELECT DISTINCT 'fresh_prices' FROM pnl_causes WHERE "date" BETWEEN ? AND ? AND stale_data <> 0
        ORDER BY 1
    """
    return warehouse.arrow(sql, [*span.eves.bounds(), *span.bounds()])["mend"].to_pylist()


def read_mended_var(
    warehouse: Warehouse, span: Span, portfolios: Sequence[str], mend: str, confidence: float
) -> tuple[FloatArray, BoolArray]:
    """The VaR under the fix, under the day that it is for, and where the fix changes it."""
    rows = warehouse.arrow(
        f"SELECT {day_number('as_of')}, portfolio, var FROM mended_risk "
        "WHERE as_of BETWEEN ? AND ? AND mend = ? AND confidence = ?",
        [*span.eves.bounds(), mend, confidence],
    )
    var, changed = np.full((len(portfolios), len(span)), np.nan), np.zeros((len(portfolios), len(span)), dtype=bool)
    cells = places_among(rows["portfolio"], portfolios), span.eves.places(rows)
    var[cells], changed[cells] = rows["var"].to_numpy(), True
    return var, changed


def read_stale_pnl(warehouse: Warehouse, span: Span, portfolios: Sequence[str]) -> FloatArray:
    """The P&L that stale prices account for. NaN where the portfolio has no positions in or below it."""
    sql = f'SELECT {day_number("date")}, portfolio, stale_data FROM pnl_causes WHERE "date" BETWEEN ? AND ?'
    rows = warehouse.arrow(sql, span.bounds())
    stale = np.full((len(portfolios), len(span)), np.nan)
    stale[places_among(rows["portfolio"], portfolios), span.places(rows)] = rows["stale_data"].to_numpy()
    return stale
