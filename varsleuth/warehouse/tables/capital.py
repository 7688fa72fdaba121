"""Risk over longer horizons, capital, and the use of limits."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, PORTFOLIO, Column, Table

_BASIS = Column(
    "basis",
    "VARCHAR",
    "overlapping_moves, revalued under the model; or square_root_of_time, where imported vectors are part of it.",
)

HORIZON_RISK = Table(
    "horizon_risk",
    "Historical VaR and ES over each of [risk] horizons, with the close's positions held throughout.",
    (
        AS_OF,
        PORTFOLIO,
        Column("days", "INTEGER", "The horizon, in trading days."),
        CONFIDENCE,
        Column("var", "DOUBLE", "Value at risk over the horizon, positive for a loss."),
        Column("es", "DOUBLE", "Expected shortfall over the horizon."),
        _BASIS,
    ),
    key=("as_of", "portfolio", "days", "confidence"),
    known="as_of",
    published=("var", "es"),
)

CAPITAL = Table(
    "capital",
    "Each root's capital for market risk, from ten-day VaR and stressed VaR at 99%. It needs a horizon of 10 days.",
    (
        AS_OF,
        PORTFOLIO,
        Column("var", "DOUBLE", "Ten-day VaR at 99%."),
        Column("mean_var", "DOUBLE", "Its mean over the last 60 trading days."),
        Column("stressed_var", "DOUBLE", "Ten-day VaR at 99% over the stress period. Null if it cannot be revalued."),
        Column("mean_stressed_var", "DOUBLE", "Its mean over the last 60 trading days."),
        Column("window_start", "DATE", "The first day of the stress period: the root's own in stressed_risk."),
        Column("window_end", "DATE", "Its last day."),
        Column("exceptions", "INTEGER", "Basel's count at 99% in the last 250 days, less the disregarded ones."),
        Column("multiplier", "DOUBLE", "3, plus the plus factor for that count."),
        Column("var_capital", "DOUBLE", "The larger of var and multiplier times mean_var."),
        Column("stressed_capital", "DOUBLE", "The larger of stressed_var and multiplier times mean_stressed_var."),
        Column("capital", "DOUBLE", "var_capital plus stressed_capital. Null if there is no stressed VaR."),
        _BASIS,
        Column("caveat", "VARCHAR", "Sentences on what the figures lack, such as a full year of backtests. Else null."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
    published=("capital",),
)

LIMIT_USE = Table(
    "limit_use",
    "One-day historical VaR and ES against [limits], for each portfolio that has one.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        Column("var", "DOUBLE", "The VaR made at this close."),
        Column("var_limit", "DOUBLE", "Its limit. Null if it has none."),
        Column("es", "DOUBLE", "The ES made at this close."),
        Column("es_limit", "DOUBLE", "Its limit. Null if it has none."),
        Column("var_share", "DOUBLE", "VaR over market value. Null without a limit on it, or a positive market value."),
        Column("var_share_limit", "DOUBLE", "Its limit. Null if it has none."),
        Column("measure", "VARCHAR", "var, es or var_share: the one that uses most of its limit."),
        Column("used", "DOUBLE", "That measure over its limit: 1.2 is 20% beyond it."),
        Column("breached", "BOOLEAN", "Some measure is above its limit. Null if none is, but one cannot be checked."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
    published=("breached",),
)

TABLES = (HORIZON_RISK, CAPITAL, LIMIT_USE)
