"""Whether another engine's vectors and P&L belong together, as the book reads them."""

from varsleuth.warehouse.table import AS_OF, PORTFOLIO, Column, Table

ENGINE_CHECKS = Table(
    "engine_checks",
    "For each close and each portfolio with imported vectors in it: whether they fit its P&L as the book reads them.",
    (
        AS_OF,
        PORTFOLIO,
        Column("status", "VARCHAR", "sound, mismatched (another reading fits much better), or unproven."),
        Column("since", "DATE", "The first close of this status and reading."),
        Column(
            "reading",
            "VARCHAR",
            "The mismatch: sign, scenario_date, as_of, pnl_date, scale, horizon, official_var or child. Else null.",
        ),
        Column("detail", "VARCHAR", "The finding in words. For a mismatch, with the setting that fixes it."),
        Column("days", "INTEGER", "How many of the last 60 days could be compared."),
        Column("correlation", "DOUBLE", "Of the clean P&L with what the vectors make of those days, as they are read."),
        Column("size_ratio", "DOUBLE", "The usual size of the clean P&L over that of the vectors' scenarios."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

TABLES = (ENGINE_CHECKS,)
