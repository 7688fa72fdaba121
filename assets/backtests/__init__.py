"""Whether the VaR model can be trusted."""
