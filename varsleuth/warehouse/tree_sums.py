"""Add the stored P&L up the tree once more, in SQL, as a check on the sums that were made in memory."""

from collections.abc import Sequence

import pandas as pd

from varsleuth.warehouse.store import Day, Warehouse


def unbalanced_parents(warehouse: Warehouse, since: Day, until: Day, imported: Sequence[str] = ()) -> pd.DataFrame:
    """date, portfolio: parents whose clean P&L is not their children's plus their residual.

    An `imported` parent has no residual on a day when a child's P&L is missing, and is then left out.
    """
    return warehouse.query(
        """
        WITH days AS (FROM pnl WHERE date BETWEEN $since AND $until),
        children AS (
            SELECT date, parent AS portfolio, sum(clean_pnl) AS total, sum(abs(clean_pnl)) AS gross
            FROM days JOIN portfolios USING (portfolio) GROUP BY ALL
        )
        SELECT date, portfolio FROM days JOIN children USING (date, portfolio)
        WHERE abs(clean_pnl - coalesce(residual_pnl, 0) - total) > 1e-9 * (gross + abs(clean_pnl))
            AND (residual_pnl IS NOT NULL OR portfolio NOT IN (SELECT unnest($imported::VARCHAR[])))
        ORDER BY ALL
        """,
        {"since": since.date(), "until": until.date(), "imported": list(imported)},
    )
