"""The backtests that run at period ends. A line here adds one to the tables, the overall result and the report."""

from varsleuth.backtests import distribution, predictability, shortfall, spacing

KINDS = {
    kind.name: kind
    for kind in (
        spacing.FIRST_FAILURE,
        spacing.DURATION,
        predictability.DYNAMIC_QUANTILE,
        distribution.UNIFORMITY,
        distribution.BERKOWITZ,
        distribution.BERKOWITZ_TAIL,
        shortfall.Z1,
        shortfall.Z2,
        shortfall.MCNEIL_FREY,
        distribution.DU_ESCANCIANO,
    )
}
