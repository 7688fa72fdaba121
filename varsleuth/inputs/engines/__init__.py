"""Another engine's exports: their conventions, and how their trades and books add up to portfolios."""
