"""The inputs as they were understood, and the two tables at which valued and imported portfolios meet."""

from varsleuth.warehouse.table import AS_OF, DATE, INSTRUMENT, PORTFOLIO, Column, Table

PRICES = Table(
    "prices",
    "Closing prices and levels as read, after overrides. Gaps are not filled here.",
    (
        Column("date", "DATE", "The day of the close, in the market's own time zone."),
        Column("factor", "VARCHAR", "The risk factor: a share, index, rate, volatility or exchange rate."),
        Column("close", "DOUBLE", "The close, at which exposure is valued."),
        Column("adjusted_close", "DOUBLE", "The close adjusted for dividends, which gives returns. Null if not given."),
    ),
    key=("date", "factor"),
    known="date",
)

POSITIONS = Table(
    "positions",
    "Positions as read. A portfolio's rows of one date are all that it holds, until its next date.",
    (
        Column("date", "DATE", "The close from which the position is held."),
        PORTFOLIO,
        INSTRUMENT,
        Column("quantity", "DOUBLE", "Units held; negative for a short position."),
    ),
    key=("date", "portfolio", "instrument"),
    known="date",
)

LABELS = Table(
    "labels",
    "People's verdicts. They outrank every computed one; among them the latest as_of holds, then the narrower.",
    (
        DATE,
        PORTFOLIO,
        Column("confidence", "DOUBLE", "The one confidence level that the label is for. Null for all of them."),
        AS_OF,
        Column("label", "VARCHAR", "market_move or model_issue."),
        Column("note", "VARCHAR", "The person's note."),
        Column("author", "VARCHAR", "Who gave the label. Null if it does not say."),
    ),
    key=("date", "portfolio", "confidence", "as_of"),
    known="as_of",
)

PORTFOLIOS = Table(
    "portfolios",
    "The portfolio tree.",
    (
        PORTFOLIO,
        Column("parent", "VARCHAR", "The portfolio above. Null for a root."),
        Column("depth", "INTEGER", "0 for a root, 1 for its children, and so on."),
        Column("as_of", "DATE", "The first close at which the portfolio was in the book."),
    ),
    key=("portfolio",),
    known="as_of",
)

DATA_ISSUES = Table(
    "data_issues",
    "Every input value that was filled, dropped, overridden or found suspect.",
    (
        Column("date", "DATE", "The day of the value."),
        Column("subject", "VARCHAR", "The factor, portfolio or file concerned."),
        Column("kind", "VARCHAR", "What is wrong, such as filled, spike or missing_vector."),
        Column("detail", "VARCHAR", "What was found and what was done about it."),
        AS_OF,
        Column("stage", "VARCHAR", "The asset that found it."),
    ),
    key=("date", "subject", "kind", "detail", "as_of", "stage"),
    known="as_of",
)

PNL = Table(
    "pnl",
    "Daily P&L of every portfolio, negative for a loss, in the book's currency.",
    (
        DATE,
        PORTFOLIO,
        Column("clean_pnl", "DOUBLE", "The previous close's positions, fully revalued."),
        Column("var_pnl", "DOUBLE", "What the VaR model makes of the day's moves. Null if the engine does not say."),
        Column("unexplained_pnl", "DOUBLE", "clean_pnl less var_pnl."),
        Column(
            "actual_pnl",
            "DOUBLE",
            "P&L with fees and the day's trading: imported, or from [trades]. "
            "In a parent, a child without one counts with its clean P&L.",
        ),
        Column("residual_pnl", "DOUBLE", "An imported parent's own clean P&L less its children's sum. Else null."),
    ),
    key=("date", "portfolio"),
    known="date",
    published=("clean_pnl", "var_pnl"),
)

SCENARIO_VECTORS = Table(
    "scenario_vectors",
    "The P&L of each close's positions under each past day's market move, as the VaR model sees it.",
    (
        AS_OF,
        PORTFOLIO,
        Column("pnl", "DOUBLE[]", "One P&L a scenario, oldest first."),
        Column("scenario_dates", "DATE[]", "The scenarios' dates. Null if they are the trading days ending at as_of."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

SCENARIO_DETAILS = Table(
    "scenario_details",
    "More about those imported vectors whose scenarios are weighted, or are not each the move of one day.",
    (
        AS_OF,
        PORTFOLIO,
        Column("weights", "DOUBLE[]", "Each scenario's probability, in the vector's order. Null if all are equal."),
        Column(
            "scenario_keys",
            "INTEGER[]",
            "Where scenarios are undated, repeated or span several days: equal keys mark the same one. Else null.",
        ),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

TABLES = (PRICES, POSITIONS, LABELS, PORTFOLIOS, DATA_ISSUES, PNL, SCENARIO_VECTORS, SCENARIO_DETAILS)
