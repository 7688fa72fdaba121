"""What the report reads beyond plain windows of a table. Nothing here sees a row known after the given day."""

from collections.abc import Sequence

import pandas as pd

from varsleuth.warehouse.store import Day, Warehouse, conditions, quoted
from varsleuth.warehouse.table import Table

LONGEST_PERIOD = pd.Timedelta(days=380)
"""Work on a calendar rule is done at least once a year."""


def newest(warehouse: Warehouse, table: Table, day: Day, per: Sequence[str] = (), **where: object) -> pd.DataFrame:
    """The rows of the last day up to `day` that has any, for each value of `per`. For work on a calendar rule."""
    condition, parameters = conditions(table, day - LONGEST_PERIOD, day, where)
    group = f"PARTITION BY {quoted(per)}" if per else ""
    return warehouse.query(
        f"FROM {table.name} WHERE {condition} QUALIFY {table.known} = max({table.known}) OVER ({group}) "
        f"ORDER BY {quoted(table.key)}",
        parameters,
    )


def standing_exceptions(warehouse: Warehouse, first: Day, last: Day, as_of: Day) -> pd.DataFrame:
    """The exceptions from `first` to `last`, and any earlier ones with news on `last`, as they stood at `as_of`.

    `earlier_verdict` and `earlier_final` are those of the row before. The highest confidence comes first.
    """
    return warehouse.query(
        """
        SELECT *, lag(verdict) OVER life AS earlier_verdict, lag(final, 1, false) OVER life AS earlier_final
        FROM exception_history
        WHERE as_of <= $as_of AND date <= $last
            AND (date >= $first OR date IN (SELECT date FROM exception_history WHERE as_of = $last))
        WINDOW life AS (PARTITION BY date, portfolio, confidence ORDER BY as_of)
        QUALIFY lead(as_of) OVER life IS NULL
        ORDER BY date, portfolio, confidence DESC
        """,
        {"first": first.date(), "last": last.date(), "as_of": as_of.date()},
    )


def standing_backtests(warehouse: Warehouse, days: Sequence[Day], confidence: float, method: str) -> pd.DataFrame:
    """Each portfolio's latest result among `days`: every test of `method`, and the summary tests of the others."""
    return warehouse.query(
        """
        FROM backtests
        WHERE as_of IN ($first, $last) AND confidence = $confidence
            AND (method = $method OR test IN ('traffic_light', 'overall'))
        QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, method, test)
        ORDER BY portfolio, method, test
        """,
        {"first": min(days).date(), "last": max(days).date(), "confidence": confidence, "method": method},
    )


