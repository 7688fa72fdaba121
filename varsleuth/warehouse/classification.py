"""Reads that the classification stages need beyond a range of days."""

from collections.abc import Sequence

import pandas as pd

from varsleuth.warehouse.store import Day, Warehouse, quoted
from varsleuth.warehouse.table import Table


def read_days(
    warehouse: Warehouse, table: Table, days: pd.DataFrame, columns: Sequence[str], until: Day
) -> pd.DataFrame:
    """The rows known by `until` for each `date` and `portfolio` in `days`, in no particular order."""
    warehouse.connection.register("wanted_days", days[["date", "portfolio"]].astype({"portfolio": "str"}))
    try:
        return warehouse.query(
            f"SELECT {quoted(['date', 'portfolio', *columns])} FROM {table.name} "
            "SEMI JOIN (SELECT date::DATE AS date, portfolio::VARCHAR AS portfolio FROM wanted_days) "
            f"USING (date, portfolio) WHERE {table.known} BETWEEN ? AND ?",
            [(days["date"].min() if len(days) else until).date(), until.date()],
        )
    finally:
        warehouse.connection.unregister("wanted_days")


def first_reconstructed(warehouse: Warehouse, since: Day, until: Day) -> Day | None:
    """The earliest date among the reconstructions that were made from `since` to `until`."""
    sql = "SELECT min(date) AS date FROM var_pnl_estimates WHERE estimator = 'reconstruction' AND as_of BETWEEN ? AND ?"
    first = warehouse.query(sql, [since.date(), until.date()])["date"].iloc[0]
    return None if pd.isna(first) else first


def awaiting_refresh(warehouse: Warehouse, since: Day, until: Day) -> pd.DataFrame:
    """The same-day estimates, with the `clean_pnl`, of the exceptions of these dates that have no reconstruction."""
    return warehouse.query(
        """WITH estimates AS (FROM var_pnl_estimates WHERE as_of >= $since)
        SELECT DISTINCT date, portfolio, clean_pnl, unexplained_scale FROM exception_days
        JOIN (FROM estimates WHERE estimator = 'same_day') USING (date, portfolio)
        ANTI JOIN (FROM estimates WHERE estimator = 'reconstruction') USING (date, portfolio)
        WHERE date BETWEEN $since AND $until ORDER BY ALL""",
        {"since": since.date(), "until": until.date()},
    )


def catch_up_days(warehouse: Warehouse, since: Day, until: Day) -> pd.DataFrame:
    """`date` and `portfolio`, where a stale price that is held in or below the portfolio caught up."""
    return warehouse.query(
        """SELECT date, portfolio FROM pnl_causes WHERE stale_data <> 0 AND date BETWEEN $since AND $until
        UNION SELECT date, portfolio FROM var_pnl_estimates
        WHERE catch_up AND estimator = 'same_day' AND as_of BETWEEN $since AND $until""",
        {"since": since.date(), "until": until.date()},
    )


def new_model_issues(warehouse: Warehouse, since: Day, until: Day) -> pd.DataFrame:
    """`date`, `portfolio` and `as_of`, where the verdict at some confidence first was a model issue in this span."""
    return warehouse.query(
        """SELECT date, portfolio, min(as_of) AS as_of FROM exception_history WHERE verdict = 'model_issue'
        GROUP BY ALL HAVING min(as_of) BETWEEN ? AND ? ORDER BY ALL""",
        [since.date(), until.date()],
    )


def exposures_on_eves(warehouse: Warehouse, days: pd.DataFrame) -> pd.DataFrame:
    """For each `date` and `portfolio` in `days`, the implied exposures at the close in its `eve`."""
    warehouse.connection.register("wanted_days", days[["date", "portfolio", "eve"]].astype({"portfolio": "str"}))
    try:
        return warehouse.query(
            """SELECT * EXCLUDE (as_of) FROM implied_exposures
            JOIN (SELECT date::DATE AS date, portfolio::VARCHAR AS portfolio, eve::DATE AS as_of FROM wanted_days)
            USING (as_of, portfolio) ORDER BY date, portfolio, factor"""
        )
    finally:
        warehouse.connection.unregister("wanted_days")
