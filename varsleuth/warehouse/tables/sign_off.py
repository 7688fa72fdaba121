"""The register of exceptions, the reviews that sign them off, and the series behind a backtest."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, DATE, METHOD, PORTFOLIO, Column, Table, View

_CLEAN_PNL = Column("clean_pnl", "DOUBLE", "The day's clean P&L.")
_ACTUAL_PNL = Column("actual_pnl", "DOUBLE", "The day's P&L with fees and intraday trades. Null if the book has none.")
_STATUS = Column("status", "VARCHAR", "open, explained, reported, closed or disregarded.")
_OWNER = Column("owner", "VARCHAR", "Who answers for the exception. Null until somebody has reviewed it.")
_REFERENCE = Column("reference", "VARCHAR", "The approval under which it is disregarded, or any other reference.")

_BREACH = (
    DATE,
    PORTFOLIO,
    CONFIDENCE,
    Column("on_clean", "BOOLEAN", "The clean loss was greater than the VaR."),
    Column("on_actual", "BOOLEAN", "The actual loss was greater than the VaR. False if there is no actual P&L."),
    _CLEAN_PNL,
    _ACTUAL_PNL,
    Column("var", "DOUBLE", "The historical VaR made at the close before, positive for a loss."),
)

REVIEWS = Table(
    "reviews",
    "Every step of every review, as `varsleuth review` recorded it. A step covers the day at every confidence.",
    (
        DATE,
        PORTFOLIO,
        Column("step", "INTEGER", "1 for the first step on this exception, and so on."),
        _STATUS,
        Column("author", "VARCHAR", "Who took the step."),
        _OWNER,
        Column("note", "VARCHAR", "The author's note."),
        _REFERENCE,
        Column("recorded_at", "TIMESTAMP", "When the step was recorded, in UTC."),
        Column("as_of", "DATE", "The book's last close when the step was recorded. It counts from that close on."),
    ),
    key=("date", "portfolio", "step"),
    known="as_of",
)


def register_sql(known: str) -> str:
    """The register as it stood at the close that the SQL expression `known` gives."""
    return f"""
    WITH steps AS (
        SELECT "date", portfolio, max(step) AS steps, max(as_of) AS as_of, max(recorded_at) AS reviewed_at,
            arg_max(status, step) AS status, arg_max(owner, step) AS owner, arg_max(author, step) AS reviewed_by,
            arg_max(note, step) AS note, arg_max(reference, step) AS reference,
            arg_max(status = 'disregarded', step) FILTER (status IN ('disregarded', 'open')) AS disregarded
        FROM reviews WHERE as_of <= {known} GROUP BY ALL
    ), judged AS (
        SELECT "date", portfolio, confidence, verdict FROM exception_history WHERE as_of <= {known}
        QUALIFY as_of = max(as_of) OVER (PARTITION BY "date", portfolio, confidence)
    )
    SELECT "date", portfolio, confidence, on_clean, on_actual, clean_pnl, actual_pnl, var,
        CASE WHEN on_clean THEN verdict ELSE 'trading' END AS verdict, coalesce(status, 'open') AS status, owner,
        (CASE WHEN status IN ('closed', 'disregarded') THEN steps.as_of ELSE {known} END - "date")::INTEGER AS age_days,
        coalesce(steps, 0)::INTEGER AS steps, reviewed_by, reviewed_at, note, reference,
        coalesce(disregarded, false) AS disregarded
    FROM var_breaches LEFT JOIN judged USING ("date", portfolio, confidence) LEFT JOIN steps USING ("date", portfolio)
    WHERE "date" <= {known}
    """


EXCEPTION_REGISTER = View(
    "exception_register",
    "Each loss greater than the historical VaR, on clean or on actual P&L, and how far its review has come.",
    (
        *_BREACH,
        Column("verdict", "VARCHAR", "As in exceptions; or trading, if only the actual P&L broke the VaR."),
        _STATUS,
        _OWNER,
        Column("age_days", "INTEGER", "Calendar days to the book's last close, or to its closing or disregarding."),
        Column("steps", "INTEGER", "How many steps its review has had."),
        Column("reviewed_by", "VARCHAR", "Who took the latest step."),
        Column("reviewed_at", "TIMESTAMP", "When, in UTC."),
        Column("note", "VARCHAR", "The latest note."),
        _REFERENCE,
        Column("disregarded", "BOOLEAN", "It was disregarded and not reopened since, so the net counts leave it out."),
    ),
    register_sql('(SELECT max("date") FROM pnl_days)'),
)

VAR_BREACHES = Table(
    "var_breaches",
    "Each clean or actual loss strictly greater than the historical VaR. The view exception_register adds the rest.",
    _BREACH,
    key=("date", "portfolio", "confidence"),
    known="date",
    views=(EXCEPTION_REGISTER,),
)

BACKTEST_SERIES = View(
    "backtest_series",
    "Each day's P&L beside the VaR that it tests. A day without one of them has a row too, and counts in the zone.",
    (
        DATE,
        PORTFOLIO,
        METHOD,
        CONFIDENCE,
        _CLEAN_PNL,
        _ACTUAL_PNL,
        Column("var_pnl", "DOUBLE", "What the VaR model makes of the day's moves. Null if the engine does not say."),
        Column("var", "DOUBLE", "The VaR made at the close before, positive for a loss."),
        Column("es", "DOUBLE", "The ES made at the close before."),
        Column("pv", "DOUBLE", "The forecast probability of a P&L at or below the clean P&L."),
        Column("on_clean", "BOOLEAN", "The clean loss was greater than the VaR. Null if either is missing."),
        Column("on_actual", "BOOLEAN", "The actual loss was greater than the VaR. Null if either is missing."),
    ),
    """
    WITH tested AS (
        SELECT "date", as_of, portfolio, method, confidence
        FROM pnl_days JOIN (
            SELECT portfolio, method, confidence, min(as_of) AS first_day, max(as_of) AS last_day
            FROM daily_backtests GROUP BY ALL
        ) ON "date" BETWEEN first_day AND last_day
    )
    SELECT "date", portfolio, method, confidence, clean_pnl, actual_pnl, var_pnl, var, es, pv,
        clean_pnl < -var AS on_clean, actual_pnl < -var AS on_actual
    FROM tested
    LEFT JOIN (SELECT as_of, portfolio, method, confidence, var, es FROM risk)
        USING (as_of, portfolio, method, confidence)
    LEFT JOIN (SELECT "date", portfolio, clean_pnl, actual_pnl, var_pnl FROM pnl) USING ("date", portfolio)
    LEFT JOIN (SELECT "date", portfolio, method, pv FROM method_p_values) USING ("date", portfolio, method)
    """,
)

PNL_DAYS = Table(
    "pnl_days",
    "Each trading day after the book's first close, with the close before it. It joins pnl to risk.",
    (DATE, Column(AS_OF.name, AS_OF.type, "The close before, at which the day's VaR was made.")),
    key=("date",),
    known="date",
    views=(BACKTEST_SERIES,),
)

TABLES = (REVIEWS, VAR_BREACHES, PNL_DAYS)