def restated(warehouse: Warehouse, day: Day, limit: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What the runs that ended on `day` restated: a count for each figure, and up to `limit` single moves.

    The moves are taken from the figures in turn: of each, the largest and then the latest first.
    """
    counts = warehouse.query(
        """
        SELECT table_name, figure, count(*) AS moves, min(date) AS first, max(date) AS last
        FROM restatements WHERE as_of = ? GROUP BY ALL ORDER BY ALL
        """,
        [day.date()],
    )
    moves = warehouse.query(
        """
        SELECT * EXCLUDE (place) FROM (
            SELECT *, row_number() OVER (
                PARTITION BY table_name, figure
                ORDER BY abs(coalesce(try_cast(new_value AS DOUBLE), 0) - coalesce(try_cast(old_value AS DOUBLE), 0))
                    DESC, date DESC, portfolio, detail, run_number
            ) AS place
            FROM restatements WHERE as_of = $day QUALIFY place <= $limit ORDER BY place, table_name, figure LIMIT $limit
        ) ORDER BY table_name, figure, place
        """,
        {"day": day.date(), "limit": limit},
    )
    return counts, moves


def evening_counts(warehouse: Warehouse, since: Day, until: Day, confidence: float) -> pd.DataFrame:
    """For each date with any: the exceptions, model issues and verdicts to review, as they stood that evening."""
    return warehouse.query(
        """
        SELECT date, count(*) AS exceptions, count(*) FILTER (verdict = 'model_issue') AS model_issues,
            count(*) FILTER (needs_review) AS to_review
        FROM exception_history WHERE as_of BETWEEN ? AND ? AND as_of = date AND confidence = ? GROUP BY date
        """,
        [since.date(), until.date(), confidence],
    )


def backtest_series(
    warehouse: Warehouse, first: Day, last: Day, method: str, confidence: float, portfolio: str | None = None
) -> pd.DataFrame:
    """The rows of the view `backtest_series` from `first` to `last`, for one portfolio or for all."""
    return warehouse.query(
        """
        FROM backtest_series
        WHERE date BETWEEN $first AND $last AND method = $method AND confidence = $confidence
            AND portfolio = coalesce($portfolio::VARCHAR, portfolio)
        ORDER BY portfolio, date
        """,
        {
            "first": first.date(),
            "last": last.date(),
            "method": method,
            "confidence": confidence,
            "portfolio": portfolio,
        },
    )


def restated_exceptions(warehouse: Warehouse, since: Day, until: Day) -> pd.DataFrame:
    """The exceptions that the runs which ended from `since` to `until` added or withdrew, taken together.

    Gives date, portfolio, confidence, on_actual, added, and the status that a withdrawn one's review had.
    """
    return warehouse.query(
        """
        WITH moves AS (
            SELECT *, try_cast(split_part(detail, 'confidence=', 2) AS DOUBLE) AS confidence
            FROM restatements WHERE as_of BETWEEN $since AND $until
        ), breaches AS (
            SELECT date, portfolio, confidence, figure = 'on_actual' AS on_actual,
                first(coalesce(old_value, 'false') <> 'false' ORDER BY run_number) AS was,
                last(coalesce(new_value, 'false') <> 'false' ORDER BY run_number) AS added
            FROM moves WHERE (table_name, figure) IN (('exceptions', 'var'), ('exception_register', 'on_actual'))
            GROUP BY ALL
        ), reviewed AS (
            SELECT date, portfolio, confidence, arg_max(old_value, run_number) AS status
            FROM moves WHERE table_name = 'exception_register' AND figure = 'status' GROUP BY ALL
        )
        SELECT date, portfolio, confidence, on_actual, added, status
        FROM breaches LEFT JOIN reviewed USING (date, portfolio, confidence) WHERE was <> added ORDER BY ALL
        """,
        {"since": since.date(), "until": until.date()},
    )


def restated_days(warehouse: Warehouse, first: Day, last: Day, known: Day, portfolios: Sequence[str]) -> pd.DataFrame:
    """For each run up to `known` and each figure, how many values dated from `first` to `last` it moved."""
    return warehouse.query(
        """
        SELECT run_number, started_at, reason, table_name, figure, count(*) AS moves,
            min(date) AS first, max(date) AS last
        FROM restatements JOIN runs USING (run_number)
        WHERE date BETWEEN $first AND $last AND as_of <= $known
            AND (portfolio IS NULL OR portfolio IN (SELECT unnest($names::VARCHAR[])))
        GROUP BY ALL ORDER BY ALL
        """,
        {"first": first.date(), "last": last.date(), "known": known.date(), "names": list(portfolios)},
    )


def withdrawn_breaches(warehouse: Warehouse, first: Day, last: Day, known: Day) -> pd.DataFrame:
    """The date and portfolio of each limit breach that was published, and that the runs up to `known` took back."""
    return warehouse.query(
        """
        SELECT date, portfolio FROM restatements
        WHERE table_name = 'limit_use' AND date BETWEEN $first AND $last AND as_of <= $known
        GROUP BY ALL HAVING last(old_value ORDER BY run_number) = 'true' ORDER BY ALL
        """,
        {"first": first.date(), "last": last.date(), "known": known.date()},
    )
