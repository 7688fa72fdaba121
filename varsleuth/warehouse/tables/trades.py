"""The table of trade statistics."""

from varsleuth.warehouse.table import AS_OF, PORTFOLIO, Column, Table

TRADE_STATISTICS = Table(
    "trade_statistics",
    "Running totals from the first fill, for each portfolio with trades in or below it, in the book's currency. "
    "A trade is a first-in, first-out round trip.",
    (
        AS_OF,
        PORTFOLIO,
        Column("days", "INTEGER", "Trading days from the first fill's, both ends included."),
        Column("fills", "BIGINT", "Rows of the trades files."),
        Column("trades", "BIGINT", "Round trips: winning, losing and even ones."),
        Column("winning_trades", "BIGINT", "Those that made money, before commission."),
        Column("losing_trades", "BIGINT", "Those that lost money, before commission."),
        Column("even_trades", "BIGINT", "Those that closed at the price at which they opened."),
        Column("profitable_share", "DOUBLE", "Winning trades over winning and losing ones; even ones do not count."),
        Column("realised_pnl", "DOUBLE", "The round trips' P&L, before commission and without dividends."),
        Column("pnl_per_trade", "DOUBLE", "realised_pnl over trades."),
        Column("trades_per_day", "DOUBLE", "trades over days."),
        Column("commission", "DOUBLE", "The commission on all fills, as a cost."),
        Column(
            "slippage",
            "DOUBLE",
            "What the fills cost beyond their reference prices. It is already in the P&L. Null if none has one.",
        ),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

TABLES = (TRADE_STATISTICS,)
