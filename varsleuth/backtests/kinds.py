"""The backtests that run at period ends. A line here adds one to the tables, the overall result and the report."""

from varsleuth.backtests import distribution, duration_tests, engle_manganelli, shortfall

KINDS = {
    kind.name: kind
    for kind in (
        duration_tests.FIRST_FAILURE,
        duration_tests.DURATION,
        engle_manganelli.DYNAMIC_QUANTILE,
        distribution.UNIFORMITY,
        distribution.BERKOWITZ,
        distribution.BERKOWITZ_TAIL,
        shortfall.Z1,
        shortfall.Z2,
        shortfall.MCNEIL_FREY,
        distribution.DU_ESCANCIANO,
    )
}
