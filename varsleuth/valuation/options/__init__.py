"""Option formulas: prices, implied volatilities, smiles and hedges."""
