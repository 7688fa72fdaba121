"""Tables of what a book is worth."""

from varsleuth.warehouse.table import AS_OF, INSTRUMENT, PORTFOLIO, Column, Table

EXPOSURES = Table(
    "exposures",
    "What each portfolio with positions in or below it is worth at the close, in the book's currency.",
    (
        AS_OF,
        PORTFOLIO,
        Column(
            "market_value",
            "DOUBLE",
            "Long less short, of the holdings that the VaR covers. A future's is 0. "
            "Null if a part of the portfolio is imported or skipped.",
        ),
        Column("gross_value", "DOUBLE", "Long plus short, of the same holdings."),
        Column(
            "covered_share",
            "DOUBLE",
            "gross_value as a share of itself plus the holdings left out for lack of prices. "
            "Null if the positions give no market value for one of those.",
        ),
        Column(
            "marked_share", "DOUBLE", "The share of gross_value that is priced by the positions' own market values."
        ),
        Column("left_out", "INTEGER", "How many holdings are left out for lack of prices."),
        Column("positions_date", "DATE", "The date of the positions in force; for a parent, the oldest below it."),
        Column("stale", "BOOLEAN", "Newer positions are overdue, here or below, by that portfolio's own rhythm."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

VALUE_MISMATCHES = Table(
    "value_mismatches",
    "At each close, the holdings whose quantity times price is lastingly not the market value in their positions file.",
    (
        AS_OF,
        PORTFOLIO,
        INSTRUMENT,
        Column("value", "DOUBLE", "Quantity times price on the date of the positions, as the figures take it."),
        Column("stated_value", "DOUBLE", "The market value that the positions give."),
        Column("ratio", "DOUBLE", "The size of value over that of stated_value."),
        Column("detail", "VARCHAR", "The ratio, the likely cause and the fix, in words."),
    ),
    key=("as_of", "portfolio", "instrument"),
    known="as_of",
)

TABLES = (EXPOSURES, VALUE_MISMATCHES)
