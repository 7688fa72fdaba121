"""The VaR engine: positions priced, and revalued under scenarios and stress tests."""
