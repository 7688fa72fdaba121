"""The VaR and the backtest that each fix of the model would have given."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, PORTFOLIO, Column, Table

_MEND = Column("mend", "VARCHAR", "The fix: delta_gamma, full, no_proxy, no_omission, time_decay or fresh_prices.")

MEND_BACKTESTS = Table(
    "mend_backtests",
    "The backtest of the historical VaR, rerun under each fix that changes something in the book within the window.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        _MEND,
        Column("days", "INTEGER", "Trading days in the window since the portfolio's first VaR."),
        Column("exceptions", "INTEGER", "Exceptions on clean P&L under the fix."),
        Column("removed", "INTEGER", "The book's exceptions on clean P&L that would not have happened."),
        Column("added", "INTEGER", "Exceptions on clean P&L that would have happened only under the fix."),
        Column("traffic_light", "VARCHAR", "The zone under the fix: green, amber or red; or too few days."),
        Column("traffic_light_exceptions", "INTEGER", "The count behind that zone, made as in daily_backtests."),
        Column("var_change", "DOUBLE", "The change in the window's mean VaR: 0.1 is a rise of 10%."),
        Column("days_lacking", "INTEGER", "Days with no VaR under the fix in mended_risk. The book's own stands in."),
    ),
    key=("as_of", "portfolio", "confidence", "mend"),
    known="as_of",
)

MENDED_RISK = Table(
    "mended_risk",
    "The historical VaR under each fix, for the portfolios that hold something which the fix changes.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        _MEND,
        Column("var", "DOUBLE", "Null if the fix lacks a look-back, or the VaR or its weights are imported."),
    ),
    key=("as_of", "portfolio", "confidence", "mend"),
    known="as_of",
)

TABLES = (MEND_BACKTESTS, MENDED_RISK)
