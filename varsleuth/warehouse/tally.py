"""Counts for a run's closing summary."""

import pandas as pd

from varsleuth.warehouse.store import Day, Warehouse


def exception_counts(warehouse: Warehouse, since: Day) -> pd.DataFrame:
    """One row a confidence: the exceptions from `since` on, by verdict."""
    return warehouse.query(
        """
        SELECT confidence, count(*) AS exceptions,
            count(*) FILTER (verdict = 'market_move') AS market_move,
            count(*) FILTER (verdict = 'model_issue') AS model_issue,
            count(*) FILTER (NOT final) AS pending,
            count(*) FILTER (needs_review AND NOT is_withheld) AS to_review,
            count(*) FILTER (is_withheld) AS withheld,
            max(date) AS latest
        FROM (SELECT *, verdict IS NULL AND coalesce(caution = 'engine_mismatch', false) AS is_withheld FROM exceptions)
        WHERE date >= ? GROUP BY ALL ORDER BY ALL
        """,
        [since.date()],
    )


def actual_counts(warehouse: Warehouse, since: Day) -> pd.DataFrame:
    """One row a confidence: the exceptions on actual P&L from `since` on, and how many were on it alone."""
    return warehouse.query(
        """
        SELECT confidence, count(*) AS exceptions, count(*) FILTER (NOT on_clean) AS alone, max(date) AS latest
        FROM var_breaches WHERE on_actual AND date >= ? GROUP BY ALL ORDER BY ALL
        """,
        [since.date()],
    )


def issue_counts(warehouse: Warehouse, since: Day) -> pd.DataFrame:
    """kind, issues: the most frequent first."""
    return warehouse.query(
        "SELECT kind, count(*) AS issues FROM data_issues WHERE as_of >= ? GROUP BY ALL ORDER BY issues DESC, kind",
        [since.date()],
    )
