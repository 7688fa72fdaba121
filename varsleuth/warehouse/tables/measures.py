"""VaR and ES by every method, what the backtests need of each forecast, and the components and stress of VaR."""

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

FORECAST_TAILS = Table(
    "forecast_tails",
    "The loss tail of each forecast distribution, from which the ES backtests simulate.",
    (
        AS_OF,
        PORTFOLIO,
        METHOD,
        Column("loss", "DOUBLE[]", "Mean loss in each slice between varsleuth.measures.tail_edges, worst first."),
    ),
    key=("as_of", "portfolio", "method"),
    known="as_of",
)

KERNEL_MODELS = Table(
    "kernel_models",
    "The fitted kernel machines. Each is in force from its as_of until the next.",
    (
        AS_OF,
        PORTFOLIO,
        METHOD,
        Column("parameters", "VARCHAR", "JSON: centres, coefficients and widths of the VaR and ES curves."),
    ),
    key=("as_of", "portfolio", "method"),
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
    "Historical VaR and ES of each close's positions under the moves of the worst past year.",
    (
        AS_OF,
        PORTFOLIO,
        CONFIDENCE,
        VAR,
        ES,
        Column("window_start", "DATE", "The first day of the year of moves."),
        Column("window_end", "DATE", "Its last day. Never after as_of."),
    ),
    key=("as_of", "portfolio", "confidence"),
    known="as_of",
    published=("var", "es"),
)

TABLES = (RISK, METHOD_P_VALUES, FORECAST_TAILS, KERNEL_MODELS, RISK_COMPONENT_LISTS, STRESSED_RISK)
