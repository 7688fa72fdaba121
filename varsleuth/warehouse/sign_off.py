"""The register of exceptions as it stood on any day, and the reviews that go with it."""

import pandas as pd

from varsleuth.measures.settings import HISTORICAL
from varsleuth.warehouse.store import Day, Warehouse
from varsleuth.warehouse.tables.sign_off import register_sql

_BREACHES = """
SELECT "date", portfolio, confidence, coalesce(clean_pnl < -var, false) AS on_clean,
    coalesce(actual_pnl < -var, false) AS on_actual, clean_pnl, actual_pnl, var
FROM (FROM pnl_days WHERE "date" BETWEEN $first AND $last)
JOIN (FROM risk WHERE method = $method AND as_of BETWEEN $eve AND $last) USING (as_of)
JOIN (FROM pnl WHERE "date" BETWEEN $first AND $last) USING ("date", portfolio)
WHERE clean_pnl < -var OR actual_pnl < -var
ORDER BY ALL
"""


def find_breaches(warehouse: Warehouse, eve: Day, first: Day, last: Day) -> pd.DataFrame:
    """The rows of `var_breaches` from `first` to `last`. `eve` is the close before `first`."""
    days = {"eve": eve.date(), "first": first.date(), "last": last.date()}
    return warehouse.query(_BREACHES, {**days, "method": HISTORICAL})


def read_register(
    warehouse: Warehouse, known: Day, since: Day | None = None, confidence: float | None = None
) -> pd.DataFrame:
    """`exception_register` as it stood at the close `known`, for the exceptions from `since` on, oldest first."""
    sql = f"""
        FROM ({register_sql("$known::DATE")})
        WHERE "date" >= coalesce($since::DATE, "date") AND confidence = coalesce($confidence::DOUBLE, confidence)
        ORDER BY "date", portfolio, confidence
    """
    return warehouse.query(sql, {"known": known.date(), "since": since and since.date(), "confidence": confidence})
