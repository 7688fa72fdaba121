"""VaR, ES, stress tests and Greeks."""
