"""Factor moves as evidence on another engine: its exposures, its VaR P&L, and what its model misses."""
