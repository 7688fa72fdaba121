"""Every table that the stages write, one module a subject."""

from varsleuth.warehouse.tables import attribution, backtests, book, classification, measures, options, valuation

TABLES = (
    *book.TABLES,
    *valuation.TABLES,
    *options.TABLES,
    *measures.TABLES,
    *classification.TABLES,
    *attribution.TABLES,
    *backtests.TABLES,
)
