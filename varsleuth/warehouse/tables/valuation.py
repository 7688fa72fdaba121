"""Tables of the valuation stages."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, DATE, INSTRUMENT, PORTFOLIO, Column, Table, View

_CAUSES = (
    Column("time_decay", "DOUBLE", "The passing of the day: options' decay and bonds' carry."),
    Column("stale_data", "DOUBLE", "Earlier days' moves in a stale price's catch-up, and proxy basis while stale."),
    Column("proxy_basis", "DOUBLE", "Instruments' own moves, less what the model took from their proxies."),
    Column("omitted_factor", "DOUBLE", "The moves of the factors that the model omits."),
    Column("nonlinearity", "DOUBLE", "Full revaluation, less the model's delta or delta-gamma approximation."),
)
_RESIDUAL = Column(
    "residual", "DOUBLE", "The rest of unexplained_pnl: that of imported parts. Null where unexplained_pnl is."
)
_CAUSE_NAMES = ", ".join(column.name for column in (*_CAUSES, _RESIDUAL))

POSITION_PNL = Table(
    "position_pnl",
    "Each position's daily P&L, and the causes that add up to clean_pnl less var_pnl.",
    (
        DATE,
        PORTFOLIO,
        INSTRUMENT,
        Column("clean_pnl", "DOUBLE", "The previous close's position, fully revalued."),
        Column("var_pnl", "DOUBLE", "What the VaR model makes of the day's moves."),
        *_CAUSES,
    ),
    key=("date", "portfolio", "instrument"),
    known="date",
)

PNL_CAUSES = Table(
    "pnl_causes",
    "Unexplained P&L by cause, for every portfolio with positions in or below it.",
    (DATE, PORTFOLIO, *_CAUSES, _RESIDUAL),
    key=("date", "portfolio"),
    known="date",
    views=(
        View(
            "pnl_explain",
            "Unexplained P&L, one row a cause. A portfolio's rows of one date add up to its unexplained_pnl.",
            (
                DATE,
                PORTFOLIO,
                Column("cause", "VARCHAR", f"One of {_CAUSE_NAMES}."),
                Column("pnl", "DOUBLE", "The cause's part of the unexplained P&L, negative for a loss."),
            ),
            " UNION ALL ".join(
                f"SELECT date, portfolio, '{cause.name}' AS cause, {cause.name} AS pnl "
                f"FROM pnl_causes WHERE {cause.name} IS NOT NULL"
                for cause in (*_CAUSES, _RESIDUAL)
            ),
        ),
    ),
)

_CAUSE = Column(
    "cause",
    "VARCHAR",
    "market_move if var_pnl broke the VaR too; else the cause in pnl_explain that lost most. Null without var_pnl.",
)

EXCEPTION_CAUSES = Table(
    "exception_causes",
    "Why each exception of the historical VaR happened, for every portfolio with positions in or below it.",
    (
        DATE,
        PORTFOLIO,
        CONFIDENCE,
        _CAUSE,
        Column("cause_pnl", "DOUBLE", "The cause's P&L; for a market move, var_pnl."),
        Column("instrument", "VARCHAR", "The instrument that lost most by the cause; else most clean P&L."),
        Column("instrument_pnl", "DOUBLE", "What it lost."),
        Column("factors", "VARCHAR[]", "Up to three factors whose moves, each taken alone, lost most; worst first."),
        Column("factor_moves", "DOUBLE[]", "Their moves, as the factors are quoted."),
        Column("factor_units", "VARCHAR[]", "Whether each move is a return or a difference."),
        Column("factor_pnl", "DOUBLE[]", "The P&L of each move alone, fully revalued."),
        Column(
            "mend",
            "VARCHAR",
            "The change that removes model_cause: delta_gamma, full, no_proxy, no_omission, time_decay or "
            "fresh_prices.",
        ),
        Column("mended_var", "DOUBLE", "The historical VaR after that change. Null if the history for it is lacking."),
        Column("mended_pnl", "DOUBLE", "The clean P&L after that change; only fresh_prices moves it."),
        Column("still_exception", "BOOLEAN", "Whether the day would have been an exception all the same."),
        Column("doubts", "VARCHAR[]", "The filled, stale or suspect prices behind the day's P&L, as known that day."),
        Column("partial", "BOOLEAN", "Part of the portfolio is imported; instruments and factors cover the rest."),
        Column(
            "model_cause",
            "VARCHAR",
            "The cause in pnl_explain that lost most: for a model issue, and for a market move whose unexplained loss "
            "is at least a quarter of the VaR. Else null.",
        ),
        Column("model_cause_pnl", "DOUBLE", "That cause's P&L."),
        Column("model_instrument", "VARCHAR", "The instrument that lost most by that cause."),
        Column("model_instrument_pnl", "DOUBLE", "What it lost by it."),
    ),
    key=("date", "portfolio", "confidence"),
    known="date",
    published=("cause",),
    views=(
        View(
            "cause_counts",
            "How many exceptions each cause has produced so far, with a row for each day on which the count rose.",
            (
                DATE,
                PORTFOLIO,
                CONFIDENCE,
                _CAUSE,
                Column("exceptions", "BIGINT", "The count up to and including this day."),
            ),
            "SELECT date, portfolio, confidence, cause, "
            "count(*) OVER (PARTITION BY portfolio, confidence, cause ORDER BY date) AS exceptions "
            "FROM exception_causes WHERE cause IS NOT NULL",
        ),
    ),
)

_UNDERLYING = Column("underlying", "VARCHAR", "The factor that gives the price; null for bonds and cash.")
_GREEKS = (
    Column("value", "DOUBLE", "Market value, with accrued interest. A future's is 0."),
    Column("delta", "DOUBLE", "Cash delta: the first derivative by the price, times the price."),
    Column("gamma", "DOUBLE", "What a 1% rise in the price adds to delta: the second derivative times price² / 100."),
    Column("vega", "DOUBLE", "The P&L of one point more of volatility, to first order."),
    Column("theta", "DOUBLE", "The P&L of one calendar day in which no factor moves."),
    Column("rho", "DOUBLE", "The P&L of one percentage point more in rates and yields, to first order."),
)

GREEKS = Table(
    "greeks",
    "Greeks in the book's currency, for each portfolio with an option or a bond in or below it.",
    (AS_OF, PORTFOLIO, *_GREEKS),
    key=("as_of", "portfolio"),
    known="as_of",
)

POSITION_GREEKS = Table(
    "position_greeks",
    "Greeks in the book's currency, for every position of the leaves that hold an option or a bond.",
    (AS_OF, PORTFOLIO, INSTRUMENT, _UNDERLYING, *_GREEKS),
    key=("as_of", "portfolio", "instrument"),
    known="as_of",
)

HEDGES = Table(
    "hedges",
    "The trades that would make a leaf delta, gamma and vega neutral in each underlying on which it holds options.",
    (
        AS_OF,
        PORTFOLIO,
        Column("underlying", "VARCHAR", "The options' underlying factor."),
        Column("hedge", "VARCHAR", "call_30_days or call_365_days, each struck at the close; or underlying."),
        Column("quantity", "DOUBLE", "Units of the underlying to trade through that hedge: positive to buy."),
    ),
    key=("as_of", "portfolio", "underlying", "hedge"),
    known="as_of",
)

STRESS = Table(
    "stress",
    "The P&L of each close's positions under each stress test, fully revalued.",
    (
        AS_OF,
        PORTFOLIO,
        Column("stress", "VARCHAR", "The test's name under [stress] in the settings."),
        Column("pnl", "DOUBLE", "Negative for a loss. Imported parts are not in it. Null if a factor is lacking."),
        Column("lacking", "VARCHAR", "A factor that has no prices at the ends of the past window; else null."),
    ),
    key=("as_of", "portfolio", "stress"),
    known="as_of",
)

TABLES = (POSITION_PNL, PNL_CAUSES, EXCEPTION_CAUSES, GREEKS, POSITION_GREEKS, HEDGES, STRESS)
