"""The settings and kinds of input that reach only some stages.

One that is named here reaches the stages that list it in `reads` or `reads_alone`, and those below the former. Any
other reaches every stage, so one that is forgotten here costs time, and never a wrong figure.
"""

MODEL = ("model.revaluation", "model.omit")
SETTINGS = (
    *MODEL,
    "seed",
    *("risk.confidence", "risk.forward_days", "risk.horizons"),
    *("methods", "methods.historical", "methods.historical.stressed_years"),
    *("methods.historical.components", "methods.historical.component_confidence"),
    *("backtests", "backtests.market", "backtests.capital", "backtests.risk_free_rate"),
    *("classifier", "classifier.review_below", "classifier.implied_pool", "classifier.implied_penalty"),
    *("stress", "limits", "attribution", "credit", "vectors.confirmed"),
)
"""A key counts under the longest of these that it starts with. So `methods` means all but `methods.historical`."""

PRICES = (
    "all prices",  # as given, of factors that nothing reads too
    "factor evidence",  # of every factor, in a book with imported vectors
    "market prices",  # of `[backtests] market`
    "issuer prices",  # of the issuers' shares, and the risk-free rate
    "option underlyings",  # the scale of their closes
    "shocked prices",  # the same, of the factors under a stress test
    "hints from prices",  # what advice on a holding takes from other factors
)
"""The ways of reading prices, beside valuation. The prices that valuation reads reach every stage."""
CREDIT_FILES = ("issuers", "defaults", "recoveries", "facilities")
INPUTS = (*PRICES, *CREDIT_FILES, "labels", "reviews", "option quotes")
"""Kinds of `varsleuth.inputs.digests`."""

NAMES = frozenset([*SETTINGS, *INPUTS])
