"""VaR and ES by every method, the p-values under each, and component and stressed VaR."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, DATE, METHOD, PORTFOLIO, Column, Table, View

VAR = Column("var", "DOUBLE", "Value at risk over the next trading day, positive for a loss.")
ES = Column("es", "DOUBLE", "Expected shortfall: the mean loss of the worst 1 - confidence of the distribution.")

RISK = Table(
    "risk",
    "One-day VaR and ES. The row with as_of Monday is tested against the P&L with date Tuesday.",
    (AS_OF, PORTFOLIO, METHOD, CONFIDENCE, VAR, ES),
    key=("as_of", "portfolio", "method", "confidence"),
    known="as_of",
    published=("var", "es"),
)

OFFICIAL_RISK = Table(
    "official_risk",
    "Another engine's official VaR and ES, which stand as the historical ones in risk, beside its vector's own.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        Column("var", "DOUBLE", "The engine's official one-day VaR, positive for a loss."),
        Column("es", "DOUBLE", "Its official ES. Null if it gives none."),
        Column("vector_var", "DOUBLE", "The historical VaR of the vector. Null if that close has no vector."),
        Column("vector_es", "DOUBLE", "The historical ES of the vector."),
        Column("gap", "DOUBLE", "var less vector_var."),
    ),
    key=("as_of", "portfolio", "confidence"),
    known="as_of",
)

METHOD_P_VALUES = Table(
    "method_p_values",
    "Where each day's clean P&L fell in the distribution that each method forecast the evening before.",
    (
        DATE,
        PORTFOLIO,
        METHOD,
        Column("pv", "DOUBLE", "The forecast probability of a P&L at or below the clean P&L."),
        Column("pv_low", "DOUBLE", "If the method is right, a draw from pv_low to pv_high is uniform on [0, 1]."),
        Column("pv_high", "DOUBLE", "See pv_low. Both equal pv where the forecast is continuous."),
    ),
    key=("date", "portfolio", "method"),
    known="date",
)

KERNEL_MODELS = Table(
    "kernel_models",
    "The fitted kernel machines, as curves of the volatility forecast. Each is in force until the next refit.",
    (
        AS_OF,
        PORTFOLIO,
        METHOD,
        CONFIDENCE,
        Column("volatility", "DOUBLE[]", "The volatility forecast over the vector's root mean square, ascending."),
        Column("var", "DOUBLE[]", "VaR at each volatility, in units of the forecast. Empty if the solver failed."),
        Column("es", "DOUBLE[]", "ES likewise."),
        Column("parameters", "VARCHAR", "JSON: the C and gamma that GACV or GCV chose for each regression."),
    ),
    key=("as_of", "portfolio", "method", "confidence"),
    known="as_of",
)

RISK_COMPONENT_LISTS = Table(
    "risk_component_lists",
    "Component VaR and ES, one list a portfolio. The view risk_components has one row a component.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        Column("component", "VARCHAR[]", "Children or instruments by absolute ES, then (others) and (residual)."),
        Column("var", "DOUBLE[]", "Each component's loss in the scenario that sets the historical VaR."),
        Column("es", "DOUBLE[]", "Each component's mean loss over the scenarios that set the historical ES."),
    ),
    key=("as_of", "portfolio", "confidence"),
    known="as_of",
    views=(
        View(
            "risk_components",
            "Each child's or instrument's part of a portfolio's historical VaR and ES. The parts add up to the total.",
            (
                AS_OF,
                PORTFOLIO,
                CONFIDENCE,
                Column("component", "VARCHAR", "A child's path, an instrument, (others) or (residual)."),
                Column("var", "DOUBLE", "The component's loss in the scenario that sets VaR. Negative for a hedge."),
                Column("es", "DOUBLE", "The component's mean loss over the scenarios that set ES."),
            ),
            "SELECT as_of, portfolio, confidence, unnest(component) AS component, unnest(var) AS var, unnest(es) AS es "
            "FROM risk_component_lists",
        ),
    ),
)

STRESSED_RISK = Table(
    "stressed_risk",
    "Historical VaR and ES of each close's positions under the moves of the past year with the highest VaR.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        VAR,
        ES,
        Column("window_start", "DATE", "The first day of the year of moves."),
        Column("window_end", "DATE", "Its last day. Never after as_of."),
        Column("lacking", "VARCHAR", "Its factors that have no move on some of those days, so stood still. Else null."),
        Column("highest_es", "DOUBLE", "The highest ES of any past year of moves. It is never below es."),
        Column("highest_es_start", "DATE", "The first day of that year."),
        Column("highest_es_end", "DATE", "Its last day."),
    ),
    key=("as_of", "portfolio", "confidence"),
    known="as_of",
    published=("var", "es"),
)

TABLES = (RISK, OFFICIAL_RISK, METHOD_P_VALUES, KERNEL_MODELS, RISK_COMPONENT_LISTS, STRESSED_RISK)
