"""What option quotes imply: a volatility for each quote, and a smile and a density for each chain."""

from varsleuth.warehouse.table import AS_OF, Column, Table

UNDERLYING = Column("underlying", "VARCHAR", "What the options are written on.")
EXPIRY = Column("expiry", "DATE", "The day on which the options expire.")

IMPLIED_VOLATILITIES = Table(
    "implied_volatilities",
    "The Black-Scholes volatility at which each quoted European option is worth its price.",
    (
        AS_OF,
        UNDERLYING,
        EXPIRY,
        Column("strike", "DOUBLE", "The exercise price."),
        Column("type", "VARCHAR", "call or put."),
        Column("price", "DOUBLE", "The quoted price, or the middle of bid and ask."),
        Column("implied_volatility", "DOUBLE", "A year's volatility, 0.2 for 20%. Null if none gives the price."),
    ),
    key=("as_of", "underlying", "expiry", "strike", "type"),
    known="as_of",
)

SMILES = Table(
    "smiles",
    "Each chain's smoothed volatility smile, and the state-price density that it implies for the price at expiry.",
    (
        AS_OF,
        UNDERLYING,
        EXPIRY,
        Column("forward", "DOUBLE", "The underlying's forward price for the expiry."),
        Column("discount", "DOUBLE", "What one unit paid at expiry is worth."),
        Column("quotes", "INTEGER", "How many strikes the smile rests on."),
        Column("atm_volatility", "DOUBLE", "The smile at the forward price."),
        Column("fit_error", "DOUBLE", "The root mean square distance between the smile and the quoted volatilities."),
        Column("strikes", "DOUBLE[]", "A grid from the lowest quoted strike to the highest."),
        Column("volatilities", "DOUBLE[]", "The smile at each of the strikes."),
        Column("density", "DOUBLE[]", "The risk-neutral density at each of the strikes, per unit of price."),
        Column("mass_below", "DOUBLE", "The risk-neutral probability of ending below the lowest strike."),
        Column("mass_above", "DOUBLE", "The risk-neutral probability of ending above the highest strike."),
    ),
    key=("as_of", "underlying", "expiry"),
    known="as_of",
)

TABLES = (IMPLIED_VOLATILITIES, SMILES)
