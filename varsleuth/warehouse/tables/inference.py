"""Tables of what factor moves tell about another engine: its exposures, and what its model misses."""

from varsleuth.warehouse.table import AS_OF, DATE, PORTFOLIO, Column, Table

FACTOR = Column("factor", "VARCHAR", "The factor's name in the prices, or in the engine's file of moves.")
UNIT = Column(
    "unit", "VARCHAR", "How the factor moves: return (0.01 is 1%), difference, or given in the file of moves."
)
EXPLAINED_SHARE = Column(
    "explained_share", "DOUBLE", "The share of the vector's sum of squares that all its implied exposures explain."
)

IMPLIED_EXPOSURES = Table(
    "implied_exposures",
    "The exposures that an imported vector implies, where they explain at least 30% of it. They are inferred.",
    (
        AS_OF,
        PORTFOLIO,
        FACTOR,
        Column("exposure", "DOUBLE", "The P&L for a move of 1. For a share, that is the position's market value."),
        UNIT,
        Column("curvature", "DOUBLE", "The P&L for a squared move of 1: half the gamma. 0 if none was found."),
        Column("third_order", "DOUBLE", "The P&L for a cubed move of 1. 0 if none was found."),
        EXPLAINED_SHARE,
    ),
    key=("as_of", "portfolio", "factor"),
    known="as_of",
)

IMPLIED_FITS = Table(
    "implied_fits",
    "Each regression of a vector on factor moves, however little it explains. The next close's starts from its terms.",
    (
        AS_OF,
        PORTFOLIO,
        EXPLAINED_SHARE,
        Column("summed", "BOOLEAN", "Whether the portfolio's exposures are its children's sum. It then has no terms."),
        Column("factors", "VARCHAR[]", "Each term's factor."),
        Column("shapes", "INTEGER[]", "Each term's shape: 0 the return, 1 the difference, 2 the square, 3 the cube."),
        Column(
            "evidence", "DOUBLE[]", "Each term's squared t-statistic, capped at 30 and averaged over recent closes."
        ),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

LEADING_FACTORS = Table(
    "leading_factors",
    "For an imported portfolio's exception, the factors that lost most by the exposures implied at the close before.",
    (
        DATE,
        PORTFOLIO,
        Column("rank", "INTEGER", "1 for the largest loss, up to 3."),
        FACTOR,
        Column("move", "DOUBLE", "The factor's move on the day."),
        UNIT,
        Column("pnl", "DOUBLE", "Its part of the VaR P&L, negative for a loss."),
        EXPLAINED_SHARE,
    ),
    key=("date", "portfolio", "rank"),
    known="date",
)

SUSPECTS = Table(
    "suspects",
    "For an imported portfolio's model issue, the factors that best explain its unexplained P&L. None if unsure.",
    (
        DATE,
        PORTFOLIO,
        Column("rank", "INTEGER", "1 for the largest loss, up to 3."),
        FACTOR,
        Column("pnl", "DOUBLE", "Its estimated part of the day's unexplained P&L, negative for a loss."),
        Column("standard_error", "DOUBLE", "The standard error of pnl, given that the factor is missed."),
        Column("kind", "VARCHAR", "missing_factor or missing_curvature."),
        Column("stand_in", "VARCHAR", "The factor by which the engine seems to move it. Null if unclear, or a parent."),
        Column("probability", "DOUBLE", "The chance that the model misses this factor, and that it lost on the day."),
        Column("as_of", "DATE", "The close at which the verdict first was a model issue."),
    ),
    key=("date", "portfolio", "rank"),
    known="as_of",
)

TABLES = (IMPLIED_EXPOSURES, IMPLIED_FITS, LEADING_FACTORS, SUSPECTS)
