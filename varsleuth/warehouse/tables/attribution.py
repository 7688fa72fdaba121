"""The Lasso attribution: one stored row for each fit, and views with one row for each component."""

from varsleuth.warehouse.table import AS_OF, DATE, PORTFOLIO, Column, Table, View

MEASURE = Column("measure", "VARCHAR", "Which P&L is attributed: clean, var or unexplained.")
COMPONENT = Column("component", "VARCHAR", "A child portfolio's path, a leaf's instrument, or (residual).")
RANK = Column("rank", "INTEGER", "1 for the last component to leave the Lasso path as the penalty grows.")
ESTIMATED = Column("estimated", "BOOLEAN", "True if an estimate stood in for a VaR P&L that the engine does not give.")
DAYS = Column("days", "INTEGER", "How many P&L days the fit rests on. The last is the exception's own.")

_FITS = """(
    FROM attribution_history QUALIFY as_of = max(as_of) OVER (PARTITION BY "date", portfolio, measure)
)"""

ATTRIBUTION = View(
    "attribution",
    "What drove each exception: the components' standing over the trailing window, and their P&L on the day.",
    (
        DATE,
        PORTFOLIO,
        MEASURE,
        COMPONENT,
        RANK,
        Column("variance_explained", "DOUBLE", "The rise in R² when the component joins those ranked before it."),
        Column("pnl", "DOUBLE", "The component's P&L on the day. A portfolio's components add up to its own."),
        Column("vanishing_penalty", "DOUBLE", "The penalty from which its coefficient stays 0. 0 if never used."),
        ESTIMATED,
        DAYS,
        AS_OF,
        Column("covariance_share", "DOUBLE", "cov(component, total) / var(total) over the window. They add up to 1."),
        Column("hedge", "BOOLEAN", "Its covariance share is negative: it tends to gain when the portfolio loses."),
        Column("held", "BOOLEAN", "False if it was in the window, but no longer held on the exception's day."),
    ),
    f"""
    SELECT "date", portfolio, measure, unnest(components) AS component,
        generate_subscripts(components, 1)::INTEGER AS "rank", unnest(variance_explained) AS variance_explained,
        unnest(pnl) AS pnl, unnest(vanishing_penalties) AS vanishing_penalty, estimated, days, as_of,
        unnest(covariance_shares) AS covariance_share, unnest(covariance_shares) < 0 AS hedge, unnest(held) AS held
    FROM {_FITS}
    """,
)

PENALTIES = Column("penalties", "DOUBLE[]", "The penalty at each stored knot of the path, falling to 0.")

ATTRIBUTION_PATHS = View(
    "attribution_paths",
    "The Lasso coefficient paths of each exception's leading components.",
    (
        DATE,
        PORTFOLIO,
        MEASURE,
        COMPONENT,
        RANK,
        PENALTIES,
        Column("coefficients", "DOUBLE[]", "The component's coefficient at each of the penalties."),
    ),
    f"""
    SELECT "date", portfolio, measure, components[place] AS component, place::INTEGER AS "rank", penalties,
        coefficients[(place - 1) * len(penalties) + 1 : place * len(penalties)] AS coefficients
    FROM (SELECT *, unnest(range(1, len(coefficients) // len(penalties) + 1)) AS place FROM {_FITS})
    """,
)

ATTRIBUTION_HISTORY = Table(
    "attribution_history",
    "Each Lasso fit as it was known. One on estimates is repeated when the exception's forward days are complete.",
    (
        DATE,
        PORTFOLIO,
        MEASURE,
        AS_OF,
        ESTIMATED,
        DAYS,
        Column("driver", "VARCHAR", "The component of rank 1, which tracks the total best. It may be a hedge."),
        Column("components", "VARCHAR[]", "The components in order of rank."),
        Column("variance_explained", "DOUBLE[]", "For each component, the rise in R² when it joins those before it."),
        Column("pnl", "DOUBLE[]", "Each component's P&L on the day."),
        Column("vanishing_penalties", "DOUBLE[]", "For each component, the penalty from which it stays at 0."),
        Column("knots", "INTEGER", "How many knots the whole path has. A long path is stored at some of them."),
        PENALTIES,
        Column("coefficients", "DOUBLE[]", "The leading components' paths, end to end: one value for each penalty."),
        Column("covariance_shares", "DOUBLE[]", "For each component, cov(component, total) / var(total)."),
        Column("held", "BOOLEAN[]", "For each component, whether it was still held on the exception's day."),
    ),
    key=("date", "portfolio", "measure", "as_of"),
    known="as_of",
    published=("driver",),
    views=(ATTRIBUTION, ATTRIBUTION_PATHS),
)

TABLES = (ATTRIBUTION_HISTORY,)
