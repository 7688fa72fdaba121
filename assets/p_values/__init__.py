"""p-values, the exceptions themselves, and estimates of the VaR P&L."""
